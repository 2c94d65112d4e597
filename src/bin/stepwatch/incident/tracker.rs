//! The fold itself: which incident each event belongs to.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;

use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use stepwatch::Outcome;

use super::exemptions::Exemptions;
use super::markers::Markers;
use super::moment::Moment;
use super::part::{Movement, Part};
use super::record::Record;
use super::summary::News;
use super::{Objection, Settings, group};
use crate::types::api::Report;
use crate::types::directive::Marker;
use crate::types::event::{Directive, Event, EventType, IncidentState};
use crate::types::sample::SeriesKey;

/// With this many open, further groups join the newest incident.
const MOST_OPEN: usize = 1000;

/// How many closed incidents are kept to be shown, and to be marked as expected.
const MOST_CLOSED: usize = 200;

/// Settled ones wait for their series to return while there are fewer closed ones than this.
const MOST_AWAITED: usize = 1000;

/// The most series in the closed incidents together. Beyond this many, an open incident no longer
/// remembers those that have ended, nor further groups.
const MOST_REMEMBERED: usize = 100_000;

/// Of the groups that move at once, this many get an incident each. Two may be chance, and the
/// second cannot wait to see whether a third comes. The rest join the first.
const SEPARATE_GROUPS: usize = 2;

/// Groups that move at once are looked for among this many of the newest incidents, and a series of
/// the same name among this many members of each.
const NEWEST: usize = 16;
const NAMES_TRIED: usize = 64;

/// How many groups a report names.
const REPORTED_GROUPS: usize = 50;

/// An incident's *number* is the `seq` of the event that opened it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Tracker {
    /// The last event folded.
    pub seq: u64,
    pub records: BTreeMap<u64, Record>,
    /// The numbers of the closed incidents, the last to close first.
    closed: VecDeque<u64>,
    pub exemptions: Exemptions,
    #[serde(default)]
    pub markers: Markers,
    #[serde(skip)]
    index: Index,
}

/// Ways to find a record, which follow from the records.
#[derive(Default)]
struct Index {
    open: BTreeSet<u64>,
    /// The open incidents of each group, each with the group's place in it.
    by_group: HashMap<String, BTreeMap<u64, u32>>,
    /// The incident that each series last joined, by its hash.
    by_series: HashMap<u64, u64>,
}

impl Clone for Index {
    /// Only snapshots are cloned, and they leave it out.
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl Index {
    fn open(&mut self, number: u64, record: &Record) {
        self.open.insert(number);
        for (place, group) in (0..).zip(&record.groups) {
            (self.by_group.entry(group.clone()).or_default()).insert(number, place);
        }
    }

    fn close(&mut self, number: u64, record: &Record) {
        self.open.remove(&number);
        for group in &record.groups {
            if let Some(open) = self.by_group.get_mut(group) {
                open.remove(&number);
                if open.is_empty() {
                    self.by_group.remove(group);
                }
            }
        }
    }

    fn forget(&mut self, number: u64, hash: u64) {
        if self.by_series.get(&hash) == Some(&number) {
            self.by_series.remove(&hash);
        }
    }
}

impl Tracker {
    /// Rebuilds what a snapshot leaves out.
    pub fn indexed(mut self) -> Self {
        let mut latest = HashMap::default();
        for (&number, record) in &mut self.records {
            record.recount();
            if record.outcome.is_none() {
                self.index.open(number, record);
            }
            for (&hash, part) in &record.parts {
                let claim = (
                    part.news,
                    record.outcome.is_none() && part.is_active(),
                    number,
                );
                let best = latest.entry(hash).or_insert(claim);
                *best = claim.max(*best);
            }
        }
        let numbers = latest
            .into_iter()
            .map(|(hash, (.., number))| (hash, number));
        self.index.by_series = numbers.collect();
        self
    }

    pub fn fold(&mut self, event: &Event, settings: &Settings) -> Vec<Event> {
        self.seq = event.seq;
        let mut told = Vec::new();
        match event.event_type {
            EventType::Incident | EventType::Unknown => {}
            EventType::Directive => told.extend(self.direct(event)),
            event_type => {
                let group = group::of(event, settings);
                if let Some(marker) = self.markers.info.observe(event, &group) {
                    self.mark(marker);
                }
                if event_type != EventType::Info {
                    self.take(event, group, settings, &mut told);
                }
            }
        }
        told
    }

    /// The incident that the series with this hash last joined, and its part there.
    pub fn part(&self, hash: u64) -> Option<(u64, &Record, &Part)> {
        let number = *self.index.by_series.get(&hash)?;
        let record = self.records.get(&number)?;
        Some((number, record, record.parts.get(&hash)?))
    }

    pub fn is_expected(&self, hash: u64, event: &Event) -> bool {
        let goes_on = (self.part(hash))
            .is_some_and(|(_, record, part)| record.closed_as_expected && part.is_active());
        self.exemptions.is_expected(hash, event, goes_on)
    }

    /// Whether the event would put its series into an incident, if it is in none.
    pub fn is_fault(&self, hash: u64, event: &Event) -> bool {
        event.is_trouble()
            && !event.muted
            && !self.is_expected(hash, event)
            && !(self.part(hash)).is_some_and(|(.., part)| part.is_return(event))
    }

    fn take(&mut self, event: &Event, group: String, settings: &Settings, told: &mut Vec<Event>) {
        let key = event.key();
        let hash = key.stable_hash();
        let is_fault = self.is_fault(hash, event);
        if let Some((number, record, part)) = self.part(hash) {
            let news = Movement::of(event);
            // The members of an expected incident are followed in case the mark is taken back.
            let is_followed = part.is_active() && !(record.closed_as_expected && is_fault);
            let back_at = match is_followed {
                true => news.filter(|_| is_fault && part.has_missed_its_end(event)),
                false => news.filter(|_| part.settled != 0 && part.is_return(event)),
            };
            if let Some(news) = back_at {
                let level = if is_followed { news.before } else { news.after };
                told.extend(self.with(number, |record| record.take_return(hash, event, level)));
            } else if is_followed {
                return told.extend(self.with(number, |record| record.take(&key, event)));
            }
        }
        if is_fault {
            let number = self.admit(&key, event, group, settings);
            told.extend(self.with(number, |record| record.take(&key, event)));
        }
    }

    /// Lets `act` change an incident, and files it as open or closed afterwards.
    fn with(
        &mut self,
        number: u64,
        act: impl FnOnce(&mut Record) -> Option<Event>,
    ) -> Option<Event> {
        let record = self.records.get_mut(&number)?;
        let was_open = record.outcome.is_none();
        let event = act(record);
        match (was_open, record.outcome.is_none()) {
            (false, true) => {
                self.index.open(number, record);
                self.closed.retain(|&closed| closed != number);
            }
            (true, false) => {
                self.index.close(number, record);
                self.closed.push_front(number);
                self.trim_closed();
            }
            _ => {}
        }
        event
    }

    /// Gives the series a part in an open or a new incident, whose number it returns.
    fn admit(&mut self, key: &SeriesKey, event: &Event, group: String, settings: &Settings) -> u64 {
        let hash = key.stable_hash();
        let number = self.choose(event, &group, settings);
        let index = &mut self.index;
        if let Some(earlier) = index.by_series.insert(hash, number)
            && let Some(earlier) = self.records.get_mut(&earlier)
        {
            earlier.update(hash, Part::leave);
        }
        index.open.insert(number);
        let record = (self.records.entry(number)).or_insert_with(|| Record::new(event, &group));
        let known = index
            .by_group
            .get(&group)
            .and_then(|open| open.get(&number));
        let place = known.copied().unwrap_or(record.groups.len() as u32);
        if known.is_none() && record.groups.len() < MOST_REMEMBERED {
            record.groups.push(group.clone());
            self.markers.offer(record, &group);
            (index.by_group.entry(group).or_default()).insert(number, place);
        }
        if record.parts.len() >= MOST_REMEMBERED.max(2 * record.totals.active) {
            let is_over = |&other: &u64, part: &mut Arc<Part>| other != hash && !part.is_active();
            for (ended, _) in record.parts.extract_if(.., is_over) {
                index.forget(number, ended);
            }
        }
        if !record.parts.contains_key(&hash) {
            record.admit(key, Part::new(event, place, settings.is_capped(key)), event);
        }
        number
    }

    /// The incident that a series which is in none joins, or the number for a new one.
    fn choose(&self, event: &Event, group: &str, settings: &Settings) -> u64 {
        let record = |number: &u64| (*number, &self.records[number]);
        let of_group = self
            .index
            .by_group
            .get(group)
            .into_iter()
            .flat_map(BTreeMap::keys);
        let mut of_group = of_group.rev().take(NEWEST).map(record);
        if let Some((number, _)) = of_group.find(|(_, record)| record.takes_in(event)) {
            return number;
        }
        let (began, now) = (Moment::began(event), Moment::detected(event));
        let newest = self.index.open.iter().rev().take(NEWEST).map(record);
        let newest: Vec<_> = newest
            .filter(|(_, record)| record.takes_in(event))
            .collect();
        // Groups that were chosen by hand are meant to be told apart.
        let has_the_like = |(_, record): &&(u64, &Record)| {
            let keys = record.parts.values().filter_map(|part| part.key.as_ref());
            settings.group_by.is_empty()
                && (record.began.is_with(began) || record.joined.is_with(now))
                && (keys.take(NAMES_TRIED)).any(|key| key.name() == event.series)
        };
        let at_once = (newest.iter()).filter(|(_, record)| record.began.is_with(began));
        let joined = (newest.iter().rfind(has_the_like))
            .or_else(|| at_once.skip(SEPARATE_GROUPS - 1).last())
            .map(|&(number, _)| number);
        let is_full = self.index.open.len() >= MOST_OPEN;
        (joined.or(self.index.open.last().copied().filter(|_| is_full))).unwrap_or(event.seq)
    }

    fn trim_closed(&mut self) {
        let (mut kept, mut series, mut dropped) = (0, 0, Vec::new());
        for number in &self.closed {
            let Some(record) = self.records.get(number) else {
                continue;
            };
            let room = match record.outcome {
                Some(Outcome::Settled) => MOST_AWAITED,
                _ => MOST_CLOSED,
            };
            if kept == 0 || (kept < room && series + record.parts.len() <= MOST_REMEMBERED) {
                (kept, series) = (kept + 1, series + record.parts.len());
            } else {
                dropped.push(*number);
            }
        }
        dropped.into_iter().for_each(|number| self.remove(number));
    }

    fn remove(&mut self, number: u64) {
        self.closed.retain(|&closed| closed != number);
        if let Some(record) = self.records.remove(&number) {
            self.index.close(number, &record);
            (record.parts.keys()).for_each(|&hash| self.index.forget(number, hash));
        }
    }

    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        let dropped = self.records.iter().filter(|(_, record)| !keep(&record.id));
        for number in Vec::from_iter(dropped.map(|(&number, _)| number)) {
            self.remove(number);
        }
    }

    /// The incident with this id, and its number.
    pub fn find(&self, id: &str) -> Option<(u64, &Record)> {
        let mut all = self.records.iter().rev();
        let (&number, record) = all.find(|(_, record)| record.id == id && record.is_told())?;
        Some((number, record))
    }

    fn mark(&mut self, marker: Marker) {
        let open = (self.records.values_mut()).filter(|record| record.outcome.is_none());
        self.markers.add(marker, open);
    }

    fn direct(&mut self, event: &Event) -> Option<Event> {
        let (directive, now) = (event.directive.as_deref()?, event.time?);
        // Two requests may have been checked against the same state.
        self.check(directive, now).ok()?;
        match directive {
            Directive::Mute(mute) => self.exemptions.mutes.add(mute.clone(), now),
            Directive::Unmute { id } => self.exemptions.mutes.remove(id),
            Directive::Mark(marker) => self.mark(marker.clone()),
            Directive::Unmark { id } => self.markers.remove(id, self.records.values_mut()),
            Directive::Unexpect { incident } => {
                self.exemptions.unexpect(incident);
                let (number, _) = self.find(incident).filter(|it| it.1.closed_as_expected)?;
                return self.with(number, |record| record.reopen(event));
            }
            Directive::Expect { incident } => {
                let (number, _) = self.find(incident)?;
                self.exemptions.expect(&self.records[&number], now);
                return self.with(number, |record| {
                    record.outcome.is_none().then(|| {
                        record.closed_as_expected = true;
                        record.close(event)
                    })?
                });
            }
        }
        None
    }

    pub fn check(&self, directive: &Directive, now: Timestamp) -> Result<(), Objection> {
        let unknown = |what: String| Err(Objection::Unknown(what));
        match directive {
            Directive::Mute(_) => self.exemptions.mutes.check_room(now),
            Directive::Unmute { id } => self.exemptions.mutes.check_removal(id, now),
            Directive::Unmark { id } => self.markers.check_removal(id),
            Directive::Unexpect { incident } if !self.exemptions.expects(incident) => unknown(
                format!("the incident {incident:?} is not marked as expected"),
            ),
            Directive::Expect { incident } => match self.find(incident) {
                Some((_, record)) => self.exemptions.room_to_expect(record),
                None => unknown(format!(
                    "the incident {incident:?} is neither open nor among the last {MOST_CLOSED} that closed"
                )),
            },
            Directive::Mark(_) | Directive::Unexpect { .. } => Ok(()),
        }
    }

    /// The open incidents that have been told: the critical ones first, and then the newest.
    pub fn open(&self) -> Vec<&Record> {
        let open = self
            .index
            .open
            .iter()
            .rev()
            .map(|number| &self.records[number]);
        let mut open: Vec<_> = open.filter(|record| record.is_told()).collect();
        open.sort_by_key(|record| Reverse(record.severity()));
        open
    }

    /// The [`open`](Self::open) incidents, and then the closed ones, the last to close first.
    pub fn told(&self) -> impl Iterator<Item = &Record> {
        let closed = (self.closed.iter()).filter_map(|number| self.records.get(number));
        let closed = closed.filter(|record| record.is_told());
        self.open().into_iter().chain(closed)
    }

    pub fn report(&self, record: &Record, now: Timestamp) -> Report {
        let state = (record.outcome).map_or(IncidentState::Opened, |_| IncidentState::Closed);
        let incident = record.describe(state, News::default());
        let is_muted = |part: &Part| {
            let group = record
                .groups
                .get(part.group as usize)
                .unwrap_or(&record.group);
            (part.series()).is_none_or(|key| self.exemptions.is_muted(&key, group, now))
        };
        Report {
            time: incident.members.first().and_then(|first| first.time),
            latest_time: record.latest.time,
            groups: Vec::from_iter(record.groups.iter().take(REPORTED_GROUPS).cloned()),
            group_count: record.groups.len() as u64,
            historical: record.is_historical(),
            muted: record.parts.values().all(|part| is_muted(part)),
            expected: self.exemptions.expects(&record.id),
            incident,
        }
    }
}
