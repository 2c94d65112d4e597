//! The values that are searched, with the local measures that need no search: means, roughness,
//! and how far a step separates the readings beside it.

use std::ops::Range;

use super::likelihood::least_sigma;
use super::noise::Noise;
use super::prepare::{resolution, steps};
use super::shape::Shape;
use crate::stats::sampled_quantile;

/// Readings on each side from which the local noise is judged, unless the arm is longer.
const LOCAL_REACH: usize = 64;
/// Readings next to a split that may belong to the change itself, and are not local noise.
const SETTLING: usize = 4;
/// The arms with which a step is compared with the readings right beside it.
const NEAR_ARMS: [usize; 3] = [8, 16, 32];
/// In independent noise, the difference of the means of the shortest of those arms has half the
/// deviation of one reading. A little is held back for slow noise beneath it.
const STEADIEST: f64 = 1.8;
/// A shorter recording does not show what deviation is usual in it.
const FEWEST_FOR_USUAL: usize = 256;
/// A step with this separation is sharp. Stairs cut from a slope stay below 4, unless noise helps.
const SHARP: f64 = 7.0;

/// Readings with the running totals that make any contrast take constant time.
pub(super) struct Series<'a> {
    pub values: &'a [f64],
    /// Entry `i` is the total of the values before reading `i`.
    pub sums: Vec<f64>,
    /// Entry `i` is the total of the squared differences that end before reading `i`.
    roughness: Vec<f64>,
    /// The standard deviation within a few readings that is usual in the recording.
    pub usual_deviation: f64,
    /// The factor, at least 1, by which means of a few readings are steadier than single ones.
    steadiness: f64,
    /// The least difference between neighbours that differ.
    pub resolution: f64,
    /// The standard deviation of rounding to that.
    pub least_noise: f64,
}

impl<'a> Series<'a> {
    pub fn new(values: &'a [f64]) -> Self {
        let (mut sums, mut roughness) = (Vec::new(), Vec::new());
        accumulate(values.iter().copied(), &mut sums);
        let previous = values.iter().take(1).chain(values);
        let squares = values.iter().zip(previous).map(|(y, x)| (y - x).powi(2));
        accumulate(squares, &mut roughness);
        let blocks = values.chunks_exact(NEAR_ARMS[1]);
        let usual = sampled_quantile(blocks.clone().map(variance), 0.5).sqrt();
        // Von Neumann's ratio is 1 for independent readings, and near 0 for wander.
        let half_square = |block| {
            steps(block).map(|step| step * step).sum::<f64>() / (2 * NEAR_ARMS[1] - 2) as f64
        };
        let independence = sampled_quantile(blocks.map(half_square), 0.5) / usual.powi(2);
        let resolution = resolution(values);
        let least_noise = (resolution / 12.0_f64.sqrt()).max(least_sigma(values.len() as f64));
        Self {
            values,
            sums,
            roughness,
            usual_deviation: if values.len() < FEWEST_FOR_USUAL {
                f64::INFINITY
            } else {
                usual.max(least_noise)
            },
            steadiness: (STEADIEST * independence.min(1.0)).max(1.0),
            resolution,
            least_noise,
        }
    }

    /// The mean of one or more readings.
    pub fn mean(&self, range: Range<usize>) -> f64 {
        (self.sums[range.end] - self.sums[range.start]) / range.len() as f64
    }

    /// The mean of the later readings, less that of the earlier.
    pub fn rise(&self, [earlier, later]: &[Range<usize>; 2]) -> f64 {
        self.mean(later.clone()) - self.mean(earlier.clone())
    }

    /// The size of the step at `split`, by the two readings on each side.
    pub fn jump(&self, split: usize) -> f64 {
        self.rise(&[split - 2..split, split..split + 2]).abs()
    }

    /// Whether there is a step at `split` that is plain without any model of the noise, and is
    /// more than one increment of a coarse sensor.
    pub fn is_sharp(&self, split: usize) -> bool {
        let all = 0..self.values.len();
        self.jump(split) > 1.5 * self.resolution && self.separation(split, &all, SHARP).is_some()
    }

    /// The step at `split`, in standard deviations of the single readings beside it, if that
    /// reaches `least`.
    ///
    /// However those depend on each other, their mean varies no more than they do, and it varies
    /// less if they are mostly independent. So this score needs no model, and finds the plain steps
    /// that bursts elsewhere would make a model miss.
    pub fn separation(&self, split: usize, within: &Range<usize>, least: f64) -> Option<f64> {
        let arms = |width: usize| {
            let start = within.start.max(split.saturating_sub(width));
            [start..split, split..within.end.min(split + width)]
        };
        let jump = self.rise(&arms(2));
        if self.steadiness * jump.abs() < least * self.usual_deviation {
            return None;
        }
        let score = |width: usize| {
            let size = (self.rise(&arms(width)) * jump.signum()).min(jump.abs());
            let [earlier, later] = arms(width).map(|arm| variance(&self.values[arm]));
            self.steadiness * size / earlier.midpoint(later).sqrt().max(self.usual_deviation)
        };
        let best = NEAR_ARMS.into_iter().map(score).fold(0.0, f64::max);
        (best >= least).then_some(best)
    }

    /// How many times the model's variance to allow for within `range`: 1, unless the readings
    /// there are rougher by two standard errors, and then one standard error more than they are.
    fn excess(&self, range: Range<usize>, noise: &Noise) -> f64 {
        if range.len() < 2 {
            return 1.0;
        }
        let count = (range.len() - 1) as f64;
        let total = self.roughness[range.end] - self.roughness[range.start + 1];
        let ratio = total / count / noise.difference_variance();
        let error = (3.0 / count).sqrt();
        if ratio > 1.0 + 2.0 * error {
            ratio * (1.0 + error)
        } else {
            1.0
        }
    }

    /// The factor, at least 1, by which the noise around `split` exceeds the model's.
    pub fn local_noise(
        &self,
        split: usize,
        within: &Range<usize>,
        width: usize,
        noise: &Noise,
    ) -> f64 {
        let (left, right) = (split - within.start, within.end - split);
        let (reach, guard) = (width.max(LOCAL_REACH), |side: usize| SETTLING.min(side / 3));
        let earlier = self.excess(split - left.min(reach)..split - guard(left), noise);
        let later = self.excess(split + guard(right)..split + right.min(reach), noise);
        // The shorter arm's mean is the less certain one.
        let (left, right) = (left.min(width) as f64, right.min(width) as f64);
        ((earlier * right + later * left) / (left + right)).sqrt()
    }
}

/// The sample variance of two or more values.
fn variance(values: &[f64]) -> f64 {
    let squares = Shape::Flat
        .residuals(values)
        .map(|residual| residual * residual);
    squares.sum::<f64>() / (values.len() - 1) as f64
}

/// Replaces `sums` with zero followed by the running totals of `values`.
pub(super) fn accumulate(values: impl Iterator<Item = f64>, sums: &mut Vec<f64>) {
    sums.clear();
    sums.reserve(values.size_hint().1.unwrap_or(0) + 1);
    let mut total = 0.0;
    sums.push(total);
    sums.extend(values.map(|value| {
        total += value;
        total
    }));
}
