//! An incident as its events and the API show it.

use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::HashMap;
use jiff::Timestamp;

use super::grade;
use super::packed_key::PackedKey;
use super::part::Part;
use super::record::Record;
use super::summary::{self, News};
use crate::types::event::{Event, EventType, Incident, IncidentState, Line, Member};

/// The most members that an event lists, and the most bytes that their names may take, which
/// keeps it well within a NATS message.
const MOST_MEMBERS: usize = 50;
const MOST_NAME_BYTES: usize = 16 << 10;

/// So many of the first to move are listed whatever their ranks.
const EARLIEST: usize = 10;

const MOST_LINES: usize = 10;

/// Members of one name that did the same, by rank.
pub(super) struct Alike<'a> {
    pub first: Member,
    pub keys: Vec<&'a PackedKey>,
}

impl Record {
    pub fn event(&self, id: String, state: IncidentState, cause: &Event, news: News) -> Event {
        let incident = self.describe(state, news);
        let mut event = Event::new(EventType::Incident, id);
        if let Some(first) = incident.members.first() {
            (event.series, event.labels) = (first.series.clone(), first.labels.clone());
            event.time = first.time;
        }
        if (&cause.series, &cause.labels) == (&event.series, &event.labels) {
            event.readings.clone_from(&cause.readings);
        }
        event.detected_time = cause.detected_time;
        event.incident = Some(Box::new(incident));
        event
    }

    /// The incident as it stands. It has an outcome only in the state `closed`.
    pub fn describe(&self, state: IncidentState, news: News) -> Incident {
        let ranked = self.ranked();
        let named = news.series.and_then(|hash| self.place(&ranked, hash));
        let outcome = self.outcome.filter(|_| state == IncidentState::Closed);
        let folded = fold(&ranked);
        let line = |alike: &Alike| Line {
            text: summary::line(alike),
            count: alike.keys.len() as u64,
            rank: alike.first.rank,
        };
        let mut incident = Incident {
            incident: self.id.clone(),
            state,
            severity: self.severity(),
            outcome,
            ended_time: outcome.and(self.ended()),
            summary: String::new(),
            group: self.group.clone(),
            shared_labels: self.shared_labels.clone(),
            markers: self.markers.clone(),
            series_count: self.series_count,
            lines: folded.iter().map(line).collect(),
            members: listed(&ranked, named),
        };
        let named = named.and_then(|at| member(&ranked, at));
        incident.summary = summary::of(self, &incident, &folded, named, news.is_critical);
        incident
    }

    /// The members that have these places in the order of rank, from 0.
    pub fn members(&self, places: Range<usize>) -> Vec<Member> {
        let ranked = self.ranked();
        let places = places.start..places.end.min(ranked.len());
        places.filter_map(|at| member(&ranked, at)).collect()
    }

    pub fn member(&self, hash: u64) -> Option<Member> {
        let ranked = self.ranked();
        member(&ranked, self.place(&ranked, hash)?)
    }

    fn ranked(&self) -> Vec<&Part> {
        let parts = self.parts.values().map(|part| &**part);
        grade::ranked(parts.filter(|part| part.key.is_some()))
    }

    /// Where the series with this hash is among the `ranked` parts.
    fn place(&self, ranked: &[&Part], hash: u64) -> Option<usize> {
        let wanted = &**self.parts.get(&hash)?;
        ranked.iter().position(|&part| std::ptr::eq(part, wanted))
    }

    fn ended(&self) -> Option<Timestamp> {
        let last = self.parts.values().filter_map(|part| part.ended).max();
        last.filter(|_| self.totals.active == 0)
    }
}

fn member(ranked: &[&Part], at: usize) -> Option<Member> {
    ranked[at].member(at as u64 + 1)
}

/// The members that an event has room for, in the order of moving. `named` is the place of one that
/// must be among them.
fn listed(ranked: &[&Part], named: Option<usize>) -> Vec<Member> {
    let onset = |&at: &usize| (ranked[at].time, ranked[at].index, ranked[at].joined);
    let mut earliest = Vec::from_iter(0..ranked.len());
    if earliest.len() > EARLIEST {
        earliest.select_nth_unstable_by_key(EARLIEST, onset);
        earliest.truncate(EARLIEST);
    }
    earliest.sort_by_key(onset);
    let lead = (0..ranked.len()).take(1);
    let (mut chosen, mut bytes) = (Vec::new(), 0);
    for at in lead.chain(named).chain(earliest).chain(0..ranked.len()) {
        if chosen.contains(&at) {
            continue;
        }
        bytes += ranked[at].key.as_ref().map_or(0, PackedKey::bytes);
        if chosen.len() == MOST_MEMBERS || (bytes > MOST_NAME_BYTES && !chosen.is_empty()) {
            break;
        }
        chosen.push(at);
    }
    chosen.sort_by_key(onset);
    (chosen.into_iter().filter_map(|at| member(ranked, at))).collect()
}

/// The highest sets of like members.
fn fold<'a>(ranked: &[&'a Part]) -> Vec<Alike<'a>> {
    let (mut folded, mut places) = (Vec::new(), HashMap::default());
    for (at, part) in ranked.iter().enumerate() {
        let Some(key) = &part.key else { continue };
        let place = match places.entry((key.name(), part.direction(), part.outcome())) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(_) if folded.len() == MOST_LINES => continue,
            Entry::Vacant(entry) => {
                let keys = Vec::new();
                folded.extend(member(ranked, at).map(|first| Alike { first, keys }));
                *entry.insert(folded.len() - 1)
            }
        };
        folded[place].keys.push(key);
    }
    folded
}
