//! Why a change is an alert or routine, as figures and as a sentence.

use std::fmt;

use serde::{Deserialize, Serialize};

/// One way of looking at a series. Each has a history of its own, in which it can be rare.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum View {
    /// The level over a span of readings.
    Level,
    /// That level less the level of the span before: the Haar contrast.
    Contrast,
    /// The size of a move that was both sudden and lasting.
    Edge,
    /// The lowest reading of a span when it rises, and the highest when it falls.
    Bounds,
    /// The typical move from one reading to the next.
    Roughness,
    /// The number of readings in a row that are the same.
    Repeats,
    /// The readings for which the series has been at one end of its usual range.
    Dwell,
    /// The distance from what the cycle expects.
    Cycle,
    /// The size of a step.
    Step,
    /// The distance of a step's level from those that steps reached before.
    NewLevel,
    /// The size of a change of slope.
    Slope,
    /// The factor of a change of spread.
    Spread,
}

/// The view in which a change or an anomaly is rarest. Its `Display` is a sentence for people.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Grounds {
    /// What was measured.
    pub view: View,
    /// Whether it is high values that were looked for.
    pub rises: bool,
    /// The readings that it was measured over.
    pub span: u64,
    /// What was measured now.
    pub value: f64,
    /// The most extreme value before, once enough is known.
    pub record: Option<f64>,
    /// The readings that `record` is the most extreme of.
    pub history: u64,
    /// The usual seconds from one reading to the next, if they have times.
    pub interval: Option<f64>,
}

impl Grounds {
    /// So many readings, as a time if that is known.
    fn length(&self, readings: u64) -> String {
        let units = [
            (86_400.0, "days"),
            (3600.0, "hours"),
            (60.0, "minutes"),
            (1.0, "seconds"),
        ];
        let seconds = self
            .interval
            .map_or(0.0, |interval| interval * readings as f64);
        match units.into_iter().find(|unit| seconds >= 1.95 * unit.0) {
            Some((unit, name)) => format!("{:.0} {name}", seconds / unit),
            None => format!("{readings} readings"),
        }
    }
}

/// Two numbers, with three significant digits or as many more as tell them apart.
fn apart(one: f64, other: f64) -> [String; 2] {
    let round = |value: f64, digits: usize| {
        let value = format!("{value:.digits$e}").parse().unwrap_or(value);
        match value == 0.0 || (1e-4..1e12).contains(&f64::abs(value)) {
            true => format!("{}", value + 0.0),
            false => format!("{value:e}"),
        }
    };
    let is_near = |digits: &usize| {
        (one - other).abs() > 10f64.powi(1 - *digits as i32) * one.abs().max(other.abs()) / 4.0
    };
    let digits = (2..12).find(is_near).unwrap_or(2);
    [round(one, digits), round(other, digits)]
}

impl fmt::Display for Grounds {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let [value, record] = apart(self.value, self.record.unwrap_or(self.value));
        let (span, history) = (self.length(self.span), self.length(self.history));
        let pick = |up, down| if self.rises { up } else { down };
        let (moved, side, extreme) = (
            pick("rise", "fall"),
            pick("above", "below"),
            pick("highest", "lowest"),
        );
        let (now, most) = match self.view {
            View::Level if self.span == 1 => (format!("A reading of {value}"), extreme),
            View::Level => (format!("A level of {value} for {span}"), extreme),
            View::Contrast if self.span == 1 => {
                (format!("A {moved} of {value} at once"), "largest")
            }
            View::Contrast => (format!("A {moved} of {value} in {span}"), "largest"),
            View::Edge => (
                format!("A sudden {moved} of {value} that lasted"),
                "largest",
            ),
            View::Bounds => {
                let beyond = pick("below", "above");
                let most = pick("highest such floor", "lowest such ceiling");
                (format!("No reading {beyond} {value} for {span}"), most)
            }
            View::Roughness => (
                format!("Typical moves of {value} for {span}"),
                pick("roughest", "smoothest"),
            ),
            View::Repeats => (format!("The same value {value} times in a row"), "most"),
            View::Dwell => {
                let [now, record] =
                    [self.value, self.record.unwrap_or(0.0)].map(|it| self.length(it as u64));
                let side = pick("High", "Low");
                return write!(
                    formatter,
                    "{side} for {now}; the longest in the {history} before was {record}"
                );
            }
            View::Cycle => (format!("{value} {side} its cycle"), "furthest"),
            View::Step => (
                format!("A step {} of {value}", pick("up", "down")),
                "largest",
            ),
            View::NewLevel => (
                format!("A level {value} from any that it steps to"),
                "furthest",
            ),
            View::Slope => (format!("A {moved} in slope of {value}"), "largest"),
            View::Spread => (
                format!("A {moved} in spread by a factor of {value}"),
                "largest",
            ),
        };
        let none = if self.view == View::Spread { 1.0 } else { 0.0 };
        let is_size = !matches!(self.view, View::Level | View::Bounds | View::Roughness);
        match self.record {
            None => write!(
                formatter,
                "{now}; the series is too young to say how rare that is"
            ),
            Some(record) if is_size && record <= none => {
                write!(formatter, "{now}; there was none in the {history} before")
            }
            Some(_) => write!(
                formatter,
                "{now}; the {most} in the {history} before was {record}"
            ),
        }
    }
}
