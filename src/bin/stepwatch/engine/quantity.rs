//! The values of settings that can be written in more than one way, such as `1e6` or `30d`.
//!
//! Each reads the same from a flag and from the configuration file, where a number needs no
//! quotes.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, de};
use stepwatch::MinChange;
use stepwatch::paper::Lambda;

use crate::types::Duration;

/// A stretch of a series: a number of readings, or a length of time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Span {
    Readings(f64),
    Time(Duration),
}

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim().replace('_', "").parse::<f64>() {
            Ok(count) if count.is_finite() && count > 0.0 => Ok(Self::Readings(count)),
            Ok(_) => Err(format!("{text:?} is not a number of readings above zero")),
            Err(_) => text.parse().map(Self::Time),
        }
    }
}

/// The size of a change: an amount such as `0.5`, or a percentage such as `10%`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size(pub MinChange);

impl FromStr for Size {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let percent = text.trim().strip_suffix('%');
        match percent.unwrap_or(text).trim().parse::<f64>() {
            Ok(size) if size.is_finite() && size >= 0.0 => Ok(Self(match percent {
                Some(_) => MinChange::Percent(size),
                None => MinChange::Amount(size),
            })),
            _ => Err(format!(
                "{text:?} is not a size: write an amount such as 0.5 or a percentage such as 10%"
            )),
        }
    }
}

/// When a series that has stopped is reported as silent.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Silence {
    /// Once it is well overdue by its own habits, if it has any.
    #[default]
    Auto,
    Never,
    After(Duration),
}

impl FromStr for Silence {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text.trim() {
            "auto" => Ok(Self::Auto),
            "never" => Ok(Self::Never),
            _ => (text.parse().map(Self::After))
                .map_err(|error| format!(r#"{error} (or write "auto" or "never")"#)),
        }
    }
}

/// The paper's λ: `min` or `1se` to choose it by cross-validation, or a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Penalty(pub Lambda);

impl FromStr for Penalty {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match (text.trim(), text.trim().parse()) {
            ("min", _) => Ok(Self(Lambda::Minimum)),
            ("1se", _) => Ok(Self(Lambda::OneStandardError)),
            (_, Ok(lambda)) => Ok(Self(Lambda::Fixed(lambda))),
            (_, Err(_)) => Err(format!("{text:?} is not min, 1se or a number")),
        }
    }
}

/// Reads a string or a bare number through `T`'s `FromStr`.
fn parse<'de, T, D>(deserializer: D, expecting: &'static str) -> Result<T, D::Error>
where
    T: FromStr<Err = String>,
    D: Deserializer<'de>,
{
    struct Text(&'static str);

    impl de::Visitor<'_> for Text {
        type Value = String;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str(self.0)
        }

        fn visit_str<E>(self, text: &str) -> Result<String, E> {
            Ok(text.to_owned())
        }

        fn visit_i64<E>(self, number: i64) -> Result<String, E> {
            Ok(number.to_string())
        }

        fn visit_f64<E>(self, number: f64) -> Result<String, E> {
            Ok(number.to_string())
        }
    }

    let text = deserializer.deserialize_any(Text(expecting))?;
    text.parse().map_err(de::Error::custom)
}

impl<'de> Deserialize<'de> for Span {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse(
            deserializer,
            r#"a number of readings or a duration such as "30d""#,
        )
    }
}

impl<'de> Deserialize<'de> for Size {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse(deserializer, r#"an amount or a percentage such as "10%""#)
    }
}

impl<'de> Deserialize<'de> for Silence {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse(
            deserializer,
            r#""auto", "never" or a duration such as "5min""#,
        )
    }
}

impl<'de> Deserialize<'de> for Penalty {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        parse(deserializer, r#""min", "1se" or a number"#)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spans_are_readings_or_durations() {
        assert_eq!("1e6".parse(), Ok(Span::Readings(1e6)));
        assert_eq!("10_000".parse(), Ok(Span::Readings(1e4)));
        assert_eq!("2h".parse(), Ok(Span::Time(Duration::from_secs(7200))));
        for (text, cause) in [
            ("5m", "ambiguous"),
            ("0", "above zero"),
            ("nan", "above zero"),
        ] {
            assert!(text.parse::<Span>().unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn sizes_are_amounts_or_percentages() {
        assert_eq!("0.5".parse(), Ok(Size(MinChange::Amount(0.5))));
        assert_eq!("10 %".parse(), Ok(Size(MinChange::Percent(10.0))));
        for text in ["-1", "%", "inf", "5%%"] {
            assert!(text.parse::<Size>().is_err(), "{text}");
        }
    }
}
