//! The work on one partition: claim, fence, restore, then detect and make checkpoints.
//!
//! A batch's events are stored before any checkpoint covers it, and a batch is deleted only after
//! one does. So the work can be cut off at any point and taken up elsewhere with nothing lost.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use async_nats::jetstream::message::StreamMessage;
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

use super::bucket::{Lease, Lost};
use super::checkpoint::{Checkpoint, CheckpointStore};
use super::log::Log;
use super::outbox::Outbox;
use super::{Member, gauges, metrics, wire};
use crate::engine::{self, Audit, Table};
use crate::types::event::Event;

const TICK_EVERY: Duration = Duration::from_secs(1);

/// A lease that looks free, as it was last seen.
pub struct Offer {
    pub index: usize,
    pub revision: u64,
    pub checkpoint: Checkpoint,
}

/// Holds a partition until `release`, or until it is lost.
pub async fn hold(member: Member, offer: Offer, release: CancellationToken) {
    let Offer {
        index,
        revision,
        checkpoint,
    } = offer;
    let key = format!("partition.{index}");
    // Losing the race for a lease is no loss.
    if let Ok(lease) =
        Lease::claim(&member.store.bucket, &key, revision, &member.id, checkpoint).await
        && work(member, index, lease, release).await.is_err()
    {
        report_loss(index);
    }
}

pub fn report_loss(index: usize) {
    metrics::LEASES_LOST.inc();
    tracing::warn!("cluster: lost the lease of partition {index} to another worker");
}

async fn work(
    member: Member,
    index: usize,
    lease: Lease<Checkpoint>,
    release: CancellationToken,
) -> Result<(), Lost> {
    let store = member.store.clone();
    let outbox = Outbox::open(
        store.events.clone(),
        store.subject("events", index),
        lease.revision(),
    )
    .await?;
    let checkpoints = CheckpointStore {
        log: store.checkpoints.clone(),
        subject: store.subject("checkpoints", index),
    };
    let table = match restore(&member, index, &checkpoints, &lease).await? {
        Ok(table) => Arc::new(Mutex::new(table)),
        Err(error) => {
            // Perhaps a newer version wrote it. It stays as it is, and so do the samples after it.
            while release
                .run_until_cancelled(tokio::time::sleep(TICK_EVERY))
                .await
                .is_some()
            {
                store
                    .trouble
                    .report(format!("cannot restore partition {index}: {error:#}"));
            }
            lease.release().await;
            return Ok(());
        }
    };
    let samples = store.samples[index].clone();
    let limit = u64::try_from(samples.info().await.config.max_bytes).unwrap_or(u64::MAX);
    let position = Arc::new(AtomicU64::new(lease.progress().position));
    let subject = store.subject("samples", index);
    tracing::debug!(
        "cluster: holding partition {index} from batch {}",
        lease.progress().position
    );

    let measuring = gauges::show(samples.clone(), subject.clone(), index, position.clone());
    // Partitions that were taken together should not make their checkpoints together.
    let stagger = 1.0 - 0.5 * index as f64 / store.samples.len() as f64;
    let share = (index as u64, store.samples.len() as u64);
    let mut audit = Audit::new(&member.incidents, share, &[]);
    (table.lock()).audit(&mut audit, engine::now(), &mut Vec::new());
    let partition = Partition {
        audit: Arc::new(Mutex::new(audit)),
        checkpoint_due: Instant::now() + member.config.checkpoint_every.mul_f64(stagger),
        tick_due: Instant::now() + member.config.lease.0,
        most_uncovered: limit / 4,
        uncovered: 0,
        changed: false,
        member,
        index,
        lease,
        outbox,
        checkpoints,
        table,
        samples,
        subject,
        position,
    };
    tokio::select! {
        outcome = partition.run(release) => outcome,
        () = measuring => Ok(()),
    }
}

/// The table as of the checkpoint. The inner error is a checkpoint that is whole but not understood.
async fn restore(
    member: &Member,
    index: usize,
    checkpoints: &CheckpointStore,
    lease: &Lease<Checkpoint>,
) -> Result<anyhow::Result<Table>, Lost> {
    let snapshot = match checkpoints.load(lease.progress()).await {
        Ok(snapshot) => snapshot,
        Err(error) => {
            lease.check().await?;
            tracing::error!(
                "cluster: the checkpoint of partition {index} is damaged ({error}); its series learn again"
            );
            None
        }
    };
    let handle = member.handle.clone();
    Ok(off_thread(move || handle.table(snapshot.as_deref())).await)
}

struct Partition {
    member: Member,
    index: usize,
    lease: Lease<Checkpoint>,
    outbox: Outbox,
    checkpoints: CheckpointStore,
    table: Arc<Mutex<Table>>,
    audit: Arc<Mutex<Audit>>,
    samples: Log,
    subject: String,
    /// The sequence of the last batch whose events are stored.
    position: Arc<AtomicU64>,
    /// Whether the table differs from the checkpoint.
    changed: bool,
    /// The bytes of the batches since the checkpoint, and how many may be before one is due.
    uncovered: u64,
    most_uncovered: u64,
    checkpoint_due: Instant,
    tick_due: Instant,
}

impl Partition {
    async fn run(mut self, release: CancellationToken) -> Result<(), Lost> {
        // The last holder may have ended between its checkpoint and this.
        self.samples
            .purge(None, self.position.load(Relaxed) + 1)
            .await;
        let mut wakeups = self.samples.wakeups().await;
        while !release.is_cancelled() {
            wakeups.reset();
            let asked = Instant::now();
            let read = self
                .samples
                .next(&self.subject, self.position.load(Relaxed));
            let Some(message) = release.run_until_cancelled(read).await else {
                break;
            };
            if asked.elapsed() > TICK_EVERY {
                // After an outage, publishers need a moment too. Their series are not silent.
                self.tick_due = Instant::now() + self.member.config.lease.0;
            }
            let caught_up = message.is_none();
            match message {
                Some(message) => self.detect(message).await?,
                None => self.tick().await?,
            }
            if self.uncovered > self.most_uncovered || Instant::now() >= self.checkpoint_due {
                self.checkpoint().await?;
            } else if caught_up {
                release.run_until_cancelled(wakeups.wait()).await;
            }
        }
        self.checkpoint().await?;
        self.lease.release().await;
        tracing::debug!("cluster: handed partition {} over", self.index);
        Ok(())
    }

    async fn detect(&mut self, message: StreamMessage) -> Result<(), Lost> {
        let (index, sequence) = (self.index, message.sequence);
        let missing = sequence.saturating_sub(self.position.load(Relaxed) + 1);
        if missing > 0 {
            // The likely cause is a new holder that has trimmed the stream.
            self.lease.check().await?;
            metrics::BATCHES_LOST.inc_by(missing);
            tracing::error!("cluster: {missing} batches of partition {index} were deleted unread");
        }
        self.uncovered += message.payload.len() as u64 + MESSAGE_OVERHEAD;
        let table = self.table.clone();
        let detected = off_thread(move || {
            let mut events = Vec::new();
            wire::deliver(&message.payload, &mut table.lock(), &mut events)?;
            anyhow::Ok(events)
        });
        match detected.await {
            Ok(events) => self.outbox.send(sequence, self.screen(events)).await?,
            Err(error) => {
                metrics::BATCHES_LOST.inc();
                tracing::error!(
                    "cluster: passed over batch {sequence} of partition {index}: {error:#}"
                );
            }
        }
        self.position.store(sequence, Relaxed);
        self.changed = true;
        Ok(())
    }

    /// Audits the incidents, and looks for silent and idle series. It is called only when no batch waits.
    async fn tick(&mut self) -> Result<(), Lost> {
        if Instant::now() < self.tick_due {
            return Ok(());
        }
        self.tick_due = Instant::now() + TICK_EVERY;
        let (table, audit) = (self.table.clone(), self.audit.clone());
        let ticked = off_thread(move || {
            let (mut events, mut table, mut audit) = (Vec::new(), table.lock(), audit.lock());
            if audit.is_due() {
                table.audit(&mut audit, engine::now(), &mut events);
            }
            table.tick(engine::now(), &mut events);
            events
        });
        let events = ticked.await;
        self.changed |= !events.is_empty();
        self.outbox.send_timed(self.screen(events)).await
    }

    fn screen(&self, mut events: Vec<Event>) -> Vec<Event> {
        (self.member.incidents).screen(&mut events, jiff::Timestamp::now());
        events
    }

    async fn checkpoint(&mut self) -> Result<(), Lost> {
        if std::mem::take(&mut self.changed) {
            self.lease.check().await?;
            let (table, position) = (self.table.clone(), self.position.load(Relaxed));
            let snapshot = off_thread(move || table.lock().snapshot()).await;
            let checkpoint = self
                .checkpoints
                .save(snapshot.into(), position, self.lease.revision())
                .await;
            self.lease.commit(checkpoint).await?;
            metrics::CHECKPOINTS.inc();
            tokio::join!(
                self.checkpoints.sweep(self.lease.progress()),
                self.samples.purge(None, position + 1)
            );
        }
        self.uncovered = 0;
        self.checkpoint_due = Instant::now() + self.member.config.checkpoint_every.0;
        Ok(())
    }
}

/// Roughly what JetStream adds to a batch for its subject and headers.
const MESSAGE_OVERHEAD: u64 = 128;

/// Keeps detection off the threads that renew the lease.
async fn off_thread<T: Send + 'static>(job: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(job)
        .await
        .map_err(|error| error.try_into_panic())
    {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is shutting down, and will drop this task too.
        Err(Err(_)) => std::future::pending().await,
    }
}
