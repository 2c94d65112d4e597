//! The contrast again, in ranks: how unlikely the right arm is as a permutation of the residuals.
//!
//! Each reading counts for the normal score of its rank among the window's residuals, so none
//! counts for much more than 3 however wild it is, and the shape of the noise drops out. Tied
//! values get the mean score of their tie, which can only make a false alarm rarer.

use crate::detect::online::noise::normal::mean_between;
use crate::detect::online::tuning::TUNING;
use crate::detect::online::window::Recent;
use crate::stats::median;

/// The residuals of the readings before a knot, in order of size.
pub struct Reference {
    sorted: Vec<f64>,
    /// The level that readings after the knot are measured from.
    level: f64,
}

impl Reference {
    /// The residuals from `from` on, for a knot with a left arm of `left` readings, in a segment that began at `start`.
    ///
    /// Residuals are distances from the median of blocks about as long as the arm. A median is
    /// one of the readings, so the residuals of a coarse sensor stay tied.
    pub fn new(readings: &Recent, from: u64, start: u64, knot: u64, left: u64) -> Self {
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

    /// The standardised sum of the scores of `arm`, counted upwards if it `rises`.
    pub fn contrast(&self, arm: impl Iterator<Item = f64>, rises: bool) -> f64 {
        let sign = if rises { 1.0 } else { -1.0 };
        let (sum, count) = arm.fold((0.0, 0.0), |(sum, count), reading| {
            (sum + sign * self.score(reading), count + 1.0)
        });
        let total = self.sorted.len() as f64;
        let (mean, length) = (sum / count, count / (1.0 + count / total));
        let normal = mean * length.sqrt();
        let ties = || self.sorted.chunk_by(|a, b| a == b);
        if mean <= 0.0 || !ties().any(|tie| tie.len() as f64 > TUNING.heavy_tie * total) {
            return normal;
        }
        // Heavily tied scores vary less than normal ones, but their sum has a longer tail.
        let beyond = (1.0 / total, mean_between(total / (total + 1.0), 1.0));
        let share_and_score = |tie: &[f64]| {
            (
                tie.len() as f64 / total,
                sign * self.score(self.level + tie[0]),
            )
        };
        let scores: Vec<_> = ties().map(share_and_score).chain([beyond]).collect();
        (2.0 * length * rate(&scores, mean)).sqrt().max(normal)
    }
}

/// Cramér's rate function at `mean`, for scores with these shares. By Chernoff's bound, `n` of them
/// have so high a mean with a chance of at most exp(−`n` × rate).
fn rate(scores: &[(f64, f64)], mean: f64) -> f64 {
    let exponent = |tilt: f64| {
        let moment: f64 = scores
            .iter()
            .map(|(share, score)| share * (tilt * (score - mean)).exp())
            .sum();
        -moment.ln()
    };
    // Any tilt gives a valid bound, so a coarse grid only errs on the safe side.
    (-8..=8)
        .map(|step| exponent(1.3_f64.powi(step)))
        .fold(0.0, f64::max)
}
