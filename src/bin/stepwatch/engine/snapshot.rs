//! The state of every series as of one moment, written out while detection goes on.
//!
//! [`Snapshot::begin`] only marks the series. A writer then walks through them, and a shard that
//! is about to change one which is still marked encodes it first. So the snapshot is consistent.
//! A shard that gets ahead of the disk waits a little, and past that it costs memory instead.
//!
//! The first frame holds a [`Head`] and the others whole series, all in postcard. That encoding
//! has no field names, so a changed layout could be misread in silence. Some records therefore
//! carry a hash of their names and values, which is checked against what was decoded.

use std::io::{self, Read, Write};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::MutexGuard;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use xxhash_rust::xxh3::Xxh3Default;

use super::directory::History;
use super::round::Place;
use super::series::Series;
use super::table::Store;
use super::time::Presence;
use super::{Positions, Rules, Settings};
use crate::state::{FrameReader, FrameWriter, ReadError};

/// A frame is closed at this size, and the writer then lets go of the shard.
const FRAME_BYTES: usize = 1 << 17;

/// A shard with more frames than this unwritten is ahead of the writer.
const BACKLOG: usize = 8;

/// How long a shard may wait for the writer in one snapshot: at first, and for each series. That
/// is enough for a disk of about 100 MB a second. A slower one must not hold up detection.
const PATIENCE: Duration = Duration::from_millis(100);
const PATIENCE_A_SERIES: Duration = Duration::from_micros(300);

/// One record in this many carries a hash of its meaning, starting with each shard's first.
const CHECK_EVERY: usize = 256;

#[derive(Serialize, Deserialize)]
struct Head {
    series: usize,
    /// The journal's last `seq`.
    last_seq: u64,
    positions: Positions,
    history: History,
}

/// A shard's part in the snapshot that is being written.
pub(super) struct Saving {
    /// By slot, for the series that are yet to be encoded.
    marked: Vec<Option<Presence>>,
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
    /// Encodes the series in `slot`, unless that has been done.
    pub fn preserve(&mut self, slot: usize, slots: &[Option<Series>]) {
        let Some(presence) = self.marked.get_mut(slot).and_then(Option::take) else {
            return;
        };
        let series = slots[slot]
            .as_ref()
            .expect("a marked slot holds its series");
        let open = self.frames.pop_if(|frame| frame.len() < FRAME_BYTES);
        let frame = open.unwrap_or_else(|| Vec::with_capacity(FRAME_BYTES + FRAME_BYTES / 4));
        let checked = self.encoded.is_multiple_of(CHECK_EVERY);
        self.frames
            .push(encode(&(presence, series), checked, frame));
        self.encoded += 1;
    }
}

/// A snapshot that has been begun. Dropping it calls it off.
pub(super) struct Snapshot {
    store: Arc<Store>,
    head: Head,
}

impl Snapshot {
    /// Fixes the moment. No round may be staged or running, and no other snapshot alive.
    pub fn begin(store: &Arc<Store>, positions: Positions, last_seq: u64) -> Self {
        let (history, presences) = store.directory.lock().capture();
        for (number, shard) in store.shards.iter().enumerate() {
            let marked = presences.iter().skip(number).step_by(store.shards.len());
            let marked = marked.copied().collect();
            shard.lock().saving = Some(Saving {
                marked,
                encoded: 0,
                frames: Vec::new(),
                waited: Duration::ZERO,
            });
        }
        let series = presences.iter().flatten().count();
        Self {
            store: Arc::clone(store),
            head: Head {
                series,
                last_seq,
                positions,
                history,
            },
        }
    }

    pub fn write(self, output: &mut FrameWriter<impl Write>) -> io::Result<()> {
        output.write(&encode(&self.head, true, Vec::new()))?;
        // The shards take turns, so that none piles up frames while another is being written.
        let mut next_slots = vec![0; self.store.shards.len()];
        loop {
            let mut frames = Vec::new();
            for (shard, slot) in self.store.shards.iter().zip(&mut next_slots) {
                let mut guard = shard.lock();
                let shard = &mut *guard;
                let saving = shard.saving.as_mut().expect("the snapshot has begun");
                while *slot < saving.marked.len()
                    && saving
                        .frames
                        .first()
                        .is_none_or(|frame| frame.len() < FRAME_BYTES)
                {
                    saving.preserve(*slot, &shard.slots);
                    *slot += 1;
                }
                frames.append(&mut saving.frames);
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
            .for_each(|shard| shard.lock().saving = None);
    }
}

/// What a snapshot held.
pub(super) struct Restored {
    pub store: Store,
    pub positions: Positions,
    pub last_seq: u64,
    /// How many series start learning again because their settings have changed.
    pub restarted: usize,
}

/// Reads a snapshot into any number of shards.
pub(super) fn restore(
    mut input: FrameReader<impl Read>,
    rules: &Rules,
    settings: &Settings,
    shards: usize,
) -> Result<Restored, ReadError> {
    let head: Head = decode(&mut input.read()?.unwrap_or_default())?;
    let mut store = Store::new(rules, settings, shards, head.history);
    let (directory, mut restarted) = (store.directory.get_mut(), 0);
    while let Some(mut frame) = input.read()? {
        while !frame.is_empty() {
            let (presence, mut series): (Presence, Series) = decode(&mut frame)?;
            restarted += usize::from(series.adopt(rules.profile(&series.key)));
            let id = directory.insert(series.key.clone(), presence, series.generation);
            let place = Place::of(id, shards);
            store.shards[place.shard as usize]
                .get_mut()
                .set(place.slot as usize, Some(series));
        }
    }
    if directory.len() != head.series {
        return Err(ReadError::Layout(
            "the number of series is wrong".to_owned(),
        ));
    }
    Ok(Restored {
        store,
        positions: head.positions,
        last_seq: head.last_seq,
        restarted,
    })
}

/// Appends a record: its length, the hash of its meaning if it is `checked`, and the value.
fn encode(value: &impl Serialize, checked: bool, mut bytes: Vec<u8>) -> Vec<u8> {
    let start = bytes.len();
    bytes.extend([0; 4]);
    let record = (checked.then(|| meaning(value)), value);
    postcard::to_io(&record, &mut bytes).expect("state can be encoded in memory");
    let length = (bytes.len() - start - 4) as u32;
    bytes[start..start + 4].copy_from_slice(&length.to_le_bytes());
    bytes
}

fn decode<T: Serialize + DeserializeOwned>(bytes: &mut &[u8]) -> Result<T, ReadError> {
    let mismatch = |cause: &str| ReadError::Layout(cause.to_owned());
    let (record, rest) = (bytes.split_first_chunk())
        .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize))
        .ok_or_else(|| mismatch("a record is cut short"))?;
    *bytes = rest;
    match postcard::take_from_bytes::<(Option<u64>, T)>(record) {
        Ok(((hash, value), [])) if hash.is_none_or(|hash| hash == meaning(&value)) => Ok(value),
        Ok(_) => Err(mismatch("a record has other fields")),
        Err(error) => Err(mismatch(&error.to_string())),
    }
}

/// A hash of the field names and values of `value`.
fn meaning(value: &impl Serialize) -> u64 {
    fn absorb(value: &Value, hasher: &mut Xxh3Default) {
        match value {
            Value::Null => hasher.update(b"-"),
            Value::Bool(truth) => hasher.update(&[u8::from(*truth)]),
            Value::Number(number) => hasher.update(&number.as_f64().unwrap_or(0.0).to_le_bytes()),
            Value::String(text) => hasher.update(text.as_bytes()),
            Value::Array(items) => items.iter().for_each(|item| absorb(item, hasher)),
            Value::Object(fields) => fields.iter().for_each(|(name, field)| {
                hasher.update(name.as_bytes());
                absorb(field, hasher);
            }),
        }
    }

    let mut hasher = Xxh3Default::new();
    absorb(
        &serde_json::to_value(value).expect("state has a JSON form"),
        &mut hasher,
    );
    hasher.digest()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shard_waits_for_the_writer_only_while_ahead_and_patient() {
        let saving = |frames: usize, encoded: usize, seconds: u64| Saving {
            marked: Vec::new(),
            encoded,
            frames: vec![Vec::new(); frames],
            waited: Duration::from_secs(seconds),
        };
        assert!(!saving(BACKLOG, 100, 0).should_wait());
        assert!(saving(BACKLOG + 1, 100, 0).should_wait());
        assert!(!saving(BACKLOG + 1, 100, 1).should_wait());
        assert!(saving(BACKLOG + 1, 10_000, 1).should_wait());
    }

    #[test]
    fn a_changed_layout_is_refused_even_where_the_bytes_would_fit() {
        #[derive(Debug, PartialEq, Serialize, Deserialize)]
        struct Then {
            level: f64,
            noise: f64,
        }
        #[derive(Serialize, Deserialize)]
        struct Swapped {
            noise: f64,
            level: f64,
        }

        let then = Then {
            level: 20.0,
            noise: 0.5,
        };
        let bytes = encode(&then, true, Vec::new());
        assert_eq!(decode::<Then>(&mut &bytes[..]).unwrap(), then);
        assert!(matches!(
            decode::<Swapped>(&mut &bytes[..]),
            Err(ReadError::Layout(_))
        ));
        let unchecked = encode(&then, false, Vec::new());
        assert!(matches!(
            decode::<f64>(&mut &unchecked[..]),
            Err(ReadError::Layout(_))
        ));
        assert!(matches!(
            decode::<[f64; 3]>(&mut &unchecked[..]),
            Err(ReadError::Layout(_))
        ));
    }
}
