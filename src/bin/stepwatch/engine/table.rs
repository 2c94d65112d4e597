//! A set of series, and the way to drive one from a single thread.

use std::sync::Arc;

use parking_lot::Mutex;

use super::directory::{Directory, History};
use super::round::{Round, take_events};
use super::shard::Shard;
use super::snapshot::Snapshot;
use super::{Audit, Note, Origin, Positions, Purpose, Rules, Settings};
use crate::state::FrameWriter;
use crate::types::event::Event;
use crate::types::sample::Batch;

/// A directory and its shards, shared between whoever drives them and those who look on.
pub(super) struct Store {
    pub directory: Mutex<Directory>,
    pub shards: Vec<Shard>,
}

impl Store {
    pub fn new(rules: &Rules, settings: &Settings, shards: usize, history: History) -> Self {
        Self {
            directory: Mutex::new(Directory::new(
                rules.clone(),
                settings.clone(),
                shards,
                history,
            )),
            shards: (0..shards).map(|_| Shard::new(rules.clone())).collect(),
        }
    }
}

/// The engine's core without threads, I/O or a clock: batches in, events out.
///
/// Made by [`Handle::table`](super::Handle::table), whose queries and reloads then reach it.
pub struct Table {
    store: Arc<Store>,
    round: Round,
}

impl Table {
    /// Takes a store with one shard.
    pub(super) fn new(store: Arc<Store>) -> Self {
        Self {
            store,
            round: Round::new(1),
        }
    }

    /// Adds to `events` those that the batch raises, with `seq` 0.
    #[cfg(test)]
    pub fn push(&mut self, batch: &Batch, origin: Origin, events: &mut Vec<Event>) {
        (self.store.directory.lock()).stage(batch, origin, true, None, &mut self.round);
        self.run(events);
    }

    /// The same for a table that has only some of the series. Each reading has the note of a
    /// [`Census`](super::Census), and no copy of it is made.
    pub fn push_noted(
        &mut self,
        batch: &Batch,
        origin: Origin,
        notes: &[Note],
        events: &mut Vec<Event>,
    ) {
        (self.store.directory.lock()).stage(batch, origin, true, Some(notes), &mut self.round);
        self.run(events);
    }

    /// The same for copies of readings, whose series may be in other tables.
    pub fn push_copies(
        &mut self,
        batch: &Batch,
        origin: Origin,
        notes: &[(Note, Purpose)],
        events: &mut Vec<Event>,
    ) {
        (self.store.directory.lock()).stage_copies(batch, origin, notes, &mut self.round);
        self.run(events);
    }

    /// Lets time pass, for `silent` events and forgetting. Call it every second with
    /// [`now`](super::now); a longer pause between calls counts as three seconds at most.
    pub fn tick(&mut self, now: i64, events: &mut Vec<Event>) {
        let mut directory = self.store.directory.lock();
        directory.advance(now);
        directory.sweep(now, &mut self.round);
        drop(directory);
        self.run(events);
        self.round.shares[0].trim();
    }

    /// Adds to `events` those that bring the incidents into step with the series.
    pub fn audit(&self, audit: &mut Audit, now: i64, events: &mut Vec<Event>) {
        events.extend(audit.run(&self.store, now));
    }

    /// An event for each series that is silent, or live and in an alert that goes on.
    #[cfg(test)]
    pub fn troubled(&self) -> Vec<Event> {
        let (directory, shard) = (
            self.store.directory.lock(),
            self.store.shards[0].state.lock(),
        );
        let event = |series: &super::series::Series| match directory.is_silent(&series.key) {
            true => Some(series.presence_event(crate::types::event::EventType::Silent, 0, 0)),
            false => Some(*series.restated().filter(|_| series.is_live())?),
        };
        shard.slots.iter().flatten().filter_map(event).collect()
    }

    fn run(&mut self, events: &mut Vec<Event>) {
        self.store.shards[0].run(&mut self.round.shares[0]);
        events.extend(take_events(&mut self.round.shares));
        self.round.restart();
    }

    /// The whole state, versioned and checksummed as a checkpoint file is.
    pub fn snapshot(&self) -> Vec<u8> {
        let snapshot = Snapshot::begin(&self.store, Positions::new(), 0);
        let bytes = FrameWriter::new(Vec::new()).and_then(|mut frames| {
            snapshot.write(&mut frames)?;
            frames.finish()
        });
        bytes.expect("writing to memory does not fail")
    }
}
