//! Gradual changes: large moves from one level to another that take many readings.
//!
//! A model of slow noise that is fitted to the whole recording explains such a move as wander. So
//! each is judged without that model, against the moves that the series makes around it. Those are
//! scaled to its length as a random walk's would be, which is cautious for stationary noise.
//!
//! The shares and ratios below were chosen on plots of public recordings. `examples/hindsight.rs`
//! measures the false changes that they allow.

use std::collections::BTreeMap;
use std::ops::Range;

use super::filter::{MEDIAN_SIZE, Series};
use super::permutation::LEAST_P_VALUE;
use super::shape::{SHORTEST, Shape, segments_within};
use crate::stats::{median, quantile, sampled_quantile};

/// A move over fewer readings is left to the search for steps.
const FEWEST: usize = 12;
/// The narrowest arms that are tried. Arms double from here.
const NARROWEST: usize = 4;
/// A change that grows to this many arms' lengths is left to wider arms.
const LONGEST: usize = 8;
/// Placing the ends and measuring the levels alternate at most this often.
const MOST_ROUNDS: usize = 16;
/// A change is compared with at least this many moves that don't overlap.
const MOVES: usize = 32;
/// A level on either side must last this share of the change's own length.
const LEAST_SIDE: f64 = 1.0 / 6.0;
/// A change spans this share of the range of the readings around it.
const PROMINENCE: f64 = 0.3;
/// It is this many times the standard deviation of the readings around their course.
const CLEARANCE: f64 = 5.0;
/// The readings around a change reach at least this far, as they would in a plot.
const SURROUNDINGS: usize = 2048;
/// A move is a matter of steps unless this share of it happens between them.
const BETWEEN_STEPS: f64 = 0.4;
/// A step of this share of a change's size ends the level beside it.
const PLAIN_STEP: f64 = 0.2;

/// One gradual change, in the positions and units of the values searched.
#[derive(Debug, Clone)]
pub(super) struct Transition {
    /// From the first reading that has left the old level to the first at the new one.
    pub span: Range<usize>,
    /// The first reading that is a quarter of the way to the new level.
    pub index: usize,
    /// The readings that show the level before it, and after it.
    pub sides: [Range<usize>; 2],
    pub score: f64,
    pub threshold: f64,
    pub p_value: f64,
}

/// The gradual changes in order. `splits` are the steps that have been found without them.
pub(super) fn find(series: &Series, splits: &[usize], alpha: f64) -> Vec<Transition> {
    let length = series.values.len();
    let mut search = Search {
        series,
        splits,
        alpha,
        found: BTreeMap::new(),
    };
    let widths = std::iter::successors(Some(NARROWEST), |width| Some(2 * width));
    for width in widths.take_while(|width| 4 * width <= length) {
        for peak in peaks(series, width) {
            search.consider(peak, width);
        }
    }
    search.finish()
}

/// The places where the Haar filter stands out from its quiet stretches, strongest first.
fn peaks(series: &Series, width: usize) -> Vec<usize> {
    /// The 30% quantile of the size of a standard normal variable, which is still that of the
    /// noise when changes fill most of the recording.
    const QUIET: (f64, f64) = (0.3, 0.385);
    let stride = width / 2;
    let size = |at| (series.mean(at..at + width) - series.mean(at - width..at)).abs();
    let places = (width..series.values.len() + 1 - width).step_by(stride);
    let sizes: Vec<f64> = places.map(size).collect();
    let least = 3.5 * sampled_quantile(sizes.iter().copied(), QUIET.0) / QUIET.1;
    let is_peak = |&at: &usize| {
        let near = &sizes[at.saturating_sub(2)..sizes.len().min(at + 3)];
        sizes[at] > least && near.iter().all(|&size| size <= sizes[at])
    };
    let mut peaks: Vec<usize> = (0..sizes.len()).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    peaks.into_iter().map(|at| width + at * stride).collect()
}

struct Search<'a> {
    series: &'a Series<'a>,
    splits: &'a [usize],
    alpha: f64,
    /// By the start of their span.
    found: BTreeMap<usize, Transition>,
}

impl Search<'_> {
    /// Accepts the change at `peak`, if it is gradual, large and significant.
    fn consider(&mut self, peak: usize, width: usize) -> Option<()> {
        let length = self.series.values.len();
        let earlier = self.found.range(..=peak).next_back();
        let later = self.found.range(peak + 1..).next();
        let free = earlier.map_or(0, |(_, other)| other.span.end)
            ..later.map_or(length, |(&start, _)| start);
        if !free.contains(&peak) {
            return None;
        }
        let span = self.extent(peak, width, &free)?;
        let sides = self.sides(&span, span.len() / 2, &free)?;
        let size = self.size(&sides);
        let least_side = (LEAST_SIDE * span.len() as f64) as usize;
        if span.start.min(length - span.end) < least_side.max(SHORTEST)
            || self.rise_between_steps(&span) / size < BETWEEN_STEPS
            || size.abs() < CLEARANCE * self.scatter(&span, &sides)
            || size.abs() < PROMINENCE * self.range_around(&span)
        {
            return None;
        }
        // Short moves are many, and say more of a smooth series. Long ones see through white noise.
        let width = ((length - span.len()) / MOVES).min(span.len());
        let widths = [width, width / 2, width / 4].map(|width| width.max(1));
        let score = widths
            .into_iter()
            .filter_map(|width| self.score(&span, size, width))
            .reduce(f64::max)?;
        // The span could have been at any place, and of any length.
        let tests = (length / span.len()) as f64 * libm::log(length as f64);
        let threshold = (2.0 * libm::log(tests / self.alpha)).sqrt();
        let transition = Transition {
            p_value: (tests * libm::exp(-score * score / 2.0)).max(LEAST_P_VALUE),
            index: span.start,
            span,
            sides,
            score,
            threshold,
        };
        if score >= threshold {
            self.found.insert(transition.span.start, transition);
        }
        Some(())
    }

    /// The span of the move at `peak`. The levels are measured beside the span, and
    /// the span is placed between the levels, in turn. A steady drift has no span: it keeps growing.
    fn extent(&self, peak: usize, width: usize, free: &Range<usize>) -> Option<Range<usize>> {
        let mut span = peak..peak;
        for _ in 0..MOST_ROUNDS {
            let sides = self.sides(&span, (span.len() / 2).max(width / 2), free)?;
            let (before, size) = (self.series.mean(sides[0].clone()), self.size(&sides));
            let window = sides[0].start..sides[1].end;
            let shares = [0.05, 0.25, 0.5, 0.75, 0.95];
            let [first, early, middle, late, last] =
                shares.map(|share| self.crossing(window.clone(), before + share * size, size));
            // The first and last twentieth are lost in the noise, and are extrapolated.
            let start = first
                .saturating_sub((early - first) / 4)
                .max(free.start + 2);
            let end = (last + (last - late) / 4).min(free.end.saturating_sub(2));
            if !(start..=end).contains(&middle) || end - start > LONGEST * width {
                return None;
            }
            let moved = start.abs_diff(span.start) + end.abs_diff(span.end);
            span = start..end;
            if moved <= span.len() / 32 {
                return (span.len() >= FEWEST).then_some(span);
            }
        }
        None
    }

    /// The split of `window` that best parts the readings short of `level` from those past it, going
    /// the way of `size`. This is where their isotonic regression crosses it.
    fn crossing(&self, window: Range<usize>, level: f64, size: f64) -> usize {
        let (mut total, mut best) = (0.0, (0.0, window.start));
        for at in window {
            total += (self.series.values[at] - level) * size.signum();
            if total < best.0 {
                best = (total, at + 1);
            }
        }
        best.1
    }

    /// Up to `reach` readings on each side of `span`, which stay `free` and stop at a plain step.
    fn sides(
        &self,
        span: &Range<usize>,
        reach: usize,
        free: &Range<usize>,
    ) -> Option<[Range<usize>; 2]> {
        let reach = reach.max(SHORTEST);
        let mut earlier = free.start.max(span.start.saturating_sub(reach))..span.start;
        let mut later = span.end..free.end.min(span.end + reach);
        if earlier.is_empty() || later.is_empty() {
            return None;
        }
        let least = PLAIN_STEP * self.size(&[earlier.clone(), later.clone()]).abs();
        let plain_steps = |side: &Range<usize>| {
            let [first, last] = [side.start + 1, side.end]
                .map(|at| self.splits.partition_point(|&split| split < at));
            let is_plain = move |&at: &usize| self.size(&[at - 2..at, at..at + 2]).abs() > least;
            self.splits[first..last].iter().copied().filter(is_plain)
        };
        // Beside a span of no length, the steps are the move itself.
        if !span.is_empty() {
            earlier.start = plain_steps(&earlier).next_back().unwrap_or(earlier.start);
            later.end = plain_steps(&later).next().unwrap_or(later.end);
        }
        Some([earlier, later])
    }

    fn size(&self, [earlier, later]: &[Range<usize>; 2]) -> f64 {
        self.series.mean(later.clone()) - self.series.mean(earlier.clone())
    }

    /// A true level between two steps is flat, whereas a stair cut from a slope keeps climbing.
    fn rise_between_steps(&self, span: &Range<usize>) -> f64 {
        let values = &self.series.values[span.clone()];
        let rise =
            |tread: Range<usize>| tread.len() as f64 * Shape::Sloped.fit(&values[tread]).slope;
        segments_within(self.splits, span.clone())
            .into_iter()
            .map(rise)
            .sum()
    }

    /// The standard deviation of the readings around a line on each side, and four along `span`.
    fn scatter(&self, span: &Range<usize>, [earlier, later]: &[Range<usize>; 2]) -> f64 {
        let values = self.series.values;
        let quarters = values[span.clone()].chunks(span.len().div_ceil(4).max(SHORTEST));
        let parts = quarters.chain([&values[earlier.clone()], &values[later.clone()]]);
        let (mut squares, mut freedom) = (0.0, 0);
        for part in parts {
            squares += Shape::Sloped
                .residuals(part)
                .map(|residual| residual * residual)
                .sum::<f64>();
            freedom += part.len().saturating_sub(2);
        }
        (squares / freedom as f64).sqrt()
    }

    /// The starts of the blocks of `width` readings around `span`.
    fn blocks_around(
        &self,
        span: &Range<usize>,
        width: usize,
        reach: usize,
    ) -> impl Iterator<Item = usize> + use<> {
        let end = (span.end + reach).min(self.series.values.len() + 1 - width);
        (span.start.saturating_sub(reach)..end).step_by(width.div_ceil(2))
    }

    /// The range of the means that are half as long as `span`, around it.
    fn range_around(&self, span: &Range<usize>) -> f64 {
        let width = span.len() / 2;
        let mean = |start| self.series.mean(start..start + width);
        let mut means: Vec<f64> = self
            .blocks_around(span, width, SURROUNDINGS.max(MOVES * span.len()))
            .map(mean)
            .collect();
        quantile(&mut means, 0.99) - quantile(&mut means, 0.01)
    }

    /// A move of `size` over `span` as a standard normal score, given the moves of `width`
    /// readings around it.
    fn score(&self, span: &Range<usize>, size: f64, width: usize) -> Option<f64> {
        let is_elsewhere =
            |&at: &usize| at >= width && (at + width <= span.start || at - width >= span.end);
        let moves = self
            .blocks_around(span, width, 2 * MOVES * width)
            .filter(is_elsewhere);
        let sizes = moves.map(|at| self.size(&[at - width..at, at..at + width]).abs());
        let mut sizes: Vec<f64> = sizes.collect();
        // A median is about half as efficient as a mean, and these moves overlap by half.
        let freedom = (sizes.len() / if width > 1 { 4 } else { 2 }) as f64;
        let usual = (median(&mut sizes) / MEDIAN_SIZE).max(self.series.least_noise());
        // In a random walk, neighbouring means differ by a variance of ⅔ of their width, and the
        // means of the sides by 4/3 of the span.
        let deviation = usual * (2.0 * span.len() as f64 / width as f64).sqrt();
        (freedom > 0.0)
            .then(|| (freedom * libm::log1p((size / deviation).powi(2) / freedom)).sqrt())
    }

    /// Whether `next` continues `last`: it goes the same way, soon after or with no level between.
    fn goes_on(&self, last: &Transition, next: &Transition) -> bool {
        let (gap, sizes) = (
            last.span.end..next.span.start,
            [last, next].map(|part| self.size(&part.sides)),
        );
        let lengths = last.span.len() + next.span.len();
        let rate = (sizes[0] + sizes[1]) / lengths as f64;
        let keeps_moving = || self.rise_between_steps(&gap) / gap.len() as f64 / rate > 0.2;
        sizes[0] * sizes[1] > 0.0
            && (gap.len() < lengths / 4 || gap.len() < 2 * lengths && keeps_moving())
    }

    /// Joins the parts of a change that paused on its way, and gives each change its best sides.
    fn finish(mut self) -> Vec<Transition> {
        let mut all: Vec<Transition> = Vec::new();
        for next in std::mem::take(&mut self.found).into_values() {
            match all.last_mut() {
                Some(last) if self.goes_on(last, &next) => {
                    let (span, sides) = (
                        last.span.start..next.span.end,
                        [last.sides[0].clone(), next.sides[1].clone()],
                    );
                    let stronger = if next.p_value < last.p_value {
                        next
                    } else {
                        last.clone()
                    };
                    *last = Transition {
                        span,
                        sides,
                        ..stronger
                    };
                }
                _ => all.push(next),
            }
        }
        for number in 0..all.len() {
            let start = number
                .checked_sub(1)
                .map_or(0, |before| all[before].span.end);
            let end = all
                .get(number + 1)
                .map_or(self.series.values.len(), |next| next.span.start);
            let change = &mut all[number];
            let Some(near) = self.sides(&change.span, change.span.len() / 2, &(start..end)) else {
                continue;
            };
            let far = self.sides(&change.span, 2 * change.span.len(), &(start..end));
            change.sides = near;
            let (before, size) = (
                self.series.mean(change.sides[0].clone()),
                self.size(&change.sides),
            );
            change.index = self.crossing(change.span.clone(), before + 0.25 * size, size);
            // A lag has a tail, so the level that it settles at shows better farther on.
            if let Some([_, later]) = far {
                let longer = [change.sides[0].clone(), later];
                if (1.0..1.1).contains(&(self.size(&longer) / self.size(&change.sides))) {
                    change.sides = longer;
                }
            }
        }
        all
    }
}
