//! Format 2. Each record means what the live type of the same name does.
//!
//! Times are Unix nanoseconds, with `i64::MIN` for none, unless a field says otherwise.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use stepwatch::Kind;

#[derive(Serialize, Deserialize)]
pub struct Head {
    /// How many series follow.
    pub series: u64,
    /// The journal's last `seq`.
    pub last_seq: u64,
    /// By source, in a form that is the source's own.
    pub positions: BTreeMap<String, Vec<u8>>,
    /// Milliseconds spent listening, over all runs.
    pub listened: u64,
    /// Key hashes of forgotten series, oldest first, with the generation that each takes next.
    pub forgotten: Vec<(u64, u32)>,
}

#[derive(Serialize, Deserialize)]
pub struct Series<'a> {
    pub name: &'a str,
    pub labels: Cow<'a, [(String, String)]>,
    pub source: Option<&'a str>,
    pub generation: u32,
    pub readings: u64,
    pub fingerprint: u64,
    pub own_time: bool,
    pub changes: u64,
    pub last_change: i64,
    pub alert: Option<Alert>,
    pub presence: Presence,
    pub timeline: Timeline,
    pub cadence: Cadence,
    /// The first and last times of each stretch that has readings, in rising order.
    pub coverage: Cow<'a, [(i64, i64)]>,
    pub counter: Counter,
    pub model: Model,
    /// The false-alarm budget as it was set, and in readings as the detector has it.
    pub budget: Budget,
    pub budget_readings: f64,
    pub detector_from: u64,
}

/// The settings under which a series was learned. If any differs, it starts learning again.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Model {
    /// Present if the paper's method is used.
    pub paper: Option<Paper>,
    pub window: u64,
    pub seed: u64,
    pub min_duration: u64,
    /// Whether level, slope and spread are watched.
    pub kinds: [bool; 3],
    pub counts: bool,
    pub angle: bool,
    pub period_readings: Option<u64>,
    pub period_nanos: Option<i64>,
    pub rate: Option<bool>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Paper {
    pub bandwidth: Option<u64>,
    pub permutations: u64,
    pub quantile: f64,
    pub lambda: Lambda,
    pub refit_lambda: Lambda,
    pub stride: Option<u64>,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub enum Lambda {
    Minimum,
    OneStandardError,
    Fixed(f64),
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Budget {
    pub readings: f64,
    /// Present if it was set as a duration.
    pub nanos: Option<i64>,
}

#[derive(Serialize, Deserialize)]
pub struct Alert {
    /// A place in [`KINDS`].
    pub kind: u8,
    pub index: u64,
    pub before: f64,
    pub furthest: f64,
    pub after: f64,
}

/// Format 2 had only the first three. More may be added at the end.
pub const KINDS: [Kind; 9] = {
    use Kind::{Burst, Ceiling, Floor, Level, Noise, Shift, Slope, Spread, Stuck};
    [
        Level, Slope, Spread, Burst, Floor, Ceiling, Noise, Stuck, Shift,
    ]
};

/// Its times are milliseconds of listening.
#[derive(Serialize, Deserialize)]
pub struct Presence {
    pub seen: u64,
    pub heard: Option<u64>,
    pub mark: u64,
    pub mean: f32,
    pub longest: f32,
    pub pauses: u8,
    pub since_outage: Option<u8>,
    pub silent: bool,
    pub retries: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Timeline {
    pub newest: Point,
    pub run: u64,
    pub origin: Point,
    /// Their encoding, in `time/timeline.rs`, is part of the format.
    pub tokens: Vec<u8>,
    pub stored: u64,
}

/// An index and a time, and the steps in each that led there.
pub type Point = (u64, i64, u64, i64);

#[derive(Serialize, Deserialize)]
pub struct Cadence {
    pub last: Option<i64>,
    pub steps: u32,
    pub span: u64,
    pub longest: u64,
    pub gap_above: u64,
    pub closed: u32,
    /// The mean and the longest step of each block, newest first.
    pub blocks: [(f32, f32); 5],
}

#[derive(Serialize, Deserialize)]
pub struct Counter {
    /// A count, with its own time and its index.
    pub base: Option<(f64, Option<i64>, u64)>,
    pub is_counter: bool,
    /// Absent once the question is settled.
    pub evidence: Option<u8>,
}
