//! What the incidents hold to be true of each series, for the engine to check against the series.

use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use stepwatch::Kind;

use super::Incidents;
use super::part::{Movement, OWN, Part, RELATED};
use crate::types::event::Event;
use crate::types::sample::SeriesKey;

/// One series that is active in an open incident, or that settled in one which was only history.
///
/// It shares the incident's part, since an audit takes one for every member.
pub struct Holding {
    part: Arc<Part>,
    /// Whether the sinks have been told of the incident, as far as they are to be.
    pub is_told: bool,
}

impl Holding {
    /// Unpacks the key, which allocates.
    pub fn key(&self) -> Option<SeriesKey> {
        self.part.series()
    }

    /// The `seq` of its latest event.
    pub fn news(&self) -> u64 {
        self.part.news
    }

    /// When it began to move.
    pub fn began(&self) -> Option<Timestamp> {
        self.part.time
    }

    pub fn index(&self) -> u64 {
        self.part.index.unwrap_or(0)
    }

    pub fn movement(&self) -> Option<Movement> {
        self.part.movement
    }

    pub fn rarity(&self) -> Option<f64> {
        self.part.rarity
    }

    pub fn is_active(&self) -> bool {
        self.part.is_active()
    }

    pub fn is_silent(&self) -> bool {
        self.part.silent
    }

    /// Whether its own alert is open.
    pub fn is_alerting(&self) -> bool {
        self.part.alerting & OWN != 0
    }

    /// The kind of an alert that is open beside related series.
    pub fn related(&self) -> Option<Kind> {
        let (kind, _) = (RELATED.iter()).find(|(_, bit)| self.part.alerting & bit != 0)?;
        kind.kind()
    }
}

impl Incidents {
    /// By the hash of the series, for those whose hashes `is_wanted` accepts.
    pub fn holdings(&self, is_wanted: impl Fn(u64) -> bool) -> HashMap<u64, Holding> {
        let tracker = &self.0.lock().tracker;
        let mut holdings = HashMap::default();
        for (&number, record) in &tracker.records {
            let is_told = record.is_live() || record.is_start_up;
            if record.closed_as_expected || (is_told && record.outcome.is_some()) {
                continue;
            }
            for (&hash, part) in &record.parts {
                let is_held = part.is_active() || (!is_told && part.settled & OWN != 0);
                if !is_held
                    || !is_wanted(hash)
                    || tracker.part(hash).is_none_or(|it| it.0 != number)
                {
                    continue;
                }
                let part = part.clone();
                holdings.insert(hash, Holding { part, is_told });
            }
        }
        holdings
    }

    /// Keeps the events that would change anything at `now`. The alerts and silences among the
    /// others are muted or expected, or only tell of a repair.
    pub fn retain_effective(&self, events: &mut Vec<Event>, now: Timestamp) {
        self.screen(events, now);
        let tracker = &self.0.lock().tracker;
        events.retain(|event| {
            !event.is_trouble() || tracker.is_fault(event.key().stable_hash(), event)
        });
    }
}
