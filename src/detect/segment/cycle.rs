//! Learning the usual shape of a known cycle, so that it can be set aside.
//!
//! The cycle is cut into slots, and each slot's usual value is the mean of the middle half of the
//! readings that fall in it. A cycle that differs from the rest is therefore not learned.

use super::prepare::quantile;
use crate::error::{Error, Result};

/// With fewer cycles, the usual shape cannot be told from a change.
const FEWEST_CYCLES: usize = 3;
/// Slots are widened until they hold this many readings, so that the shape adds little noise.
const FEWEST_PER_SLOT: usize = 3;

/// The slot of each reading.
pub(super) struct Cycle {
    period: usize,
    /// Positions of the readings, grouped by slot.
    slots: Vec<Vec<usize>>,
}

impl Cycle {
    /// `phases` gives each reading's place in the cycle, from 0 to 1.
    pub fn new(period: usize, phases: impl ExactSizeIterator<Item = f64>) -> Result<Self> {
        let length = phases.len();
        if length / FEWEST_CYCLES < period {
            let reason = format!(
                "of {period} readings must fit {FEWEST_CYCLES} times into the recording, which has {length}"
            );
            return Err(Error::invalid("period", reason));
        }
        let mut exact = vec![Vec::new(); period];
        for (position, phase) in phases.enumerate() {
            exact[(phase * period as f64).round() as usize % period].push(position);
        }
        let mut slots: Vec<Vec<usize>> = Vec::new();
        for slot in exact.into_iter().filter(|slot| !slot.is_empty()) {
            match slots.last_mut() {
                Some(last)
                    if last.len().min(slot.len()) < FEWEST_PER_SLOT
                        && last.len() < 2 * FEWEST_PER_SLOT =>
                {
                    last.extend(slot)
                }
                _ => slots.push(slot),
            }
        }
        Ok(Self { period, slots })
    }

    /// A first guess at the level under each reading: the mean of the cycle that it is in.
    pub fn rough_levels(&self, values: &[f64]) -> Vec<f64> {
        let mut levels = Vec::with_capacity(values.len());
        for start in (0..values.len()).step_by(self.period) {
            let whole = &values[start.min(values.len() - self.period)..][..self.period];
            let mean = whole.iter().sum::<f64>() / self.period as f64;
            levels.resize(values.len().min(start + self.period), mean);
        }
        levels
    }

    /// The usual departure from `levels` at each reading. It averages zero.
    pub fn shape(&self, values: &[f64], levels: &[f64]) -> Vec<f64> {
        let mut shape = vec![0.0; values.len()];
        for slot in &self.slots {
            let mut departures: Vec<f64> = slot.iter().map(|&at| values[at] - levels[at]).collect();
            let (low, high) = (
                quantile(&mut departures, 0.25),
                quantile(&mut departures, 0.75),
            );
            let total: f64 = departures.iter().map(|value| value.clamp(low, high)).sum();
            for &at in slot {
                shape[at] = total / slot.len() as f64;
            }
        }
        let mean = shape.iter().sum::<f64>() / shape.len() as f64;
        shape.iter_mut().for_each(|value| *value -= mean);
        shape
    }
}
