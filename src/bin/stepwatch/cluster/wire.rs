//! Samples as they travel in a partition's stream: a version byte, then postcard.
//!
//! A message names each of its series once. Values keep every bit, so a cluster sees exactly
//! the samples that one process would.

use anyhow::{Context, Result, bail};
use bytes::Bytes;
use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::engine::Origin;
use crate::types::sample::{Batch, Sample, SeriesKey};

const VERSION: u8 = 1;

/// The most that postcard takes for a reading, for a run, and for the length of a text.
const READING_BYTES: usize = 24;
const RUN_BYTES: usize = 18;
const LENGTH_BYTES: usize = 5;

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
    runs: Vec<(u32, Origin)>,
}

/// Gathers one partition's samples into messages.
pub struct Encoder {
    limit: usize,
    finished: Vec<Encoded>,
    message: Message,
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
            positions: HashMap::default(),
            time: 0,
            bytes: 0,
        }
    }

    pub fn push(&mut self, sample: Sample, origin: Origin) {
        match self.message.runs.last_mut() {
            Some((length, last)) if *last == origin => *length += 1,
            _ => {
                self.message.runs.push((1, origin));
                self.bytes += RUN_BYTES;
            }
        }
        let position = self.positions.get(sample.series).copied();
        let position = position.unwrap_or_else(|| self.add_series(sample.series));
        let step = sample
            .time
            .map(|time| time.wrapping_sub(std::mem::replace(&mut self.time, time)));
        self.message.readings.push((position, sample.value, step));
        self.bytes += READING_BYTES;
        if self.bytes >= self.limit {
            self.finish_message();
        }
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
        if !message.readings.is_empty() {
            let payload = postcard::to_extend(&message, vec![VERSION]);
            self.finished.push(Encoded {
                payload: payload.expect("numbers and text can be encoded").into(),
                samples: message.readings.len() as u64,
            });
        }
        self.positions.clear();
        (self.time, self.bytes) = (0, 0);
    }
}

/// The samples of a message, in order.
pub fn decode(payload: &[u8]) -> Result<Vec<(Batch, Origin)>> {
    let [VERSION, body @ ..] = payload else {
        bail!("it is not a batch of samples in format {VERSION}");
    };
    let message: Message = postcard::from_bytes(body).context("it is damaged")?;
    let mut slots = vec![u32::MAX; message.series.len()];
    let (mut readings, mut time) = (message.readings.into_iter(), 0i64);
    let mut batches = Vec::new();
    for (length, origin) in message.runs {
        let mut batch = Batch::default();
        for (position, value, step) in readings.by_ref().take(length as usize) {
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
        batches.push((batch, origin));
    }
    Ok(batches)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(room: usize) -> SeriesKey {
        SeriesKey::new("temp", vec![("room".into(), room.to_string())])
    }

    fn flatten(payload: &[u8]) -> Vec<(SeriesKey, u64, Option<i64>, Origin)> {
        let mut samples = Vec::new();
        for (batch, origin) in decode(payload).unwrap() {
            samples.extend(
                batch
                    .iter()
                    .map(|s| (s.series.clone(), s.value.to_bits(), s.time, origin)),
            );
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
                ..Origin::default()
            };
            encoder.push(
                Sample {
                    series: &series,
                    value,
                    time,
                },
                origin,
            );
            sent.push((series, value.to_bits(), time, origin));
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
            arrival: Some(4),
            deduplicate: true,
            counters: false,
        };
        assert_eq!(
            flatten(stored),
            [(key(7), 1.5f64.to_bits(), Some(3), origin)]
        );
        for length in 0..stored.len() {
            assert!(decode(&stored[..length]).is_err());
        }
    }
}
