//! Whether a gradual move is a change: it must be plain in a plot, and more than wander.
//!
//! It is tested against the moves that the series makes around it. Those are scaled to its length
//! as a random walk's would be, which is cautious for stationary noise.

use std::ops::Range;

use super::Search;
use crate::detect::segment::filter::MEDIAN_SIZE;
use crate::detect::segment::permutation::LEAST_P_VALUE;
use crate::detect::segment::shape::{SHORTEST, Shape};
use crate::stats::{median, quantile};

/// The recording must go on for this share of a change's length on either side.
const LEAST_SIDE: f64 = 1.0 / 6.0;
/// But it may end on a move that is levelling off: one that is half done within this share of its
/// length, as a lag is after one time constant. A move that keeps its pace is a change of slope.
const LEVELLING: f64 = 0.4;
/// A move is a matter of steps unless this share of it happens between them.
const BETWEEN_STEPS: f64 = 0.4;
/// A change is this many times the standard deviation of the readings around their course.
const CLEARANCE: f64 = 5.0;
/// It spans this share of the range of the readings around it,
const PROMINENCE: f64 = 0.3;
/// which reach at least this far, as they would in a plot.
const SURROUNDINGS: usize = 2048;
/// A change is compared with at least this many moves that don't overlap.
const MOVES: usize = 32;

pub(super) struct Test {
    pub score: f64,
    pub threshold: f64,
    pub p_value: f64,
}

impl Search<'_> {
    /// Whether the move is gradual, and stands out from the noise and from its surroundings.
    pub(super) fn is_plain(&self, span: &Range<usize>, sides: &[Range<usize>; 2]) -> bool {
        let size = self.series.rise(sides);
        let least_side = SHORTEST.max((LEAST_SIDE * span.len() as f64) as usize);
        let levels_off = || {
            let level = self.series.mean(sides[0].clone()) + size / 2.0;
            let half_done = self.crossings(span.clone(), [level], size)[0] - span.start;
            half_done as f64 <= LEVELLING * span.len() as f64
        };
        span.start >= least_side
            && (self.series.values.len() - span.end >= least_side || levels_off())
            && self.rise_between_steps(span, size) / size >= BETWEEN_STEPS
            && size.abs() >= CLEARANCE * self.scatter(span, sides)
            && size.abs() >= PROMINENCE * self.range_around(span)
    }

    /// Tests a move of `size` over `span`, with a Bonferroni bound over its places and lengths.
    pub(super) fn test(&self, span: &Range<usize>, size: f64, alpha: f64) -> Test {
        let length = self.series.values.len();
        // Short moves are many, and say more of a smooth series. Long ones see through white noise.
        let widest = ((length - span.len()) / MOVES).min(span.len());
        let widths = [1, 2, 4, 8].into_iter().map(|part| (widest / part).max(1));
        let scores = widths.filter_map(|width| self.score(span, size, width));
        let score = scores.fold(0.0, f64::max);
        let tests = (length / span.len()) as f64 * libm::log(length as f64);
        Test {
            score,
            threshold: (2.0 * libm::log(tests / alpha)).sqrt(),
            p_value: (tests * libm::exp(-score * score / 2.0)).max(LEAST_P_VALUE),
        }
    }

    /// The move as a standard normal score, given the moves of `width` readings around it.
    fn score(&self, span: &Range<usize>, size: f64, width: usize) -> Option<f64> {
        let is_elsewhere =
            |&at: &usize| at >= width && (at + width <= span.start || at - width >= span.end);
        let places = self
            .blocks_around(span, width, 2 * MOVES * width)
            .filter(is_elsewhere);
        let move_at = |at| self.series.rise(&[at - width..at, at..at + width]).abs();
        let mut moves: Vec<f64> = places.map(move_at).collect();
        // A median is about half as efficient as a mean, and these moves overlap by half.
        let freedom = (moves.len() / if width > 1 { 4 } else { 2 }) as f64;
        let usual = (median(&mut moves) / MEDIAN_SIZE).max(self.series.least_noise);
        // In a random walk, neighbouring means differ by a variance of ⅔ of their width, and the
        // means of the sides by 4/3 of the span.
        let deviation = usual * (2.0 * span.len() as f64 / width as f64).sqrt();
        (freedom > 0.0)
            .then(|| (freedom * libm::log1p((size / deviation).powi(2) / freedom)).sqrt())
    }

    /// The standard deviation of the readings around a line on each side, and four along `span`.
    fn scatter(&self, span: &Range<usize>, [earlier, later]: &[Range<usize>; 2]) -> f64 {
        let values = self.series.values;
        let quarters = values[span.clone()].chunks(span.len().div_ceil(4).max(SHORTEST));
        let (mut squares, mut freedom) = (0.0, 0);
        for part in quarters.chain([&values[earlier.clone()], &values[later.clone()]]) {
            let residuals = Shape::Sloped.residuals(part);
            squares += residuals.map(|residual| residual * residual).sum::<f64>();
            freedom += part.len().saturating_sub(2);
        }
        (squares / freedom as f64).sqrt()
    }

    /// The range of the means that are half as long as `span`, around it.
    fn range_around(&self, span: &Range<usize>) -> f64 {
        let width = span.len() / 2;
        let starts = self.blocks_around(span, width, SURROUNDINGS.max(MOVES * span.len()));
        let mut means: Vec<f64> = starts.map(|at| self.series.mean(at..at + width)).collect();
        quantile(&mut means, 0.99) - quantile(&mut means, 0.01)
    }

    /// The starts of blocks of `width` readings that overlap by half, within `reach` of `span`.
    fn blocks_around(
        &self,
        span: &Range<usize>,
        width: usize,
        reach: usize,
    ) -> impl Iterator<Item = usize> + use<> {
        let end = (span.end + reach).min(self.series.values.len() + 1 - width);
        (span.start.saturating_sub(reach)..end).step_by(width.div_ceil(2))
    }
}
