//! What relations are told, and what they report.

use serde::{Deserialize, Serialize};

use super::tuning::LEAST_GROUP;
use crate::detect::rarity::Sensitivity;
use crate::{Direction, MinChange, Outcome};

/// What the members of a set have to do with each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Basis {
    /// They are parts of one system. Each is predicted from a few of the others.
    Group,
    /// They measure the same thing in like systems. Each is predicted from the others' median.
    Peers,
}

/// The part that a series plays in its set.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Role {
    /// It is judged if the others turn out to predict it well.
    #[default]
    Any,
    /// It is known to depend on the others, so it is judged even if they predict it roughly.
    Dependent,
    /// It only serves to predict the others.
    Input,
}

/// The settings of one series.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// Whether it is judged.
    pub role: Role,
    /// How rare a departure must be.
    pub sensitivity: Sensitivity,
    /// How many series are watched with it. More of them call for a rarer departure.
    pub group_size: u32,
    /// Smaller departures are ignored.
    pub min_change: MinChange,
    /// If set, only departures in this direction are reported.
    pub direction: Option<Direction>,
}

impl Settings {
    /// The least rarity of an alert. Residuals are close to independent, so the allowance for a
    /// group is Bonferroni's, and smaller than that for the series themselves.
    pub(super) fn threshold(&self) -> f64 {
        self.sensitivity.threshold(1) * f64::from(self.group_size.max(LEAST_GROUP))
    }
}

/// How far an alert has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stage {
    /// It is new.
    Began,
    /// It has gone further, or has lasted another 64 rows.
    Continues,
    /// It is over. One that has settled is told once more if it later reverts.
    Ended(Outcome),
}

/// News of a series that is not what its relatives predict.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Departure {
    /// The number of the series.
    pub member: usize,
    /// How far its alert has come.
    pub stage: Stage,
    /// The reading at which the alert began.
    pub index: u64,
    /// The time of that reading's row.
    pub time: Option<i64>,
    /// The reading that brought this news.
    pub detected_index: u64,
    /// The time of that reading's row.
    pub detected_time: Option<i64>,
    /// The number of that row, from 0. With `member`, it tells any two departures apart.
    pub row: u64,
    /// For an alert that has reverted or settled, the time of the row from which it had.
    pub ended: Option<i64>,
    /// What the relatives predict now.
    pub expected: f64,
    /// The level of the series now.
    pub seen: f64,
    /// What `seen` would be if the series were as far from the prediction as it has been.
    pub furthest: f64,
    /// The highest rarity that the alert has had.
    pub rarity: f64,
    /// The rarity that an alert needs.
    pub threshold: f64,
    /// One of the relatives departs by more, so the fault is more likely there.
    pub is_echo: bool,
}

/// How a series is predicted.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Relation {
    /// In a group, the inputs in the order in which they were chosen.
    pub relatives: Vec<Relative>,
    /// Among peers, how many others make the median.
    pub peers: usize,
    /// The share of its variance that is explained, on rows that were not fitted to.
    pub explains: f64,
    /// The mean absolute error on those rows.
    pub error: f64,
    /// Whether the prediction is good enough to raise alerts.
    pub is_used: bool,
    /// Whether an alert is open.
    pub has_alert: bool,
    /// The recent past, oldest first.
    pub points: Vec<Point>,
}

/// One input of a prediction.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Relative {
    /// The number of its series.
    pub member: usize,
    /// What one more of its units adds to the prediction.
    pub weight: f64,
    /// Whether it acts through its mean over the last few rows, and so with a delay.
    pub is_lagged: bool,
}

/// The means of a series and of its prediction over eight rows.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The last reading of those rows.
    pub index: u64,
    /// The time of the last row.
    pub time: Option<i64>,
    /// The series.
    pub value: f64,
    /// Its prediction.
    pub expected: f64,
}
