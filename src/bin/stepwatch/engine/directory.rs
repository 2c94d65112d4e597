//! The directory: which series exist, where each is, and when each was last heard from.
//!
//! It sees every sample in input order, ahead of the shards, so which series get in under the cap
//! does not depend on threads. It turns batches and the passing of time into a round's steps.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::quantity::Silence;
use super::relations::{Kin, Note, Purpose};
use super::round::{Place, Round, StagedReading, Step};
use super::succession::{Latest, Lineages, lineage};
use super::time::{Clock, Lag, ListeningClock, NO_TIME, Presence, SenderClock};
use super::{Origin, Rules, SERIES_LIMIT, Settings};
use crate::metrics;
use crate::types::sample::{self, Batch, SeriesKey};

/// How many forgotten series are remembered as having existed.
const REMEMBERED: usize = 1 << 14;

/// The names and labels of all series may take this many bytes for each of `max_series`, or the
/// larger figure in all. One line can name thousands of series with 64 KB of labels, which their
/// events and checkpoints would each spell out.
const KEY_BYTES_A_SERIES: usize = 1 << 10;
const LEAST_KEY_BYTES: usize = 16 << 20;

/// Milliseconds between warnings about the cap.
const WARN_EVERY: u64 = 600_000;

struct Entry {
    key: SeriesKey,
    presence: Presence,
    silence: Silence,
    generation: u32,
    /// The source that its shard was last told of.
    source: Option<Arc<str>>,
    /// The last round that had a reading of it.
    round: u32,
    /// Present once its readings have come with old times.
    lag: Option<Box<Lag>>,
    /// Followed only if its sender may retry.
    clock: SenderClock,
    /// Its id in [`Directory::kin`], once it has been needed.
    kin: Option<u32>,
    lineage: Option<u64>,
    /// How many readings it has been sent, with those of the series that it succeeds.
    readings: u64,
}

impl Entry {
    /// Tells its lineage of a reading with this time.
    #[inline]
    fn report(&self, id: u32, time: i64, lineages: &mut Lineages) {
        if let Some(lineage) = self.lineage {
            let (readings, order) = (self.readings, (time, self.key.stable_hash()));
            lineages.report(
                lineage,
                Latest {
                    id,
                    readings,
                    order,
                },
            );
        }
    }
}

/// What a checkpoint keeps of the directory, beside each series' [`Presence`].
#[derive(Clone, Default)]
pub(super) struct History {
    pub clock: ListeningClock,
    /// Key hashes with the generation that each takes if it returns, oldest first. That keeps
    /// ids apart when a series without times comes back and repeats itself to the digit.
    pub forgotten: VecDeque<(u64, u32)>,
}

/// A series of the batch at hand.
#[derive(Clone, Copy)]
struct Target {
    place: Place,
    /// Whether its presence is yet to be told of this batch.
    unheard: bool,
    /// The latest time that the batch has for it, if its sender may retry.
    latest: Option<i64>,
}

pub(super) struct Directory {
    pub rules: Rules,
    pub settings: Settings,
    pub kin: Kin,
    lineages: Lineages,
    shards: usize,
    ids: HashMap<SeriesKey, u32>,
    entries: Vec<Option<Entry>>,
    free: Vec<u32>,
    /// The sum of [`key_bytes`] over the series.
    key_bytes: usize,
    history: History,
    /// `history.forgotten`, for looking up.
    generations: HashMap<u64, u32>,
    targets: Vec<Option<Target>>,
    /// The readings of one series that are being staged.
    run: Vec<StagedReading>,
    warned: Option<u64>,
    /// The wall clock, as last told.
    wall: i64,
}

impl Directory {
    pub fn new(rules: Rules, settings: Settings, shards: usize, history: History) -> Self {
        Self {
            kin: Kin::new(rules.clone(), shards),
            lineages: Lineages::default(),
            rules,
            settings,
            shards,
            ids: HashMap::default(),
            entries: Vec::new(),
            free: Vec::new(),
            key_bytes: 0,
            generations: history.forgotten.iter().copied().collect(),
            history,
            targets: Vec::new(),
            run: Vec::new(),
            warned: None,
            wall: i64::MIN,
        }
    }

    pub fn len(&self) -> usize {
        self.ids.len()
    }

    pub fn find(&self, key: &SeriesKey) -> Option<Place> {
        self.ids.get(key).map(|&id| Place::of(id, self.shards))
    }

    pub fn key_at(&self, place: Place) -> Option<&SeriesKey> {
        let entry = self.entries.get(place.id(self.shards))?.as_ref()?;
        Some(&entry.key)
    }

    pub fn is_silent(&self, key: &SeriesKey) -> bool {
        let entry = self
            .ids
            .get(key)
            .and_then(|&id| self.entries[id as usize].as_ref());
        entry.is_some_and(|entry| entry.presence.silent)
    }

    pub fn hashes_with_lineage(&self) -> HashSet<u64> {
        let entries = self.entries.iter().flatten();
        entries
            .filter_map(|it| it.lineage.and(Some(it.key.stable_hash())))
            .collect()
    }

    /// What a checkpoint needs: the history, and the presence of each id.
    pub fn capture(&self) -> (History, Vec<Option<Presence>>) {
        let presences = self
            .entries
            .iter()
            .map(|entry| Some(entry.as_ref()?.presence));
        (self.history.clone(), presences.collect())
    }

    /// Gives a series an id, whatever the cap.
    pub fn insert(
        &mut self,
        key: SeriesKey,
        presence: Presence,
        generation: u32,
        source: Option<Arc<str>>,
    ) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.entries.push(None);
            self.entries.len() as u32 - 1
        });
        let profile = self.rules.profile(&key);
        let (silence, lineage) = (profile.silence, lineage(&key).filter(|_| !profile.alone));
        lineage.into_iter().for_each(|it| self.lineages.enter(it));
        self.ids.insert(key.clone(), id);
        self.key_bytes += key_bytes(&key);
        self.entries[id as usize] = Some(Entry {
            key,
            presence,
            silence,
            generation,
            source,
            round: 0,
            lag: None,
            clock: SenderClock::default(),
            kin: None,
            lineage,
            readings: 0,
        });
        id
    }

    /// Says how many readings a restored series has had, and the time of the last.
    pub fn resume_readings(&mut self, id: u32, readings: u64, newest: i64) {
        if let Some(entry) = &mut self.entries[id as usize] {
            entry.readings = readings;
            entry.report(id, newest, &mut self.lineages);
        }
    }

    /// Says which time the sender of a restored series had reached.
    pub fn resume_clock(&mut self, id: u32, newest: i64) {
        if let Some(entry) = &mut self.entries[id as usize] {
            entry.clock = SenderClock::at(newest);
        }
    }

    pub fn reload(&mut self, rules: &Rules, settings: &Settings) {
        (self.rules, self.settings) = (rules.clone(), settings.clone());
        self.kin.reload(rules);
        for entry in self.entries.iter_mut().flatten() {
            entry.silence = rules.profile(&entry.key).silence;
        }
    }

    /// Tells the directory the wall clock. It must be told at least every few seconds.
    pub fn advance(&mut self, now: i64) {
        self.history.clock.advance(now);
        self.wall = now;
    }

    /// Adds the readings of a batch to a round. They are `replayable` if a crash makes their source
    /// read them again. With `notes`, one for each, their relatives are judged elsewhere.
    pub fn stage(
        &mut self,
        batch: &Batch,
        origin: Origin,
        replayable: bool,
        notes: Option<&[Note]>,
        round: &mut Round,
    ) {
        let listened = self.history.clock.elapsed();
        self.locate(batch, origin, round);
        if let Some(arrival) = (origin.arrival).filter(|_| origin.deduplicate && !origin.learn_only)
        {
            self.check_clocks(batch, arrival, round);
        }
        let horizon = self.horizon(origin);
        let (mut refused, mut rest) = (0, notes);
        for mut run in batch.readings().chunk_by(|a, b| a.series == b.series) {
            let mut notes = rest.as_mut().and_then(|rest| rest.split_off(..run.len()));
            let Some(target) = &mut self.targets[run[0].series as usize] else {
                refused += run.len() as u64;
                continue;
            };
            let horizon = match (origin.arrival, run[run.len() - 1].time()) {
                (Some(arrival), Some(time)) if time < horizon => {
                    let entry = self.entries[target.place.id(self.shards)].as_mut();
                    let lag = entry.map(|entry| entry.lag.get_or_insert_default());
                    horizon.saturating_sub(lag.map_or(0, |lag| lag.of_clock(arrival, time)))
                }
                _ => horizon,
            };
            let (place, convert) = (target.place, |it| convert(it, origin, horizon, replayable));
            let may_fall_silent = run[0].metric_type.may_fall_silent();
            // A sensor that says only "unavailable" is as good as silent.
            if target.unheard
                && let Some(first) = run.iter().position(|reading| !reading.value.is_nan())
            {
                target.unheard = false;
                let retries = origin.retries && run[first].time().is_some();
                if let Some(entry) = &mut self.entries[target.place.id(self.shards)]
                    && let Some(millis) = entry.presence.hear(listened, retries)
                    && let Some(now) = origin.arrival
                {
                    let notes = notes.as_mut().and_then(|notes| notes.split_off(..=first));
                    self.read(place, run[..=first].iter().map(convert), notes, round);
                    round.push(place, Step::Resumed { millis, now });
                    run = &run[first + 1..];
                }
            }
            if !may_fall_silent && let Some(entry) = &mut self.entries[place.id(self.shards)] {
                entry.presence.excuse();
            }
            self.read(place, run.iter().map(convert), notes, round);
        }
        if refused > 0 {
            metrics::dropped(SERIES_LIMIT, refused);
        }
    }

    /// Adds readings of one series to a round, and their copies for its sets.
    #[inline]
    fn read(
        &mut self,
        place: Place,
        readings: impl Iterator<Item = StagedReading>,
        notes: Option<&[Note]>,
        round: &mut Round,
    ) {
        let (id, run) = (place.id(self.shards) as u32, &mut self.run);
        run.clear();
        run.extend(readings);
        let (Some(entry), Some(last)) = (&mut self.entries[id as usize], run.last()) else {
            return;
        };
        // An info series has no history, and says that it is new by being empty.
        if let Some(lineage) = entry.lineage.filter(|_| entry.readings == 0)
            && let Some(from) =
                (self.lineages).arrive(lineage, id, run[0].time, entry.presence.seen)
            && !entry.key.is_info()
        {
            round.hand_over(Place::of(from.id, self.shards), place);
            entry.readings = from.readings;
        }
        let first = entry.readings;
        entry.readings += run.len() as u64;
        entry.report(id, last.time, &mut self.lineages);
        if let Some(notes) = notes {
            (run.iter_mut().zip(notes)).for_each(|(reading, &note)| reading.note = note);
        } else {
            let kin = *entry.kin.get_or_insert_with(|| {
                let kin = self.kin.admit(&entry.key, &entry.source, first);
                self.kin.see(kin, None);
                kin
            });
            for (reading, position) in run.iter_mut().zip(round.position()..) {
                reading.note = self.kin.note(kin, reading.value, reading.metric_type);
                self.kin.copy(kin, reading, Purpose::Both, position, round);
            }
        }
        round.read(place, run.iter().copied());
    }

    /// Adds to a round copies of readings, which are only for sets.
    pub fn stage_copies(
        &mut self,
        batch: &Batch,
        origin: Origin,
        notes: &[(Note, Purpose)],
        round: &mut Round,
    ) {
        let (horizon, now) = (self.horizon(origin), self.history.clock.elapsed());
        // Each series may have a copy for its group and one for its peers.
        let limit = 2 * self.settings.max_series.get() as usize;
        let admit = |(at, key)| {
            let has_room = self.kin.len() < limit || self.kin.find(key).is_some();
            let id = has_room.then(|| self.kin.admit(key, batch.source_of(at), 0))?;
            self.kin.see(id, Some(now));
            Some(id)
        };
        let ids = Vec::from_iter(batch.series().iter().enumerate().map(admit));
        for (reading, &(note, purpose)) in batch.readings().iter().zip(notes) {
            if let Some(id) = ids[reading.series as usize] {
                let reading = StagedReading {
                    note,
                    ..convert(reading, origin, horizon, true)
                };
                self.kin.note(id, reading.value, reading.metric_type);
                (self.kin).copy(id, &reading, purpose, round.take_position(), round);
            }
        }
        if ids.contains(&None) && self.warned.is_none_or(|then| now - then >= WARN_EVERY) {
            self.warned = Some(now);
            tracing::warn!(
                "one partition has the relations of {limit} series, so further ones are judged \
                 alone: raise max_series in [engine]"
            );
        }
    }

    /// The time before which a reading is history.
    fn horizon(&self, origin: Origin) -> i64 {
        let wall = origin.arrival.unwrap_or(self.wall);
        let age = self.settings.history_after.limit();
        age.map_or(i64::MIN, |age| wall.saturating_sub(age.as_nanos() as i64))
    }

    /// Keeps a wrong clock from having all its readings dropped as repeats, unnoticed.
    fn check_clocks(&mut self, batch: &Batch, arrival: i64, round: &mut Round) {
        for reading in batch.readings() {
            if let Some(target) = &mut self.targets[reading.series as usize] {
                target.latest = target.latest.max(reading.time());
            }
        }
        for target in self.targets.iter_mut().flatten() {
            if let Some(time) = target.latest
                && let Some(entry) = &mut self.entries[target.place.id(self.shards)]
            {
                match entry.clock.observe(time, arrival) {
                    Clock::Runs => {}
                    // A series that gets nothing but repeats is as good as silent.
                    Clock::Stands => target.unheard = false,
                    Clock::SetBack => round.push(target.place, Step::ClockSetBack(time)),
                }
            }
        }
    }

    /// Fills `targets` for the series of a batch, admitting new ones.
    fn locate(&mut self, batch: &Batch, origin: Origin, round: &mut Round) {
        self.targets.clear();
        let mut next = 0;
        for (position, key) in batch.series().iter().enumerate() {
            // Series tend to come in the same order every time. Trying the next id first makes
            // that a walk through memory, where the map would miss the cache at every step.
            let id = match self.entries.get(next as usize) {
                Some(Some(entry)) if entry.key == *key => Some(next),
                _ => self
                    .ids
                    .get(key)
                    .copied()
                    .or_else(|| self.admit(key, round)),
            };
            let target = id.and_then(|id| {
                next = id + 1;
                let entry = self.entries[id as usize].as_mut()?;
                entry.presence.seen = self.history.clock.elapsed();
                round.series += usize::from(entry.round != round.number);
                entry.round = round.number;
                let place = Place::of(id, self.shards);
                let source = batch.source_of(position);
                if entry.source != *source {
                    entry.source.clone_from(source);
                    round.set_source(place, source.clone());
                }
                Some(Target {
                    place,
                    unheard: origin.arrival.is_some(),
                    latest: None,
                })
            });
            self.targets.push(target);
        }
    }

    fn admit(&mut self, key: &SeriesKey, round: &mut Round) -> Option<u32> {
        let (limit, listened) = (self.settings.max_series, self.history.clock.elapsed());
        let key_limit = LEAST_KEY_BYTES.max(KEY_BYTES_A_SERIES * limit.get() as usize);
        let is_full = self.len() >= limit.get() as usize;
        if is_full || self.key_bytes + key_bytes(key) > key_limit {
            if self.warned.is_none_or(|then| listened - then >= WARN_EVERY) {
                self.warned = Some(listened);
                let reached = match is_full {
                    true => format!("{limit} series"),
                    false => format!("{} MiB for names and labels", key_limit >> 20),
                };
                tracing::warn!(
                    "the limit of {reached} is reached, so samples of new series such as {:.200} \
                     are dropped: raise max_series or lower forget_after in [engine]",
                    key.to_string()
                );
            }
            return None;
        }
        let generation = self
            .generations
            .get(&key.stable_hash())
            .copied()
            .unwrap_or(0);
        let id = self.insert(key.clone(), Presence::default(), generation, None);
        round.begin(Place::of(id, self.shards), key.clone(), generation);
        Some(id)
    }

    /// Adds to a round the series that have fallen silent, and those that are to be forgotten.
    pub fn sweep(&mut self, now: i64, round: &mut Round) {
        let listened = self.history.clock.elapsed();
        let idle_limit = self.settings.forget_after.as_millis() as u64;
        for id in 0..self.entries.len() {
            let Some(entry) = &mut self.entries[id] else {
                continue;
            };
            let (id, was_silent) = (id as u32, entry.presence.silent);
            let (place, seen) = (Place::of(id, self.shards), entry.presence.seen);
            let silence = entry.presence.fall_silent(listened, entry.silence);
            let is_replaced = entry.presence.silent
                && (entry.lineage).is_some_and(|it| self.lineages.is_replaced(it, id, seen));
            let silence = silence.filter(|_| !is_replaced);
            if let Some(millis) = silence {
                round.push(place, Step::Silent { millis, now });
            }
            let millis = listened - seen;
            if millis > idle_limit || is_replaced {
                if was_silent || silence.is_some() {
                    round.push(place, Step::StillSilent { millis, now });
                }
                self.forget(id, round);
            }
        }
        self.kin.sweep(listened.saturating_sub(idle_limit), round);
    }

    fn forget(&mut self, id: u32, round: &mut Round) {
        let Some(entry) = self.entries[id as usize].take() else {
            return;
        };
        self.ids.remove(&entry.key);
        if let Some(kin) = entry.kin {
            self.kin.forget(kin, round);
        }
        if let Some(lineage) = entry.lineage {
            self.lineages.leave(lineage, id);
        }
        self.key_bytes -= key_bytes(&entry.key);
        self.free.push(id);
        round.push(Place::of(id, self.shards), Step::Forget);
        super::gauges::FORGOTTEN.inc();

        let forgotten = &mut self.history.forgotten;
        if forgotten.len() == REMEMBERED
            && let Some((hash, generation)) = forgotten.pop_front()
            && self.generations.get(&hash) == Some(&generation)
        {
            self.generations.remove(&hash);
        }
        let (hash, generation) = (entry.key.stable_hash(), entry.generation.wrapping_add(1));
        forgotten.push_back((hash, generation));
        self.generations.insert(hash, generation);
    }
}

#[inline]
fn convert(
    reading: &sample::Reading,
    origin: Origin,
    horizon: i64,
    replayable: bool,
) -> StagedReading {
    StagedReading {
        value: reading.value,
        time: reading.time().or(origin.arrival).unwrap_or(NO_TIME),
        own_time: reading.time().is_some(),
        deduplicate: origin.deduplicate,
        metric_type: reading.metric_type,
        historical: origin.learn_only || reading.time().is_some_and(|time| time < horizon),
        learn_only: origin.learn_only,
        replayable,
        note: Note::default(),
    }
}

/// The length of a series' name and labels.
pub(super) fn key_bytes(key: &SeriesKey) -> usize {
    let labels = key.labels().iter();
    labels.fold(key.name().len(), |sum, (name, value)| {
        sum + name.len() + value.len()
    })
}
