//! The readings of a recording that have a value, and the way back to their indexes.

use super::settings::Settings;
use crate::detect::online::condition::angle::Bearing;
use crate::detect::online::condition::lumps::Lumps;
use crate::detect::online::condition::repeats::Reading;
use crate::error::{Error, Result};

/// Readings beyond this size count as this size, so that their sums stay finite.
const LARGEST: f64 = 1e290;

/// The readings that are searched, with angles unwrapped. They leave out the missing ones, and the
/// zeros between the lumps of a coarse meter. A position counts these; an index counts all.
pub(super) struct Readings {
    pub values: Vec<f64>,
    /// For each reading left out, the position of the next one that has a value.
    holes: Vec<usize>,
}

impl Readings {
    pub fn new(all: &[f64], settings: &Settings) -> Result<Self> {
        let mut lumps = (!settings.counts && !settings.angle)
            .then(|| primed_lumps(all))
            .flatten();
        let mut bearing = Bearing::default();
        let (mut values, mut holes) = (Vec::with_capacity(all.len()), Vec::new());
        for (index, &value) in all.iter().enumerate() {
            let mut value = value;
            let mut is_between_lumps =
                |lumps: &mut Lumps| matches!(lumps.push(&mut value), Reading::Repeated);
            if !all[index].is_finite() || lumps.as_mut().is_some_and(&mut is_between_lumps) {
                holes.push(values.len());
            } else if settings.counts && value < 0.0 {
                let reason = format!(
                    "must not be negative if they are counts, but index {index} holds {value}"
                );
                return Err(Error::invalid("values", reason));
            } else if settings.angle {
                values.push(bearing.unwrap(value));
            } else {
                values.push(value.clamp(-LARGEST, LARGEST));
            }
        }
        if values.is_empty() {
            return Err(Error::invalid(
                "values",
                "must hold at least one finite number",
            ));
        }
        Ok(Self { values, holes })
    }

    pub fn index(&self, position: usize) -> usize {
        position + self.holes.partition_point(|&hole| hole <= position)
    }

    /// Spreads one value for each position over the readings `all`, with NaN at the missing ones.
    /// The zeros before a lump get that lump's value.
    pub fn scatter(&self, values: Vec<f64>, all: &[f64]) -> Vec<f64> {
        if self.holes.is_empty() {
            return values;
        }
        let (mut holes, mut position) = (self.holes.iter().peekable(), 0);
        let spread = |reading: &f64| {
            let value = values[position.min(values.len() - 1)];
            position += usize::from(holes.next_if_eq(&&position).is_none());
            if reading.is_finite() { value } else { f64::NAN }
        };
        all.iter().map(spread).collect()
    }
}

/// If the readings come in regular lumps from the start, the state that spreads those from the
/// first. A stream needs some lumps to find that out.
fn primed_lumps(all: &[f64]) -> Option<Lumps> {
    let mut lumps = Lumps::default();
    let mut early = all[..all.len() / 2]
        .iter()
        .copied()
        .filter(|value| value.is_finite());
    let starts = |mut value: f64| matches!(lumps.push(&mut value), Reading::NewBeat);
    early.any(starts).then_some(lumps)
}
