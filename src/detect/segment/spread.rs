//! Changes of spread: the noise grows, shrinks or stops.
//!
//! They are sought in the square roots of the steps between neighbouring readings. Those are close
//! to Gaussian, are barely moved by a change of level, and are exactly zero for a stuck sensor.

use std::ops::Range;

use super::decide::Criteria;
use super::events::Event;
use super::pass::Pass;
use super::prepare::steps;
use super::shape::{SHORTEST, segment};
use super::signal::Signal;
use crate::detect::change::Kind;
use crate::error::Result;

/// Adds the changes of spread to the `events` of `pass`, and keeps those in order.
///
/// A change of level or slope often changes the spread too. That is one change, of the first kind,
/// unless the readings are stuck on one side: then their level is an accident of when they stuck.
pub(super) fn add(
    events: &mut Vec<Event>,
    signal: &Signal,
    pass: &Pass,
    criteria: Criteria,
    progress: &mut dyn FnMut(f64),
) -> Result<()> {
    let values = signal.readings;
    if values.len() < 2 * SHORTEST {
        return Ok(());
    }
    let mut residuals = signal.searched().into_owned();
    let largest = residuals
        .iter()
        .fold(0.0, |most, value| value.abs().max(most));
    let rounding = 64.0 * f64::EPSILON * largest;
    residuals
        .iter_mut()
        .zip(pass.fit())
        .for_each(|(value, fit)| *value -= fit);
    // Each step is filed under the reading that it leads to, and the first reading borrows one.
    let sizes = steps(&residuals).take(1).chain(steps(&residuals));
    let roots = sizes.map(|size| size.max(rounding).sqrt());
    let criteria = Criteria {
        slopes: false,
        kinks: false,
        counts: false,
        ..criteria
    };
    let found = Pass::run(&roots.collect::<Vec<_>>(), criteria, progress)?.events;
    let places: Vec<usize> = found.iter().map(|event| event.place.index).collect();
    let (mut replaced, mut added) = (vec![false; events.len()], Vec::new());
    for (number, mut event) in found.into_iter().enumerate() {
        event.kind = Kind::Spread;
        event.sides = [number, number + 1].map(|side| segment(&places, side, values.len()));
        let first = events.partition_point(|other| other.place.high + SHORTEST < event.place.low);
        let same = (first..events.len())
            .take_while(|&at| events[at].place.low <= event.place.high + SHORTEST)
            .min_by_key(|&at| events[at].place.index.abs_diff(event.place.index));
        let is_stuck = event
            .sides
            .iter()
            .any(|side| is_constant(&values[inner(side)]));
        match same {
            Some(at) if is_stuck => replaced[at] = true,
            Some(_) => continue,
            None => {}
        }
        added.push(event);
    }
    let mut replaced = replaced.into_iter();
    events.retain(|_| replaced.next() == Some(false));
    events.extend(added);
    events.sort_by_key(|event| event.place.index);
    Ok(())
}

/// A segment less the readings at its ends, which a slightly misplaced split may have given it.
pub(super) fn inner(range: &Range<usize>) -> Range<usize> {
    let margin = SHORTEST.min(range.len() / 4);
    range.start + margin..range.end - margin
}

pub(super) fn is_constant(values: &[f64]) -> bool {
    values.iter().all(|&value| value == values[0])
}
