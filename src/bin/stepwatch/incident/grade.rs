//! How much an incident and each of its members matter.
//!
//! Both rest on a member's *weight*: the decimal logarithm of the highest rarity that it has
//! reached.

use jiff::SignedDuration;

use super::part::Part;
use crate::types::event::Event;

/// The weight of an alert that has no rarity, as those of the paper's method have not. It is that
/// of the alert threshold at normal sensitivity.
const UNKNOWN_WEIGHT: f64 = 5.0;

/// The weight of a silence. One series that stops is then a warning, and ten are critical.
const SILENT_WEIGHT: f64 = 6.0;

/// An incident is critical at this weight of its heaviest member, with these additions for ten
/// times as many members and for lasting ten times as long.
const CRITICAL: f64 = 8.0;
const FOR_WIDTH: f64 = 2.0;
const FOR_LENGTH: f64 = 0.5;

/// Lasting beyond this many readings adds nothing, so neither does a wrong clock.
const LONG: f64 = 1000.0;

/// A series that will reach its limit within this time is critical. A day leaves a working shift to
/// act in, whenever it is told.
const LEAST_NOTICE: SignedDuration = SignedDuration::from_hours(24);

/// Members whose weights are within this factor are about as rare, so the first to move leads.
const ALIKE: f64 = 1.5;

pub(super) fn weight(part: &Part) -> f64 {
    let moved = part
        .movement
        .map(|_| part.rarity.map_or(UNKNOWN_WEIGHT, f64::log10));
    let silent = if part.fell_silent { SILENT_WEIGHT } else { 1.0 };
    moved.map_or(silent, |moved| moved.max(silent))
}

/// Whether members of this many series and this highest weight, which have been at it for so many
/// readings, make an incident critical.
pub(super) fn is_critical(weight: f64, series: usize, readings: f64) -> bool {
    let (width, length) = (series.max(1) as f64, readings.clamp(1.0, LONG));
    weight + FOR_WIDTH * width.log10() + FOR_LENGTH * length.log10() >= CRITICAL
}

/// Whether the event says that its series is about to reach its limit.
pub(super) fn is_imminent(event: &Event) -> bool {
    let reaches = event.progress.and_then(|progress| progress.reaches?.time);
    (reaches.zip(event.detected_time))
        .is_some_and(|(then, now)| then.duration_since(now) <= LEAST_NOTICE)
}

/// The parts by rank, the lead first. Those that cannot be critical come last, after those that
/// only followed others.
pub(super) fn ranked<'a>(parts: impl Iterator<Item = &'a Part>) -> Vec<&'a Part> {
    let class = |part: &Part| (part.capped, part.explained, part.reaches.is_none());
    let mut weighed: Vec<_> = parts
        .map(|part| (class(part), weight(part), part))
        .collect();
    weighed.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(b.1.total_cmp(&a.1)));
    let mut rest = &mut weighed[..];
    while let Some(&(class, heaviest, _)) = rest.first() {
        let alike = rest.partition_point(|other| other.0 == class && ALIKE * other.1 >= heaviest);
        let (alike, later) = rest.split_at_mut(alike.max(1));
        alike.sort_unstable_by(|a, b| {
            let by_onset = (a.2.time, a.2.index).cmp(&(b.2.time, b.2.index));
            (by_onset.then(b.1.total_cmp(&a.1))).then(a.2.joined.cmp(&b.2.joined))
        });
        rest = later;
    }
    weighed.into_iter().map(|(_, _, part)| part).collect()
}
