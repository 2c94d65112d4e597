//! Incidents: the alerts of one fault, told once, kept up to date and closed.
//!
//! Incidents are a fold over the journal. The same events in the same order give the same
//! `incident` events with the same ids, so recovery is a replay from a snapshot, and every worker
//! of a cluster arrives at the same state. The fold reads no clock. What does depend on the clock
//! is written on an event by [`Incidents::screen`] before the journal takes it.

mod describe;
mod exemptions;
mod grade;
mod group;
mod holdings;
mod info;
mod interest;
mod markers;
mod metrics;
mod moment;
mod mutes;
mod packed_key;
mod part;
mod record;
mod snapshot;
mod summary;
mod tracker;

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashSet;
use jiff::Timestamp;
use parking_lot::Mutex;
use serde::Deserialize;

pub use self::holdings::Holding;
pub use self::interest::Interest;
pub use self::metrics::{count, publish};
pub use self::mutes::{MuteList, SeriesMutes};
pub use self::part::Movement;
pub use self::snapshot::{Snapshot, Unreadable};
use self::tracker::Tracker;
use crate::types::Pattern;
use crate::types::api::{Expected, Report};
use crate::types::event::{Directive, Event, EventType, Member, Severity};
use crate::types::mute::Mute;
use crate::types::sample::SeriesKey;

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
    /// The key `max_severity` of `[defaults]`, and of each `[[series]]` with its pattern, in order.
    #[serde(skip)]
    pub max_severities: Vec<(Option<Pattern>, Severity)>,
}

impl Settings {
    /// Whether the series alone never makes an incident critical.
    fn is_capped(&self, key: &SeriesKey) -> bool {
        let applies = |(pattern, _): &&(Option<Pattern>, _)| {
            pattern.as_ref().is_none_or(|pattern| pattern.matches(key))
        };
        let last = self.max_severities.iter().rfind(applies);
        last.is_some_and(|&(_, most)| most < Severity::Critical)
    }
}

/// Some of the incidents, and counts that reach beyond them.
pub struct Listing {
    pub reports: Vec<Report>,
    pub matching: usize,
    /// Of all the open incidents.
    pub open: usize,
    pub critical: usize,
}

/// What a search can know of an incident without the cost of a report.
pub struct Outline<'a>(&'a record::Record);

impl Outline<'_> {
    pub fn id(&self) -> &str {
        &self.0.id
    }

    pub fn is_open(&self) -> bool {
        self.0.outcome.is_none()
    }

    pub fn is_live(&self) -> bool {
        self.0.is_live()
    }

    pub fn severity(&self) -> Severity {
        self.0.severity()
    }

    pub fn group(&self) -> &str {
        &self.0.group
    }

    pub fn has(&self, series: &SeriesKey) -> bool {
        self.0.parts.contains_key(&series.stable_hash())
    }

    /// All its series, however many.
    pub fn series(&self) -> impl Iterator<Item = SeriesKey> {
        self.0.parts.values().filter_map(|part| part.series())
    }
}

/// A handle on the incidents, mutes and expectations of a service.
#[derive(Clone, Default)]
pub struct Incidents(Arc<Mutex<Shared>>);

#[derive(Default)]
struct Shared {
    settings: Settings,
    tracker: Tracker,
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
            let expected = tracker.is_expected(key.stable_hash(), event);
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

    /// The state as it is now. That is a cheap copy, so that new events do not wait while it is written.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(self.0.lock().tracker.clone())
    }

    /// Replaces the state by that of a snapshot.
    pub fn restore(&self, bytes: &[u8]) -> Result<(), Unreadable> {
        let restored = snapshot::read(bytes)?;
        let Shared { settings, tracker } = &mut *self.0.lock();
        *tracker = restored;
        tracker.exemptions.mutes.configure(settings);
        Ok(())
    }

    /// Drops, without a word, the incidents whose ids `keep` refuses.
    pub fn retain(&self, keep: impl Fn(&str) -> bool) {
        self.0.lock().tracker.retain(keep);
    }

    /// The incidents that `keep` accepts, as they stand, and of those the ones in `places`. The
    /// open ones come first, the critical and then the newest, and then the latest closed ones.
    pub fn list(&self, places: Range<usize>, keep: impl Fn(&Outline) -> bool) -> Listing {
        let (tracker, now) = (&self.0.lock().tracker, Timestamp::now());
        let kept = Vec::from_iter(tracker.told().filter(|record| keep(&Outline(record))));
        let wanted = kept.iter().take(places.end).skip(places.start);
        let open = tracker.open();
        Listing {
            reports: wanted.map(|record| tracker.report(record, now)).collect(),
            matching: kept.len(),
            open: open.len(),
            critical: open.partition_point(|record| record.severity() == Severity::Critical),
        }
    }

    /// One incident as it stands, if it is open or among the latest closed ones.
    pub fn report(&self, id: &str) -> Option<Report> {
        let tracker = &self.0.lock().tracker;
        Some(tracker.report(tracker.find(id)?.1, Timestamp::now()))
    }

    /// The id of the only such incident whose id has this `start`.
    pub fn id_from(&self, start: &str) -> Option<String> {
        let tracker = &self.0.lock().tracker;
        let mut found = tracker.told().filter(|record| record.id.starts_with(start));
        let first = found.next()?;
        found.next().is_none().then(|| first.id.clone())
    }

    /// The members of such an incident that have these places in the order of rank, from 0.
    pub fn members(&self, id: &str, places: Range<usize>) -> Option<Vec<Member>> {
        Some(self.0.lock().tracker.find(id)?.1.members(places))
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

/// The id of the event that closes an incident for the `nth` time, from 1.
pub fn closing_id(incident: &str, nth: u32) -> String {
    match nth {
        1 => derive_id(incident, "closed"),
        _ => derive_id(incident, &format!("closed {nth}")),
    }
}

fn derive_id(parent: &str, what: &str) -> String {
    let hash = xxhash_rust::xxh3::xxh3_128(format!("{parent} {what}").as_bytes());
    format!("{hash:032x}")
}
