//! The fold itself: which incident each event belongs to.

use std::collections::{BTreeMap, VecDeque};

use foldhash::HashMap;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::exemptions::Exemptions;
use super::markers::Markers;
use super::moment::Moment;
use super::record::{MOST_REMEMBERED, Record};
use super::{Objection, Settings, group};
use crate::types::api::Report;
use crate::types::event::{Directive, Event, EventType, IncidentState};

/// With this many open, further groups join the newest incident.
const MOST_OPEN: usize = 1000;

/// How many closed incidents are kept to be shown, and to be marked as expected.
const MOST_CLOSED: usize = 200;

/// Of the groups that move at once, this many get an incident each. Two may be chance, and the
/// second cannot wait to see whether a third comes. The rest join the first.
const SEPARATE_GROUPS: usize = 2;

/// Groups that move at once are looked for among this many of the newest incidents.
const NEWEST: usize = 16;

/// How many groups a report names.
const REPORTED_GROUPS: usize = 50;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Tracker {
    /// The last event folded.
    pub seq: u64,
    /// By the `seq` of the event that opened each.
    open: BTreeMap<u64, Record>,
    /// Newest first.
    closed: VecDeque<Record>,
    /// The open incident that each group's alerts join.
    by_group: BTreeMap<String, u64>,
    /// The open incident of each active series, by its hash.
    #[serde(skip)]
    by_series: HashMap<u64, u64>,
    pub exemptions: Exemptions,
    #[serde(default)]
    pub markers: Markers,
}

impl Tracker {
    /// Rebuilds what a snapshot leaves out.
    pub fn indexed(mut self) -> Self {
        for (&number, record) in &self.open {
            let active = record.parts.iter().filter(|(_, part)| part.is_active());
            (self.by_series).extend(active.map(|(&hash, _)| (hash, number)));
        }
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
                self.markers.observe(event, &group);
                if event_type != EventType::Info {
                    self.take(event, &group, &mut told);
                }
            }
        }
        told
    }

    fn take(&mut self, event: &Event, group: &str, told: &mut Vec<Event>) {
        let (hash, now) = (event.key().stable_hash(), Moment::detected(event));
        let starts =
            event.is_trouble() && !event.muted && !self.exemptions.is_expected(hash, event);
        let current = self.by_series.get(&hash).or(self.by_group.get(group));
        if let Some(&number) = current
            && event.change.is_some()
            && self.open[&number].is_stale(now)
        {
            told.extend(self.close(number, event));
        }
        let number = match self.by_series.get(&hash) {
            Some(&number) => number,
            None if starts => self.choose(event, group),
            None => return,
        };
        let record = (self.open.entry(number)).or_insert_with(|| Record::new(event, group));
        let has_room = record.groups.len() < MOST_REMEMBERED;
        if starts && has_room && record.groups.insert(group.to_owned()) {
            self.by_group.insert(group.to_owned(), number);
        }
        told.extend(record.take(hash, event));
        match record.parts[&hash].is_active() {
            true => self.by_series.insert(hash, number),
            false => self.by_series.remove(&hash),
        };
        if record.outcome.is_some() {
            self.retire(number);
        }
    }

    /// The incident that a series which is in none joins, or the number for a new one.
    fn choose(&self, event: &Event, group: &str) -> u64 {
        let (began, now) = (Moment::began(event), Moment::detected(event));
        if let Some(&number) = self.by_group.get(group)
            && self.open[&number].is_joinable(now)
        {
            return number;
        }
        let newest = self.open.iter().rev().take(NEWEST);
        let at_once: Vec<_> = (newest.filter(|(_, record)| record.began.is_with(began))).collect();
        let joined = match at_once.len() >= SEPARATE_GROUPS {
            true => at_once.last().copied(),
            false => (self.open.last_key_value()).filter(|_| self.open.len() >= MOST_OPEN),
        };
        joined.map_or(event.seq, |(&number, _)| number)
    }

    fn close(&mut self, number: u64, cause: &Event) -> Option<Event> {
        let event = self.open.get_mut(&number)?.close(cause);
        self.retire(number);
        event
    }

    /// Moves an incident from the open ones to the closed ones.
    fn retire(&mut self, number: u64) {
        let Some(record) = self.open.remove(&number) else {
            return;
        };
        for (hash, _) in record.parts.iter().filter(|(_, part)| part.is_active()) {
            self.by_series.remove(hash);
        }
        for group in &record.groups {
            if self.by_group.get(group) == Some(&number) {
                self.by_group.remove(group);
            }
        }
        self.closed.push_front(record);
        let mut series = 0;
        let kept = self.closed.iter().take_while(|record| {
            series += record.parts.len();
            series <= MOST_REMEMBERED
        });
        let kept = kept.count();
        self.closed.truncate(kept.clamp(1, MOST_CLOSED));
    }

    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) {
        let dropped = self.open.iter().filter(|(_, record)| !keep(&record.id));
        for number in Vec::from_iter(dropped.map(|(&number, _)| number)) {
            self.retire(number);
        }
        self.closed.retain(|record| keep(&record.id));
    }

    fn direct(&mut self, event: &Event) -> Option<Event> {
        let (directive, now) = (event.directive.as_deref()?, event.time?);
        // Two requests may have been checked against the same state.
        self.check(directive, now).ok()?;
        match directive {
            Directive::Mute(mute) => self.exemptions.mutes.add(mute.clone(), now),
            Directive::Unmute { id } => self.exemptions.mutes.remove(id),
            Directive::Mark(marker) => self.markers.add(marker.clone()),
            Directive::Unmark { id } => self.markers.remove(id),
            Directive::Unexpect { incident } => self.exemptions.unexpect(incident),
            Directive::Expect { incident } => {
                let mut all = self.open.values().chain(&self.closed);
                let record = all.find(|record| record.id == *incident)?;
                self.exemptions.expect(record, now);
                let mut open = self.open.iter_mut();
                let (&number, record) = open.find(|(_, record)| record.id == *incident)?;
                record.closed_as_expected = true;
                return self.close(number, event);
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
            Directive::Expect { incident } => match self.told().find(|r| r.id == *incident) {
                Some(record) => self.exemptions.room_to_expect(record),
                None => unknown(format!(
                    "the incident {incident:?} is neither open nor among the last {MOST_CLOSED} that closed"
                )),
            },
            Directive::Mark(_) | Directive::Unexpect { .. } => Ok(()),
        }
    }

    /// The incidents that have been told: the open ones and then the closed, each newest first.
    pub fn told(&self) -> impl Iterator<Item = &Record> {
        let all = self.open.values().rev().chain(&self.closed);
        all.filter(|record| record.is_told())
    }

    pub fn report(&self, record: &Record, now: Timestamp) -> Report {
        let state = (record.outcome).map_or(IncidentState::Opened, |_| IncidentState::Closed);
        let incident = record.describe(state, None);
        let first = &incident.members[0];
        Report {
            time: first.time,
            latest_time: record.latest.time,
            groups: record
                .groups
                .iter()
                .take(REPORTED_GROUPS)
                .cloned()
                .collect(),
            group_count: record.groups.len() as u64,
            historical: record.is_historical(),
            muted: self.exemptions.is_muted(&first.key(), &record.group, now),
            expected: self.exemptions.expects(&record.id),
            incident,
        }
    }
}
