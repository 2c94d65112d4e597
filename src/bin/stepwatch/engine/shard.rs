//! A shard: some of the series, and the carrying out of their share of each round.
//!
//! One thread changes a shard. It gives way to a query after the reading at hand, and to the
//! writer of a checkpoint every few series, so neither waits for a whole round.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use super::relations::{Set, SetWork};
use super::round::{StagedReading, Step, Work};
use super::series::{Repeated, Series};
use super::snapshot::Saving;
use super::succession::bequeath;
use super::{INTERNAL_ERROR, REPEATED, Rules};
use crate::incident::MuteList;
use crate::metrics;
use crate::types::event::{Event, EventType};

/// The lock is offered to a checkpoint's writer after about this many readings.
const READINGS_A_TURN: usize = 2048;

/// Fetching a series from memory takes about as long as this many readings.
const READINGS_A_FETCH: usize = 8;

/// A query leaves out a shard that has been at one reading for this long.
const QUERY_TIMEOUT: Duration = Duration::from_secs(1);

/// How long a shard sleeps at a time while it waits for another thread.
const NAP: Duration = Duration::from_micros(100);

const IDLE: u32 = u32::MAX;

pub(super) struct Shard {
    pub state: Mutex<State>,
    /// How many queries wait for the lock.
    queries: AtomicUsize,
    /// The slot that is being worked on, or [`IDLE`].
    current: AtomicU32,
}

pub(super) struct State {
    pub rules: Rules,
    pub mutes: MuteList,
    pub slots: Vec<Option<Series>>,
    pub sets: Vec<Option<Box<Set>>>,
    /// How many of its series are still learning.
    pub learning: usize,
    /// Present while a checkpoint is being written.
    pub saving: Option<Saving>,
}

/// What became of a round's readings.
#[derive(Default)]
struct Tally {
    taken: u64,
    repeated: u64,
    failed: u64,
}

/// The steps of one slot that are yet to be carried out.
struct Remaining<'a> {
    /// Positions in [`Work::steps`].
    steps: &'a [u32],
    /// How many readings of the first have been taken.
    taken: usize,
}

impl Shard {
    pub fn new(rules: Rules) -> Self {
        Self {
            state: Mutex::new(State {
                rules,
                mutes: MuteList::default(),
                slots: Vec::new(),
                sets: Vec::new(),
                learning: 0,
                saving: None,
            }),
            queries: AtomicUsize::new(0),
            current: AtomicU32::new(IDLE),
        }
    }

    /// Locks the shard for a query, ahead of its work. `None` if a detector is stuck.
    pub fn query(&self) -> Option<MutexGuard<'_, State>> {
        self.queries.fetch_add(1, Relaxed);
        let state = self.state.try_lock_for(QUERY_TIMEOUT);
        self.queries.fetch_sub(1, Relaxed);
        let mut state = state?;
        state.follow_mutes();
        Some(state)
    }

    /// The slot that is being worked on, if one is.
    pub fn current(&self) -> Option<u32> {
        Some(self.current.load(Relaxed)).filter(|&slot| slot != IDLE)
    }

    /// Carries out `work`, leaving it empty but for its events.
    pub fn run(&self, work: &mut Work) {
        let (mut tally, mut turn_ends) = (Tally::default(), READINGS_A_TURN);
        let mut grouping = std::mem::take(&mut work.grouping);
        grouping.sort(&work.addresses);
        let mut state = self.state.lock();
        state.follow_mutes();
        let mut blocked = Vec::new();
        for (number, (slot, steps)) in grouping.groups().enumerate() {
            if state.saving.is_some() && steps.iter().any(|&at| work.needs_old_state(at)) {
                Self::await_writer(&mut state);
                state.preserve(slot);
            }
            let mut remaining = Remaining { steps, taken: 0 };
            if !self.run_series(&mut state, slot, &mut remaining, work, &mut tally) {
                blocked.push((slot, remaining));
            }
            let effort = tally.taken as usize + number * READINGS_A_FETCH;
            if effort >= turn_ends {
                turn_ends = effort + READINGS_A_TURN;
                MutexGuard::bump(&mut state);
            }
        }
        // A step waits only for an earlier one, so some shard can always go on.
        while !blocked.is_empty() {
            let before = blocked.len();
            blocked.retain_mut(|(slot, rest)| {
                !self.run_series(&mut state, *slot, rest, work, &mut tally)
            });
            if blocked.len() == before {
                MutexGuard::unlocked_fair(&mut state, || std::thread::sleep(NAP));
            }
        }
        self.current.store(IDLE, Relaxed);
        Self::run_sets(&mut state, &mut work.sets);
        drop(state);
        work.grouping = grouping;
        work.clear();
        metrics::processed(tally.taken - tally.repeated - tally.failed);
        for (reason, count) in [(REPEATED, tally.repeated), (INTERNAL_ERROR, tally.failed)] {
            if count > 0 {
                metrics::dropped(reason, count);
            }
        }
    }

    /// Carries out the steps of a series up to one that must wait, and says whether none remains.
    fn run_series(
        &self,
        state: &mut MutexGuard<'_, State>,
        slot: usize,
        remaining: &mut Remaining,
        work: &mut Work,
        tally: &mut Tally,
    ) -> bool {
        self.current.store(slot as u32, Relaxed);
        while !state.run_slot(slot, remaining, work, tally, &self.queries) {
            if work.is_blocked(remaining.steps[0]) {
                return false;
            }
            MutexGuard::bump(state);
        }
        true
    }

    fn run_sets(state: &mut MutexGuard<'_, State>, work: &mut SetWork) {
        let mut grouping = std::mem::take(&mut work.grouping);
        grouping.sort(&work.addresses);
        for (slot, steps) in grouping.groups() {
            if state.saving.is_some() && steps.iter().any(|&at| work.needs_old_state(at)) {
                Self::await_writer(state);
                state.preserve_set(slot);
            }
            for turn in steps.chunks(READINGS_A_TURN) {
                state.run_set(slot, turn, work);
                MutexGuard::bump(state);
            }
        }
        work.grouping = grouping;
    }

    /// Waits a little if what has been put into a checkpoint ahead of its turn is piling up.
    fn await_writer(state: &mut MutexGuard<'_, State>) {
        while state.saving.as_ref().is_some_and(Saving::should_wait) {
            let began = Instant::now();
            MutexGuard::unlocked_fair(state, || std::thread::sleep(NAP));
            if let Some(saving) = &mut state.saving {
                saving.waited += began.elapsed();
            }
        }
    }
}

impl State {
    /// Puts a series in a slot, or empties it.
    pub fn set(&mut self, slot: usize, series: Option<Series>) {
        if slot >= self.slots.len() {
            self.slots.resize_with(slot + 1, || None);
        }
        let is_learning = |series: &Option<Series>| series.as_ref().is_some_and(|s| s.learning);
        self.learning += usize::from(is_learning(&series));
        self.learning -= usize::from(is_learning(&self.slots[slot]));
        self.slots[slot] = series;
        self.find_mutes(slot);
    }

    /// Applies new rules, and returns how many series start learning again.
    pub fn reload(&mut self, rules: &Rules) -> usize {
        self.rules = rules.clone();
        (self.sets.iter_mut().flatten()).for_each(|set| set.reload(rules));
        let mut restarted = 0;
        // A checkpoint in progress may get the new settings: a restart would apply them too.
        for series in self.slots.iter_mut().flatten() {
            let was_learning = series.learning;
            restarted += usize::from(series.adopt(rules.profile(&series.key)));
            self.learning += usize::from(series.learning && !was_learning);
        }
        restarted
    }

    /// Carries out steps until none remains or a query waits, and says whether none remains.
    fn run_slot(
        &mut self,
        slot: usize,
        remaining: &mut Remaining,
        work: &mut Work,
        tally: &mut Tally,
        queries: &AtomicUsize,
    ) -> bool {
        // A bug that one series' readings set off must not end the watch over all the others.
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            self.advance(slot, remaining, work, tally, queries);
        }));
        if outcome.is_err() {
            match work.steps[remaining.steps[0] as usize] {
                Step::Read(_) | Step::Run { .. } => tally.failed += 1,
                _ => remaining.steps = &remaining.steps[1..],
            }
            let series = self.slots[slot].as_mut();
            let series = series.expect("only the failure of a detector can be contained");
            tracing::error!(
                "the detector of {} failed, and starts again: please report this",
                series.key
            );
            self.learning += usize::from(!series.learning);
            series.relearn();
        }
        if let Some(series) = self.slots[slot].as_mut().filter(|series| series.learning) {
            series.check_learning();
            self.learning -= usize::from(!series.learning);
        }
        remaining.steps.is_empty()
    }

    /// A reading counts as taken before its detector sees it, so one that panics is passed over.
    fn advance(
        &mut self,
        slot: usize,
        remaining: &mut Remaining,
        work: &mut Work,
        tally: &mut Tally,
        queries: &AtomicUsize,
    ) {
        while let [at, later @ ..] = remaining.steps
            && !work.is_blocked(*at)
        {
            let (step, position) = (
                &work.steps[*at as usize],
                work.addresses[*at as usize].position,
            );
            let readings: &[StagedReading] = match *step {
                Step::Read(ref reading) => std::slice::from_ref(reading),
                Step::Run { start, end } => &work.runs[start as usize..end as usize],
                step => {
                    let event = self.apply(slot, step, work);
                    work.events.extend(event.map(|event| (position, event)));
                    remaining.steps = later;
                    continue;
                }
            };
            for reading in &readings[remaining.taken..] {
                let position = position + remaining.taken as u32;
                remaining.taken += 1;
                tally.taken += 1;
                let series = self.series(slot);
                let was_learning = series.learning;
                if let Some(event) = series.prepare(reading) {
                    work.events.push((position, *event));
                }
                let outcome = series.read(reading);
                self.learning += usize::from(series.learning && !was_learning);
                match outcome {
                    Ok(None) => {}
                    Ok(Some(event)) => work.events.push((position, *event)),
                    Err(Repeated) => tally.repeated += 1,
                }
                if queries.load(Relaxed) > 0 {
                    return;
                }
            }
            (remaining.steps, remaining.taken) = (later, 0);
        }
    }

    /// Carries out a step that is not a reading.
    fn apply(&mut self, slot: usize, step: Step, work: &mut Work) -> Option<Event> {
        let (event_type, millis, now) = match step {
            Step::Silent { millis, now } => (EventType::Silent, millis, now),
            Step::Resumed { millis, now } => (EventType::Resumed, millis, now),
            Step::StillSilent { millis, now } => (EventType::Forgotten, millis, now),
            Step::Begin(newcomer) => {
                let (key, generation) = work.newcomers[newcomer].clone();
                let profile = self.rules.profile(&key);
                self.set(slot, Some(Series::new(key, generation, profile)));
                return None;
            }
            Step::Bequeath(to) => {
                bequeath(self.series(slot), &work.bequests[to].take()?);
                return None;
            }
            Step::Inherit(from) => {
                self.inherit(slot, &mut work.inheritances[from]);
                return None;
            }
            Step::Source(source) => {
                self.series(slot).source = work.sources[source].take();
                self.find_mutes(slot);
                return None;
            }
            Step::ClockSetBack(time) => {
                self.series(slot).set_clock_back(time);
                return None;
            }
            Step::Forget => {
                let event = self.series(slot).end_alert();
                self.set(slot, None);
                return event.map(|event| *event);
            }
            Step::Read(_) | Step::Run { .. } => unreachable!("readings are taken by `advance`"),
        };
        Some(self.series(slot).presence_event(event_type, millis, now))
    }

    #[inline]
    fn series(&mut self, slot: usize) -> &mut Series {
        let series = self.slots[slot].as_mut();
        series.expect("the directory begins a series before it uses it")
    }
}
