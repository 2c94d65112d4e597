//! The size of one reading's noise, measured from first differences.
//!
//! Differences ignore drift, and each is capped, so neither a step nor a spike counts for much. Two
//! cumulative sums notice when the noise has changed for good, and the estimate starts again.

use crate::detect::online::tuning::TUNING;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::detect::online::window::Recent;
use crate::stats::median;

/// Stands in for a variance of zero, so that scores in a constant series are large but finite.
pub const SILENCE: f64 = 1e-180;

/// Evidence that has built up since the position `since`.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Evidence {
    amount: f64,
    since: u64,
}

impl Evidence {
    #[inline]
    fn add(&mut self, amount: f64, position: u64) {
        self.since = if self.amount == 0.0 {
            position
        } else {
            self.since
        };
        let sum = self.amount + amount;
        self.amount = if sum > 0.0 { sum } else { 0.0 };
    }
}

/// A lasting change in the noise.
#[derive(Debug, Clone, Copy)]
pub struct Regime {
    pub since: u64,
    pub quieter: bool,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Noise {
    /// Half the mean square of the differences: the variance, where readings are independent.
    variance: f64,
    weight: f64,
    /// The smallest difference other than none, and how many differences there have been.
    least_difference: f64,
    nonzero: u32,
    louder: Evidence,
    quieter: Evidence,
}

impl Noise {
    pub fn new() -> Self {
        Self {
            variance: SILENCE,
            weight: 0.0,
            least_difference: f64::MAX,
            nonzero: 0,
            louder: Evidence::default(),
            quieter: Evidence::default(),
        }
    }

    pub fn variance(&self) -> f64 {
        self.variance
    }

    pub fn deviation(&self) -> f64 {
        if self.variance > SILENCE {
            self.variance.sqrt()
        } else {
            0.0
        }
    }

    /// The most that half the square of one difference counts for.
    pub fn cap(&self) -> f64 {
        (TUNING.difference_cap * self.variance).max(0.5 * self.resolution().powi(2))
    }

    /// The step between the values that the sensor can report, or 0 until it has moved enough.
    pub fn resolution(&self) -> f64 {
        if self.nonzero >= 6 {
            self.least_difference
        } else {
            0.0
        }
    }

    /// How far a reading may stand out from both of its neighbours before it is a spike.
    pub fn tolerance(&self) -> f64 {
        (TUNING.spike * self.deviation()).max(self.resolution())
    }

    pub fn rescale(&mut self, ratio: f64) {
        (self.variance, self.weight) =
            ((self.variance * ratio).max(SILENCE), self.weight.min(32.0));
        (self.louder, self.quieter) = Default::default();
    }

    /// Counts the difference that a step made towards the resolution.
    pub fn note_difference(&mut self, size: f64) {
        if size > 0.0 {
            self.least_difference = self.least_difference.min(size);
            self.nonzero = self.nonzero.saturating_add(1);
        }
    }

    /// Starts from the readings between `from` and `to` alone.
    pub fn measure(&mut self, readings: &Recent, from: u64, to: u64) {
        let values = readings.to_vec(from..to);
        let mut squares: Vec<f64> = values
            .windows(2)
            .map(|pair| 0.5 * (pair[1] - pair[0]).powi(2))
            .collect();
        squares.sort_unstable_by(f64::total_cmp);
        // A step and a spike make three large differences.
        let cap = 6.0 * squares[squares.len().saturating_sub(4)];
        self.weight = squares.len() as f64;
        let total: f64 = squares.iter().map(|square| square.min(cap)).sum();
        self.variance = (total / self.weight).max(SILENCE);
        (self.louder, self.quieter) = Default::default();
    }

    /// Takes in the differences to the readings from `from` up to `to`.
    pub fn update(&mut self, readings: &Recent, from: u64, to: u64) -> Option<Regime> {
        let cap = self.cap();
        let unit = 1.0 / self.variance;
        let (mut total, mut previous) = (0.0, readings.at(from - 1));
        for (position, value) in (from..).zip(readings.range(from..to)) {
            let size = (value - previous).abs();
            previous = value;
            let square = 0.5 * size * size;
            total += square.min(cap);
            let ratio = (square * unit).min(6.0);
            self.louder.add(ratio - 2.0, position);
            // A reading that repeats says little: the sensor may be coarse, stuck or cached.
            if size > 0.0 {
                self.quieter.add(0.15 - ratio, position);
                self.note_difference(size);
            }
        }
        let count = (to - from) as f64;
        self.weight = (self.weight + count).min(TUNING.noise_memory);
        self.variance =
            (self.variance + (total - count * self.variance) / self.weight).max(SILENCE);
        let since = match (
            self.louder.amount > TUNING.louder,
            self.quieter.amount > TUNING.quieter,
        ) {
            (true, _) => self.louder.since,
            (_, true) => self.quieter.since,
            _ => return None,
        };
        let old = self.variance;
        self.measure(readings, since, to);
        Some(Regime {
            since: since.max(readings.start()),
            quieter: self.variance < old,
        })
    }
}

/// The median first difference of the readings at `positions`, and the standard deviation of independent
/// noise that strays from that slope as they do. A spike counts for little.
pub fn trend_and_noise(readings: &Recent, positions: Range<u64>) -> (f64, f64) {
    let values = readings.to_vec(positions);
    let mut differences: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let (count, slope) = (differences.len().max(1) as f64, median(&mut differences));
    let mut squares: Vec<f64> = differences
        .iter()
        .map(|size| 0.5 * (size - slope).powi(2))
        .collect();
    squares.sort_unstable_by(f64::total_cmp);
    let cap = squares
        .get(squares.len() * 9 / 10)
        .filter(|&&high| high > 0.0)
        .map_or(f64::MAX, |high| 5.0 * high);
    (
        slope,
        (squares.iter().map(|square| square.min(cap)).sum::<f64>() / count).sqrt(),
    )
}
