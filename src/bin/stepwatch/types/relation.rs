//! How a series is predicted from its relatives, as the API shows it.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use stepwatch::Kind;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Relation {
    /// That of its alerts: `relation` or `peers`.
    pub kind: Kind,
    /// For `relation`, the inputs in the order in which they were chosen.
    pub relatives: Vec<Relative>,
    /// For `peers`, how many there are.
    pub peers: usize,
    /// The share of the variance that is explained, on readings that were not fitted to.
    pub explains: f64,
    /// The mean absolute error on those readings.
    pub error: f64,
    /// Whether it predicts well enough to raise alerts.
    pub in_use: bool,
    pub alert: bool,
    /// The recent past, oldest first.
    pub points: Vec<Point>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Relative {
    pub series: String,
    pub labels: BTreeMap<String, String>,
    /// What one more of its units adds to the prediction.
    pub weight: f64,
    /// Whether it acts with a delay.
    pub lagged: bool,
}

/// The means of a series and of its prediction over a few readings, which end at `index`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Point {
    pub index: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<Timestamp>,
    pub value: f64,
    pub expected: f64,
}
