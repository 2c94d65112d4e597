//! Seasonal forecasts: a block is expected among the blocks at the same place of earlier cycles.

use serde::{Deserialize, Serialize};

use super::record::Record;
use crate::detect::online::tuning;

/// The most earlier cycles that a forecast is drawn from.
pub const CYCLES: usize = 7;

#[derive(Debug, Clone, Copy)]
pub struct Forecast {
    pub low: f32,
    pub median: f32,
    pub high: f32,
    pub cycles: usize,
}

impl Forecast {
    /// From the values of earlier cycles, NaN where there is none. Of five or more, the lowest and
    /// the highest are left out of the band, so that one odd cycle does not excuse the next.
    pub fn new(earlier: impl Iterator<Item = f32>) -> Option<Self> {
        let (mut values, mut cycles) = ([0.0; CYCLES], 0);
        for value in earlier.filter(|value| !value.is_nan()).take(CYCLES) {
            values[cycles] = value;
            cycles += 1;
        }
        values[..cycles].sort_unstable_by(f32::total_cmp);
        let (last, trimmed) = (cycles.checked_sub(1)?, usize::from(cycles >= 5));
        Some(Self {
            low: values[trimmed],
            median: 0.5 * (values[last / 2] + values[cycles / 2]),
            high: values[last - trimmed],
            cycles,
        })
    }

    /// How much more than at its steadiest the series varies at this place of its cycle.
    pub fn spread(self, range: f32) -> f32 {
        let ratio = tuning::BAND_WEIGHT as f32 * (self.high - self.low)
            / (tuning::BAND_FLOOR as f32 * range);
        if ratio.is_finite() { 1.0 + ratio } else { 1.0 }
    }

    /// The distance of `value` from the forecast, allowing for the spread.
    pub fn residual(self, value: f32, range: f32) -> f32 {
        (value - self.median) / self.spread(range)
    }

    /// How far `value` is outside the band.
    pub fn excess(self, value: f32) -> f32 {
        (self.low - value).max(value - self.high).max(0.0)
    }
}

/// How far a series usually strays from one kind of forecast.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Errors {
    pub excess: Record,
    learned: u32,
}

impl Errors {
    /// Notes a block, and returns its excess over the largest that is routine, once that is known.
    /// A commit comes every `lag` blocks.
    pub fn note(
        &mut self,
        value: f32,
        forecast: Forecast,
        range: f32,
        lag: u32,
        alerting: bool,
    ) -> Option<f32> {
        if forecast.cycles < 2 {
            return None;
        }
        let excess = forecast.excess(value) / forecast.spread(range);
        self.excess.note(excess);
        if !alerting {
            self.learned = self.learned.saturating_add(1);
            if self.learned.is_multiple_of(lag) {
                self.excess.commit();
                self.excess
                    .fade(0.0, lag as f32 / tuning::CYCLE_MEMORY as f32);
            }
        }
        let widening = 1.0 + tuning::CYCLE_YOUNG as f32 / self.learned as f32;
        let limit = (self.excess.usual * (1.0 + widening * tuning::CYCLE_MARGIN as f32))
            .max(widening * tuning::CYCLE_FLOOR as f32 * range)
            .max(16.0 * f32::EPSILON * value.abs())
            .max(f32::MIN_POSITIVE);
        (f64::from(self.learned) >= tuning::CYCLE_LEAST).then_some(excess / limit)
    }
}

/// A block that a cycle was expected to explain.
#[derive(Debug, Clone, Copy)]
pub struct Comparison {
    pub value: f32,
    pub expected: f32,
    /// Its excess as a multiple of the largest that is routine.
    pub ratio: f32,
}
