//! A cycle of so many readings, found by autocorrelation among the blocks of one scale.

use serde::{Deserialize, Serialize};

use super::baseline::Baseline;
use super::forecast::{Comparison, Errors, Forecast};
use super::ring::Ring;
use super::scale::{BLOCKS, block_length};
use crate::detect::cycle::strongest_period;
use crate::detect::online::tuning;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Periodic {
    pub scale: usize,
    /// The period, in blocks of that scale.
    period: f32,
    pub errors: Errors,
    /// The number of blocks in a row that were above the cycle, or negated, below it.
    run: i8,
}

impl Periodic {
    /// Looks for a cycle among the `blocks` of a scale, where the `earlier` search found one.
    #[cold]
    pub fn search(scale: usize, blocks: &Ring<BLOCKS>, earlier: Option<Self>) -> Option<Self> {
        let values: [f64; BLOCKS] = std::array::from_fn(|age| blocks.back(age).into());
        Some(Self {
            scale,
            period: strongest_period(&values[..blocks.len()])? as f32,
            errors: earlier.map_or_else(Errors::default, |earlier| earlier.errors),
            run: 0,
        })
    }

    /// The period in readings.
    pub fn readings(&self) -> f64 {
        f64::from(self.period) * block_length(self.scale) as f64
    }

    fn forecast(&self, blocks: &Ring<BLOCKS>, age: usize) -> Option<Forecast> {
        // The period is not a whole number of blocks, so earlier cycles are interpolated.
        let earlier = |cycles: u8| {
            let lag = f32::from(cycles) * self.period;
            let [near, far] = [0, 1].map(|next| blocks.back(age + lag as usize + next));
            near + (far - near) * lag.fract()
        };
        Forecast::new((1..=3).map(earlier))
    }

    /// Compares the newest block with earlier cycles.
    pub fn compare(&mut self, blocks: &Ring<BLOCKS>, baseline: &Baseline) -> Option<Comparison> {
        let mut found = self
            .errors
            .compare(blocks.back(0), self.forecast(blocks, 0)?, baseline)?;
        let side = i8::from(found.ratio > 1.0) * (found.value - found.expected).signum() as i8;
        self.run = if self.run.signum() == side {
            self.run.saturating_add(side)
        } else {
            side
        };
        // Unlike the clock, a cycle of equipment may slip by a block or two.
        if self.run.saturating_abs() < tuning::CYCLE_BLOCKS {
            found.ratio = found.ratio.min(1.0);
        }
        Some(found)
    }

    /// The blocks less their forecasts, oldest first.
    pub fn residuals(&self, blocks: &Ring<BLOCKS>, range: f32) -> Vec<f64> {
        let residual = |age| {
            Some(
                self.forecast(blocks, age)?
                    .residual(blocks.back(age), range),
            )
        };
        (0..blocks.len())
            .rev()
            .filter_map(residual)
            .map(f64::from)
            .collect()
    }
}
