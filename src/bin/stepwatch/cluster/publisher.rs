//! Takes this process's samples to the streams of their partitions.
//!
//! It works in rounds: while one is being stored, the next is gathered. Within a partition each
//! message waits for the one before, so order is kept. Sources wait while JetStream does, and a
//! file's position is saved only after the samples before it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::join_all;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};
use tokio_util::sync::CancellationToken;

use super::store::Store;
use super::wire::{Encoded, Encoder, partition_of};
use super::{Member, metrics};
use crate::engine::{Intake, Positions};

/// A round ends early at this many samples.
const ROUND_SAMPLES: usize = 100_000;

fn positions_key(node: &str) -> String {
    format!("positions.{}", node.replace('.', "="))
}

/// Where the sources of the process called `node` had got to.
pub async fn saved_positions(store: &Store, node: &str) -> Result<Positions> {
    let key = positions_key(node);
    match store.bucket.get(&key).await {
        Some(entry) if !entry.value.is_empty() => {
            postcard::from_bytes(&entry.value).with_context(|| {
                format!("the key {key} is damaged: delete it to read files from their start")
            })
        }
        _ => Ok(Positions::new()),
    }
}

struct Round {
    /// For each partition.
    messages: Vec<Vec<Encoded>>,
    positions: Positions,
}

/// Publishes until `leave`, and then what is still queued. `unstored` counts the samples taken
/// from the queue that JetStream does not have yet.
pub async fn run(
    member: Member,
    queue: mpsc::Receiver<Intake>,
    positions: Positions,
    unstored: Arc<AtomicU64>,
    leave: CancellationToken,
) {
    let limit = member.store.events.message_bytes();
    let encoders = member
        .store
        .samples
        .iter()
        .map(|_| Encoder::new(limit))
        .collect();
    let mut gatherer = Gatherer {
        queue,
        encoders,
        linger: member.config.linger.0,
        unstored: unstored.clone(),
        leave,
    };
    let mut sender = Sender {
        member,
        positions,
        unstored,
        rounds: 0,
        warned: false,
    };
    let mut next = gatherer.gather().await;
    while let Some(round) = next {
        ((), next) = tokio::join!(sender.send(round), gatherer.gather());
    }
}

struct Gatherer {
    queue: mpsc::Receiver<Intake>,
    encoders: Vec<Encoder>,
    linger: Duration,
    unstored: Arc<AtomicU64>,
    leave: CancellationToken,
}

impl Gatherer {
    async fn gather(&mut self) -> Option<Round> {
        let mut next = Some(self.receive().await?);
        let deadline = Instant::now() + self.linger;
        let (mut samples, mut positions) = (0, Positions::new());
        while let Some(Intake {
            batch,
            origin,
            position,
        }) = next.take()
        {
            let partitions = self.encoders.len();
            for sample in batch.iter() {
                self.encoders[partition_of(sample.series, partitions)].push(sample, origin);
            }
            positions.extend(position.map(|position| (position.source, position.bytes)));
            self.unstored.fetch_add(batch.len() as u64, Relaxed);
            samples += batch.len();
            if samples < ROUND_SAMPLES && Instant::now() < deadline {
                next = timeout_at(deadline, self.receive()).await.ok().flatten();
            }
        }
        Some(Round {
            messages: self.encoders.iter_mut().map(Encoder::take).collect(),
            positions,
        })
    }

    async fn receive(&mut self) -> Option<Intake> {
        if let Some(intake) = self.leave.run_until_cancelled(self.queue.recv()).await {
            return intake;
        }
        self.queue.close();
        self.queue.recv().await
    }
}

/// Samples still queued when the process gives up on NATS are counted with the rest.
impl Drop for Gatherer {
    fn drop(&mut self) {
        while let Ok(intake) = self.queue.try_recv() {
            self.unstored.fetch_add(intake.batch.len() as u64, Relaxed);
        }
    }
}

struct Sender {
    member: Member,
    positions: Positions,
    unstored: Arc<AtomicU64>,
    rounds: u64,
    warned: bool,
}

impl Sender {
    async fn send(&mut self, round: Round) {
        self.rounds += 1;
        let partitions = round.messages.into_iter().enumerate();
        join_all(partitions.map(|(index, messages)| self.send_partition(index, messages))).await;
        if !round.positions.is_empty() {
            self.positions.extend(round.positions);
            self.save_positions().await;
        }
    }

    async fn send_partition(&self, index: usize, messages: Vec<Encoded>) {
        let Member { store, id, .. } = &self.member;
        let (log, subject) = (&store.samples[index], store.subject("samples", index));
        for (part, Encoded { payload, samples }) in messages.into_iter().enumerate() {
            log.append(&subject, &format!("{id}.{}.{part}", self.rounds), payload)
                .await;
            log.wake_readers().await;
            self.unstored.fetch_sub(samples, Relaxed);
            metrics::PUBLISHED.inc_by(samples);
        }
    }

    async fn save_positions(&mut self) {
        let Member { store, config, .. } = &self.member;
        let value = postcard::to_stdvec(&self.positions).expect("bytes and text can be encoded");
        if value.len() <= store.bucket.value_bytes() {
            store
                .bucket
                .put(&positions_key(&config.node), value.into())
                .await;
        } else if !std::mem::replace(&mut self.warned, true) {
            tracing::error!(
                "cluster: too many files to save their positions; a restart will read some again"
            );
        }
    }
}
