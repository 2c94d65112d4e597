//! Self-contained messages, such as datagrams and the payloads of MQTT and NATS.
//!
//! A bad message is counted and reported, and has no bearing on the next. Our own events are never
//! read: their numbers would become series, whose events would become more.

use std::collections::HashSet;
use std::fmt::Display;
use std::time::{Duration, Instant};

use anyhow::Result;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::home;
use super::intake::Intake;
use super::report::{DUPLICATE, Tally, reason_for};
use crate::engine::Origin;
use crate::format::{self, Options};
use crate::metrics;
use crate::types::event::is_event;
use crate::types::sample::{Batch, MetricType, NOT_READINGS};

/// A radio sensor sends each transmission several times within this span.
const ECHO: Duration = Duration::from_secs(1);

/// How many topics and fields the log names as left out.
const MOST_NAMED: usize = 100;

/// Decodes the messages of one source and hands their samples to the engine.
pub struct Messages {
    decoder: format::Messages,
    intake: Intake,
    batch: Batch,
    tally: Tally,
    /// The hash of the last topic and payload, and when they came.
    last: Option<(u64, Instant)>,
    pub announced: home::Announced,
    /// The hashes of the topics and fields that the log has named as left out.
    named: HashSet<u64>,
}

impl Messages {
    pub fn new(intake: Intake, input: &Options) -> Result<Self> {
        Ok(Self {
            decoder: format::Messages::new(input)?,
            intake,
            batch: Batch::default(),
            tally: Tally::default(),
            last: None,
            announced: home::Announced::default(),
            named: HashSet::new(),
        })
    }

    /// Drops a message whose topic has no readings.
    pub fn skip(&mut self, topic: &str) {
        metrics::rejected(NOT_READINGS, 1);
        if is_new(&mut self.named, topic) {
            tracing::info!(
                "{topic} is left out, as a topic of commands or announcements; to read it, \
                 subscribe to it by its full name"
            );
        }
    }

    /// Hands over an MQTT payload. One that repeats the last exactly, its own time included, is an
    /// echo and is dropped.
    pub async fn deliver(&mut self, topic: &str, payload: &[u8]) -> Result<()> {
        let device = home::device(topic);
        if is_event(payload) || home::is_notice(topic, payload) {
            metrics::rejected(NOT_READINGS, 1);
            return Ok(());
        }
        self.batch.source = Some(device.into());
        self.add(&format_args!("topic {topic}"), |decoder, batch| {
            decoder.payload(topic, payload, batch)?;
            // Known devices publish their address, version and mode as they do their readings.
            if device != topic && batch.is_empty() && !payload.starts_with(b"{") {
                metrics::rejected(NOT_READINGS, batch.problems.drain(..).len() as u64);
            }
            Ok(())
        });
        let hash = xxh3_64_with_seed(payload, xxh3_64(topic.as_bytes()));
        let repeats = |(last, at): (u64, Instant)| last == hash && at.elapsed() < ECHO;
        if self.last.is_some_and(repeats) && self.batch.iter().all(|one| one.time.is_some()) {
            metrics::rejected(DUPLICATE, self.batch.len() as u64);
            self.batch.clear();
        }
        self.last = Some((hash, Instant::now()));
        let mut batch = std::mem::take(&mut self.batch);
        batch.set_types(0, |series| match home::type_of(topic, series) {
            MetricType::Housekeeping => {
                if is_new(&mut self.named, series.name()) {
                    tracing::info!(
                        "{} describes its device, so its changes are not reported; to have them, \
                         set housekeeping = false for it",
                        series.name()
                    );
                }
                MetricType::Housekeeping
            }
            _ if self.announced.is_meter(topic, series.name()) => MetricType::LikelyCounter,
            by_name => by_name,
        });
        self.intake.send_metrics(batch, Origin::live(), None).await
    }

    /// Adds a NATS payload to the batch, which holds those of one subject.
    pub async fn gather(&mut self, subject: &str, payload: &[u8]) -> Result<()> {
        if is_event(payload) {
            metrics::rejected(NOT_READINGS, 1);
            return Ok(());
        }
        if self.batch.source.as_deref() != Some(subject) {
            self.flush().await?;
            self.batch.source = Some(subject.into());
        }
        self.add(&format_args!("subject {subject}"), |decoder, batch| {
            decoder.payload(subject, payload, batch)
        });
        Ok(())
    }

    /// Decodes one message into the batch that [`flush`](Self::flush) sends.
    pub(super) fn add(
        &mut self,
        place: &dyn Display,
        decode: impl FnOnce(&mut format::Messages, &mut Batch) -> Result<(), format::Error>,
    ) {
        let report = self.intake.report();
        let earlier = self.batch.len() as u64;
        let outcome = decode(&mut self.decoder, &mut self.batch);
        report.review(place, &mut self.batch, &mut self.tally);
        self.tally.samples -= earlier;
        if let Err(error) = outcome {
            self.tally.bad_lines += 1;
            report.drop_one(reason_for(&error), format_args!("{place}: {error}"));
        }
        report.tell_if_hopeless(&report.source(), &mut self.tally);
    }

    pub(super) async fn flush(&mut self) -> Result<()> {
        let batch = std::mem::take(&mut self.batch);
        self.intake.send(batch, Origin::live()).await
    }
}

fn is_new(named: &mut HashSet<u64>, name: &str) -> bool {
    named.len() < MOST_NAMED && named.insert(xxh3_64(name.as_bytes()))
}
