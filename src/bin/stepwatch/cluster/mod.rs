//! Cluster mode: several processes share the series through NATS JetStream.
//!
//! ```text
//! sources -> publisher -> a stream for each partition -> its holder's table -> event stream
//!                                                          |                     |
//!                                    lease and checkpoint -+        journal of every process, sinks
//! ```
//!
//! JetStream does the replication and the elections. All that is decided here is decided by
//! compare-and-set on it. Once samples are in a stream, they raise the `change` events that one
//! process would raise, each once, whichever workers stop, stall or join.

mod bucket;
mod checkpoint;
mod config;
mod coordinator;
mod events;
mod gauges;
mod incidents;
mod log;
mod metrics;
mod outbox;
mod partition;
mod publisher;
mod roster;
mod share;
mod store;
mod trouble;
mod wire;

use std::hash::{BuildHasher, RandomState};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use anyhow::{Result, bail};
use futures_util::FutureExt;
use tokio::sync::{mpsc, watch};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

pub use self::config::Config;
use self::coordinator::Coordinator;
use self::events::Reader;
pub use self::events::{SinkCursor, SinkFeed};
pub use self::incidents::Directives;
use self::incidents::Replica;
use self::store::Store;
use crate::engine::{Handle, Rules, Settings};
use crate::incident::Incidents;
use crate::journal::Journal;
use crate::net::Backoff;
use crate::net::nats::Link;

/// How many batches may wait for the publisher before sources do.
const QUEUE: usize = 64;

/// How long a process that stops waits for JetStream to take its samples and checkpoints.
const LEAVING: Duration = Duration::from_secs(20);

/// What the parts of one process share.
#[derive(Clone)]
struct Member {
    /// Differs in every run, so that a restarted process is not taken for its former self.
    id: String,
    config: Arc<Config>,
    store: Arc<Store>,
    handle: Handle,
    incidents: Incidents,
}

impl Member {
    /// Starts a task that the process cannot do without: if it panics, the process stops.
    fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) -> AbortOnDropHandle<()> {
        let failure = self.handle.failure().clone();
        AbortOnDropHandle::new(tokio::spawn(async move {
            if AssertUnwindSafe(task).catch_unwind().await.is_err() {
                failure.cancel();
            }
        }))
    }
}

/// This process's part in a cluster.
pub struct Cluster {
    feed: SinkFeed,
    leave: CancellationToken,
    unstored: Arc<AtomicU64>,
    publisher: AbortOnDropHandle<()>,
    coordinator: AbortOnDropHandle<()>,
    renewal: AbortOnDropHandle<()>,
    mirror: AbortOnDropHandle<()>,
    replica: AbortOnDropHandle<()>,
    directives: Directives,
}

impl Cluster {
    /// Joins the cluster, or founds it. Waits for as long as NATS cannot be reached.
    pub async fn join(
        config: &Config,
        rules: Rules,
        settings: &Settings,
        incidents: &Incidents,
    ) -> Result<Self> {
        config.validate()?;
        metrics::init(config.partitions);
        let store = Arc::new(Store::open(config, connect(config).await).await?);
        let positions = publisher::saved_positions(&store, &config.node).await?;
        let journal = Journal::open(None)?;
        let reader = Reader::catch_up(&store, &journal).await;
        let replica = Replica::catch_up(&store, incidents).await?;

        let run = RandomState::new().hash_one(std::process::id());
        let id = format!("{}-{:012x}", config.node.replace('.', "-"), run >> 16);
        roster::announce(&store.bucket, &id, config).await;
        tracing::info!("cluster: joined {} as {id}", config.name);

        let (intake, queue) = mpsc::channel(QUEUE);
        let handle = Handle::remote(intake, positions.clone(), rules, settings);
        let member = Member {
            id,
            config: Arc::new(config.clone()),
            store,
            handle,
            incidents: incidents.clone(),
        };
        let (leave, unstored) = (CancellationToken::new(), Arc::new(AtomicU64::new(0)));
        let (report, live) = watch::channel(Vec::new());
        Ok(Self {
            renewal: member.spawn(roster::renew(
                member.store.bucket.clone(),
                member.id.clone(),
                config.clone(),
            )),
            coordinator: member.spawn(Coordinator::new(member.clone(), report).run(leave.clone())),
            publisher: member.spawn(publisher::run(
                member.clone(),
                queue,
                positions,
                unstored.clone(),
                leave.clone(),
            )),
            mirror: member.spawn(reader.mirror(journal.clone())),
            directives: replica.directives(),
            replica: member.spawn(replica.run(member.clone(), live.clone())),
            feed: SinkFeed {
                member,
                journal,
                live,
            },
            leave,
            unstored,
        })
    }

    /// Batches sent to it go to the cluster. Its queries see the partitions held here.
    pub fn handle(&self) -> Handle {
        self.feed.member.handle.clone()
    }

    /// The latest events of the whole cluster.
    pub fn journal(&self) -> Journal {
        self.feed.journal.clone()
    }

    /// The event stream, for sinks.
    pub fn feed(&self) -> SinkFeed {
        self.feed.clone()
    }

    /// Where mutes and marks are recorded.
    pub fn directives(&self) -> Directives {
        self.directives.clone()
    }

    /// Why the process is not ready, if it is not.
    pub fn problem(&self) -> Option<String> {
        self.feed.member.store.trouble.present()
    }

    /// Publishes what is queued, hands the partitions over and leaves. Call it after the sources
    /// and sinks have stopped. It is an error if samples could not be stored.
    pub async fn leave(mut self) -> Result<()> {
        let Member {
            store, id, handle, ..
        } = &self.feed.member;
        self.leave.cancel();
        let orderly = async {
            let _ = tokio::join!(&mut self.publisher, &mut self.coordinator);
            self.replica.abort();
            self.renewal.abort();
            roster::resign(&store.bucket, id).await;
        };
        if timeout(LEAVING, orderly).await.is_err() {
            tracing::warn!("cluster: JetStream does not answer; leaving without a handover");
            if !self.publisher.is_finished() {
                self.publisher.abort();
                let _ = self.publisher.await;
            }
        }
        self.mirror.abort();
        match self.unstored.load(Relaxed) {
            0 if handle.failure().is_cancelled() => bail!("the worker failed: please report this"),
            0 => Ok(()),
            lost => {
                crate::metrics::dropped("stopped", lost);
                bail!(
                    "{lost} samples were not stored in JetStream; those from files will be read again"
                )
            }
        }
    }
}

async fn connect(config: &Config) -> Link {
    let mut backoff = Backoff::RECONNECT;
    loop {
        match config.nats.connect("cluster").await {
            Ok(link) => return link,
            Err(error) => tracing::warn!("cluster: {error:#}; trying again"),
        }
        tokio::time::sleep(backoff.pause()).await;
    }
}
