//! How much an incident and each of its members matter.
//!
//! Both rest on a member's *weight*: the decimal logarithm of the highest rarity that it has
//! reached. The thresholds were chosen on the public recordings with marked faults that
//! `docs/evaluation.md` describes, on a microservice shop and on Prometheus' own metrics.

use jiff::SignedDuration;

use super::moment::Moment;
use super::part::Part;
use crate::types::event::{Event, Reaches, Severity};

/// The weight of an alert that has no rarity, as those of the paper's method have not. It is that
/// of the alert threshold at normal sensitivity.
const UNKNOWN_WEIGHT: f64 = 5.0;

/// The weight of a silence. One series that stops is then a warning, and ten are critical.
const SILENT_WEIGHT: f64 = 7.5;

/// An incident is critical at this weight of its heaviest member, with these additions for ten
/// times as many members and for lasting ten times as long. About half of the marked faults that are
/// told then become critical, and under a third of the false alarms.
const CRITICAL: f64 = 9.5;
const FOR_WIDTH: f64 = 2.0;
const FOR_LENGTH: f64 = 0.5;

/// What a group of ten times as many series takes from the weight. The threshold for alerts rises
/// by as much, since more series have more chances of something rare.
const FOR_GROUP: f64 = 2.0;

/// A program that has just started does many things for the first time. So for these seconds, in a
/// group of at least this many series, ten times as many series need this much more weight.
const START_UP_SECONDS: f64 = 1800.0;
const START_UP_GROUP: u32 = 10;
const FOR_START_UP: f64 = 11.0;

/// An incident from a start-up is told whatever its weight once it has half of its group, and can be
/// critical with this many members or a quarter of the group.
const START_UP_WIDTH: u32 = 10;

/// Lasting beyond this many readings adds nothing, so neither does a wrong clock.
const LONG: f64 = 1000.0;

/// A series that will reach its limit within this time is critical. A day leaves a working shift to
/// act in, whenever it is told.
const LEAST_NOTICE: SignedDuration = SignedDuration::from_hours(24);

/// A forecast is news once it looks at most this many times as far ahead as the series has been
/// moving. Otherwise a minute's sag in readings a second apart would page for tomorrow.
const FURTHEST_FORECAST: u64 = 20;

/// Members whose weights are within this factor are about as rare, so the first to move leads.
const ALIKE: f64 = 1.5;

pub(super) fn weight(part: &Part) -> f64 {
    let moved = part
        .movement
        .map(|_| part.rarity.map_or(UNKNOWN_WEIGHT, f64::log10));
    let silent = if part.fell_silent { SILENT_WEIGHT } else { 1.0 };
    moved.map_or(silent, |moved| moved.max(silent))
}

/// The weight of a part whose latest event this is, less the allowance for the size of its group.
pub(super) fn net_weight(part: &Part, event: &Event) -> f64 {
    weight(part) - FOR_GROUP * f64::from(event.group_size.unwrap_or(1).max(1)).log10()
}

/// The size of the event's group, if its alert began while that was starting up.
fn starting_up(event: &Event) -> Option<u32> {
    let age = Moment::began(event).index? as f64 * event.interval?;
    (event.group_size).filter(|&size| size >= START_UP_GROUP && age < START_UP_SECONDS)
}

/// The most that an event can make of an incident with this many active members, given the age of
/// its group. `None` is that it may be only the group's start-up, and is not told.
pub(super) fn most_severe(part: &Part, event: &Event, active: usize) -> Option<Severity> {
    let Some(size) = starting_up(event) else {
        return Some(Severity::Critical);
    };
    let least = UNKNOWN_WEIGHT + FOR_START_UP * f64::from(size).log10();
    let is_told = weight(part) >= least || 2 * active >= size as usize;
    is_told.then_some(match active >= START_UP_WIDTH.min(size / 4) as usize {
        true => Severity::Critical,
        false => Severity::Warning,
    })
}

/// Whether members of this many series and this highest net weight, which have been at it for so
/// many readings, make an incident critical.
pub(super) fn is_critical(weight: f64, series: usize, readings: f64) -> bool {
    let (width, length) = (series.max(1) as f64, readings.clamp(1.0, LONG));
    weight + FOR_WIDTH * width.log10() + FOR_LENGTH * length.log10() >= CRITICAL
}

/// Whether one part is rarer than the other, and not just about as rare.
pub(super) fn outweighs(part: &Part, other: &Part) -> bool {
    weight(part) > ALIKE * weight(other)
}

/// The limit that the event says its series will reach, if that is sure enough to be news.
pub(super) fn forecast(event: &Event) -> Option<Reaches> {
    let progress = event.progress?;
    progress.reaches.filter(|reaches| {
        Moment::detected(event).index.is_none_or(|now| {
            reaches.index.saturating_sub(now) / FURTHEST_FORECAST
                <= now.saturating_sub(progress.index)
        })
    })
}

/// Whether the event says that its series is about to reach its limit.
pub(super) fn is_imminent(event: &Event) -> bool {
    let reaches = forecast(event).and_then(|reaches| reaches.time);
    (reaches.zip(event.detected_time))
        .is_some_and(|(then, now)| then.duration_since(now) <= LEAST_NOTICE)
}

/// The parts by rank, the lead first. Those that cannot be critical come last, after those that
/// only followed others. One that is heading for a limit weighs at least as much as a critical one.
pub(super) fn ranked<'a>(parts: impl Iterator<Item = &'a Part>) -> Vec<&'a Part> {
    let weigh = |part: &'a Part| {
        let least = if part.reaches.is_some() {
            CRITICAL
        } else {
            0.0
        };
        ((part.capped, part.explained), weight(part).max(least), part)
    };
    let mut weighed: Vec<_> = parts.map(weigh).collect();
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
