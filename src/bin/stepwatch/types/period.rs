//! A stretch of the past, as `--since` and `--until` name it.

use std::str::FromStr;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use super::Duration;

/// One end of a period: a time, which is local unless it has an offset, or a duration back.
#[derive(Clone, Copy, Debug)]
pub enum Bound {
    At(Timestamp),
    Back(Duration),
}

impl Bound {
    /// Its time, where a duration counts back from `from`.
    pub fn resolve(self, from: Timestamp) -> Timestamp {
        match self {
            Self::At(time) => time,
            Self::Back(duration) => from.checked_sub(duration.0).unwrap_or(Timestamp::MIN),
        }
    }
}

impl FromStr for Bound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let local = || TimeZone::system().to_timestamp(text.parse::<DateTime>()?);
        match text.parse().or_else(|_| local()) {
            Ok(time) => Ok(Self::At(time)),
            Err(_) => (text.parse().map(Self::Back))
                .map_err(|cause| format!("{cause}; a time is written like \"2025-03-01 14:30\"")),
        }
    }
}

/// Both ends are included, and an absent one is open.
#[derive(Clone, Copy, Debug, Default)]
pub struct Period {
    pub since: Option<Timestamp>,
    pub until: Option<Timestamp>,
}

impl Period {
    /// Its ends as the API's parameters.
    pub fn parameters(self) -> Vec<(&'static str, String)> {
        let ends = [("since", self.since), ("until", self.until)].into_iter();
        Vec::from_iter(ends.filter_map(|(name, time)| Some((name, time?.to_string()))))
    }

    pub fn is_unbounded(self) -> bool {
        self.since.is_none() && self.until.is_none()
    }

    /// Durations count back from now, except that `since` counts back from an `until` that is a
    /// time.
    pub fn new(since: Option<Bound>, until: Option<Bound>) -> Result<Self, String> {
        let now = Timestamp::now();
        let anchor = match until {
            Some(Bound::At(time)) => time.min(now),
            _ => now,
        };
        let since = since.map(|bound| bound.resolve(anchor));
        let until = until.map(|bound| bound.resolve(now));
        match since.zip(until) {
            Some((since, until)) if since > until => Err(format!(
                "since ({since:.0}) is later than until ({until:.0})"
            )),
            _ => Ok(Self { since, until }),
        }
    }
}
