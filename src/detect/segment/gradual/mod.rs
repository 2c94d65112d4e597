//! Gradual changes: large moves from one level to another that take many readings.
//!
//! A model of slow noise that is fitted to the whole recording explains such a move as wander. So
//! they are sought apart from the steps. The peaks of the Haar filter are the candidates, narrow
//! arms first. Each is given its [`extent`], and is kept if it is plain to see and has enough
//! [`evidence`]. The fit then follows it with a [`curve`].
//!
//! The shares and ratios here were chosen on plots of public recordings. `examples/hindsight.rs`
//! measures the false changes that they allow.

mod curve;
mod evidence;
mod extent;

use std::collections::BTreeMap;
use std::ops::Range;

pub(super) use self::curve::Curves;
use super::events::Event;
use super::locate::Place;
use super::series::Series;
use super::shape::{Shape, segments_within, splits_inside};
use crate::detect::change::Kind;
use crate::stats::sampled_quantile;

/// The narrowest arms that are tried. Arms double from here.
const NARROWEST: usize = 4;
/// A candidate's contrast is this many standard deviations of the filter in quiet stretches.
const PEAK: f64 = 3.5;
/// The quantile of the filter's size that is still noise when changes fill most of the recording,
/// and its value for a standard normal variable.
const QUIET: f64 = 0.3;
const QUIET_SIZE: f64 = 0.385;
/// Two changes are one if the readings between them keep this share of their rate.
const STILL_MOVING: f64 = 0.2;
/// A change has a tail if the level goes on by no more than this share of its size.
const TAIL: f64 = 0.25;
/// A move over this many of a coarse sensor's increments may be smooth. Fewer are steps.
const INCREMENTS: f64 = 7.5;

/// The gradual changes in order. `splits` are the steps that have been found without them.
pub(super) fn find(series: &Series, splits: &[usize], alpha: f64) -> Vec<Event> {
    let (search, length) = (Search { series, splits }, series.values.len());
    // By the start of their span.
    let mut found: BTreeMap<usize, Event> = BTreeMap::new();
    let widths = std::iter::successors(Some(NARROWEST), |width| Some(2 * width));
    for width in widths.take_while(|width| 4 * width <= length) {
        for peak in peaks(series, width) {
            let (earlier, later) = (
                found.range(..=peak).next_back(),
                found.range(peak + 1..).next(),
            );
            let free = earlier.map_or(0, |(_, other)| other.span.end)
                ..later.map_or(length, |(&start, _)| start);
            if let Some(change) = search.change_at(peak, width, &free, alpha) {
                found.insert(change.span.start, change);
            }
        }
    }
    let mut changes = search.join(found.into_values());
    for number in 0..changes.len() {
        let start = changes[..number].last().map_or(0, |other| other.span.end);
        let end = changes
            .get(number + 1)
            .map_or(length, |other| other.span.start);
        search.measure(&mut changes[number], start..end);
    }
    changes
}

/// The places where the Haar filter stands out from its quiet stretches, strongest first.
fn peaks(series: &Series, width: usize) -> Vec<usize> {
    let stride = width / 2;
    let places = (width..series.values.len() + 1 - width).step_by(stride);
    let size = |at| series.rise(&[at - width..at, at..at + width]).abs();
    let sizes: Vec<f64> = places.map(size).collect();
    let least = PEAK * sampled_quantile(sizes.iter().copied(), QUIET) / QUIET_SIZE;
    let is_peak = |&at: &usize| {
        let near = &sizes[at.saturating_sub(2)..sizes.len().min(at + 3)];
        sizes[at] > least && near.iter().all(|&size| size <= sizes[at])
    };
    let mut peaks: Vec<usize> = (0..sizes.len()).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| sizes[b].total_cmp(&sizes[a]));
    peaks.into_iter().map(|at| width + at * stride).collect()
}

/// The values, and the steps that have been found in them.
struct Search<'a> {
    series: &'a Series<'a>,
    splits: &'a [usize],
}

impl Search<'_> {
    /// The change at `peak`, if it is gradual, plain, significant and within the `free` readings.
    fn change_at(
        &self,
        peak: usize,
        width: usize,
        free: &Range<usize>,
        alpha: f64,
    ) -> Option<Event> {
        let span = self.extent(peak, width, free)?;
        let sides = self.sides(&span, span.len() / 2, free)?;
        if !self.is_plain(&span, &sides) {
            return None;
        }
        let test = self.test(&span, self.series.rise(&sides), alpha);
        (test.score >= test.threshold).then_some(Event {
            kind: Kind::Level,
            place: Place {
                index: span.start,
                low: span.start,
                high: span.end,
            },
            span,
            sides,
            shape: Shape::Flat,
            score: test.score,
            threshold: test.threshold,
            p_value: test.p_value,
        })
    }

    /// Joins the parts of a change that paused on its way. It keeps its strongest part's evidence.
    fn join(&self, parts: impl Iterator<Item = Event>) -> Vec<Event> {
        let mut changes: Vec<Event> = Vec::new();
        for next in parts {
            match changes.last_mut() {
                Some(last) if self.continues(last, &next) => {
                    if next.p_value < last.p_value {
                        (last.score, last.threshold) = (next.score, next.threshold);
                        last.p_value = next.p_value;
                    }
                    (last.span.end, last.place.high) = (next.span.end, next.span.end);
                    last.sides[1] = next.sides[1].clone();
                }
                _ => changes.push(next),
            }
        }
        changes
    }

    /// Whether `next` goes the same way as `last`, soon after it or with no level between them.
    fn continues(&self, last: &Event, next: &Event) -> bool {
        let gap = last.span.end..next.span.start;
        let [one, other] = [last, next].map(|part| self.series.rise(&part.sides));
        let lengths = last.span.len() + next.span.len();
        let rate = (one + other) / lengths as f64;
        let keeps_moving =
            || self.rise_between_steps(&gap, one + other) / gap.len() as f64 / rate > STILL_MOVING;
        one * other > 0.0
            && (gap.len() < lengths / 4 || (gap.len() < 2 * lengths && keeps_moving()))
    }

    /// Gives a change its final sides, among the `free` readings and short of any sharp step, and
    /// its index: the first reading that is a quarter of the way to the new level.
    fn measure(&self, change: &mut Event, mut free: Range<usize>) {
        let (series, span) = (self.series, &change.span);
        let sharp = |range| {
            let inside = splits_inside(self.splits, &range).iter().copied();
            inside.filter(|&split| series.is_sharp(split))
        };
        free.start = sharp(free.start..span.start)
            .next_back()
            .unwrap_or(free.start);
        free.end = sharp(span.end..free.end).next().unwrap_or(free.end);
        if let Some(sides) = self.sides(span, span.len() / 2, &free) {
            change.sides = sides;
        }
        let (before, size) = (
            series.mean(change.sides[0].clone()),
            series.rise(&change.sides),
        );
        [change.place.index] = self.crossings(span.clone(), [before + size / 4.0], size);
        // A lag has a tail, so the level that it settles at shows better farther on.
        if let Some([_, farther]) = self.sides(span, 2 * span.len(), &free) {
            let longer = [
                change.sides[0].clone(),
                farther.start.midpoint(farther.end)..farther.end,
            ];
            if (1.0..1.0 + TAIL).contains(&(series.rise(&longer) / size)) {
                change.sides = longer;
            }
        }
    }

    /// How far the readings climb in `range` apart from its steps, during a move of `size`. A true
    /// level between two steps is flat, whereas a stair cut from a slope keeps climbing.
    fn rise_between_steps(&self, range: &Range<usize>, size: f64) -> f64 {
        let rounding = rounding_step(self.series, size);
        let inside = splits_inside(self.splits, range).iter().copied();
        let steps: Vec<usize> = inside
            .filter(|&at| self.series.jump(at) > rounding)
            .collect();
        let values = &self.series.values[range.clone()];
        let rise = |part: Range<usize>| part.len() as f64 * Shape::Sloped.fit(&values[part]).slope;
        segments_within(&steps, range.clone())
            .into_iter()
            .map(rise)
            .sum()
    }
}

/// The largest step that is only the sensor's rounding of a smooth move of `size`.
fn rounding_step(series: &Series, size: f64) -> f64 {
    match size.abs() >= INCREMENTS * series.resolution {
        true => 1.5 * series.resolution,
        false => 0.0,
    }
}
