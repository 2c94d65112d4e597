//! What a detector reports: changes, and views of its state.

use serde::{Deserialize, Serialize};

use super::grounds::Grounds;

/// The property of a series that changed. All but the first three are kinds of anomaly.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// The level stepped.
    Level,
    /// The rate of rise or fall changed.
    Slope,
    /// The noise grew, shrank or stopped.
    Spread,
    /// A few readings went far out. `before` is the expected level.
    Burst,
    /// The lowest readings rose. `before` and `after` are the lowest of a stretch.
    Floor,
    /// The highest readings fell. `before` and `after` are the highest of a stretch.
    Ceiling,
    /// The readings grew rougher or smoother. `before` and `after` are their typical moves.
    Noise,
    /// The sensor repeats one value. `before` is the usual level.
    Stuck,
    /// The series left what its relatives predict, which is `before`.
    Relation,
    /// The series left its peers, the same name under other labels, whose median is `before`.
    Peers,
    /// The level has been away for unusually long, or unusually far, and no change tells of it.
    Shift,
}

impl Kind {
    /// Whether it is a kind of anomaly: something rare that needs no setting, and is always an alert.
    pub fn is_anomaly(self) -> bool {
        !matches!(self, Self::Level | Self::Slope | Self::Spread)
    }

    /// Whether its `before` and `after` are levels of the series.
    pub fn has_levels(self) -> bool {
        !matches!(self, Self::Slope | Self::Spread | Self::Noise)
    }

    /// The name used in events, such as `level` or `burst`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Level => "level",
            Self::Slope => "slope",
            Self::Spread => "spread",
            Self::Burst => "burst",
            Self::Floor => "floor",
            Self::Ceiling => "ceiling",
            Self::Noise => "noise",
            Self::Stuck => "stuck",
            Self::Relation => "relation",
            Self::Peers => "peers",
            Self::Shift => "shift",
        }
    }
}

/// Which way a change went.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// `after` is above `before`.
    Up,
    /// `after` is below `before`.
    Down,
}

impl Direction {
    /// The name used in events: `up` or `down`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Down => "down",
        }
    }
}

/// One change in a stream. Indexes count the readings pushed from 0, missing ones included.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Change {
    /// What changed.
    pub kind: Kind,
    /// Which way it went.
    pub direction: Direction,
    /// The first reading of the new regime.
    pub index: u64,
    /// The lower end of an interval for `index`. For a step it covers 95%.
    pub index_low: u64,
    /// The upper end of that interval, inclusive.
    pub index_high: u64,
    /// The reading whose arrival revealed the change.
    pub detected_index: u64,
    /// The level, the slope in units per reading, or the standard deviation before the change.
    pub before: f64,
    /// The same quantity after it.
    pub after: f64,
    /// The strength of the evidence, on the scale of `threshold`.
    pub score: f64,
    /// The score that the false-alarm budget demands.
    pub threshold: f64,
    /// Whether the series does this anyway. A change that is not routine is an *alert*.
    #[serde(default)]
    pub routine: bool,
    /// The readings expected between things this unusual in its series. The paper's method has none.
    #[serde(default)]
    pub rarity: Option<f64>,
    /// What that rests on, which can be shown as a sentence.
    #[serde(default)]
    pub grounds: Option<Grounds>,
}

impl Change {
    /// A change that is placed by its earliest, best and latest index, and is yet to be judged.
    pub(crate) fn new(
        kind: Kind,
        [index_low, index, index_high]: [u64; 3],
        [before, after]: [f64; 2],
        [score, threshold]: [f64; 2],
    ) -> Self {
        Self {
            kind,
            direction: if after > before {
                Direction::Up
            } else {
                Direction::Down
            },
            index,
            index_low,
            index_high,
            detected_index: index_high,
            before,
            after,
            score,
            threshold,
            routine: false,
            rarity: None,
            grounds: None,
        }
    }
}

/// How an alert ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    /// The series is back where it was.
    Reverted,
    /// A new level has held.
    Settled,
}

impl Outcome {
    /// The name used in events: `reverted` or `settled`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Reverted => "reverted",
            Self::Settled => "settled",
        }
    }
}

/// News of a series' latest alert: it has gone markedly further, or it has ended.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Progress {
    /// The alert's kind.
    pub kind: Kind,
    /// The alert's `index`.
    pub index: u64,
    /// The alert's `before`.
    pub before: f64,
    /// The same quantity now.
    pub after: f64,
    /// Present if the alert has ended. If it has settled and the series returns later, one more
    /// follows, which says that it has reverted.
    pub outcome: Option<Outcome>,
    /// The furthest that `after` has been from `before`.
    #[serde(default)]
    pub furthest: f64,
    /// The highest rarity that the alert has reached.
    #[serde(default)]
    pub rarity: f64,
    /// Present while the series is heading for its [limit](crate::Settings::limit).
    #[serde(default)]
    pub reaches: Option<Reaches>,
    /// With an outcome: the index at which the series came back or came to rest.
    #[serde(default)]
    pub ended: Option<u64>,
}

/// When a series will reach its limit, if it goes on as it is.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reaches {
    /// The limit.
    pub value: f64,
    /// The index of the reading that will reach it.
    pub index: u64,
}

/// Why something that looked like a change was not reported.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Reason {
    /// The jump shrank away.
    Faded,
    /// The readings came back before it had lasted long enough.
    Brief,
    /// A few wild readings made the contrast, and it is not significant in ranks.
    Outliers,
    /// The noise grew, and the contrast is not significant in the new noise.
    NoiseGrew,
    /// The series may have wandered this far while no readings came.
    Gap,
    /// It is part of a change that was already reported.
    Continuation,
    /// The series is outside its usual range, but by no more than permutations of its history are.
    Chance,
    /// It is smaller than [`Settings::min_change`](crate::Settings::min_change).
    TooSmall,
    /// It goes against [`Settings::direction`](crate::Settings::direction).
    Direction,
}

impl Reason {
    /// The reason as a clause, such as "the jump shrank away".
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Faded => "the jump shrank away",
            Self::Brief => "it did not last",
            Self::Outliers => "it rests on a few wild readings",
            Self::NoiseGrew => "the noise grew with it",
            Self::Gap => "the series may have wandered that far during a gap",
            Self::Continuation => "it is part of the change before it",
            Self::Chance => "the series' history could give such a move by chance",
            Self::TooSmall => "it is smaller than min_change",
            Self::Direction => "it goes against the wanted direction",
        }
    }
}

/// A candidate for a change that was not reported.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Rejection {
    /// Where the change would have been.
    pub index: u64,
    /// Why it was not reported.
    pub reason: Reason,
}

/// A cycle whose usual shape a detector sets aside.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Cycle {
    /// A day by the clock.
    Day,
    /// A day by the clock, with one shape for weekdays and one for the weekend.
    Workweek,
    /// A week by the clock.
    Week,
    /// So many readings.
    Readings(f64),
    /// The cycle of the phases given to [`push_at_phase`](crate::Detector::push_at_phase).
    Given,
}

/// The long, coarse memory of a series.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct History {
    /// Runs of readings, oldest first. Older runs are longer.
    pub blocks: Vec<Block>,
    /// The lowest and highest levels that are usual for the series, once they are known.
    pub usual: Option<(f64, f64)>,
}

/// What is expected of a reading, and the values beyond which a lasting move would be an alert.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Band {
    /// The usual level, which follows the cycle if there is one.
    pub expected: f64,
    /// The lower end.
    pub lower: f64,
    /// The upper end.
    pub upper: f64,
}

/// A run of readings in a [`History`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Block {
    /// The index of its middle reading. Missing readings make this approximate.
    pub index: u64,
    /// The time of that reading, on the clock of [`push_at_time`](crate::Detector::push_at_time).
    pub time: Option<f64>,
    /// The mean of its readings.
    pub mean: f64,
    /// The lowest of them.
    pub least: f64,
    /// The highest of them.
    pub most: f64,
    /// The indexes of its first and last readings.
    pub indexes: (u64, u64),
    /// Their times.
    pub times: Option<(f64, f64)>,
    /// What is now expected at that place of the cycle, once it is known.
    pub band: Option<Band>,
}

/// A summary of a detector's present state.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Readings pushed so far, missing ones included.
    pub readings: u64,
    /// Whether the series is still too young for any change to be reported.
    pub learning: bool,
    /// The present level. NaN before the first reading.
    pub level: f64,
    /// The standard deviation of one reading around that level. NaN before the first reading.
    pub noise: f64,
    /// The strongest evidence of a change at the latest reading.
    pub score: f64,
    /// The score at which a change is reported.
    pub threshold: f64,
    /// The cycle that was found or given.
    pub cycle: Option<Cycle>,
    /// What is expected of the latest reading, once it is known.
    pub band: Option<Band>,
}

/// The readings that a detector holds, oldest first. The four vectors are equally long.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Window {
    /// The index of each reading. Missing readings leave holes.
    pub indexes: Vec<u64>,
    /// The readings.
    pub values: Vec<f64>,
    /// Their fused lasso fit.
    pub fit: Vec<f64>,
    /// The score when each reading arrived, as a fraction of the threshold.
    pub scores: Vec<f64>,
}
