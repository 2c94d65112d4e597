//! Incidents: the alerts of one fault, told once, kept up to date and closed.
//!
//! Incidents are a fold over the journal. The same events in the same order give the same
//! `incident` events with the same ids, so recovery is a replay from a snapshot, and every worker
//! of a cluster arrives at the same state. The fold reads no clock. What does depend on the clock
//! is written on an event by [`Incidents::screen`] before the journal takes it.

mod exemptions;
mod group;
mod info;
mod markers;
mod metrics;
mod moment;
mod mutes;
mod record;
mod summary;
mod tracker;

use std::sync::Arc;

use foldhash::HashSet;
use jiff::Timestamp;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

pub use self::metrics::{count, publish};
pub use self::mutes::{MuteList, SeriesMutes};
use self::tracker::Tracker;
use crate::types::api::{Expected, Report};
use crate::types::event::{Directive, Event, EventType};
use crate::types::mute::Mute;

/// The version of a snapshot's format.
const VERSION: u32 = 1;

/// The `[incidents]` table.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Series with the same values of these labels form a group. A series that has none of them
    /// is grouped by its host, device or source.
    pub group_by: Vec<String>,
    /// The `[[mute]]` tables.
    #[serde(skip)]
    pub mutes: Vec<Arc<Mute>>,
}

/// A handle on the incidents, mutes and expectations of a service.
#[derive(Clone, Default)]
pub struct Incidents(Arc<Mutex<Shared>>);

#[derive(Default)]
struct Shared {
    settings: Settings,
    tracker: Tracker,
}

#[derive(Serialize, Deserialize)]
struct Snapshot<T> {
    version: u32,
    state: T,
}

/// Why a snapshot cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("it has format {0}, and this stepwatch knows format {VERSION}: upgrade it")]
    Newer(u32),
    #[error("it is damaged ({0})")]
    Damaged(#[from] serde_json::Error),
}

/// Why a directive is not taken.
#[derive(Debug)]
pub enum Objection {
    Unknown(String),
    Conflict(String),
}

impl Incidents {
    pub fn new(settings: &Settings) -> Self {
        let incidents = Self::default();
        incidents.reload(settings);
        incidents
    }

    /// Groups further alerts by these settings. Open incidents keep their members.
    pub fn reload(&self, settings: &Settings) {
        let mut shared = self.0.lock();
        shared.settings.clone_from(settings);
        shared.tracker.exemptions.mutes.configure(settings);
    }

    /// Marks new events that are muted or expected, and silences that more of their group follow.
    pub fn screen(&self, events: &mut [Event], now: Timestamp) {
        let Shared { settings, tracker } = &*self.0.lock();
        let mut falling_silent = HashSet::default();
        for event in events.iter_mut().rev() {
            if matches!(event.event_type, EventType::Incident | EventType::Directive) {
                continue;
            }
            let (key, group) = (event.key(), group::of(event, settings));
            event.muted = (tracker.exemptions.mutes).cover(&key, &group, event.detected_time, now);
            let expected = tracker.exemptions.is_expected(key.stable_hash(), event);
            if let Some(change) = &mut event.change {
                change.routine |= expected;
            }
            if event.event_type == EventType::Silent && !event.muted && !expected {
                event.more = !falling_silent.insert(group);
            }
        }
    }

    /// Takes the journal's next event, and gives the `incident` events that it causes.
    pub fn fold(&self, event: &Event) -> Vec<Event> {
        let Shared { settings, tracker } = &mut *self.0.lock();
        tracker.fold(event, settings)
    }

    /// The `seq` of the last event folded.
    pub fn seq(&self) -> u64 {
        self.0.lock().tracker.seq
    }

    /// The state as of [`seq`](Self::seq), which is given with it.
    pub fn snapshot(&self) -> (u64, Vec<u8>) {
        // Copying is quicker than writing, and new events wait for the lock.
        let state = self.0.lock().tracker.clone();
        let state = &state;
        let snapshot = Snapshot {
            version: VERSION,
            state,
        };
        let bytes = serde_json::to_vec(&snapshot).expect("the state has only plain keys");
        (state.seq, bytes)
    }

    /// Replaces the state by that of a snapshot.
    pub fn restore(&self, bytes: &[u8]) -> Result<(), Unreadable> {
        let Snapshot { version, .. } =
            serde_json::from_slice::<Snapshot<serde::de::IgnoredAny>>(bytes)?;
        if version > VERSION {
            return Err(Unreadable::Newer(version));
        }
        let Snapshot { state, .. } = serde_json::from_slice::<Snapshot<Tracker>>(bytes)?;
        let Shared { settings, tracker } = &mut *self.0.lock();
        *tracker = state.indexed();
        tracker.exemptions.mutes.configure(settings);
        Ok(())
    }

    /// Drops, without a word, the incidents whose ids `keep` refuses.
    pub fn retain(&self, keep: impl Fn(&str) -> bool) {
        self.0.lock().tracker.retain(keep);
    }

    /// The incidents that `keep` accepts, as they stand: the open ones and then the latest closed
    /// ones, each newest first.
    pub fn reports(&self, limit: usize, keep: impl Fn(&Report) -> bool) -> Vec<Report> {
        let (tracker, now) = (&self.0.lock().tracker, Timestamp::now());
        let all = tracker.told().map(|record| tracker.report(record, now));
        all.filter(keep).take(limit).collect()
    }

    /// One incident as it stands, if it is open or among the latest closed ones.
    pub fn report(&self, id: &str) -> Option<Report> {
        let tracker = &self.0.lock().tracker;
        let record = tracker.told().find(|record| record.id == id)?;
        Some(tracker.report(record, Timestamp::now()))
    }

    /// The mutes that are in force, or will be.
    pub fn mutes(&self) -> Vec<Mute> {
        let exemptions = &self.0.lock().tracker.exemptions;
        exemptions
            .mutes
            .unfinished(Timestamp::now())
            .cloned()
            .collect()
    }

    /// The incidents that were marked as expected.
    pub fn expected(&self) -> Vec<Expected> {
        self.0.lock().tracker.exemptions.expected()
    }

    /// Says whether a directive would take effect.
    pub fn check(&self, directive: &Directive) -> Result<(), Objection> {
        self.0.lock().tracker.check(directive, Timestamp::now())
    }
}

/// The id of the event that closes an incident.
pub fn closing_id(incident: &str) -> String {
    derive_id(incident, "closed")
}

fn derive_id(parent: &str, what: &str) -> String {
    let hash = xxhash_rust::xxh3::xxh3_128(format!("{parent} {what}").as_bytes());
    format!("{hash:032x}")
}
