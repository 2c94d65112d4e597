//! The slowly changing facts about a series that every part of its history uses.

use serde::{Deserialize, Serialize};

use crate::detect::online::tuning;

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Baseline {
    /// The running mean and variance of the finest blocks, and the number of blocks behind them.
    pub mean: f32,
    variance: f64,
    weight: f32,
    /// The square root of that variance, as of the last review.
    pub deviation: f32,
    /// The standard deviation of one reading's noise, now and in the long run.
    pub noise: f32,
    usual_noise: f32,
    /// The smallest first difference that the sensor has made.
    pub resolution: f32,
    /// The range of the series without its noise.
    pub range: f32,
    /// The share of the history that is forgotten with each reading.
    pub forgetting: f32,
    /// Whether an alert is open, during which nothing becomes usual.
    pub alerting: bool,
}

impl Baseline {
    #[inline]
    pub fn push(&mut self, block: f32) {
        if !self.alerting {
            self.weight = (self.weight + 1.0).min(tuning::MEAN_MEMORY);
            let (distance, share) = (block - self.mean, self.weight.recip());
            self.mean += distance * share;
            let product = f64::from(distance) * f64::from(block - self.mean);
            self.variance += (product - self.variance) * f64::from(share);
        }
    }

    /// Takes the present noise, which counts as one of `reviews` in the long run.
    pub fn review(&mut self, noise: f32, resolution: f32, reviews: u64) {
        (self.noise, self.resolution) = (noise, resolution);
        self.usual_noise += (noise - self.usual_noise) / reviews.clamp(1, 256) as f32;
        self.deviation = self.variance.max(0.0).sqrt() as f32;
    }

    /// The noise that the records surely hold. A loud hour does not explain the extremes of a month.
    pub fn least_noise(&self) -> f32 {
        self.noise.min(self.usual_noise)
    }

    /// Expects the mean to have moved by `shift`, and measures it afresh.
    pub fn shift(&mut self, shift: f32) {
        (self.mean, self.weight) = (self.mean + shift, 4.0);
    }
}

/// The least distance from `level` that single precision can be trusted with.
pub fn rounding(level: f32) -> f32 {
    (16.0 * f32::EPSILON * level.abs()).max(f32::MIN_POSITIVE)
}
