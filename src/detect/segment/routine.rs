//! Which changes of a recording are routine.
//!
//! The judge is the streaming detector's, which knows only the past. Hindsight adds two rules. A
//! change that is slight beside what the series does anyway is routine from the first reading on.
//! The few large changes that last, which shape the whole plot, are never routine. The shares were
//! chosen on plots of public recordings.

use super::candidates::independent_sigma;
use super::events::Event;
use super::series::accumulate;
use super::shape::{Shape, segments};
use crate::detect::change::Kind;
use crate::detect::online::{Known, routine_changes};
use crate::stats::sampled_quantile;

/// The series' variation is that of the means of this many readings, which have little noise.
const BLOCK: usize = 16;
/// A change is slight if it is below this share of the variation between changes.
const SLIGHT_OF_WANDER: f64 = 0.3;
/// It is slight too if it is below this share of the whole variation,
const SLIGHT_OF_WHOLE: f64 = 0.1;
/// unless it is this many times the variation between changes: a clean step counts at any size.
const CLEAN: f64 = 2.0;
/// A change is large if it is this share of the whole variation.
const LARGE: f64 = 0.2;
/// It lasts if means of this share of the recording on either side show
const LASTING_ARM: f64 = 1.0 / 32.0;
/// this share of it.
const LASTING_SIZE: f64 = 0.75;
/// If more large changes than this last a quarter as long, they are what the series does.
const FEW: usize = 16;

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
    let known = |(event, &(before, after)): (&Event, &(f64, f64))| Known {
        kind: event.kind,
        began: event.span.start,
        arrived: event.span.end,
        before,
        after,
    };
    let changes: Vec<Known> = events.iter().zip(sizes).map(known).collect();
    let mut routine = routine_changes(values, independent_sigma(values), circular, &changes);

    let (whole, wander) = variation(values, &changes);
    let slight = (SLIGHT_OF_WANDER * wander).max((SLIGHT_OF_WHOLE * whole).min(CLEAN * wander));
    let mut large = Vec::new();
    for (number, change) in changes.iter().enumerate() {
        let size = (change.after - change.before).abs();
        if change.kind == Kind::Level && size < slight {
            routine[number] = true;
        } else if change.kind == Kind::Level && size >= LARGE * whole {
            large.push(number);
        }
    }
    let mut sums = Vec::new();
    accumulate(values.iter().map(|value| value - values[0]), &mut sums);
    large.retain(|&number| lasts(&changes[number], &sums, LASTING_ARM / 4.0));
    if large.len() <= FEW {
        for number in large {
            routine[number] &= !lasts(&changes[number], &sums, LASTING_ARM);
        }
    }
    routine
}

/// Whether a change of level still shows in means of this `share` of the recording. `sums` are
/// the values' running totals.
fn lasts(change: &Known, sums: &[f64], share: f64) -> bool {
    let length = sums.len() - 1;
    let arm = (share * length as f64).ceil() as usize;
    let mean = |start: usize, end: usize| (sums[end] - sums[start]) / (end - start) as f64;
    let before = mean(change.began.saturating_sub(arm), change.began);
    let after = mean(change.arrived, length.min(change.arrived + arm));
    (after - before) / (change.after - change.before) >= LASTING_SIZE
}

/// The range of the middle 90% of the block means: as they are, and around their regimes' levels.
fn variation(values: &[f64], changes: &[Known]) -> (f64, f64) {
    let levels = changes.iter().filter(|change| change.kind == Kind::Level);
    let edges: Vec<usize> = levels
        .flat_map(|change| [change.began, change.arrived])
        .collect();
    let mean = |values: &[f64]| Shape::Flat.fit(values).start;
    let (mut means, mut departures) = (Vec::new(), Vec::new());
    // Every other segment is a change's own span.
    let regimes = segments(&edges, values.len()).step_by(2);
    for regime in regimes.filter(|regime| regime.len() >= BLOCK) {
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
    (range(&means), range(&departures))
}
