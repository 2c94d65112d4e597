//! The journal: the one ordered record of events, which every output reads from.
//!
//! It numbers events, holds the last 10,000 in memory and, given a state folder, writes each to
//! `events.jsonl` before anyone can see it. An event whose `id` it already holds is dropped. That
//! makes recovery exact: what is read again after a crash raises the same ids again.

mod cursors;
mod files;
#[cfg(test)]
mod incident_tests;
mod incidents;
mod segment;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, LazyLock, OnceLock};

use anyhow::Context;
use crossbeam_channel::{Receiver, Sender};
use foldhash::HashMap;
use parking_lot::Mutex;
use prometheus::{IntCounter, IntCounterVec, Opts};
use tokio::sync::watch;

use self::cursors::Cursors;
use self::files::Files;
use crate::incident::{self, Incidents};
use crate::metrics::register;
use crate::state::{Folder, Part};
use crate::types::event::{Event, EventType};

/// How many events of the default types are held in memory.
pub const RECENT_EVENTS: usize = 10_000;

/// The most that are held, with the events of other types among them.
const MOST_HELD: usize = 4 * RECENT_EVENTS;

/// How far a follower may lag before [`Journal::append`] waits for it.
const FOLLOWER_BACKLOG: usize = 1024;

static CHANGES: LazyLock<IntCounter> = LazyLock::new(|| {
    register(IntCounter::new(
        "stepwatch_changes_total",
        "Changes reported.",
    ))
});

static EVENTS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let opts = Opts::new("stepwatch_events_total", "Events reported, by type.");
    register(IntCounterVec::new(opts, &["type"]))
});

/// The events after a cursor.
#[derive(Default)]
pub struct Page {
    pub events: Vec<Arc<Event>>,
    /// How many came before these but are no longer kept.
    pub expired: u64,
}

/// A handle on the journal.
#[derive(Clone)]
pub struct Journal(Arc<Shared>);

struct Shared {
    /// Held throughout an append, so that followers get events in order. Readers never need it,
    /// and so are not held up by a follower that is.
    followers: Mutex<Vec<Sender<Arc<Event>>>>,
    held: Mutex<Held>,
    /// The latest numbers that are known to belong to no event, in order. Apart from `held`, so
    /// that counting never waits for the disk.
    unused: Mutex<VecDeque<u64>>,
    cursors: Mutex<Cursors>,
    latest: watch::Sender<u64>,
    folder: Option<Folder>,
    /// What the events are folded into, and the `seq` of their snapshot on disk.
    incidents: OnceLock<Incidents>,
    incidents_saved: Mutex<Option<u64>>,
}

#[derive(Default)]
struct Held {
    last_seq: u64,
    recent: VecDeque<Arc<Event>>,
    /// How many of those are of the default types.
    recent_default: usize,
    /// The `seq` of every event in memory or on disk, by the hash of its id.
    seqs: HashMap<u64, u64>,
    files: Option<Files>,
}

/// Counts an event in the metrics.
pub fn count(event: &Event) {
    CHANGES.inc_by((event.event_type == EventType::Change).into());
    if is_default(event) {
        EVENTS.with_label_values(&[event.event_type.as_str()]).inc();
    }
    incident::count(event);
}

fn is_default(event: &Event) -> bool {
    EventType::DEFAULT.contains(&event.event_type)
}

/// How many changes this process has reported.
pub fn changes() -> u64 {
    CHANGES.get()
}

fn hash_id(id: &str) -> u64 {
    xxhash_rust::xxh3::xxh3_64(id.as_bytes())
}

impl Journal {
    /// Opens the journal of a state folder, or without one, an empty journal in memory.
    pub fn open(folder: Option<&Folder>) -> anyhow::Result<Self> {
        LazyLock::force(&CHANGES);
        for event_type in EventType::DEFAULT {
            EVENTS.with_label_values(&[event_type.as_str()]);
        }
        let (mut held, mut cursors) = (Held::default(), Cursors::default());
        if let Some(folder) = folder {
            let context = || format!("cannot open the journal in {}", folder.path().display());
            let files = Files::open(folder).with_context(context)?;
            cursors = Cursors::open(folder).with_context(context)?;
            held.seqs = files.ids().collect();
            held.recent = files.last(RECENT_EVENTS).read().into();
            held.recent_default = held.recent.iter().filter(|event| is_default(event)).count();
            // A cursor is ahead of the files when a sink delivered events that a full disk or a
            // power cut kept from them. Their numbers must not be used again.
            held.last_seq = files.last_seq().max(cursors.highest());
            held.files = Some(files);
        }
        Ok(Self(Arc::new(Shared {
            followers: Mutex::default(),
            latest: watch::Sender::new(held.last_seq),
            held: Mutex::new(held),
            unused: Mutex::default(),
            cursors: Mutex::new(cursors),
            folder: folder.cloned(),
            incidents: OnceLock::new(),
            incidents_saved: Mutex::default(),
        })))
    }

    /// Numbers, counts and adds events, except those whose `id` is already held. Waits for
    /// followers that lag.
    pub fn append(&self, events: impl IntoIterator<Item = Event>) {
        let mut events = Vec::from_iter(events);
        if events.is_empty() {
            return;
        }
        if let Some(incidents) = self.0.incidents.get() {
            incidents.screen(&mut events, jiff::Timestamp::now());
        }
        self.add(events, count);
    }

    /// As [`append`](Self::append), for events that were counted and numbered elsewhere. Their
    /// `seq` must rise, and may skip.
    pub fn mirror(&self, events: impl IntoIterator<Item = Event>) {
        self.add(events, |_| {});
    }

    /// Records that `seq` was used elsewhere for something that is no event, so that nobody is
    /// told of a loss. Like those of [`mirror`](Self::mirror), it must rise.
    pub fn pass_over(&self, seq: u64) {
        let mut unused = self.0.unused.lock();
        if seq > unused.back().copied().unwrap_or(0) {
            if unused.len() == RECENT_EVENTS {
                unused.pop_front();
            }
            unused.push_back(seq);
        }
    }

    fn add(&self, events: impl IntoIterator<Item = Event>, count: impl Fn(&Event)) {
        let mut followers = self.0.followers.lock();
        let mut held = self.0.held.lock();
        let mut added = Vec::new();
        for event in events {
            let seq = event.seq;
            let Some(event) = held.add(event) else {
                self.pass_over(seq);
                continue;
            };
            let caused = self.0.incidents.get().map(|all| all.fold(&event));
            added.push(event);
            added.extend(
                caused
                    .into_iter()
                    .flatten()
                    .filter_map(|told| held.add(told)),
            );
        }
        let Some(last) = added.last() else { return };
        if let Some(files) = &mut held.files {
            files.append(&added);
        }
        held.forget_old_ids();
        drop(held);
        self.0.latest.send_replace(last.seq);
        for event in added {
            count(&event);
            followers.retain(|follower| follower.send(Arc::clone(&event)).is_ok());
        }
    }

    /// Every event from now until [`close`](Self::close), with none missed: detection waits for
    /// a follower that lags. Dropping the receiver ends that.
    pub fn follow(&self) -> Receiver<Arc<Event>> {
        let (sender, receiver) = crossbeam_channel::bounded(FOLLOWER_BACKLOG);
        self.0.followers.lock().push(sender);
        receiver
    }

    /// Ends the followers' streams, once they have taken what is queued.
    pub fn close(&self) {
        self.0.followers.lock().clear();
    }

    /// The highest `seq` so far, or 0.
    pub fn last_seq(&self) -> u64 {
        *self.0.latest.borrow()
    }

    /// Watches [`last_seq`](Self::last_seq).
    pub fn subscribe(&self) -> watch::Receiver<u64> {
        self.0.latest.subscribe()
    }

    /// The first `limit` events still held whose `seq` is above `seq`, oldest first. Those that
    /// have left memory are read from disk.
    pub fn after(&self, seq: u64, limit: usize) -> Vec<Arc<Event>> {
        let held = self.0.held.lock();
        let in_memory_from = held.recent.front().map_or(u64::MAX, |event| event.seq);
        let stored = (held.files.as_ref())
            .map(|files| files.between(seq, in_memory_from, limit))
            .unwrap_or_default();
        let from = held.recent.partition_point(|event| event.seq <= seq);
        let recent: Vec<_> = held.recent.range(from..).take(limit).cloned().collect();
        drop(held);
        stored
            .read()
            .into_iter()
            .chain(recent)
            .take(limit)
            .collect()
    }

    /// How many events have a `seq` above `after` and up to `through`, held or not. A number of
    /// which nothing is known counts as an event.
    pub fn count_between(&self, after: u64, through: u64) -> u64 {
        let unused = self.0.unused.lock();
        let events_up_to = |seq| seq - unused.partition_point(|&number| number <= seq) as u64;
        events_up_to(through).saturating_sub(events_up_to(after))
    }

    /// The last `limit` events in memory that `keep` accepts, oldest first.
    pub fn last(&self, limit: usize, mut keep: impl FnMut(&Arc<Event>) -> bool) -> Vec<Arc<Event>> {
        let held = self.0.held.lock();
        let kept = held.recent.iter().rev().filter(|event| keep(event));
        let mut events: Vec<_> = kept.take(limit).cloned().collect();
        events.reverse();
        events
    }

    /// The event with this id, if it is still held.
    pub fn find(&self, id: &str) -> Option<Arc<Event>> {
        let seq = *self.0.held.lock().seqs.get(&hash_id(id))?;
        self.after(seq - 1, 1).pop().filter(|event| event.id == id)
    }

    /// The `seq` up to which the reader called `name` has dealt with events, if it ever said.
    pub fn cursor(&self, name: &str) -> Option<u64> {
        self.0.cursors.lock().get(name)
    }

    /// Records a reader's progress: one small write, after which it survives a crash.
    pub fn set_cursor(&self, name: &str, seq: u64) {
        self.0.cursors.lock().set(name, seq);
    }

    /// Makes sure that numbering goes on above `seq`, should the files have been deleted.
    pub fn skip_past(&self, seq: u64) {
        let mut held = self.0.held.lock();
        held.last_seq = held.last_seq.max(seq);
        self.0.latest.send_replace(held.last_seq);
    }

    /// Tries again the writes that failed, if there are any.
    pub fn retry(&self) {
        if let Some(files) = &mut self.0.held.lock().files {
            files.append(&[]);
        }
        self.0.cursors.lock().flush();
    }

    /// Succeeds once every event so far would survive a power cut.
    pub fn sync(&self) -> io::Result<()> {
        let Some(folder) = &self.0.folder else {
            return Ok(());
        };
        self.save_incidents(folder, || self.sync_events(folder))
    }

    fn sync_events(&self, folder: &Folder) -> io::Result<()> {
        let files = self.0.held.lock().files.as_mut().map(Files::flushed);
        let outcome = files
            .transpose()?
            .iter()
            .flatten()
            .try_for_each(|file| file.sync_data());
        if outcome.is_err() {
            folder.report(Part::Journal, &outcome);
        }
        outcome
    }
}

impl Held {
    fn add(&mut self, mut event: Event) -> Option<Arc<Event>> {
        let id = hash_id(&event.id);
        if self.seqs.contains_key(&id) {
            return None;
        }
        event.seq = event.seq.max(self.last_seq + 1);
        self.last_seq = event.seq;
        self.seqs.insert(id, event.seq);
        self.recent_default += usize::from(is_default(&event));
        while (self.recent_default > RECENT_EVENTS || self.recent.len() == MOST_HELD)
            && let Some(oldest) = self.recent.pop_front()
        {
            self.recent_default -= usize::from(is_default(&oldest));
        }
        let event = Arc::new(event);
        self.recent.push_back(Arc::clone(&event));
        Some(event)
    }

    /// Drops the ids of events that are gone, once there are enough to be worth the sweep.
    fn forget_old_ids(&mut self) {
        let stored = self.files.as_ref().map_or(0, Files::count);
        if self.seqs.len() > stored + self.recent.len() + RECENT_EVENTS / 4 {
            let recent = self
                .recent
                .iter()
                .map(|event| (hash_id(&event.id), event.seq));
            self.seqs.clear();
            self.seqs
                .extend(self.files.iter().flat_map(Files::ids).chain(recent));
        }
    }
}
