//! Which changes of a recording are routine.
//!
//! The judge is the streaming detector's, which knows only the past. Hindsight adds one thing: a
//! change that is slight beside what the series does anyway is routine from the first reading on.

use super::candidates::independent_sigma;
use super::events::Event;
use super::shape::{Shape, segments};
use crate::detect::change::Kind;
use crate::detect::online::{Known, routine_changes};
use crate::stats::sampled_quantile;

/// The series' variation is that of the means of this many readings, which have little noise.
const BLOCK: usize = 16;
/// A change is slight if it is below this share of the variation between changes.
const OF_WANDER: f64 = 0.3;
/// It is slight too if it is below this share of the whole variation, and is not far above the
/// variation between changes. So a huge change does not make a clean, small one routine.
const OF_RANGE: (f64, f64) = (0.1, 2.0);

/// Whether each event is routine. `sizes` holds what each changed, before and after, and
/// `values` have no spikes.
pub(super) fn judge(
    events: &[Event],
    sizes: &[(f64, f64)],
    values: &[f64],
    circular: bool,
) -> Vec<bool> {
    if events.is_empty() {
        return Vec::new();
    }
    let noise = independent_sigma(values);
    let known = |(event, &(before, after)): (&Event, &(f64, f64))| Known {
        kind: event.kind,
        began: event.span.start,
        arrived: event.span.end,
        before,
        after,
    };
    let changes: Vec<Known> = events.iter().zip(sizes).map(known).collect();
    let slight = slight_size(values, events);
    let verdicts = routine_changes(values, noise, circular, &changes);
    let is_slight = |change: &Known| {
        change.kind == Kind::Level && (change.after - change.before).abs() < slight
    };
    (changes.iter().zip(verdicts))
        .map(|(change, routine)| routine || is_slight(change))
        .collect()
}

/// The size below which a change of level is slight.
fn slight_size(values: &[f64], events: &[Event]) -> f64 {
    let edges: Vec<usize> = (events.iter().filter(|event| event.kind == Kind::Level))
        .flat_map(|event| [event.span.start, event.span.end])
        .collect();
    let mean = |values: &[f64]| Shape::Flat.fit(values).start;
    let (mut means, mut departures) = (Vec::new(), Vec::new());
    for regime in segments(&edges, values.len())
        .step_by(2)
        .filter(|range| !range.is_empty())
    {
        let level = mean(&values[regime.clone()]);
        for block in values[regime].chunks_exact(BLOCK).map(mean) {
            means.push(block);
            departures.push(block - level);
        }
    }
    let range = |values: &[f64]| {
        let at = |share| sampled_quantile(values.iter().copied(), share);
        at(0.95) - at(0.05)
    };
    let (whole, wander) = (range(&means), range(&departures));
    (OF_WANDER * wander).max((OF_RANGE.0 * whole).min(OF_RANGE.1 * wander))
}
