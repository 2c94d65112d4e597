//! What people have asked not to be told: mutes, and the like of incidents that were expected.

use std::collections::BTreeMap;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::mutes::Mutes;
use super::part::{Movement, Part};
use super::record::Record;
use super::summary::News;
use super::{Objection, info};
use crate::types::api::Expected;
use crate::types::event::{Event, EventType, IncidentState};
use crate::types::mute::Mute;
use crate::types::sample::SeriesKey;

/// The most incidents that can be marked as expected. Every event is tried against each.
const MOST: usize = 1000;

/// The most series in all expected incidents together: the default of `max_series`.
const MOST_EXPECTED_SERIES: usize = 200_000;

/// The like of a movement may go this share of its size further, at either end.
const MARGIN: f64 = 0.25;

/// It may begin this much earlier or later in the day: an hour for summer time, which the fold does
/// not know of, and half an hour for work that does not start on the minute.
const LEEWAY: SignedDuration = SignedDuration::from_mins(90);

#[derive(Clone, Serialize, Deserialize)]
struct Expectation {
    shown: Expected,
    /// By the hash of the series.
    parts: BTreeMap<u64, Trace>,
}

/// What one series did.
#[derive(Clone, Serialize, Deserialize)]
struct Trace {
    /// Absent if the series has no times, and in format 1. Then any time of day will do.
    began: Option<Timestamp>,
    movement: Option<Movement>,
    fell_silent: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Exemptions {
    pub mutes: Mutes,
    expectations: Vec<Expectation>,
}

impl Exemptions {
    /// The mutes that are in force.
    pub fn mutes(&self, now: Timestamp) -> impl Iterator<Item = &Mute> {
        (self.mutes.unfinished(now)).filter(move |mute| mute.covers(None, now))
    }

    pub fn is_muted(&self, key: &SeriesKey, group: &str, now: Timestamp) -> bool {
        self.mutes.cover(key, group, None, now)
    }

    pub fn expected(&self) -> Vec<Expected> {
        (self.expectations.iter().map(|one| one.shown.clone())).collect()
    }

    pub fn expects(&self, incident: &str) -> bool {
        (self.expectations.iter()).any(|one| one.shown.incident == incident)
    }

    /// Whether the series with this hash did the like of `event` in an expected incident. While that
    /// incident `goes_on` for it, the time of day does not matter.
    pub fn is_expected(&self, hash: u64, event: &Event, goes_on: bool) -> bool {
        let mut traces = (self.expectations.iter()).filter_map(|one| one.parts.get(&hash));
        traces.any(|trace| trace.covers(event, goes_on)) || info::is_retirement(event)
    }

    pub fn room_to_expect(&self, record: &Record) -> Result<(), Objection> {
        let series: usize = self.expectations.iter().map(|one| one.parts.len()).sum();
        let fits =
            self.expectations.len() < MOST && series + record.parts.len() <= MOST_EXPECTED_SERIES;
        match fits || self.expects(&record.id) {
            true => Ok(()),
            false => Err(Objection::Conflict(format!(
                "at most {MOST} incidents with {MOST_EXPECTED_SERIES} series in all can be expected: take some back first"
            ))),
        }
    }

    pub fn expect(&mut self, record: &Record, now: Timestamp) {
        if self.expects(&record.id) {
            return;
        }
        let trace = |part: &Part| Trace {
            began: part.time,
            movement: part.movement,
            fell_silent: part.fell_silent,
        };
        self.expectations.push(Expectation {
            shown: Expected {
                incident: record.id.clone(),
                summary: record
                    .describe(IncidentState::Opened, News::default())
                    .summary,
                since: now,
            },
            parts: (record.parts.iter().map(|(&hash, part)| (hash, trace(part)))).collect(),
        });
    }

    pub fn unexpect(&mut self, incident: &str) {
        (self.expectations).retain(|one| one.shown.incident != incident);
    }
}

impl Trace {
    fn covers(&self, event: &Event, goes_on: bool) -> bool {
        let is_on_time = goes_on || (self.began.zip(onset(event))).is_none_or(is_same_time_of_day);
        let Some(news) = Movement::of(event) else {
            return is_on_time && self.fell_silent && event.event_type == EventType::Silent;
        };
        self.movement.is_some_and(|past| {
            let (low, high) = (
                past.before.min(past.furthest),
                past.before.max(past.furthest),
            );
            let margin = MARGIN * (high - low);
            past.is_comparable(news)
                && (low - margin..=high + margin).contains(&news.after)
                && (is_on_time || past.is_undone_by(news))
        })
    }
}

/// When the series moved or stopped. News of an alert is dated by its latest reading, so its onset
/// is counted back from there.
fn onset(event: &Event) -> Option<Timestamp> {
    let counted = || {
        let readings = event
            .readings
            .last()?
            .0
            .checked_sub(event.progress?.index)?;
        let age = SignedDuration::try_from_secs_f64(readings as f64 * event.interval?).ok()?;
        event.detected_time?.checked_sub(age).ok()
    };
    counted().or(event.time)
}

fn is_same_time_of_day((one, other): (Timestamp, Timestamp)) -> bool {
    const DAY: i64 = 86_400;
    let apart = (one.as_second() - other.as_second()).rem_euclid(DAY);
    apart.min(DAY - apart) <= LEEWAY.as_secs()
}
