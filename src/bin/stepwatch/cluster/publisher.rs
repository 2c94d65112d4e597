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
use crate::engine::{Census, Intake, Origin, Position, Positions, Purpose};
use crate::types::sample::Sample;

/// A round ends early at this size, which is about 100,000 samples of series with ordinary names.
/// It may end inside a batch, since messages spell out the labels that a batch's series share.
const ROUND_BYTES: usize = 8 << 20;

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
        census: Census::new(&member.handle, member.store.samples.len()),
        by_lineage: member.store.by_lineage,
        unfinished: None,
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
    census: Census,
    by_lineage: bool,
    /// A batch that the last round ended in, and how many of its samples have been encoded.
    unfinished: Option<(Intake, usize)>,
    linger: Duration,
    unstored: Arc<AtomicU64>,
    leave: CancellationToken,
}

impl Gatherer {
    async fn gather(&mut self) -> Option<Round> {
        let mut next = match self.unfinished.take() {
            None => Some((self.receive().await?, 0)),
            unfinished => unfinished,
        };
        let deadline = Instant::now() + self.linger;
        let (mut bytes, mut positions) = (0, Positions::new());
        while let Some((intake, mut done)) = next.take() {
            let batch = &intake.batch;
            self.census.refresh();
            for sample in batch.iter().skip(done) {
                let source = batch.source_of(batch.readings()[done].series as usize);
                bytes += self.encode(sample, intake.origin, source);
                done += 1;
                if bytes >= ROUND_BYTES {
                    break;
                }
            }
            if done < batch.len() {
                self.unfinished = Some((intake, done));
                break;
            }
            positions.extend(
                intake
                    .position
                    .map(|position| (position.source, position.bytes)),
            );
            if bytes < ROUND_BYTES && Instant::now() < deadline {
                let intake = timeout_at(deadline, self.receive()).await.ok().flatten();
                next = intake.map(|intake| (intake, 0));
            }
        }
        Some(Round {
            messages: self.encoders.iter_mut().map(Encoder::take).collect(),
            positions,
        })
    }

    /// Sends a sample to the partition of its series, and copies of it to those of its group and
    /// of its peers. Returns at most how many bytes that took.
    fn encode(&mut self, sample: Sample, origin: Origin, source: &Option<Arc<str>>) -> usize {
        let (note, route) = self.census.note(sample, source);
        let partitions = self.encoders.len();
        let place = |hash: u64| (hash % partitions as u64) as usize;
        let own = (route.lineage.filter(|_| self.by_lineage))
            .map_or_else(|| partition_of(sample.series, partitions), place);
        let copies = match (route.group.map(place), route.peers.map(place)) {
            (group, peers) if group == peers => [(group, Purpose::Both), (None, Purpose::Both)],
            (group, peers) => [(group, Purpose::Group), (peers, Purpose::Peers)],
        };
        let mut bytes = self.encoders[own].push_noted(sample, origin, source, note);
        for (partition, purpose) in copies {
            if let Some(partition) = partition {
                bytes +=
                    self.encoders[partition].push_copy(sample, origin, source, (note, purpose));
            }
        }
        bytes
    }

    async fn receive(&mut self) -> Option<Intake> {
        let intake = match self.leave.run_until_cancelled(self.queue.recv()).await {
            Some(intake) => intake,
            None => {
                self.queue.close();
                self.queue.recv().await
            }
        }?;
        self.unstored.fetch_add(intake.batch.len() as u64, Relaxed);
        Some(intake)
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
            for (source, bytes) in round.positions {
                Position { source, bytes }.store(&mut self.positions);
            }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cluster::wire::decode;
    use crate::engine::{Handle, Rules, Settings};
    use crate::types::sample::{Batch, SeriesKey};

    #[tokio::test]
    async fn a_large_batch_takes_several_rounds_and_its_position_comes_last() {
        let mut batch = Batch::default();
        for number in 0..400 {
            let labels = vec![("tag".to_owned(), "x".repeat(60_000))];
            batch.push(&SeriesKey::new(number.to_string(), labels), 1.0, None);
        }
        let position = Some(Position {
            source: "file".to_owned(),
            bytes: vec![1],
        });
        let (sender, queue) = mpsc::channel(1);
        let origin = Origin::recorded();
        sender
            .send(Intake {
                batch,
                origin,
                position,
            })
            .await
            .unwrap();
        drop(sender);
        let alone = Rules::new(&toml::from_str("alone = true").unwrap(), &[]).unwrap();
        let handle = Handle::remote(
            mpsc::channel(1).0,
            Positions::new(),
            alone,
            &Settings::default(),
        );
        let mut gatherer = Gatherer {
            queue,
            encoders: vec![Encoder::new(512 << 10)],
            census: Census::new(&handle, 1),
            by_lineage: true,
            unfinished: None,
            linger: Duration::ZERO,
            unstored: Arc::default(),
            leave: CancellationToken::new(),
        };
        let (mut names, mut positions) = (Vec::new(), Vec::new());
        while let Some(round) = gatherer.gather().await {
            let payloads = round.messages[0].iter().map(|message| &message.payload);
            assert!(
                payloads.clone().map(|payload| payload.len()).sum::<usize>() < ROUND_BYTES + 61_000
            );
            for (batch, _) in payloads.flat_map(|payload| decode(payload).unwrap()) {
                names.extend(batch.iter().map(|sample| sample.series.name().to_owned()));
            }
            positions.push(round.positions.len());
        }
        assert!(
            names
                .into_iter()
                .eq((0..400).map(|number| number.to_string()))
        );
        assert_eq!(positions, [0, 0, 1]);
        assert_eq!(gatherer.unstored.load(Relaxed), 400);
    }
}
