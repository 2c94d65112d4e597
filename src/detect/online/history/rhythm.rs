//! A cycle of so many readings, found by autocorrelation among the blocks of one scale.

use serde::{Deserialize, Serialize};

use super::forecast::{Comparison, Errors, Forecast};
use super::ring::Ring;
use super::scale::BLOCKS;
use crate::detect::online::tuning;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Rhythm {
    pub scale: usize,
    /// The period, in blocks of that scale.
    pub period: f32,
    pub errors: Errors,
    /// The number of blocks in a row that were above the cycle, or negated, below it.
    pub run: i8,
}

impl Rhythm {
    fn forecast(&self, blocks: &Ring<BLOCKS>, age: usize) -> Option<Forecast> {
        // The period is not a whole number of blocks, so earlier cycles are interpolated.
        let earlier = |cycles: u8| {
            let lag = f32::from(cycles) * self.period;
            let (near, far) = (
                blocks.back(age + lag as usize),
                blocks.back(age + lag as usize + 1),
            );
            near + (far - near) * lag.fract()
        };
        Forecast::new((1..=3).map(earlier))
    }

    /// Compares the newest block with earlier cycles.
    pub fn compare(
        &mut self,
        blocks: &Ring<BLOCKS>,
        range: f32,
        alerting: bool,
    ) -> Option<Comparison> {
        let (value, forecast) = (blocks.back(0), self.forecast(blocks, 0)?);
        let ratio = self
            .errors
            .note(value, forecast, range, tuning::CYCLE_LAG as u32, alerting)?;
        let side = if ratio <= 1.0 {
            0
        } else if value > forecast.median {
            1
        } else {
            -1
        };
        self.run = if self.run.signum() == side {
            self.run.saturating_add(side)
        } else {
            side
        };
        // Unlike the clock, a cycle of equipment may slip by a block or two.
        let ratio = if f64::from(self.run).abs() < tuning::CYCLE_BLOCKS {
            ratio.min(1.0)
        } else {
            ratio
        };
        Some(Comparison {
            value,
            expected: forecast.median,
            ratio,
        })
    }

    /// The blocks less their forecasts, oldest first.
    pub fn residuals(&self, blocks: &Ring<BLOCKS>, range: f32) -> Vec<f64> {
        let residual = |age: usize| {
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
