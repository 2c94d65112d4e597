//! Mutes, and the one way in which the API and the configuration describe them.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::DateTime;
use serde::{Deserialize, Serialize};

use super::sample::SeriesKey;
use super::schedule::{Hours, Schedule, Weekdays, Zone};
use super::{Duration, Pattern};

/// The `until` of a mute that recurs for ever: the start of the year 9999.
pub const NO_END: Timestamp = Timestamp::constant(253_370_764_800, 0);

/// Series that open no incident, reach no sink and learn nothing for a time: those that fit `key`,
/// `series` and `group`, as far as each is given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mute {
    pub id: String,
    /// Exactly one series, as it is printed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub key: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub series: Option<Pattern>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<Timestamp>,
    pub until: Timestamp,
    #[serde(flatten)]
    pub schedule: Schedule,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub comment: Option<String>,
    /// It is a `[[mute]]` of the configuration.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub configured: bool,
}

impl Mute {
    pub fn selects(&self, key: &SeriesKey, group: &str) -> bool {
        self.group.as_ref().is_none_or(|muted| muted == group)
            && (self.series.as_ref()).is_none_or(|pattern| pattern.matches(key))
            && (self.key.as_ref()).is_none_or(|muted| *muted == key.to_string())
    }

    /// A planned mute goes by the readings' times, so that it holds for a backlog and in a replay.
    /// Any other asks for quiet now, whatever times the readings have.
    pub fn is_planned(&self) -> bool {
        self.configured || self.from.is_some() || !self.schedule.is_always()
    }

    /// Whether it holds for a reading with this time that is dealt with `now`.
    pub fn covers(&self, time: Option<Timestamp>, now: Timestamp) -> bool {
        let time = time.filter(|_| self.is_planned()).unwrap_or(now);
        self.from.is_none_or(|from| from <= time) && time < self.until && self.schedule.covers(time)
    }
}

/// A mute as the API lists it.
#[derive(Serialize, Deserialize)]
pub struct MuteStatus {
    #[serde(flatten)]
    pub mute: Mute,
    /// Whether it is in force now.
    #[serde(default)]
    pub active: bool,
    /// How many series it selects. Older releases do not say.
    pub matching: Option<u64>,
    /// Only the series of one worker of a cluster were counted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub partial: bool,
}

/// The body of a request for a mute, or a `[[mute]]`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct MuteRequest {
    key: Option<String>,
    /// It is compiled only after the API has checked its length.
    pub series: Option<String>,
    group: Option<String>,
    from: Option<WrittenTime>,
    until: Option<WrittenTime>,
    #[serde(rename = "for")]
    lasting: Option<Duration>,
    weekdays: Weekdays,
    dates: Vec<WrittenTime>,
    hours: Option<Hours>,
    zone: Option<Zone>,
    comment: Option<String>,
}

/// A date or a time. TOML hands those without quotes over as a table with one entry.
#[derive(Clone, Debug, Deserialize)]
#[serde(
    untagged,
    expecting = "expected a date or a time, such as \"2025-03-01 14:30\""
)]
enum WrittenTime {
    Quoted(String),
    Bare(BTreeMap<String, String>),
}

impl WrittenTime {
    fn text(&self) -> &str {
        match self {
            Self::Quoted(text) => text,
            Self::Bare(table) => table.values().next().map_or("", String::as_str),
        }
    }

    /// One without an offset is in the zone of the schedule.
    fn resolve(&self, name: &str, schedule: &Schedule) -> Result<Timestamp, String> {
        let text = self.text();
        let local = || schedule.zone().to_timestamp(text.parse::<DateTime>()?);
        (text.parse().or_else(|_| local()))
            .map_err(|_| format!("{name} is {text:?}: write a time such as \"2025-03-01 14:30\""))
    }
}

impl MuteRequest {
    /// The mute that is asked for `now`, or without that time, by the configuration.
    pub fn resolve(self, id: String, now: Option<Timestamp>) -> Result<Mute, String> {
        if self.key.is_none() && self.series.is_none() && self.group.is_none() {
            return Err(r#"say what to mute with "series", "group" or "key""#.to_owned());
        }
        let date = |written: &WrittenTime| {
            let text = written.text();
            (text.parse()).map_err(|_| format!("dates has {text:?}: write one such as 2025-12-25"))
        };
        let schedule = Schedule {
            weekdays: self.weekdays,
            dates: self.dates.iter().map(date).collect::<Result<_, _>>()?,
            hours: self.hours,
            zone: self.zone,
        };
        let from = (self.from.map(|from| from.resolve("from", &schedule))).transpose()?;
        let until = match (self.until, self.lasting, from.or(now)) {
            (Some(until), None, _) => until.resolve("until", &schedule)?,
            (None, Some(lasting), Some(start)) => start.checked_add(lasting.0).unwrap_or(NO_END),
            (None, Some(_), None) => return Err(r#"with "for", give "from" too"#.to_owned()),
            (None, None, _) if !schedule.is_always() => NO_END,
            _ => return Err(r#"say when it ends with either "until" or "for""#.to_owned()),
        };
        let until = schedule.end().map_or(until, |end| end.min(until));
        if now.is_some_and(|now| until <= now) {
            return Err(format!("it would last until {until}, which has passed"));
        }
        if let Some(from) = from.filter(|&from| until <= from) {
            return Err(format!(
                "it would begin at {from}, but last only until {until}"
            ));
        }
        let series = self.series.map(|text| text.parse()).transpose();
        Ok(Mute {
            id,
            key: self.key,
            series: series.map_err(|error| format!("series must be a pattern: {error}"))?,
            group: self.group,
            from,
            until,
            schedule,
            comment: self.comment,
            configured: now.is_none(),
        })
    }
}
