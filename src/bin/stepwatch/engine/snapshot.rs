//! The state of every series, written out while detection goes on.
//!
//! [`Snapshot::begin`] only marks the series, and a writer then walks through them. A reading that
//! is read again after a crash must not be in the snapshot already, so a shard encodes a marked
//! series before giving it such a reading. If that gets ahead of the disk, the shard waits a little,
//! and past that it costs memory instead. Readings that come only once need none of this: their
//! series is saved as the writer finds it, and they are never held up.
//!
//! [`stored`] has the format.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use foldhash::HashSet;
use parking_lot::MutexGuard;

use super::directory::History;
use super::relations::{self, Item, Roll, Set};
use super::round::Place;
use super::series::Series;
use super::shard::State;
use super::table::Store;
use super::time::{ListeningClock, Presence};
use super::{Positions, Rules, Settings, stored};
use crate::state::{self, FrameReader, FrameWriter, ReadError};
use crate::types::sample::SeriesKey;

/// A frame is closed at this size, and the writer then lets go of the shard.
const FRAME_BYTES: usize = 1 << 17;

/// A shard with more frames than this unwritten is ahead of the writer.
const BACKLOG: usize = 8;

/// How long a shard may wait for the writer in one snapshot: at first, and for each series. That
/// is enough for a disk of about 100 MB a second. A slower one must not hold up detection.
const PATIENCE: Duration = Duration::from_millis(100);
const PATIENCE_A_SERIES: Duration = Duration::from_micros(300);

/// A shard's part in the snapshot that is being written.
pub(super) struct Saving {
    /// By slot, for the series that are yet to be encoded.
    marked: Vec<Option<Presence>>,
    /// The same for the sets of related series.
    marked_sets: Vec<bool>,
    encoded: usize,
    frames: Vec<Vec<u8>>,
    /// How long the shard has waited for the writer.
    pub waited: Duration,
}

impl Saving {
    /// Whether the shard should let the writer catch up before it encodes more.
    pub fn should_wait(&self) -> bool {
        self.frames.len() > BACKLOG
            && self.waited < PATIENCE + PATIENCE_A_SERIES * self.encoded as u32
    }

    /// The frame to add to, for something that holds so many series.
    fn frame_for(&mut self, series: usize) -> &mut Vec<u8> {
        self.encoded += series;
        let open = self.frames.pop_if(|frame| frame.len() < FRAME_BYTES);
        (self.frames)
            .push(open.unwrap_or_else(|| Vec::with_capacity(FRAME_BYTES + FRAME_BYTES / 4)));
        self.frames.last_mut().expect("one was just added")
    }
}

impl State {
    /// Encodes the series in `slot`, unless that has been done or no snapshot is being written.
    pub(super) fn preserve(&mut self, slot: usize) {
        if let Some(saving) = &mut self.saving
            && let Some(presence) = saving.marked.get_mut(slot).and_then(Option::take)
        {
            let series = self.slots[slot].as_ref();
            let series = series.expect("a marked slot holds its series");
            stored::write_item(saving.frame_for(1), |bytes| series.save(presence, bytes));
        }
    }

    /// The same for a set.
    pub(super) fn preserve_set(&mut self, slot: usize) {
        if let Some(saving) = &mut self.saving
            && saving.marked_sets.get_mut(slot).is_some_and(std::mem::take)
        {
            let set = self.sets[slot]
                .as_ref()
                .expect("a marked slot holds its set");
            set.save(saving.frame_for(set.members().count()));
        }
    }
}

/// A snapshot that has been begun. Dropping it calls it off.
pub(super) struct Snapshot {
    store: Arc<Store>,
    head: stored::Head,
    roll: Roll,
}

impl Snapshot {
    /// Fixes the moment. No round may be staged or running, and no other snapshot alive.
    pub fn begin(store: &Arc<Store>, positions: Positions, last_seq: u64) -> Self {
        let (history, presences) = store.directory.lock().capture();
        for (number, shard) in store.shards.iter().enumerate() {
            let marked = presences.iter().skip(number).step_by(store.shards.len());
            let marked = marked.copied().collect();
            let mut state = shard.state.lock();
            state.saving = Some(Saving {
                marked,
                marked_sets: state.sets.iter().map(Option::is_some).collect(),
                encoded: 0,
                frames: Vec::new(),
                waited: Duration::ZERO,
            });
        }
        Self {
            store: Arc::clone(store),
            roll: store.directory.lock().kin.roll(),
            head: stored::Head {
                series: presences.iter().flatten().count() as u64,
                last_seq,
                positions,
                listened: history.clock.elapsed(),
                forgotten: history.forgotten.into(),
            },
        }
    }

    pub fn write(self, output: &mut FrameWriter<impl Write>) -> io::Result<()> {
        let mut head = Vec::new();
        stored::write_item(&mut head, |bytes| stored::encode(&self.head, bytes));
        output.write(&head)?;
        (self.roll.frames()).try_for_each(|frame| output.write(&frame))?;
        // The shards take turns, so that none piles up frames while another is being written.
        let mut next_slots = vec![0; self.store.shards.len()];
        loop {
            let mut frames = Vec::new();
            for (shard, slot) in self.store.shards.iter().zip(&mut next_slots) {
                let mut guard = shard.state.lock();
                while let Some(saving) = &mut guard.saving {
                    let is_full = (saving.frames.first()).is_some_and(|it| it.len() >= FRAME_BYTES);
                    if is_full || *slot >= saving.marked.len().max(saving.marked_sets.len()) {
                        frames.append(&mut saving.frames);
                        break;
                    }
                    guard.preserve(*slot);
                    guard.preserve_set(*slot);
                    *slot += 1;
                }
                MutexGuard::unlock_fair(guard);
            }
            if frames.is_empty() {
                return Ok(());
            }
            frames
                .into_iter()
                .try_for_each(|frame| output.write(&frame))?;
        }
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        self.store
            .shards
            .iter()
            .for_each(|shard| shard.state.lock().saving = None);
    }
}

/// What a snapshot held.
pub(super) struct Restored {
    pub store: Store,
    pub positions: Positions,
    pub last_seq: u64,
    /// How many series start learning again because their settings have changed.
    pub restarted: usize,
    /// Whether it had an older format.
    pub is_upgrade: bool,
}

/// Reads a snapshot of any format into any number of shards.
pub(super) fn restore(
    mut input: FrameReader<impl Read>,
    rules: &Rules,
    settings: &Settings,
    shards: usize,
) -> Result<Restored, ReadError> {
    let version = input.version();
    let head = stored::read_head(version, input.read()?.unwrap_or_default())?;
    let history = History {
        clock: ListeningClock::resume(head.listened),
        forgotten: head.forgotten.into(),
    };
    let mut store = Store::new(rules, settings, shards, history);
    let (directory, mut restarted) = (store.directory.get_mut(), 0);
    let mut sources = HashSet::<Arc<str>>::default();
    while let Some(mut frame) = input.read()? {
        while !frame.is_empty() {
            if let Some(item) = relations::take_item(&mut frame)? {
                match item {
                    Item::Roll(entries) => directory.kin.restore(entries, head.listened),
                    Item::Set(record) => {
                        let set = Set::restore(record, rules);
                        let place = directory.kin.restore_set(&set);
                        let state = store.shards[place.shard as usize].state.get_mut();
                        // Ids are dealt out in turn, so the slot is the next.
                        state.sets.push(Some(Box::new(set)));
                    }
                }
                continue;
            }
            let (mut record, detector) = stored::take_series(version, &mut frame)?;
            let key = SeriesKey::new(record.name, std::mem::take(&mut record.labels).into_owned());
            let source = record.source.map(|name| {
                let shared = sources.get(name).cloned().unwrap_or_else(|| name.into());
                sources.insert(Arc::clone(&shared));
                shared
            });
            let presence = Presence::from(&record.presence);
            let id = directory.insert(key.clone(), presence, record.generation, source.clone());
            directory.resume_readings(id, record.readings, record.timeline.newest.1);
            if let Some(&(_, newest)) = record.coverage.last() {
                directory.resume_clock(id, newest);
            }
            let profile = rules.profile(&key);
            let (series, is_restarted) = Series::restore(key, source, record, detector, profile)?;
            restarted += usize::from(is_restarted);
            let place = Place::of(id, shards);
            store.shards[place.shard as usize]
                .state
                .get_mut()
                .set(place.slot as usize, Some(series));
        }
    }
    if directory.len() as u64 != head.series {
        return Err(ReadError::Layout(
            "the number of series is wrong".to_owned(),
        ));
    }
    Ok(Restored {
        store,
        positions: head.positions,
        last_seq: head.last_seq,
        restarted,
        is_upgrade: version < state::VERSION,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shard_waits_for_the_writer_only_while_ahead_and_patient() {
        let saving = |frames: usize, encoded: usize, seconds: u64| Saving {
            marked: Vec::new(),
            marked_sets: Vec::new(),
            encoded,
            frames: vec![Vec::new(); frames],
            waited: Duration::from_secs(seconds),
        };
        assert!(!saving(BACKLOG, 100, 0).should_wait());
        assert!(saving(BACKLOG + 1, 100, 0).should_wait());
        assert!(!saving(BACKLOG + 1, 100, 1).should_wait());
        assert!(saving(BACKLOG + 1, 10_000, 1).should_wait());
    }
}
