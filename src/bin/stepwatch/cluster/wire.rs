//! Samples as they travel in a partition's stream: a version byte, then postcard.
//!
//! A message names each of its series once. Values keep every bit, so a cluster sees exactly
//! the samples that one process would.
//!
//! An [`Extension`] may follow the message. Releases that do not know it ignore it, so a cluster
//! loses no samples while its processes are upgraded one by one. A [`Related`] may follow that in
//! the same way.

use std::sync::Arc;

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::engine::{Note, Origin, Purpose, Table};
use crate::types::event::Event;
use crate::types::sample::{Batch, MetricType, Sample, SeriesKey};

const VERSION: u8 = 1;

/// The most that postcard takes for a reading, for a run, and for the length of a text.
const READING_BYTES: usize = 24;
const RUN_BYTES: usize = 26;
const LENGTH_BYTES: usize = 5;
/// The same for a note with its purpose.
const NOTE_BYTES: usize = 5;

/// Their positions are part of the format.
const TYPES: [MetricType; 7] = [
    MetricType::Gauge,
    MetricType::Counter,
    MetricType::LikelyCounter,
    MetricType::Untyped,
    MetricType::Housekeeping,
    MetricType::HistogramPart,
    MetricType::Sparse,
];

/// The partition of a series. This must never change, or series would lose their detectors.
pub fn partition_of(series: &SeriesKey, partitions: usize) -> usize {
    (series.stable_hash() % partitions as u64) as usize
}

#[derive(Default, Serialize, Deserialize)]
struct Message {
    series: Vec<SeriesKey>,
    /// The position of the series, the value, and the time as a step from the one before.
    readings: Vec<(u32, f64, Option<i64>)>,
    /// How the readings came: so many in one way, then so many in the next.
    runs: Vec<Run>,
}

/// Fields of an [`Origin`], and for how many readings they hold.
#[derive(Serialize, Deserialize)]
struct Run {
    length: u32,
    arrival: Option<i64>,
    deduplicate: bool,
    counters: bool,
}

#[derive(Default, Serialize, Deserialize)]
struct Extension {
    /// One for each of the message's.
    runs: Vec<RunExtension>,
}

#[derive(Default, Serialize, Deserialize)]
struct RunExtension {
    /// The table that the readings came from.
    source: Option<Arc<str>>,
    learn_only: bool,
    retries: bool,
    /// A position in [`TYPES`].
    metric_type: u8,
}

/// What it takes to judge series together.
#[derive(Default, Serialize, Deserialize)]
struct Related {
    /// One for each of the message's readings.
    notes: Vec<Note>,
    /// A message of copies of readings, for the sets of this partition, and a note for each.
    copies: Vec<u8>,
    copy_notes: Vec<(Note, Purpose)>,
}

/// Gathers one partition's samples into messages.
pub struct Encoder {
    limit: usize,
    finished: Vec<Encoded>,
    message: Message,
    extension: Extension,
    related: Related,
    copies: Option<Box<Self>>,
    /// Those of the last run in `message`.
    origin: (Origin, MetricType),
    positions: HashMap<SeriesKey, u32>,
    time: i64,
    /// An upper bound on the size of `message`.
    bytes: usize,
}

pub struct Encoded {
    pub payload: Bytes,
    pub samples: u64,
}

impl Encoder {
    /// For messages that pass `limit` bytes by one sample at most.
    pub fn new(limit: usize) -> Self {
        Self {
            limit,
            finished: Vec::new(),
            message: Message::default(),
            extension: Extension::default(),
            related: Related::default(),
            copies: None,
            origin: Default::default(),
            positions: HashMap::default(),
            time: 0,
            bytes: 0,
        }
    }

    /// Adds a sample with its note, and returns at most how many bytes that took.
    pub fn push_noted(
        &mut self,
        sample: Sample,
        origin: Origin,
        source: &Option<Arc<str>>,
        note: Note,
    ) -> usize {
        self.related.notes.push(note);
        self.bytes += NOTE_BYTES;
        NOTE_BYTES + self.push(sample, origin, source)
    }

    /// The same for a copy of a sample.
    pub fn push_copy(
        &mut self,
        sample: Sample,
        origin: Origin,
        source: &Option<Arc<str>>,
        note: (Note, Purpose),
    ) -> usize {
        let copies = (self.copies).get_or_insert_with(|| Box::new(Self::new(usize::MAX)));
        let added = NOTE_BYTES + copies.push(sample, origin, source);
        self.related.copy_notes.push(note);
        self.bytes += added;
        if self.bytes >= self.limit {
            self.finish_message();
        }
        added
    }

    /// Adds a sample from the table `source`, and returns at most how many bytes that took.
    fn push(&mut self, sample: Sample, origin: Origin, source: &Option<Arc<str>>) -> usize {
        let before = self.bytes;
        match (self.message.runs.last_mut(), self.extension.runs.last()) {
            (Some(run), Some(last))
                if self.origin == (origin, sample.metric_type) && last.source == *source =>
            {
                run.length += 1
            }
            _ => {
                self.origin = (origin, sample.metric_type);
                self.message.runs.push(Run {
                    length: 1,
                    arrival: origin.arrival,
                    deduplicate: origin.deduplicate,
                    counters: sample.metric_type.is_declared_counter(),
                });
                self.extension.runs.push(RunExtension {
                    source: source.clone(),
                    learn_only: origin.learn_only,
                    retries: origin.retries,
                    metric_type: (TYPES.iter().position(|&one| one == sample.metric_type))
                        .unwrap_or(0) as u8,
                });
                self.bytes += RUN_BYTES + source.as_ref().map_or(0, |name| name.len());
            }
        }
        let position = self.positions.get(sample.series).copied();
        let position = position.unwrap_or_else(|| self.add_series(sample.series));
        let step = sample
            .time
            .map(|time| time.wrapping_sub(std::mem::replace(&mut self.time, time)));
        self.message.readings.push((position, sample.value, step));
        self.bytes += READING_BYTES;
        let added = self.bytes - before;
        if self.bytes >= self.limit {
            self.finish_message();
        }
        added
    }

    /// The messages so far, in order.
    pub fn take(&mut self) -> Vec<Encoded> {
        self.finish_message();
        std::mem::take(&mut self.finished)
    }

    fn add_series(&mut self, series: &SeriesKey) -> u32 {
        let position = self.message.series.len() as u32;
        let labels = series
            .labels()
            .iter()
            .flat_map(|(name, value)| [name.len(), value.len()]);
        let texts = labels.chain([series.name().len()]);
        self.bytes += LENGTH_BYTES + texts.map(|length| LENGTH_BYTES + length).sum::<usize>();
        self.message.series.push(series.clone());
        self.positions.insert(series.clone(), position);
        position
    }

    fn finish_message(&mut self) {
        let message = std::mem::take(&mut self.message);
        let extension = std::mem::take(&mut self.extension);
        let mut related = std::mem::take(&mut self.related);
        if let Some(copies) = self.copies.as_mut().and_then(|it| it.take().pop()) {
            related.copies = copies.payload.into();
        }
        if !message.readings.is_empty() || !related.copies.is_empty() {
            let payload = postcard::to_extend(&(&message, extension, related), vec![VERSION]);
            self.finished.push(Encoded {
                payload: payload.expect("numbers and text can be encoded").into(),
                samples: message.readings.len() as u64,
            });
        }
        self.positions.clear();
        (self.time, self.bytes) = (0, 0);
    }
}

/// Gives a table all that a message holds, or nothing if it is damaged.
pub fn deliver(payload: &[u8], table: &mut Table, events: &mut Vec<Event>) -> Result<()> {
    let (batches, rest) = split(payload)?;
    let related: Related = match rest {
        [] => Related::default(),
        _ => postcard::from_bytes(rest).context("it is damaged")?,
    };
    let copies = match related.copies.as_slice() {
        [] => Vec::new(),
        copies => decode(copies)?,
    };
    // A release that knows nothing of relations sends no notes.
    let mut notes = (related.notes.into_iter()).chain(std::iter::repeat(Note::default()));
    for (batch, origin) in batches {
        let notes = Vec::from_iter(notes.by_ref().take(batch.len()));
        table.push_noted(&batch, origin, &notes, events);
    }
    let mut notes = related.copy_notes.into_iter();
    for (batch, origin) in copies {
        let notes = Vec::from_iter(notes.by_ref().take(batch.len()));
        table.push_copies(&batch, origin, &notes, events);
    }
    Ok(())
}

type Batches = Vec<(Batch, Origin)>;

/// The samples of a message, in order.
pub fn decode(payload: &[u8]) -> Result<Batches> {
    Ok(split(payload)?.0)
}

/// The same, and the bytes that follow them.
fn split(payload: &[u8]) -> Result<(Batches, &[u8])> {
    let [VERSION, body @ ..] = payload else {
        bail!("it is not a batch of samples in format {VERSION}");
    };
    let (message, rest) = postcard::take_from_bytes::<Message>(body).context("it is damaged")?;
    let (extension, rest) = match rest {
        [] => (Extension::default(), rest),
        _ => postcard::take_from_bytes(rest).context("it is damaged")?,
    };
    let mut extras = extension.runs.into_iter();
    let mut slots = vec![u32::MAX; message.series.len()];
    let (mut readings, mut time) = (message.readings.into_iter(), 0i64);
    let mut batches = Vec::new();
    for run in message.runs {
        let RunExtension {
            source,
            learn_only,
            retries,
            metric_type,
        } = extras.next().unwrap_or_default();
        let origin = Origin {
            arrival: run.arrival,
            deduplicate: run.deduplicate,
            learn_only,
            retries,
        };
        let metric_type = match TYPES.get(usize::from(metric_type)) {
            Some(MetricType::Gauge) | None if run.counters => MetricType::Counter,
            known => known.copied().unwrap_or_default(),
        };
        let mut batch = Batch::default();
        batch.source = source;
        for (position, value, step) in readings.by_ref().take(run.length as usize) {
            let series = message
                .series
                .get(position as usize)
                .context("it is damaged")?;
            time = time.wrapping_add(step.unwrap_or(0));
            batch.push_at(
                series,
                &mut slots[position as usize],
                value,
                step.map(|_| time),
            );
        }
        batch.set_types(0, |_| metric_type);
        batches.push((batch, origin));
    }
    Ok((batches, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(room: usize) -> SeriesKey {
        SeriesKey::new("temp", vec![("room".into(), room.to_string())])
    }

    type Flat = (
        SeriesKey,
        u64,
        Option<i64>,
        (Origin, MetricType),
        Option<Arc<str>>,
    );

    fn flatten(payload: &[u8]) -> Vec<Flat> {
        let mut samples = Vec::new();
        for (batch, origin) in decode(payload).unwrap() {
            for Sample {
                series,
                value,
                time,
                metric_type,
            } in batch.iter()
            {
                samples.push((
                    series.clone(),
                    value.to_bits(),
                    time,
                    (origin, metric_type),
                    batch.source.clone(),
                ));
            }
        }
        samples
    }

    #[test]
    fn samples_survive_being_split_into_messages() {
        let times = [None, Some(i64::MAX), Some(i64::MIN + 1), Some(0), Some(-5)];
        let values = [0.1, f64::NAN, -0.0, 1e300];
        let (mut encoder, mut sent) = (Encoder::new(400), Vec::new());
        for i in 0..500 {
            let (series, value, time) = (key(i % 7), values[i % 4], times[i % 5]);
            let origin = Origin {
                arrival: Some(i as i64 / 3),
                learn_only: i % 50 < 20,
                retries: i % 70 < 20,
                ..Origin::default()
            };
            let metric_type = TYPES[i / 9 % TYPES.len()];
            let source = (i % 4 > 0).then(|| format!("table{}", i / 10).into());
            encoder.push(
                Sample {
                    series: &series,
                    value,
                    time,
                    metric_type,
                },
                origin,
                &source,
            );
            sent.push((series, value.to_bits(), time, (origin, metric_type), source));
        }
        let messages = encoder.take();
        assert!(messages.len() > 10 && messages.iter().all(|m| m.payload.len() < 450));
        assert!(messages.iter().flat_map(|m| flatten(&m.payload)).eq(sent));
    }

    #[test]
    fn a_series_keeps_its_partition_in_every_release() {
        assert_eq!(
            [24, 1024].map(|count| partition_of(&key(7), count)),
            [5, 501]
        );
    }

    #[test]
    fn a_stored_message_of_format_1_is_read() {
        let stored = b"\x01\x01\x04temp\x01\x04room\x017\x01\0\0\0\0\0\0\0\xf8\x3f\x01\x06\x01\x01\x01\x08\x01\0";
        let origin = Origin {
            learn_only: false,
            retries: false,
            arrival: Some(4),
            deduplicate: true,
        };
        assert_eq!(
            flatten(stored),
            [(
                key(7),
                1.5f64.to_bits(),
                Some(3),
                (origin, MetricType::Gauge),
                None
            )]
        );
        for length in 0..stored.len() {
            assert!(decode(&stored[..length]).is_err());
        }

        // What is written now starts with the same bytes, which are all that older releases read.
        let mut encoder = Encoder::new(1000);
        let (batch, _) = &decode(stored).unwrap()[0];
        encoder.push(batch.iter().next().unwrap(), origin, &Some("a.csv".into()));
        assert!(encoder.take()[0].payload.starts_with(stored));
    }
}
