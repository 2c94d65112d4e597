//! Lengths of time as flags and the configuration file write them: `500ms`, `30s`, `5min`,
//! `1.5h`, `30d`, `1h30min`.
//!
//! A unit is always required, and `m` is refused because it may mean minutes or months.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// Each unit with its length in milliseconds, longest first.
const UNITS: [(&str, u64); 5] = [
    ("d", 86_400_000),
    ("h", 3_600_000),
    ("min", 60_000),
    ("s", 1000),
    ("ms", 1),
];

/// A century: any duration can be added to a clock, or held in `i64` nanoseconds.
const LONGEST_DAYS: f64 = 36_500.0;

/// A length of time above zero and of at most a century.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Duration(pub std::time::Duration);

impl Duration {
    /// For defaults.
    pub const fn from_secs(seconds: u64) -> Self {
        Self(std::time::Duration::from_secs(seconds))
    }
}

impl std::ops::Deref for Duration {
    type Target = std::time::Duration;

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl FromStr for Duration {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
        let mut rest = text.trim();
        let mut milliseconds = 0.0;
        loop {
            let (number, tail) = rest.split_at(rest.find(|c| !is_numeric(c)).unwrap_or(rest.len()));
            let (unit, tail) = tail.split_at(tail.find(is_numeric).unwrap_or(tail.len()));
            let amount: f64 = number.parse().map_err(|_| {
                format!("{text:?} is not a duration: write one such as 30s, 5min, 12h or 30d")
            })?;
            milliseconds += amount * unit_length(text, number, unit.trim())?;
            rest = tail;
            if rest.is_empty() {
                break;
            }
        }
        if milliseconds > LONGEST_DAYS * 86_400_000.0 {
            return Err(format!(
                "{text:?} is longer than the limit of {LONGEST_DAYS}d"
            ));
        }
        match (milliseconds * 1e6).round() as u64 {
            0 => Err(format!(
                "{text:?} is no time at all: give a duration above zero"
            )),
            nanoseconds => Ok(Self(std::time::Duration::from_nanos(nanoseconds))),
        }
    }
}

fn unit_length(text: &str, number: &str, unit: &str) -> Result<f64, String> {
    match UNITS.iter().find(|(name, _)| *name == unit) {
        Some(&(_, milliseconds)) => Ok(milliseconds as f64),
        None if unit.eq_ignore_ascii_case("m") => Err(format!(
            "{text:?} is ambiguous: write {number}min for minutes, or give months in days, such as 30d"
        )),
        None if unit.is_empty() => Err(format!(
            "{text:?} needs a unit: {number}s, {number}min, {number}h or {number}d"
        )),
        None => Err(format!(
            "{text:?} has the unknown unit {unit:?}: use ms, s, min, h or d"
        )),
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let nanoseconds = self.0.as_nanos();
        for (name, milliseconds) in UNITS {
            let unit = u128::from(milliseconds) * 1_000_000;
            if nanoseconds.is_multiple_of(unit) {
                return write!(f, "{}{name}", nanoseconds / unit);
            }
        }
        write!(f, "{}ms", nanoseconds as f64 / 1e6)
    }
}

impl Serialize for Duration {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Duration {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text;

        impl de::Visitor<'_> for Text {
            type Value = Duration;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(r#"a duration in quotes, such as "30s", "5min", "12h" or "30d""#)
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Duration, E> {
                text.parse().map_err(E::custom)
            }
        }

        deserializer.deserialize_str(Text)
    }
}

#[cfg(test)]
mod tests {
    use super::Duration;

    #[test]
    fn reads_each_unit_and_writes_what_it_reads() {
        for (text, seconds) in [
            ("250ms", 0.25),
            ("0.5ms", 0.0005),
            ("30s", 30.0),
            (" 5 min ", 300.0),
            ("1.5h", 5400.0),
            ("1h30min", 5400.0),
            ("30d", 2_592_000.0),
        ] {
            let duration: Duration = text.parse().unwrap();
            assert_eq!(duration.as_secs_f64(), seconds, "{text}");
            assert_eq!(duration.to_string().parse(), Ok(duration));
        }
    }

    #[test]
    fn refusals_name_the_cause() {
        for (text, cause) in [
            ("5m", "ambiguous"),
            ("1h5M", "ambiguous"),
            ("5", "needs a unit"),
            ("5w", "unknown unit"),
            ("-5s", "not a duration"),
            ("", "not a duration"),
            ("0s", "above zero"),
            ("99999999999999999999d", "limit"),
        ] {
            let error = text.parse::<Duration>().unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
