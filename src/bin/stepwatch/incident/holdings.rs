//! What the incidents hold to be true of each series, for the engine to check against the series.

use foldhash::HashMap;
use jiff::Timestamp;
use stepwatch::Kind;

use super::Incidents;
use super::part::{Movement, OWN, RELATED};
use crate::types::event::Event;
use crate::types::sample::SeriesKey;

/// One series that is active in an open incident, or that settled in one which was only history.
pub struct Holding {
    pub key: Option<SeriesKey>,
    /// The `seq` of its latest event.
    pub news: u64,
    /// When it began to move.
    pub began: Option<Timestamp>,
    pub index: u64,
    pub movement: Option<Movement>,
    pub rarity: Option<f64>,
    /// Whether the sinks have been told of the incident, as far as they are to be.
    pub is_told: bool,
    pub is_silent: bool,
    /// Whether its own alert is open, and the kind of one that is open beside related series.
    pub is_alerting: bool,
    pub related: Option<Kind>,
}

impl Holding {
    pub fn is_active(&self) -> bool {
        self.is_silent || self.is_alerting || self.related.is_some()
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
                let related = RELATED.iter().find(|(_, bit)| part.alerting & bit != 0);
                let holding = Holding {
                    key: part.series(),
                    news: part.news,
                    began: part.time,
                    index: part.index.unwrap_or(0),
                    movement: part.movement,
                    rarity: part.rarity,
                    is_told,
                    is_silent: part.silent,
                    is_alerting: part.alerting & OWN != 0,
                    related: related.and_then(|(kind, _)| kind.kind()),
                };
                holdings.insert(hash, holding);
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
