//! Incidents as someone sees them who follows only some series.
//!
//! An incident's events are scarce and list few members, so they alone would not tell such a reader
//! that one of its series has joined. It gets an update of its own at the event by which the first
//! of them joins, and the incident's events from then on. That follows from the journal and the
//! incidents alone, so it holds across restarts and for a reader that lags.

use std::sync::Arc;
use std::time::Duration;

use foldhash::HashMap;

use super::record::Record;
use super::summary::News;
use super::{Incidents, derive_id};
use crate::types::event::{Event, Incident, IncidentState, MemberKind, Severity};
use crate::types::sample::SeriesKey;

/// How many incidents a reader remembers before it starts afresh, which only costs time.
const MOST_REMEMBERED: usize = 4096;

/// How long a reader waits for the incidents to catch up with it.
const PATIENCE: Duration = Duration::from_secs(10);

/// One reader's view.
pub struct Interest {
    incidents: Incidents,
    /// By incident: the `seq` at which the first wanted series joined, and its hash.
    first: HashMap<String, (u64, u64)>,
}

impl Interest {
    pub fn new(incidents: Incidents) -> Self {
        Self {
            incidents,
            first: HashMap::default(),
        }
    }

    /// Returns once [`at`](Self::at) can answer for the event. In a cluster, the incidents follow the
    /// stream apart from its readers.
    pub async fn await_folded(&self, event: &Event) {
        let folded = async {
            while event.is_trouble() && self.incidents.seq() < event.seq {
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        };
        let _ = tokio::time::timeout(PATIENCE, folded).await;
    }

    /// The `incident` event that the reader is due at this event of the journal, if any. It lists a
    /// series that the reader `wants`.
    pub fn at(
        &mut self,
        event: &Arc<Event>,
        wants: impl Fn(&SeriesKey, MemberKind) -> bool,
    ) -> Option<Arc<Event>> {
        match &event.incident {
            Some(told) if told.members.iter().any(|one| wants(&one.key(), one.kind)) => {
                Some(Arc::clone(event))
            }
            Some(told) => self.with_unlisted(event, told, wants).map(Arc::new),
            None if event.is_trouble() && !event.muted => self.joining(event, wants).map(Arc::new),
            None => None,
        }
    }

    /// The event with a wanted member in place of its least, if it had no room for one.
    fn with_unlisted(
        &mut self,
        event: &Event,
        told: &Incident,
        wants: impl Fn(&SeriesKey, MemberKind) -> bool,
    ) -> Option<Event> {
        if told.members.len() as u64 == told.series_count {
            return None;
        }
        let incidents = self.incidents.clone();
        let tracker = &incidents.0.lock().tracker;
        let (_, record) = tracker.find(&told.incident)?;
        let (_, hash) = self
            .first(record, wants)
            .filter(|first| first.0 < event.seq)?;
        let mut told = told.clone();
        let least = (1..told.members.len()).max_by_key(|&at| told.members[at].rank);
        if let Some(least) = least.filter(|&at| told.members[at].rank > 1) {
            told.members.remove(least);
        }
        told.members.push(record.member(hash)?);
        Some(Event {
            incident: Some(Box::new(told)),
            ..event.clone()
        })
    }

    /// An update, if the event brought the first wanted series into an incident without one.
    fn joining(
        &mut self,
        event: &Event,
        wants: impl Fn(&SeriesKey, MemberKind) -> bool,
    ) -> Option<Event> {
        let incidents = self.incidents.clone();
        let (tracker, key) = (&incidents.0.lock().tracker, event.key());
        let hash = key.stable_hash();
        let joined_here =
            |record: &&Record| (record.parts.get(&hash)).is_some_and(|it| it.joined == event.seq);
        let record = match tracker.part(hash)? {
            (_, record, part) if part.joined <= event.seq => Some(record).filter(joined_here),
            _ => tracker.records.values().find(joined_here),
        }?;
        let is_untold = record.tellings.first().is_some_and(|&at| at < event.seq)
            && !record.tellings.contains(&event.seq);
        if !is_untold
            || !wants(&key, record.parts[&hash].kind())
            || self.first(record, wants)?.0 != event.seq
        {
            return None;
        }
        let news = News {
            series: Some(hash),
            is_critical: false,
        };
        let id = derive_id(&record.id, &event.id);
        let mut update = record.event(id, IncidentState::Updated, event, news);
        update.seq = event.seq;
        if record.critical_since.is_some_and(|since| since > event.seq) {
            update.incident.as_mut()?.severity = Severity::Warning;
        }
        Some(update)
    }

    fn first(
        &mut self,
        record: &Record,
        wants: impl Fn(&SeriesKey, MemberKind) -> bool,
    ) -> Option<(u64, u64)> {
        if let Some(&first) = self.first.get(&record.id) {
            return Some(first);
        }
        let wanted = (record.parts.iter())
            .filter(|(_, part)| part.series().is_some_and(|key| wants(&key, part.kind())));
        let first = wanted.map(|(&hash, part)| (part.joined, hash)).min()?;
        if self.first.len() == MOST_REMEMBERED {
            self.first.clear();
        }
        self.first.insert(record.id.clone(), first);
        Some(first)
    }
}
