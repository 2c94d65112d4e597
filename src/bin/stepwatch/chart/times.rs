//! The time of any reading, from those whose times are known.

use std::sync::Arc;

use jiff::Timestamp;

use crate::engine::Detail;
use crate::types::event::Event;

/// Readings that are closer together than this many seconds came in one burst.
const BURST: f64 = 1e-3;

pub(super) fn seconds(time: Timestamp) -> f64 {
    time.as_microsecond() as f64 / 1e6
}

/// The `(index, time)` pairs that are known, both rising. There are none if most readings arrived
/// in bursts or out of order, since their times would pile them up.
pub(super) fn anchors(series: Option<&Detail>, events: &[Arc<Event>]) -> Vec<(f64, f64)> {
    let mut known = Vec::new();
    if let Some(series) = series {
        let indexes = series.window.indexes.iter().copied();
        known.extend(indexes.zip(series.times.iter().copied()));
        let recent = known.first().map_or(u64::MAX, |&(index, _)| index);
        let blocks = series.history.blocks.iter().map(|block| block.index);
        let blocks = blocks.zip(series.history_times.iter().copied());
        known.extend(blocks.filter(|&(index, _)| index < recent));
    }
    for event in events {
        match (event.change, event.readings.last()) {
            (Some(change), _) => known.extend([
                (change.index, event.time),
                (change.detected_index, event.detected_time),
            ]),
            (None, last) => known.extend(last.map(|&(index, _)| (index, event.time))),
        }
    }
    let timed = |(index, time): (u64, Option<_>)| Some((index as f64, seconds(time?)));
    let mut known: Vec<_> = known.into_iter().filter_map(timed).collect();
    known.sort_by(|a, b| a.0.total_cmp(&b.0));
    known.dedup_by(|a, b| a.0 == b.0);

    let mut rising: Vec<(f64, f64)> = Vec::new();
    for (at, &(index, time)) in known.iter().enumerate() {
        let is_ahead = known.get(at + 1).is_some_and(|next| time > next.1);
        if !is_ahead && rising.last().is_none_or(|last| time >= last.1 + BURST) {
            rising.push((index, time));
        }
    }
    match rising.len() >= 2 && 2 * rising.len() > known.len() {
        true => rising,
        false => Vec::new(),
    }
}

/// The value at `x` of the line through these points, whose ends go on as they were.
pub(super) fn interpolate(points: &[(f64, f64)], x: f64) -> Option<f64> {
    let last = points.len().checked_sub(1)?;
    let right = points.partition_point(|point| point.0 < x).max(1).min(last);
    let (from, to) = (points[right.saturating_sub(1)], points[right]);
    Some(match to.0 > from.0 && x != to.0 {
        true => from.1 + (to.1 - from.1) * (x - from.0) / (to.0 - from.0),
        false => to.1,
    })
}

/// A time before every reading that is held of a series.
pub(super) fn start(series: &Detail) -> Option<f64> {
    let all = series.history_times.iter().chain(&series.times).flatten();
    let earliest = seconds(*all.min()?);
    // A block's time is that of its middle.
    let blocks = series.history_times.iter().flatten().take(2);
    let second = blocks.last().map_or(earliest, |&time| seconds(time));
    Some(earliest - (second - earliest).abs())
}
