//! From splits to events: one for each change, with its kind and its size.
//!
//! A change that takes several readings leaves a short passage between two splits. Those splits
//! become one event, whose interval covers the passage.

use std::ops::Range;

use super::decide::Verdict;
use super::filter::Filter;
use super::locate::Place;
use super::search::{place, strength};
use super::shape::{Line, SHORTEST, Shape, around, segment};
use crate::detect::change::Kind;

/// A segment shorter than this, on the way from one level to another, is always a passage.
const BRIEF: usize = 2 * SHORTEST;

/// A change, in the positions and units of the values searched.
#[derive(Debug, Clone)]
pub(super) struct Event {
    pub kind: Kind,
    pub place: Place,
    /// The readings that are on the way from one state to the other. A step has none.
    pub span: Range<usize>,
    /// The readings that show the state before the change, and after it.
    pub sides: [Range<usize>; 2],
    /// The shape that is fitted to each of those.
    pub shape: Shape,
    pub score: f64,
    pub threshold: f64,
    pub p_value: f64,
}

/// The verdict's events in order. Unless `kinks` are reported, a long, steep passage between two
/// kinks is a change of level too.
pub(super) fn events(verdict: &Verdict, kinks: bool) -> Vec<Event> {
    let Verdict { filter, splits, .. } = verdict;
    let length = filter.series.values.len();
    let mut events: Vec<Event> = Vec::new();
    for (number, &split) in splits.iter().enumerate() {
        let within = around(splits, number, length);
        let (kind, found) = place(filter, split, within.clone(), verdict.threshold);
        let score = strength(filter, split, within.clone());
        let event = Event {
            kind,
            place: Place {
                index: split,
                low: found.low.min(split),
                high: found.high.max(split),
            },
            span: split..split,
            sides: sides(filter, split, &within, kind),
            shape: filter.shape,
            score,
            threshold: verdict.threshold,
            p_value: verdict.null.p_value(score),
        };
        match events.last_mut() {
            Some(last) if is_passage(filter, splits, number, kinks) => join(last, event),
            _ => events.push(event),
        }
    }
    events
}

/// The arms that measure the change best: whole segments, unless the noise is slow.
fn sides(filter: &Filter, split: usize, within: &Range<usize>, kind: Kind) -> [Range<usize>; 2] {
    let mut width = within.len();
    if !filter.noise.is_independent() {
        let bands = filter.bands.iter();
        let spreads = bands
            .filter(|band| band.kind == kind)
            .map(|band| (band.width, band.whole.deviation * band.inflation));
        let quietest = spreads.min_by(|a, b| a.1.total_cmp(&b.1));
        // A change that takes time needs arms as long as those that showed it.
        let clearest = filter.clearest(split, within.clone());
        let widths = quietest
            .map(|(width, _)| width)
            .max(clearest.map(|(band, _)| band.width));
        width = widths.unwrap_or(width).max(SHORTEST);
    }
    [
        within.start.max(split.saturating_sub(width))..split,
        split..within.end.min(split + width),
    ]
}

/// Whether segment `number`, which has a neighbour on each side, only leads from one to the other.
fn is_passage(filter: &Filter, splits: &[usize], number: usize, kinks: bool) -> bool {
    let values = filter.series.values;
    let [earlier, middle, later] =
        [number - 1, number, number + 1].map(|at| &values[segment(splits, at, values.len())]);
    let length = middle.len();
    let near = (2 * length).max(BRIEF);
    let (earlier, later) = (
        &earlier[earlier.len().saturating_sub(near)..],
        &later[..later.len().min(near)],
    );
    let mean = |values| Shape::Flat.fit(values).start;
    let (first, second) = (mean(middle) - mean(earlier), mean(later) - mean(middle));
    if length < BRIEF {
        // It may overshoot, but if the level comes half way back it is an excursion: two changes.
        return (first + second).abs() > first.abs().max(second.abs()) / 2.0;
    }
    if first * second <= 0.0 {
        return false;
    }
    let share = |line: Line| line.slope * length as f64 / (first + second);
    let [before, during, after] =
        [earlier, middle, later].map(|part| share(Shape::Sloped.fit(part)));
    match filter.shape {
        // A true level between two steps is flat. A stair cut from a slope keeps climbing.
        Shape::Flat => {
            let error = filter.noise.sigma * (12.0 / length as f64).sqrt() / (first + second).abs();
            filter.noise.is_independent() && during > (3.0 * error).max(0.25)
        }
        Shape::Sloped => {
            let is_short = earlier.len().min(later.len()) >= length;
            !kinks && is_short && during > 0.5 && before.abs().max(after.abs()) < during / 4.0
        }
    }
}

/// Extends `event` over a passage to `next`. It stays at the stronger step, or between two kinks.
fn join(event: &mut Event, next: Event) {
    event.place.index = match (event.kind, next.kind) {
        (Kind::Slope, Kind::Slope) => event.place.index.midpoint(next.place.index),
        (Kind::Slope, _) => next.place.index,
        (_, Kind::Level) if next.score > event.score => next.place.index,
        _ => event.place.index,
    };
    event.kind = Kind::Level;
    event.place.high = next.place.high;
    event.span.end = next.span.end;
    event.score = event.score.max(next.score);
    event.p_value = event.p_value.min(next.p_value);
    let [_, after] = next.sides;
    event.sides[1] = after;
}
