//! What people have asked not to be told: mutes, and the like of incidents that were expected.

use std::collections::BTreeMap;

use jiff::Timestamp;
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

#[derive(Clone, Serialize, Deserialize)]
struct Expectation {
    shown: Expected,
    /// What each series did, by its hash.
    parts: BTreeMap<u64, Trace>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Trace {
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

    /// Whether the series with this hash did the like of `event` in an expected incident.
    pub fn is_expected(&self, hash: u64, event: &Event) -> bool {
        let mut parts = (self.expectations.iter()).filter_map(|one| one.parts.get(&hash));
        match Movement::of(event) {
            Some(news) => parts.any(|part| part.movement.is_some_and(|past| covers(past, news))),
            None if info::is_retirement(event) => true,
            None => event.event_type == EventType::Silent && parts.any(|part| part.fell_silent),
        }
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

/// Whether `news` ends within the range that `past` crossed. The way back does too.
fn covers(past: Movement, news: Movement) -> bool {
    let (low, high) = (
        past.before.min(past.furthest),
        past.before.max(past.furthest),
    );
    let margin = MARGIN * (high - low);
    past.kind == news.kind && (low - margin..=high + margin).contains(&news.after)
}
