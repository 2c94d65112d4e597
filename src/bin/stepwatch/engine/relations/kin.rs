//! Which group each series is in, what that says of its readings, and where their copies go.
//!
//! A series that has never moved neither counts towards the size of its group nor has a seat. Its
//! group is that of the source from which it first came.

use std::num::NonZeroU16;
use std::sync::Arc;

use foldhash::HashMap;
use stepwatch::relations::Role;

use super::condition::names;
use super::seating::{Members, Seat, Seating, SetName};
use super::slots::Slots;
use super::stored::{self, Roll};
use super::work::SetStep;
use super::{Note, Purpose, Set};
use crate::engine::Rules;
use crate::engine::profile::{Method, Profile};
use crate::engine::round::{Place, Round, StagedReading};
use crate::engine::time::{LONGEST_DISORDER, NO_TIME};
use crate::types::sample::{MetricType, SeriesKey};

/// A series that is named in the settings of another should have come by that one's reading of
/// this number.
const PATIENCE: u64 = 64;

struct Entry {
    key: SeriesKey,
    source: Option<Arc<str>>,
    profile: Arc<Profile>,
    group: Arc<str>,
    /// Its group's place in [`Kin::groups`].
    group_id: u32,
    /// The latest value, and whether any has differed from the one before.
    latest: f64,
    has_moved: bool,
    /// For how many more of its readings the others of its group may not have been seen to move.
    uncounted: u8,
    /// The index of the next reading, and the latest own time.
    readings: u64,
    newest: i64,
    /// When it was last seen, in milliseconds of listening. `None` if the directory forgets it.
    seen: Option<u64>,
    /// The series that its condition is about, if it has been looked for.
    switch: Option<Option<u32>>,
    seats: Vec<Seat>,
    is_seated: bool,
}

#[derive(Default)]
struct Group {
    series: u32,
    moving: u32,
    /// Those that name others in their settings, or may be named.
    named: Vec<u32>,
}

pub struct Kin {
    rules: Rules,
    ids: HashMap<SeriesKey, u32>,
    entries: Slots<Entry>,
    group_ids: HashMap<Arc<str>, u32>,
    groups: Slots<Group>,
    seating: Seating,
}

impl Kin {
    pub fn new(rules: Rules, shards: usize) -> Self {
        Self {
            rules,
            ids: HashMap::default(),
            entries: Slots::default(),
            group_ids: HashMap::default(),
            groups: Slots::default(),
            seating: Seating::new(shards),
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn find(&self, key: &SeriesKey) -> Option<u32> {
        self.ids.get(key).copied()
    }

    /// The id of a series. If it is new, its next reading has the index `readings`.
    pub fn admit(&mut self, key: &SeriesKey, source: &Option<Arc<str>>, readings: u64) -> u32 {
        self.find(key).unwrap_or_else(|| {
            let id = self.entries.insert(Entry {
                key: key.clone(),
                source: source.clone(),
                profile: Arc::clone(&self.rules.profile(key)),
                group: Arc::default(),
                group_id: 0,
                latest: f64::NAN,
                has_moved: false,
                uncounted: 2,
                readings,
                newest: NO_TIME,
                seen: Some(0),
                switch: None,
                seats: Vec::new(),
                is_seated: false,
            });
            self.ids.insert(key.clone(), id);
            self.enter_group(id);
            id
        })
    }

    /// Says when a series was last seen, or with `None` that the caller will [`forget`](Self::forget) it.
    pub fn see(&mut self, id: u32, now: Option<u64>) {
        self.entries[id].seen = now;
    }

    fn enter_group(&mut self, id: u32) {
        let entry = &mut self.entries[id];
        let name = self.rules.group_of(&entry.key, entry.source.as_deref());
        (entry.group, entry.group_id) = match self.group_ids.get_key_value(name.as_str()) {
            Some((name, &group)) => (Arc::clone(name), group),
            None => (name.into(), self.groups.insert(Group::default())),
        };
        (self.group_ids).insert(Arc::clone(&entry.group), entry.group_id);
        let group = &mut self.groups[entry.group_id];
        group.series += 1;
        group.moving += u32::from(entry.has_moved);
        if entry.profile.named().next().is_some() || self.rules.may_name(&entry.key) {
            group.named.push(id);
            Self::look_again(&group.named, &mut self.entries);
        }
    }

    fn look_again(ids: &[u32], entries: &mut Slots<Entry>) {
        for &id in ids {
            let entry = &mut entries[id];
            (entry.switch, entry.is_seated) = (None, false);
        }
    }

    /// Takes new rules. Each series takes its new seats with its next reading.
    pub fn reload(&mut self, rules: &Rules) {
        self.rules = rules.clone();
        (self.group_ids, self.groups) = Default::default();
        for id in Vec::from_iter(self.entries.ids()) {
            self.entries[id].profile = rules.profile(&self.entries[id].key);
            Self::look_again(&[id], &mut self.entries);
            self.enter_group(id);
        }
    }

    pub fn forget(&mut self, id: u32, round: &mut Round) {
        let entry = self.entries.remove(id);
        self.ids.remove(&entry.key);
        for seat in entry.seats {
            self.seating.leave(seat, round);
        }
        let group = &mut self.groups[entry.group_id];
        group.series -= 1;
        group.moving -= u32::from(entry.has_moved);
        if let Some(at) = group.named.iter().position(|&named| named == id) {
            group.named.remove(at);
            Self::look_again(&group.named, &mut self.entries);
        }
        if group.series == 0 {
            self.groups.remove(entry.group_id);
            self.group_ids.remove(&entry.group);
        }
    }

    /// Forgets the series that were last seen before `horizon`.
    pub fn sweep(&mut self, horizon: u64, round: &mut Round) {
        let is_idle = |&id: &u32| self.entries[id].seen.is_some_and(|seen| seen < horizon);
        for id in Vec::from_iter(self.entries.ids().filter(is_idle)) {
            self.forget(id, round);
        }
    }

    /// Takes a reading of a series, and says what its group makes of it.
    #[inline]
    pub fn note(&mut self, id: u32, value: f64, metric_type: MetricType) -> Note {
        let entry = &mut self.entries[id];
        let group = &mut self.groups[entry.group_id];
        if !value.is_nan() {
            let before = std::mem::replace(&mut entry.latest, value);
            // A bucket of a histogram is known for one only after its first readings.
            let has_moved = (entry.has_moved || !before.is_nan() && before != value)
                && entry.is_watched(metric_type);
            if has_moved != entry.has_moved {
                group.moving = group.moving + u32::from(has_moved) - u32::from(entry.has_moved);
                (entry.has_moved, entry.is_seated) = (has_moved, false);
            }
        }
        let is_counted = entry.uncounted == 0;
        entry.uncounted = entry.uncounted.saturating_sub(1);
        let group_size = if entry.profile.alone { 1 } else { group.moving };
        Note {
            group_size: NonZeroU16::new(group_size.clamp(1, u16::MAX.into()) as u16)
                .filter(|_| is_counted),
            paused: entry.profile.when.is_some() && self.is_paused(id),
        }
    }

    /// A condition is judged by the latest value of its series, and holds until there is one.
    fn is_paused(&mut self, id: u32) -> bool {
        let entry = &self.entries[id];
        let Some(condition) = &entry.profile.when else {
            return false;
        };
        let switch = entry.switch.unwrap_or_else(|| {
            let named = self.groups[entry.group_id].named.iter().copied();
            let found =
                named.filter(|&it| names(&condition.series, &entry.key, &self.entries[it].key));
            found.min_by_key(|&it| &self.entries[it].key)
        });
        let value = switch.map_or(f64::NAN, |switch| self.entries[switch].latest);
        let is_paused = !value.is_nan() && !condition.holds(value);
        self.entries[id].switch = Some(switch);
        is_paused
    }

    /// The group and the name by which the copies of a series' readings find their sets.
    pub fn addresses(&self, id: u32, metric_type: MetricType) -> (Option<&str>, Option<&str>) {
        let entry = &self.entries[id];
        let is_related = entry.is_watched(metric_type) && entry.profile.has_relations();
        let has_peers = is_related && !entry.key.labels().is_empty();
        (
            is_related.then_some(&entry.group),
            has_peers.then_some(entry.key.name()),
        )
    }

    /// Sends a reading to the sets of its series. It has this `position` in the round.
    #[inline]
    pub fn copy(
        &mut self,
        id: u32,
        reading: &StagedReading,
        purpose: Purpose,
        position: u32,
        round: &mut Round,
    ) {
        let entry = &mut self.entries[id];
        if reading.own_time {
            let behind = entry.newest.saturating_sub(reading.time);
            if reading.deduplicate && (0..LONGEST_DISORDER).contains(&behind) {
                return;
            }
            entry.newest = reading.time;
        }
        let index = entry.readings;
        entry.readings += 1;
        if !entry.is_seated && (entry.has_moved || !entry.seats.is_empty()) {
            self.seat(id, reading, purpose, position, round);
        }
        if index == PATIENCE && purpose != Purpose::Peers {
            self.warn_of_names(id);
        }
        for seat in &self.entries[id].seats {
            let step = SetStep::Read(seat.member, index, *reading);
            round.push_to_set(seat.place, position, step);
        }
    }

    /// Gives a series the seats that its settings call for, and takes away the others.
    #[cold]
    fn seat(
        &mut self,
        id: u32,
        reading: &StagedReading,
        purpose: Purpose,
        position: u32,
        round: &mut Round,
    ) {
        let entry = &self.entries[id];
        let (group, name) = self.addresses(id, reading.metric_type);
        let mut wanted = Vec::new();
        if name.is_some() && purpose != Purpose::Group {
            wanted.push((Members::Peers(entry.key.name().into()), Role::Any));
        }
        if group.is_some() && purpose != Purpose::Peers {
            let own = Members::Group(Arc::clone(&entry.group));
            match entry.profile.depends_on.is_empty() {
                true => wanted.push((own, Role::Any)),
                false => wanted.extend([
                    (own, Role::Input),
                    (Members::Named(entry.key.clone()), Role::Dependent),
                ]),
            }
            let named = &self.groups[entry.group_id].named;
            let dependents = named.iter().map(|&it| &self.entries[it]).filter(|other| {
                (other.profile.depends_on.iter()).any(|it| names(it, &other.key, &entry.key))
            });
            wanted.extend(dependents.map(|it| (Members::Named(it.key.clone()), Role::Input)));
        }
        let entry = &mut self.entries[id];
        entry.is_seated = true;
        entry.seats.retain(|&seat| {
            let held = (&self.seating.name(seat).members, seat.role);
            let at = wanted.iter().position(|it| (&it.0, it.1) == held);
            let is_kept = at.map(|at| wanted.remove(at)).is_some();
            if !is_kept {
                self.seating.leave(seat, round);
            }
            is_kept
        });
        for (members, role) in wanted {
            let has_times = reading.own_time;
            let name = SetName { members, has_times };
            let series = (entry.key.clone(), entry.source.clone());
            (entry.seats).push(self.seating.join(name, role, series, position, round));
        }
    }

    #[cold]
    fn warn_of_names(&self, id: u32) {
        let entry = &self.entries[id];
        let named = &self.groups[entry.group_id].named;
        for pattern in entry.profile.named() {
            if !(named.iter()).any(|&it| names(pattern, &entry.key, &self.entries[it].key)) {
                tracing::warn!(
                    "the settings of {} name {pattern}, but its group {:?} has no such series with \
                     the same labels: check depends_on and when",
                    entry.key,
                    entry.group
                );
            }
        }
    }

    /// The sets in which a series is judged, each with its number there.
    pub fn seats(&self, key: &SeriesKey) -> Vec<(Place, usize)> {
        let seats = self
            .find(key)
            .into_iter()
            .flat_map(|id| &self.entries[id].seats);
        let judged = seats.filter(|seat| seat.role != Role::Input);
        judged
            .map(|seat| (seat.place, seat.member.into()))
            .collect()
    }

    /// All that a checkpoint keeps, but for the sets.
    pub fn roll(&self) -> Roll {
        let record = |entry: &Entry| stored::Entry {
            key: entry.key.clone(),
            source: entry.source.clone(),
            latest: entry.latest,
            has_moved: entry.has_moved,
            readings: entry.readings,
            newest: entry.newest,
            seen: entry.seen,
        };
        Roll(
            self.entries
                .ids()
                .map(|id| record(&self.entries[id]))
                .collect(),
        )
    }

    /// Takes up a part of a [`roll`](Self::roll), at `now` milliseconds of listening.
    pub fn restore(&mut self, records: Vec<stored::Entry>, now: u64) {
        for record in records {
            let id = self.admit(&record.key, &record.source, record.readings);
            let entry = &mut self.entries[id];
            (entry.latest, entry.has_moved) = (record.latest, record.has_moved);
            entry.uncounted = 0;
            (entry.newest, entry.seen) = (record.newest, record.seen.or(Some(now)));
            self.groups[entry.group_id].moving += u32::from(entry.has_moved);
        }
    }

    /// Gives a restored set its place, and its members their seats.
    pub fn restore_set(&mut self, set: &Set) -> Place {
        let taken = set
            .members()
            .fold(0, |bits, (member, ..)| bits | 1 << member);
        let (id, place) = self.seating.open(set.name.clone(), set.block, taken);
        for (member, key, role) in set.members() {
            if let Some(entry) = self.find(key) {
                let member = member as u8;
                self.entries[entry].seats.push(Seat {
                    set: id,
                    place,
                    member,
                    role,
                });
            }
        }
        place
    }
}

impl Entry {
    fn is_watched(&self, metric_type: MetricType) -> bool {
        !(self.profile.housekeeping).unwrap_or(metric_type.is_housekeeping())
    }
}

impl Profile {
    /// A regression means nothing for angles, and the paper's method is kept as it was published.
    fn has_relations(&self) -> bool {
        !(self.alone || self.no_relations || self.detector.angle || self.method == Method::Paper)
    }
}
