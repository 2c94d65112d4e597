//! What the HTTP API sends, shared by the server and its clients.

use std::collections::BTreeMap;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::event::{Event, Incident};
use super::period::Period;
use super::sample::SeriesKey;

/// An idle stream sends a comment this often, so that both ends notice a dead connection.
pub const HEARTBEAT: Duration = Duration::from_secs(10);

/// The names of the response headers.
pub mod headers {
    /// The `seq` after which the events begin.
    pub const AFTER: &str = "stepwatch-after";
    /// The `id` of the event with that `seq`.
    pub const AFTER_ID: &str = "stepwatch-after-id";
    /// How many events since the caller's cursor are no longer held.
    pub const MISSED: &str = "stepwatch-missed";
    /// Present if the caller's cursor came from an earlier journal.
    pub const RESTARTED: &str = "stepwatch-restarted";
    /// How many series there are.
    pub const TOTAL: &str = "stepwatch-total";
    /// How many of them match the search.
    pub const MATCHING: &str = "stepwatch-matching";
    /// How many incidents are open, whatever the search, and how many of those are critical.
    pub const OPEN: &str = "stepwatch-open";
    pub const CRITICAL: &str = "stepwatch-critical";
    /// How many of all the series are still learning.
    pub const LEARNING: &str = "stepwatch-learning";
    /// Present if the series are a finished recording.
    pub const INPUT_ENDED: &str = "stepwatch-input-ended";
}

/// An incident as it stands, which may be further than its last event. Its `state` is `opened` or
/// `closed`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Report {
    #[serde(flatten)]
    pub incident: Incident,
    /// When its first member moved, and the time of its latest news.
    pub time: Option<Timestamp>,
    pub latest_time: Option<Timestamp>,
    /// The names of its groups, which may be fewer than `group_count`.
    pub groups: Vec<String>,
    pub group_count: u64,
    pub historical: bool,
    /// Whether all its members are muted now.
    pub muted: bool,
    pub expected: bool,
}

impl Report {
    /// The incident as one of its events told it.
    pub fn as_told(event: &Event) -> Option<Self> {
        let incident = *event.incident.clone()?;
        Some(Self {
            time: event.time,
            latest_time: event.detected_time,
            groups: vec![incident.group.clone()],
            group_count: 1,
            historical: event.historical,
            muted: false,
            expected: false,
            incident,
        })
    }

    /// Whether it was open at some time of a period. One without times is in no bounded period.
    pub fn touches(&self, Period { since, until }: Period) -> bool {
        let ended = match self.incident.outcome {
            Some(_) => self.incident.ended_time.or(self.latest_time),
            None => Some(Timestamp::MAX),
        };
        since.is_none_or(|since| ended.is_some_and(|ended| ended >= since))
            && until.is_none_or(|until| self.time.is_some_and(|began| began <= until))
    }
}

/// An incident that was marked as expected.
#[derive(Clone, Serialize, Deserialize)]
pub struct Expected {
    pub incident: String,
    pub summary: String,
    /// When it was marked.
    pub since: Timestamp,
}

/// One series in brief.
#[derive(Serialize, Deserialize)]
pub struct Row {
    /// `name{label="value",...}`, by which the series is asked for.
    pub key: String,
    pub series: String,
    pub labels: BTreeMap<String, String>,
    pub readings: u64,
    pub learning: bool,
    pub silent: bool,
    #[serde(default)]
    pub muted: bool,
    pub level: Option<f64>,
    pub noise: Option<f64>,
    /// What is expected of the latest reading, and the ends of the band around that.
    pub expected: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub score: Option<f64>,
    pub threshold: Option<f64>,
    pub last_value: Option<f64>,
    pub last_time: Option<Timestamp>,
    pub change_count: u64,
    pub last_change_time: Option<Timestamp>,
    #[serde(default)]
    pub cycle: Option<Cycle>,
}

/// The cycle that a series is judged against.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Cycle {
    Day,
    /// A day, with one shape for weekdays and one for the weekend.
    Workweek,
    Week,
    /// A period that is counted in readings.
    Readings {
        readings: f64,
    },
    /// The duration in the `period` setting.
    Given,
    /// A kind from a newer version.
    #[serde(other)]
    Unknown,
}

impl std::fmt::Display for Cycle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Day => f.write_str("daily cycle"),
            Self::Workweek => f.write_str("weekday and weekend cycle"),
            Self::Week => f.write_str("weekly cycle"),
            Self::Readings { readings } => write!(f, "cycle of {readings:.0} readings"),
            Self::Given => f.write_str("cycle as set"),
            Self::Unknown => f.write_str("cycle"),
        }
    }
}

impl From<stepwatch::Cycle> for Cycle {
    fn from(cycle: stepwatch::Cycle) -> Self {
        match cycle {
            stepwatch::Cycle::Day => Self::Day,
            stepwatch::Cycle::Workweek => Self::Workweek,
            stepwatch::Cycle::Week => Self::Week,
            stepwatch::Cycle::Readings(readings) => Self::Readings { readings },
            stepwatch::Cycle::Given => Self::Given,
            _ => Self::Unknown,
        }
    }
}

/// One series in full.
#[derive(Serialize, Deserialize)]
pub struct Detail {
    #[serde(flatten)]
    pub row: Row,
    pub window: Window,
    /// The `change` events inside the window, oldest first.
    pub changes: Vec<Event>,
    #[serde(default)]
    pub history: History,
    /// How it is predicted from its group and from its peers, where it is.
    #[serde(default)]
    pub relations: Vec<super::relation::Relation>,
}

/// The long, coarse memory of a series: the means of runs of readings, as columns of one length.
#[derive(Default, Serialize, Deserialize)]
pub struct History {
    /// The index of each run's middle reading, oldest first.
    pub indexes: Vec<u64>,
    /// Unix seconds, if the series has times.
    pub times: Option<Vec<f64>>,
    pub means: Vec<Option<f64>>,
    /// The lowest and highest levels that are usual for the series, once they are known.
    pub usual: Option<(f64, f64)>,
}

/// The readings held, as columns of one length.
#[derive(Serialize, Deserialize)]
pub struct Window {
    pub indexes: Vec<u64>,
    /// Unix seconds, if the series has times. A reading without one gets an estimate.
    pub times: Option<Vec<f64>>,
    pub values: Vec<f64>,
    pub fit: Vec<Option<f64>>,
    /// As shares of the threshold.
    pub scores: Vec<Option<f64>>,
}

impl Row {
    pub fn series_key(&self) -> SeriesKey {
        SeriesKey::new(&self.series, self.labels.clone().into_iter().collect())
    }

    /// The score as a share of the threshold.
    pub fn closeness(&self) -> f64 {
        closeness(self.score.unwrap_or(0.0), self.threshold.unwrap_or(0.0))
    }
}

/// A score as a share of its threshold.
pub fn closeness(score: f64, threshold: f64) -> f64 {
    if threshold > 0.0 {
        (score / threshold).max(0.0)
    } else {
        0.0
    }
}
