//! Incidents in a cluster.
//!
//! Every process folds the event stream, and so has the same incidents, mutes and expectations.
//! The one that holds the lease `incidents` writes the `incident` events, through an outbox that
//! lets each in once, and makes the checkpoints from which a process starts.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use tokio::sync::watch;

use super::Member;
use super::bucket::{Lease, LeaseValue, Lost};
use super::checkpoint::{Checkpoint, CheckpointStore};
use super::events::Reader;
use super::log::Wakeups;
use super::outbox::Outbox;
use super::store::Store;
use crate::incident::{Incidents, Unreadable};
use crate::types::event::Event;

/// The key of the lease, and the last word of the subject of `incident` events.
const NAME: &str = "incidents";

/// A checkpoint is due after this many messages at the latest. A start reads those since the last.
const MESSAGES_A_CHECKPOINT: u64 = 2000;

/// How many events a process keeps for the case that it has to write them.
const MOST_UNSTORED: usize = 10_000;

/// How long a request waits for its directive to be stored and to take effect.
const PATIENCE: Duration = Duration::from_secs(10);

/// This process's copy of the fold.
pub struct Replica {
    store: Arc<Store>,
    incidents: Incidents,
    reader: Reader,
    wakeups: Wakeups,
    /// The `incident` events that the stream has not shown yet, by the `seq` of their cause.
    unstored: VecDeque<(u64, Vec<Event>)>,
    folded: watch::Sender<u64>,
}

impl Replica {
    /// Restores `incidents` from the checkpoint, and folds the events since.
    pub async fn catch_up(store: &Arc<Store>, incidents: &Incidents) -> Result<Self> {
        let last = store.events.info().await.state.last_sequence;
        let position = restore(store, incidents, last).await?;
        let mut replica = Self {
            store: store.clone(),
            incidents: incidents.clone(),
            reader: Reader::new(store, position),
            wakeups: store.events.wakeups().await,
            unstored: VecDeque::new(),
            folded: watch::Sender::new(position),
        };
        while *replica.folded.borrow() < last && replica.fold_next().await {}
        Ok(replica)
    }

    pub fn directives(&self) -> Directives {
        Directives {
            store: self.store.clone(),
            folded: self.folded.subscribe(),
        }
    }

    /// Follows the stream for ever, and writes whenever no other live process does.
    pub async fn run(mut self, member: Member, live: watch::Receiver<Vec<String>>) {
        loop {
            let vacancy = Lease::when_free(&member.store.bucket, NAME, &member.id, &live, |p| p);
            let lease = tokio::select! {
                lease = vacancy => lease,
                never = self.follow() => match never {},
            };
            tracing::info!("cluster: writing the incidents");
            let Err(Lost) = self.lead(lease, member.config.checkpoint_every.0).await;
            tracing::info!("cluster: another process writes the incidents now");
        }
    }

    async fn follow(&mut self) -> Infallible {
        loop {
            if !self.fold_next().await {
                self.wakeups.wait().await;
            }
        }
    }

    async fn lead(
        &mut self,
        mut lease: Lease<Checkpoint>,
        every: Duration,
    ) -> Result<Infallible, Lost> {
        let subject = self.store.subject("events", NAME);
        let mut outbox = Outbox::open(self.store.events.clone(), subject, lease.revision()).await?;
        let (saved, mut saved_at) = (checkpoints(&self.store), Instant::now());
        loop {
            let caught_up = !self.fold_next().await;
            while let Some((cause, events)) = self.unstored.front().cloned() {
                outbox.send(cause, events).await?;
                self.unstored.pop_front();
            }
            let uncovered = (self.incidents.seq()).saturating_sub(lease.progress().position);
            if uncovered >= MESSAGES_A_CHECKPOINT || (uncovered > 0 && saved_at.elapsed() >= every)
            {
                let snapshot = self.incidents.snapshot();
                let bytes = tokio::task::block_in_place(|| snapshot.to_bytes());
                let checkpoint = saved
                    .save(bytes.into(), snapshot.seq(), lease.revision())
                    .await;
                lease.commit(checkpoint).await?;
                saved.sweep(lease.progress()).await;
                saved_at = Instant::now();
            } else if caught_up {
                self.wakeups.wait().await;
            }
        }
    }

    /// False if there is no event yet.
    async fn fold_next(&mut self) -> bool {
        self.wakeups.reset();
        let Some(event) = self.reader.next_event().await else {
            return false;
        };
        let caused = self.incidents.fold(&event);
        if !caused.is_empty() {
            self.unstored.push_back((event.seq, caused));
        }
        let ends_with_it =
            |(_, events): &(u64, Vec<Event>)| events.last().is_some_and(|last| last.id == event.id);
        let stored = self.unstored.iter().position(ends_with_it);
        let excess = self.unstored.len().saturating_sub(MOST_UNSTORED);
        self.unstored.drain(..stored.map_or(excess, |at| at + 1));
        self.folded.send_replace(event.seq);
        true
    }
}

fn checkpoints(store: &Store) -> CheckpointStore {
    CheckpointStore {
        log: store.incidents.clone(),
        subject: store.subject(NAME, "state"),
    }
}

/// Loads the checkpoint, and gives the position that it covers. A cluster that has none starts at
/// `last`, so that changes from before it had incidents raise none.
async fn restore(store: &Store, incidents: &Incidents, last: u64) -> Result<u64> {
    let mut tried = None;
    loop {
        let Some(entry) = store.bucket.get(NAME).await else {
            let mut record = LeaseValue::<Checkpoint>::default();
            record.progress.position = last;
            (store
                .bucket
                .swap(NAME, 0, serde_json::to_vec(&record)?.into()))
            .await;
            continue;
        };
        let checkpoint = LeaseValue::<Checkpoint>::read(&entry)
            .unwrap_or_default()
            .progress;
        let problem = match checkpoints(store).load(&checkpoint).await {
            Ok(None) => return Ok(checkpoint.position),
            Ok(Some(bytes)) => match incidents.restore(&bytes) {
                Ok(()) => return Ok(checkpoint.position),
                Err(error @ Unreadable::Newer(_)) => bail!("cannot resume the incidents: {error}"),
                Err(error) => error.into(),
            },
            Err(error) => error,
        };
        // A newer checkpoint may have swept this one away meanwhile.
        if tried.replace(checkpoint.position) == Some(checkpoint.position) {
            tracing::error!(
                "cluster: cannot use the checkpoint of the incidents ({problem}); earlier incidents and mutes are lost"
            );
            return Ok(checkpoint.position);
        }
    }
}

/// The way into the event stream for what people ask.
#[derive(Clone)]
pub struct Directives {
    store: Arc<Store>,
    folded: watch::Receiver<u64>,
}

impl Directives {
    /// Returns once the event is stored, and has taken effect in this process.
    pub async fn record(mut self, event: Event) -> Result<()> {
        let (events, subject) = (
            &self.store.events,
            self.store.subject("events", "directives"),
        );
        let payload = serde_json::to_vec(&event)?;
        let recorded = async {
            let seq = events.append(&subject, &event.id, payload.into()).await;
            events.wake_readers().await;
            self.folded
                .wait_for(|&folded| folded >= seq)
                .await
                .map(drop)
        };
        let outcome = tokio::time::timeout(PATIENCE, recorded).await;
        Ok(outcome.context("JetStream does not answer")??)
    }
}
