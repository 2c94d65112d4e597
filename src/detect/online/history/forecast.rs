//! Seasonal forecasts: a block is expected among the blocks at the same place of earlier cycles.

use serde::{Deserialize, Serialize};

use super::baseline::{Baseline, rounding};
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
    fn spread(self, range: f32) -> f32 {
        let ratio = (self.high - self.low) / (tuning::CYCLE_BAND * range);
        if ratio.is_finite() { 1.0 + ratio } else { 1.0 }
    }

    /// The distance of `value` from the forecast, allowing for the spread.
    pub fn residual(self, value: f32, range: f32) -> f32 {
        (value - self.median) / self.spread(range)
    }

    /// How far `value` is outside the band.
    fn excess(self, value: f32) -> f32 {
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
    /// Notes a block, and compares it with its forecast once the usual excess is known.
    pub fn compare(
        &mut self,
        value: f32,
        forecast: Forecast,
        baseline: &Baseline,
    ) -> Option<Comparison> {
        if forecast.cycles < 2 {
            return None;
        }
        let excess = forecast.excess(value) / forecast.spread(baseline.range);
        self.excess.note(excess);
        if !baseline.alerting {
            self.learned = self.learned.saturating_add(1);
            if self.learned.is_multiple_of(tuning::CYCLE_LAG) {
                self.excess.commit();
                self.excess
                    .fade(0.0, tuning::CYCLE_LAG as f32 / tuning::CYCLE_MEMORY);
            }
        }
        let widening = 1.0 + tuning::CYCLE_YOUNG / self.learned as f32;
        let limit = (self.excess.usual * (1.0 + widening * tuning::CYCLE_MARGIN))
            .max(widening * tuning::CYCLE_FLOOR * baseline.range)
            .max(rounding(value));
        (self.learned >= tuning::CYCLE_LEAST).then_some(Comparison {
            value,
            expected: forecast.median,
            ratio: excess / limit,
        })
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
