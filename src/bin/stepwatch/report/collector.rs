//! Gathers every incident from a stream of events, with the readings that its lead's events carry.
//!
//! The service itself keeps only the latest closed incidents. Memory here grows with the number of
//! incidents and of series that alert, and not with the number of readings.

use std::sync::Arc;

use foldhash::HashMap;

use crate::incident::Incidents;
use crate::types::api::Report as Standing;
use crate::types::event::{Event, EventType, Member};
use crate::types::period::Period;

/// The events that are kept of a series: half of them its latest alerts, and half its latest news.
const KEPT: usize = 4;

/// One incident, as it was last told.
pub struct Entry {
    pub standing: Standing,
    /// The latest events of its lead.
    pub evidence: Vec<Arc<Event>>,
    /// The event by which its lead joined.
    joining: Option<Arc<Event>>,
}

impl Entry {
    pub fn lead(&self) -> Option<&Member> {
        let members = self.standing.incident.members.iter();
        members.min_by_key(|member| member.rank)
    }

    /// The alert that its lead is there for.
    pub fn alert(&self) -> Option<&Arc<Event>> {
        let lead = self.lead()?;
        let mut all = self.joining.iter().chain(self.evidence.iter().rev());
        all.find(|event| {
            let is_like = |kind| Some(kind) == lead.kind.kind();
            event.key() == lead.key() && event.change.is_some_and(|change| is_like(change.kind))
        })
    }

    /// Why its lead is an alert.
    pub fn reason(&self) -> Option<&str> {
        let told = self.alert().and_then(|alert| alert.reason.as_deref());
        told.or(self.lead()?.reason.as_deref())
    }

    fn take_evidence(&mut self, latest: &HashMap<u64, Vec<Arc<Event>>>) {
        let Some(lead) = self.lead() else { return };
        let events = latest.get(&lead.key().stable_hash());
        let evidence = events.cloned().unwrap_or_default();
        let joining = evidence.iter().find(|event| event.id == lead.change);
        self.joining = joining.cloned().or(self.joining.take());
        self.evidence = evidence;
    }
}

#[derive(Default)]
pub struct Collector {
    entries: Vec<Entry>,
    /// The place of each incident in `entries`.
    places: HashMap<String, usize>,
    /// By the hash of their series, oldest first.
    latest: HashMap<u64, Vec<Arc<Event>>>,
}

impl Collector {
    fn add(&mut self, event: Arc<Event>) {
        if let Some(standing) = Standing::as_told(&event) {
            self.put(standing);
        } else if event.is_alert()
            || matches!(event.event_type, EventType::Progress | EventType::Silent)
                && !event.readings.is_empty()
        {
            let kept = self.latest.entry(event.key().stable_hash()).or_default();
            let is_like = |other: &Arc<Event>| other.is_alert() == event.is_alert();
            if kept.iter().filter(|other| is_like(other)).count() == KEPT / 2
                && let Some(oldest) = kept.iter().position(is_like)
            {
                kept.remove(oldest);
            }
            kept.push(event);
        }
    }

    fn put(&mut self, standing: Standing) {
        let id = standing.incident.incident.clone();
        let place = *self.places.entry(id).or_insert(self.entries.len());
        match self.entries.get_mut(place) {
            // Once it has closed, its series' latest events are of other things.
            Some(entry) if entry.standing.incident.outcome.is_some() => {
                entry.standing = standing;
                return;
            }
            Some(entry) => entry.standing = standing,
            None => self.entries.push(Entry {
                standing,
                evidence: Vec::new(),
                joining: None,
            }),
        }
        self.entries[place].take_evidence(&self.latest);
    }

    /// The incidents that were open at some time of the period, oldest first. Those that the
    /// service still holds are given as they stand now.
    pub fn finish(mut self, incidents: &Incidents, period: Period) -> Vec<Entry> {
        for standing in incidents.list(0..usize::MAX, |_| true).reports {
            let is_open = standing.incident.outcome.is_none();
            // With a state folder, a run starts with the closed incidents of earlier ones.
            if is_open || self.places.contains_key(&standing.incident.incident) {
                self.put(standing);
            }
        }
        self.entries.retain(|entry| entry.standing.touches(period));
        self.entries.sort_by_key(|entry| entry.standing.time);
        self.entries
    }
}

impl FromIterator<Arc<Event>> for Collector {
    fn from_iter<T: IntoIterator<Item = Arc<Event>>>(events: T) -> Self {
        let mut collector = Self::default();
        events.into_iter().for_each(|event| collector.add(event));
        collector
    }
}
