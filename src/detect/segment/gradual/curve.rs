//! The fit through gradual changes, and how the steps around them are fitted in.

use std::ops::Range;

use super::rounding_step;
use crate::detect::segment::events::Event;
use crate::detect::segment::series::Series;
use crate::detect::segment::shape::{SHORTEST, Shape};

/// The fit follows a gradual change with up to this many lines.
const LINES: usize = 12;
/// The ends of a curve are estimates, and their errors look like steps. Those are within the
/// curve's length of it, or this many readings,
const ERROR_REACH: usize = 256;
/// and below this share of its change.
const ERROR_SIZE: f64 = 0.05;

/// The stretches in which the fit follows a gradual change, in order and apart.
#[derive(Default)]
pub(in crate::detect::segment) struct Curves(Vec<Curve>);

struct Curve {
    /// The change and its tail.
    range: Range<usize>,
    /// The first reading at the new level.
    arrived: usize,
    /// The largest step that an error of its ends, or the sensor's rounding, can leave.
    error: f64,
}

impl Curve {
    /// The pieces of the curve, which are short at its start, where a lag bends most.
    fn lines(&self) -> impl Iterator<Item = Range<usize>> {
        let Range { start, end } = self.range;
        let count = ((end - start) / SHORTEST).clamp(1, LINES);
        let spare = end - start - count * SHORTEST;
        let edge =
            move |number: usize| start + number * SHORTEST + spare * number.pow(2) / count.pow(2);
        (0..count).map(move |number| edge(number)..edge(number + 1))
    }

    fn explains(&self, at: usize, size: f64) -> bool {
        let reach = self.range.len().max(ERROR_REACH);
        let near = self.range.start.saturating_sub(reach)..self.range.end + reach;
        near.contains(&at) && size.abs() < self.error
    }
}

impl Curves {
    pub fn new(changes: &[Event], series: &Series) -> Self {
        let curve = |change: &Event| {
            let size = series.rise(&change.sides);
            Curve {
                range: change.span.start..change.sides[1].end,
                arrived: change.span.end,
                error: rounding_step(series, size).max(ERROR_SIZE * size.abs()),
            }
        };
        Self(changes.iter().map(curve).collect())
    }

    /// The last curve that has ended by `at`, and the first that has not.
    fn beside(&self, at: usize) -> [Option<&Curve>; 2] {
        let (ended, rest) = self
            .0
            .split_at(self.0.partition_point(|curve| curve.range.end <= at));
        [ended.last(), rest.first()]
    }

    pub fn contain(&self, at: usize) -> bool {
        self.beside(at)[1].is_some_and(|curve| curve.range.contains(&at))
    }

    /// Whether a segment has room to start at `at`.
    pub fn leave_room(&self, at: usize) -> bool {
        self.beside(at)[1].is_none_or(|curve| at + SHORTEST <= curve.range.start)
    }

    /// Where the fit breaks along the curves and at their ends.
    pub fn splits(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(|curve| {
            curve
                .lines()
                .map(|line| line.start)
                .chain([curve.range.end])
        })
    }

    /// The values as they would be if the level stood still through the curves.
    pub fn level(&self, values: &[f64]) -> Vec<f64> {
        let (mut levelled, mut shift) = (Vec::with_capacity(values.len()), 0.0);
        for curve in &self.0 {
            let between = &values[levelled.len()..curve.range.start];
            levelled.extend(between.iter().map(|value| value - shift));
            let level = Shape::Flat
                .fit(&levelled[levelled.len() - SHORTEST..])
                .start;
            for piece in curve.lines().map(|line| &values[line]) {
                levelled.extend(
                    Shape::Sloped
                        .residuals(piece)
                        .map(|residual| level + residual),
                );
                shift = Shape::Sloped.fit(piece).at(piece.len() - 1) - level;
            }
        }
        levelled.extend(values[levelled.len()..].iter().map(|value| value - shift));
        levelled
    }

    /// A step that was found in the `levelled` form of `series`, with sides that stop at the
    /// gradual changes. None if it is part of a curve, or one of its errors.
    pub fn admit(&self, mut step: Event, levelled: &Series, series: &Series) -> Option<Event> {
        let (at, size) = (step.place.index, levelled.rise(&step.sides));
        let [previous, next] = self.beside(at);
        let is_error = [previous, next]
            .iter()
            .flatten()
            .any(|curve| curve.explains(at, size));
        if !self.leave_room(at) || (is_error && !series.is_sharp(at)) {
            return None;
        }
        let [earlier, later] = &mut step.sides;
        if let Some(curve) = previous {
            earlier.start = earlier.start.max(curve.arrived.min(earlier.end - 1));
        }
        if let Some(curve) = next {
            later.end = later.end.min(curve.range.start.max(later.start + 1));
        }
        Some(step)
    }
}
