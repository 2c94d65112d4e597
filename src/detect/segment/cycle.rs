//! Learning the usual shape of a cycle, so that it can be set aside.
//!
//! The cycle is cut into slots, and each slot's usual value is the mean of the middle half of the
//! readings that fall in it. A cycle that differs from the rest is therefore not learned.

use super::pass::Pass;
use super::prepare::bound_spikes;
use super::series::accumulate;
use crate::error::{Error, Result};

/// With fewer cycles, the usual shape cannot be told from a change.
const FEWEST_CYCLES: usize = 3;
/// Slots are widened until they hold this many readings, so that the shape adds little noise.
const FEWEST_PER_SLOT: usize = 3;
/// The shape is refitted as often as the recording's cycles go into this many.
const REFITTED_CYCLES: usize = 48;

/// The slot of each reading.
pub(super) struct Cycle {
    period: usize,
    /// The whole cycles in the recording.
    count: usize,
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
        let mut exact: Vec<Vec<usize>> = (0..period)
            .map(|_| Vec::with_capacity(length / period + 1))
            .collect();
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
        Ok(Self {
            period,
            count: length / period,
            slots,
        })
    }

    /// A first guess at the shape, around the mean of the cycle centred on each reading. That
    /// follows a drift, and a step distorts it for one cycle only.
    pub fn rough_shape(&self, values: &[f64]) -> Vec<f64> {
        let mut bounded = values.to_vec();
        bound_spikes(&mut bounded);
        self.shape(values, &self.moving_mean(&bounded))
    }

    /// The share of the variance around the moving mean that the cycle would leave in readings that
    /// it was not learned from. The values have no spikes.
    pub fn share_left(&self, values: &[f64]) -> f64 {
        let levels = self.moving_mean(values);
        let (mut whole, mut left) = (0.0, 0.0);
        for ((value, level), part) in values.iter().zip(&levels).zip(self.shape(values, &levels)) {
            whole += (value - level).powi(2);
            left += (value - level - part).powi(2);
        }
        let cycles = values.len() as f64 / self.period as f64;
        left / whole * (cycles + 1.0) / (cycles - 1.0)
    }

    fn moving_mean(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = Vec::new();
        accumulate(values.iter().map(|value| value - values[0]), &mut sums);
        let level = |at: usize| {
            let start = at.saturating_sub(self.period / 2);
            let start = start.min(values.len() - self.period);
            values[0] + (sums[start + self.period] - sums[start]) / self.period as f64
        };
        (0..values.len()).map(level).collect()
    }

    /// Whether there are so few cycles that a change can distort the rough shape.
    pub fn needs_refining(&self) -> bool {
        self.count < REFITTED_CYCLES
    }

    /// The shape around the changes of `pass`, which searched `values` less the rough shape.
    ///
    /// With few cycles, the errors of the rough shape are found as changes, and their levels would
    /// keep those errors. Fitting levels and shape in turn takes them out of both.
    pub fn refined_shape(&self, values: &[f64], pass: &Pass) -> Vec<f64> {
        let mut shape = self.shape(values, &pass.fit());
        for _ in 0..REFITTED_CYCLES / self.count {
            let mut levels: Vec<f64> = values.iter().zip(&shape).map(|(y, s)| y - s).collect();
            bound_spikes(&mut levels);
            for (range, form) in pass.pieces() {
                let line = form.fit(&levels[range.clone()]);
                for (offset, level) in levels[range].iter_mut().enumerate() {
                    *level = line.at(offset);
                }
            }
            shape = self.shape(values, &levels);
        }
        shape
    }

    /// The usual departure from `levels` at each reading. It averages zero.
    fn shape(&self, values: &[f64], levels: &[f64]) -> Vec<f64> {
        let mut shape = vec![0.0; values.len()];
        for slot in &self.slots {
            let mut departures: Vec<f64> = slot.iter().map(|&at| values[at] - levels[at]).collect();
            departures.sort_unstable_by(f64::total_cmp);
            // As many are bounded at each end, so that even one odd cycle in three is left out.
            let outer = (slot.len() + 1) / 4;
            let (low, high) = (departures[outer], departures[slot.len() - 1 - outer]);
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
