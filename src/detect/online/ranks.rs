//! The contrast again, in ranks: how unlikely the right arm is as a permutation of the residuals.
//!
//! Each reading counts for the normal score of its rank among the window's residuals, so none
//! counts for much more than 3 however wild it is, and the shape of the noise drops out. Tied
//! values get the mean score of their tie, which can only make a false alarm rarer.

use super::normal::mean_between;
use super::recent::{Recent, median};

/// The residuals of the readings before a knot, in order of size.
pub(super) struct Reference {
    sorted: Vec<f64>,
    /// The level that readings after the knot are measured from.
    level: f64,
}

impl Reference {
    /// The residuals from `from` on, for a knot with a left arm of `left` readings, in a segment that began at `start`.
    ///
    /// Residuals are distances from the median of blocks about as long as the arm. A median is
    /// one of the readings, so the residuals of a coarse sensor stay tied.
    pub(super) fn new(readings: &Recent, from: u64, start: u64, knot: u64, left: u64) -> Self {
        let (from, start) = (from.max(readings.start()), start.max(readings.start()));
        let level = median(&mut readings.to_vec(knot.saturating_sub(left.max(3)).max(start)..knot));
        let mut sorted = readings.to_vec(from..knot);
        let (earlier, segment) = sorted.split_at_mut((start - from) as usize);
        let mut centre = |block: &mut [f64]| {
            let middle = median(block);
            block.iter_mut().for_each(|value| *value -= middle);
        };
        segment
            .rchunks_mut(left.max(16) as usize)
            .for_each(&mut centre);
        earlier
            .rchunks_mut(left.clamp(16, 32) as usize)
            .for_each(&mut centre);
        sorted.sort_unstable_by(f64::total_cmp);
        Self { sorted, level }
    }

    /// The normal score of a reading.
    fn score(&self, reading: f64) -> f64 {
        let residual = reading - self.level;
        let rounding = 8.0 * f64::EPSILON * reading.abs().max(self.level.abs());
        let below = self
            .sorted
            .partition_point(|&other| other < residual - rounding);
        let through = self
            .sorted
            .partition_point(|&other| other <= residual + rounding);
        let places = (self.sorted.len() + 1) as f64;
        mean_between(below as f64 / places, (through + 1) as f64 / places)
    }

    /// The standard deviation of the residuals' own scores: 1 without ties, less with them.
    pub(super) fn spread(&self) -> f64 {
        let ties = self.sorted.chunk_by(|a, b| a == b);
        let total: f64 = ties
            .map(|tie| tie.len() as f64 * self.score(self.level + tie[0]).powi(2))
            .sum();
        (total / self.sorted.len() as f64).sqrt().clamp(0.1, 1.0)
    }

    /// The standardised sum of the scores of `arm`: positive for a rise.
    pub(super) fn contrast(&self, arm: impl Iterator<Item = f64>) -> f64 {
        let (sum, count) = arm.fold((0.0, 0.0), |(sum, count), reading| {
            (sum + self.score(reading), count + 1.0)
        });
        sum / (count * (1.0 + count / self.sorted.len() as f64)).sqrt()
    }
}
