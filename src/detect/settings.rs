//! What can be set on a streaming detector, with the defaults and the limits.

use serde::{Deserialize, Serialize};

use super::change::{Direction, Kind};
use super::rarity::Sensitivity;
use crate::error::{Error, Result};

/// The smallest change of level worth reporting.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MinChange {
    /// An amount in the readings' own unit.
    Amount(f64),
    /// A percentage of the level before the change.
    Percent(f64),
}

impl Default for MinChange {
    fn default() -> Self {
        Self::Amount(0.0)
    }
}

impl MinChange {
    /// Whether a move from `before` to `after` is large enough.
    pub fn admits(self, before: f64, after: f64) -> bool {
        let least = match self {
            Self::Amount(amount) => amount,
            Self::Percent(percent) => before.abs() * percent / 100.0,
        };
        (after - before).abs() >= least
    }

    pub(crate) fn validate(self) -> Result<()> {
        let (Self::Amount(size) | Self::Percent(size)) = self;
        if size.is_finite() && size >= 0.0 {
            return Ok(());
        }
        let reason = format!("must be finite and at least 0, not {size}");
        Err(Error::invalid("min_change", reason))
    }
}

/// A set of kinds of change. The default holds [`Kind::Level`] alone.
///
/// ```
/// use stepwatch::{Kind, Kinds};
///
/// let kinds: Kinds = [Kind::Level, Kind::Spread].into_iter().collect();
/// assert!(kinds.contains(Kind::Spread) && !kinds.contains(Kind::Slope));
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Kinds(u8);

/// The bit that all kinds of anomaly share.
const ANOMALIES: u8 = 3;

impl Kinds {
    /// Whether `kind` is in the set.
    pub fn contains(self, kind: Kind) -> bool {
        self.0 & Self::from(kind).0 != 0
    }

    /// The kinds in the set.
    pub fn iter(self) -> impl Iterator<Item = Kind> {
        [Kind::Level, Kind::Slope, Kind::Spread]
            .into_iter()
            .filter(move |&kind| self.contains(kind))
    }
}

impl Default for Kinds {
    fn default() -> Self {
        Kind::Level.into()
    }
}

impl From<Kind> for Kinds {
    fn from(kind: Kind) -> Self {
        Self(1 << (kind as u8).min(ANOMALIES))
    }
}

impl FromIterator<Kind> for Kinds {
    fn from_iter<I: IntoIterator<Item = Kind>>(kinds: I) -> Self {
        Self(
            kinds
                .into_iter()
                .fold(0, |set, kind| set | Self::from(kind).0),
        )
    }
}

/// The settings of a [`Detector`](crate::Detector). Start from the default and change fields.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// The promise: on average at most one false change in this many readings, over all kinds
    /// together. At least 100. Default 1,000,000.
    pub false_alarm_every: f64,
    /// How many readings are kept and fitted, from 32 to 1,048,576. Default 1,024.
    pub window: usize,
    /// The seed of the permutations. Default 1.
    pub seed: u64,
    /// Changes of level smaller than this are not reported.
    pub min_change: MinChange,
    /// Report only changes that go this way. Default: both.
    pub direction: Option<Direction>,
    /// How many readings a change must last before it is reported, up to half the window.
    /// Default 1, which leaves it to the evidence.
    pub min_duration: usize,
    /// The kinds of change to watch for.
    pub kinds: Kinds,
    /// The readings are counts of events, and levels are their rates.
    pub counts: bool,
    /// The length in readings of a known cycle, whose usual shape is learned and set aside.
    pub period: Option<usize>,
    /// The readings are degrees on a circle, so that 359 and 1 are close.
    #[serde(default)]
    pub angle: bool,
    /// How rare a thing must be to be an alert.
    #[serde(default)]
    pub sensitivity: Sensitivity,
    /// A level that the series must not reach. An alert that heads for it says when it will get
    /// there. Default: zero for a falling series that has never been negative.
    #[serde(default)]
    pub limit: Option<f64>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            false_alarm_every: 1e6,
            window: 1024,
            seed: 1,
            min_change: MinChange::default(),
            direction: None,
            min_duration: 1,
            kinds: Kinds::default(),
            counts: false,
            period: None,
            angle: false,
            sensitivity: Sensitivity::default(),
            limit: None,
        }
    }
}

impl Settings {
    /// The smallest `false_alarm_every`.
    pub const MIN_FALSE_ALARM_EVERY: f64 = 100.0;

    /// Checks every field against its limits.
    ///
    /// # Errors
    ///
    /// Names the first field that is out of range.
    pub fn validate(&self) -> Result<()> {
        check_budget(self.false_alarm_every)?;
        check_range("window", self.window, 32, 1 << 20)?;
        check_range("min_duration", self.min_duration, 1, self.window / 2)?;
        self.min_change.validate()?;
        if self.kinds.iter().next().is_none() {
            return Err(Error::invalid("kinds", "must hold at least one kind"));
        }
        if self.kinds.contains(Kind::Burst) {
            let reason = "can hold level, slope and spread: anomalies need no setting";
            return Err(Error::invalid("kinds", reason));
        }
        if let Some(limit) = self.limit.filter(|limit| !limit.is_finite()) {
            return Err(Error::invalid(
                "limit",
                format!("must be finite, not {limit}"),
            ));
        }
        match self.period {
            Some(period) => check_range("period", period, 2, u32::MAX as usize),
            None => Ok(()),
        }
    }
}

pub(crate) fn check_budget(readings: f64) -> Result<()> {
    let least = Settings::MIN_FALSE_ALARM_EVERY;
    if readings.is_finite() && readings >= least {
        return Ok(());
    }
    let reason = format!("must be at least {least} readings, not {readings}");
    Err(Error::invalid("false_alarm_every", reason))
}

fn check_range(name: &'static str, value: usize, least: usize, most: usize) -> Result<()> {
    if (least..=most).contains(&value) {
        return Ok(());
    }
    let reason = format!("must be from {least} to {most} readings, not {value}");
    Err(Error::invalid(name, reason))
}
