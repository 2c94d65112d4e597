//! A set of related series: the library's [`Relations`], and all between a reading and it.

use std::sync::Arc;

use jiff::Timestamp;
use stepwatch::relations::{Departure, MOST_MEMBERS, Relations, Role, Settings};

use super::seating::SetName;
use super::work::Newcomer;
use crate::engine::Rules;
use crate::engine::round::StagedReading;
use crate::engine::time::{Counter, NO_TIME, timestamp};
use crate::incident::{MuteList, SeriesMutes};
use crate::types::event::Event;
use crate::types::sample::SeriesKey;

pub struct Member {
    pub key: SeriesKey,
    pub source: Option<Arc<str>>,
    pub role: Role,
    /// A set may be on another worker than the series, so it takes the rate of a counter itself.
    pub counter: Counter,
    pub rate: Option<bool>,
    pub mutes: SeriesMutes,
}

pub struct Set {
    pub name: SetName,
    /// Its number among the sets of that name.
    pub block: u32,
    pub(super) relations: Relations,
    pub(super) members: Vec<Option<Member>>,
}

impl Set {
    pub fn new(name: SetName, block: u32) -> Self {
        Self {
            relations: Relations::new(name.basis()),
            members: Vec::new(),
            name,
            block,
        }
    }

    pub fn members(&self) -> impl Iterator<Item = (usize, &SeriesKey, Role)> {
        let members = self.members.iter().enumerate();
        members.filter_map(|(number, it)| it.as_ref().map(|it| (number, &it.key, it.role)))
    }

    pub(super) fn join(&mut self, number: usize, new: &Newcomer, rules: &Rules, mutes: &MuteList) {
        if number >= self.members.len() {
            self.members.resize_with(number + 1, || None);
        }
        self.members[number] = Some(Member {
            key: new.key.clone(),
            source: new.source.clone(),
            role: new.role,
            counter: Counter::default(),
            rate: rules.profile(&new.key).rate,
            mutes: mutes.of_series(&new.key, new.source.as_deref()),
        });
        self.relations.insert(number, Settings::default());
        self.configure(number, rules);
    }

    /// Gives the event that ends the member's open alert.
    pub(super) fn leave(&mut self, number: usize) -> Option<Event> {
        let end = self.relations.remove(number);
        let event = end.map(|end| self.event(&end, end.detected_time.unwrap_or(NO_TIME)));
        self.members[number] = None;
        event
    }

    fn configure(&mut self, number: usize, rules: &Rules) {
        if let Some(member) = &mut self.members[number]
            && let Some(settings) = self.relations.settings_mut(number)
        {
            let profile = rules.profile(&member.key);
            settings.role = member.role;
            settings.sensitivity = profile.detector.sensitivity;
            settings.min_change = profile.detector.min_change;
            settings.direction = profile.detector.direction;
            if std::mem::replace(&mut member.rate, profile.rate) != profile.rate {
                member.counter = Counter::default();
                self.relations.relearn(number);
            }
        }
    }

    pub fn reload(&mut self, rules: &Rules) {
        (0..self.members.len()).for_each(|number| self.configure(number, rules));
    }

    /// Forgets all that has been learned.
    pub(super) fn restart(&mut self, rules: &Rules) {
        self.relations = Relations::new(self.name.basis());
        for number in (0..MOST_MEMBERS).filter(|&it| matches!(self.members.get(it), Some(Some(_))))
        {
            self.relations.insert(number, Settings::default());
        }
        self.reload(rules);
    }

    /// Replaces each member's mutes by what `revise` makes of them, its key and its source.
    pub fn revise_mutes(
        &mut self,
        revise: impl Fn(&SeriesMutes, &SeriesKey, Option<&str>) -> SeriesMutes,
    ) {
        for member in self.members.iter_mut().flatten() {
            member.mutes = revise(&member.mutes, &member.key, member.source.as_deref());
        }
    }

    /// Takes a member's reading, tells of any member's news, and gives what is expected of this one.
    ///
    /// A muted reading counts as missing, so that maintenance is neither learned nor echoed.
    #[inline]
    pub(super) fn read(
        &mut self,
        number: usize,
        index: u64,
        reading: &StagedReading,
        mut tell: impl FnMut(Event),
    ) -> Option<f64> {
        let time = (reading.time != NO_TIME).then_some(reading.time);
        if self.name.has_times && time.is_none() {
            return None;
        }
        let others = self.members.len() as u32;
        let member = self.members[number].as_mut()?;
        let was_counter = member.counter.is_counter();
        let value = match member.rate {
            Some(true) => {
                (member.counter).rate(reading.value, time.filter(|_| reading.own_time), index)
            }
            Some(false) => reading.value,
            None => {
                let is_timed = reading.own_time || !reading.metric_type.is_declared_counter();
                let time = time.filter(|_| is_timed);
                (member.counter).read(reading.value, time, index, reading.metric_type)
            }
        };
        if member.counter.is_counter() != was_counter {
            self.relations.relearn(number);
        }
        let is_muted =
            (member.mutes.iter()).any(|it| it.covers(timestamp(reading.time), Timestamp::now()));
        let value = if is_muted || reading.note.paused {
            f64::NAN
        } else {
            value
        };
        if let Some(size) = reading.note.group_size {
            self.relations.settings_mut(number)?.group_size = others.max(size.get().into());
        }

        let mut departures: Vec<Departure> = Vec::new();
        let time = time.filter(|_| self.name.has_times);
        (self.relations).push(number, value, time, index, &mut departures);
        for departure in &departures {
            let mut event = self.event(departure, reading.time);
            (event.historical, event.learn_only) = (reading.historical, reading.learn_only);
            tell(event);
        }
        self.relations.expected(number)
    }
}
