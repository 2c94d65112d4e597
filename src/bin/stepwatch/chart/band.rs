//! The expected band at any point of a series' history.
//!
//! Each block has the band at its middle. Folded by the cycle, all of them together give its shape
//! much more finely than the blocks around an old reading do.

use stepwatch::Cycle;

use super::Point;
use super::times::interpolate;
use crate::engine::{Detail, local_seconds};

/// A cycle can be drawn from this many points, and not from fewer.
const POINTS_A_CYCLE: f64 = 4.0;

const DAY: f64 = 86_400.0;

/// Gives the points, which have their times, their bands. One that stands for too many readings to
/// follow the cycle gets the range of the whole cycle.
pub(super) fn fill(points: &mut [Point], series: &Detail) {
    let (status, blocks) = (series.summary.status, &series.history.blocks);
    let is_timed = points.iter().all(|point| point.time.is_finite());
    // The period, and the shortest swing in it, in seconds or in readings.
    let (by_clock, period, swing) = match status.cycle {
        Some(Cycle::Day) if is_timed => (true, DAY, DAY),
        Some(Cycle::Workweek | Cycle::Week) if is_timed => (true, 7.0 * DAY, DAY),
        Some(Cycle::Readings(readings)) => (false, readings, readings),
        _ => (false, f64::INFINITY, f64::INFINITY),
    };
    let phase = |index: f64, clock: Option<f64>| match by_clock {
        true => clock.map(|seconds| seconds.rem_euclid(period)),
        false => Some(index.rem_euclid(period)),
    };
    let mut known: Vec<_> = (blocks.iter())
        .filter_map(|block| Some((phase(block.index as f64, block.time)?, block.band?)))
        .collect();
    known.sort_by(|a, b| a.0.total_cmp(&b.0));
    let Some((&(first, _), &(last, _))) = known.first().zip(known.last()) else {
        return;
    };
    let columns = [0, 1, 2].map(|at| {
        let of = |band: &stepwatch::Band| [band.expected, band.lower, band.upper][at];
        Vec::from_iter(known.iter().map(|(phase, band)| (*phase, of(band))))
    });
    let values = |at: usize| columns[at].iter().map(|&(_, value)| value);
    let whole = [
        values(0).sum::<f64>() / known.len() as f64,
        values(1).fold(f64::INFINITY, f64::min),
        values(2).fold(f64::NEG_INFINITY, f64::max),
    ];
    let paces = blocks.iter().filter_map(|block| {
        let (from, to) = block.times.filter(|_| by_clock)?;
        Some((to - from) / block.indexes.1.abs_diff(block.indexes.0).max(1) as f64)
    });
    let mut paces: Vec<_> = paces.collect();
    paces.sort_by(f64::total_cmp);
    let pace = paces.get(paces.len() / 2).unwrap_or(&1.0);

    for point in points {
        let clock = by_clock.then(|| local_seconds((point.time * 1e9) as i64));
        let place = phase(point.index, clock).map_or(first, |it| it.clamp(first, last));
        point.band = match point.readings * pace * POINTS_A_CYCLE > swing {
            true => whole,
            false => (columns.each_ref()).map(|it| interpolate(it, place).unwrap_or(f64::NAN)),
        };
    }
}
