//! A shard: some of the series, and the carrying out of their share of each round.
//!
//! One thread changes a shard. Queries and checkpoints take its lock as well, and the thread
//! gives way to them every few series, so neither waits for a whole round.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard};

use super::round::{Address, Step, Work};
use super::series::{Repeated, Series};
use super::snapshot::Saving;
use super::{INTERNAL_ERROR, REPEATED, Rules};
use crate::metrics;
use crate::types::event::EventType;

/// The lock is offered to others after about this many steps.
const STEPS_A_TURN: usize = 2048;

pub(super) struct Shard {
    rules: Rules,
    pub slots: Vec<Option<Series>>,
    /// How many of its series are still learning.
    pub learning: usize,
    /// Present while a checkpoint is being written.
    pub saving: Option<Saving>,
}

/// What became of a round's readings.
#[derive(Default)]
struct Tally {
    processed: u64,
    repeated: u64,
    failed: u64,
}

impl Shard {
    pub fn new(rules: Rules) -> Self {
        Self {
            rules,
            slots: Vec::new(),
            learning: 0,
            saving: None,
        }
    }

    /// Puts a series in a slot, or empties it.
    pub fn set(&mut self, slot: usize, series: Option<Series>) {
        if slot >= self.slots.len() {
            self.slots.resize_with(slot + 1, || None);
        }
        let is_learning = |series: &Option<Series>| series.as_ref().is_some_and(|s| s.learning);
        self.learning += usize::from(is_learning(&series));
        self.learning -= usize::from(is_learning(&self.slots[slot]));
        self.slots[slot] = series;
    }

    /// Applies new rules, and returns how many series start learning again.
    pub fn reload(&mut self, rules: &Rules) -> usize {
        self.rules = rules.clone();
        let mut restarted = 0;
        for slot in 0..self.slots.len() {
            // A checkpoint in progress may get the new settings: a restart would apply them too.
            if let Some(series) = &mut self.slots[slot] {
                let was_learning = series.learning;
                restarted += usize::from(series.adopt(rules.profile(&series.key)));
                self.learning += usize::from(series.learning && !was_learning);
            }
        }
        restarted
    }

    /// Carries out `work`, leaving it empty but for its events.
    pub fn run(shard: &Mutex<Self>, work: &mut Work, grouping: &mut Grouping) {
        let (mut tally, mut turn) = (Tally::default(), 0);
        grouping.sort(&work.addresses);
        let mut shard = shard.lock();
        for (slot, steps) in grouping.groups() {
            Self::await_writer(&mut shard);
            shard.run_slot(slot, steps, work, &mut tally);
            turn += steps.len() + 8;
            if turn >= STEPS_A_TURN {
                turn = 0;
                MutexGuard::bump(&mut shard);
            }
        }
        drop(shard);
        work.addresses.clear();
        work.steps.clear();
        work.newcomers.clear();
        work.sources.clear();
        metrics::processed(tally.processed);
        for (reason, count) in [(REPEATED, tally.repeated), (INTERNAL_ERROR, tally.failed)] {
            if count > 0 {
                metrics::dropped(reason, count);
            }
        }
    }

    /// Keeps a checkpoint that is being written from piling up in memory.
    fn await_writer(shard: &mut MutexGuard<'_, Self>) {
        while shard.saving.as_ref().is_some_and(Saving::should_wait) {
            let began = Instant::now();
            MutexGuard::unlocked_fair(shard, || std::thread::sleep(Duration::from_micros(100)));
            if let Some(saving) = &mut shard.saving {
                saving.waited += began.elapsed();
            }
        }
    }

    fn run_slot(&mut self, slot: usize, steps: &[u32], work: &mut Work, tally: &mut Tally) {
        if let Some(saving) = &mut self.saving {
            saving.preserve(slot, &self.slots);
        }
        // A bug that one series' readings set off must not end the watch over all the others.
        let mut rest = steps.iter();
        while catch_unwind(AssertUnwindSafe(|| {
            rest.by_ref()
                .for_each(|&at| self.step(slot, at as usize, work, tally));
        }))
        .is_err()
        {
            let failed = steps[steps.len() - rest.len() - 1];
            tally.failed += u64::from(matches!(work.steps[failed as usize], Step::Read(_)));
            if let Some(series) = &mut self.slots[slot] {
                tracing::error!(
                    "the detector of {} failed, and starts again: please report this",
                    series.key
                );
                self.learning += usize::from(!series.learning);
                series.relearn();
            }
        }
        if let Some(series) = self.slots[slot].as_mut().filter(|series| series.learning) {
            series.check_learning();
            self.learning -= usize::from(!series.learning);
        }
    }

    #[inline]
    fn step(&mut self, slot: usize, at: usize, work: &mut Work, tally: &mut Tally) {
        let series = self.slots.get_mut(slot).and_then(Option::as_mut);
        let event = match (&work.steps[at], series) {
            (Step::Read(reading), Some(series)) => match series.read(reading) {
                Ok(event) => {
                    tally.processed += 1;
                    let Some(event) = event else { return };
                    *event
                }
                Err(Repeated) => return tally.repeated += 1,
            },
            (&Step::Silent { millis, now }, Some(series)) => {
                series.presence_event(EventType::Silent, millis, now)
            }
            (&Step::Resumed { millis, now }, Some(series)) => {
                series.presence_event(EventType::Resumed, millis, now)
            }
            (&Step::StillSilent { millis, now }, Some(series)) => {
                series.presence_event(EventType::Forgotten, millis, now)
            }
            (&Step::Begin(newcomer), _) => {
                let (key, generation) = work.newcomers[newcomer].clone();
                let profile = self.rules.profile(&key);
                return self.set(slot, Some(Series::new(key, generation, profile)));
            }
            (&Step::Source(source), Some(series)) => {
                return series.source = work.sources[source].take();
            }
            (Step::Forget, series) => {
                let event = series.and_then(Series::end_alert);
                self.set(slot, None);
                let Some(event) = event else { return };
                *event
            }
            (_, None) => unreachable!("the directory begins a series before it uses it"),
        };
        work.events.push((work.addresses[at].position, event));
    }
}

/// A counting sort of steps by slot that keeps each slot's in order. Its memory is used again.
#[derive(Default)]
pub(super) struct Grouping {
    /// By slot, and all zero between rounds.
    counts: Vec<u32>,
    /// The slots that have steps, each with the end of its stretch of `order`.
    slots: Vec<(u32, u32)>,
    order: Vec<u32>,
}

impl Grouping {
    fn sort(&mut self, addresses: &[Address]) {
        self.slots.clear();
        for &Address { slot, .. } in addresses {
            if slot as usize >= self.counts.len() {
                self.counts.resize(slot as usize + 1, 0);
            }
            let count = &mut self.counts[slot as usize];
            if *count == 0 {
                self.slots.push((slot, 0));
            }
            *count += 1;
        }
        let mut total = 0;
        for (slot, end) in &mut self.slots {
            total += std::mem::replace(&mut self.counts[*slot as usize], total);
            *end = total;
        }
        self.order.resize(addresses.len(), 0);
        for (at, address) in (0..).zip(addresses) {
            let next = &mut self.counts[address.slot as usize];
            self.order[*next as usize] = at;
            *next += 1;
        }
        for &(slot, _) in &self.slots {
            self.counts[slot as usize] = 0;
        }
    }

    fn groups(&self) -> impl Iterator<Item = (usize, &[u32])> {
        self.slots.iter().scan(0, |start, &(slot, end)| {
            let start = std::mem::replace(start, end);
            Some((slot as usize, &self.order[start as usize..end as usize]))
        })
    }
}
