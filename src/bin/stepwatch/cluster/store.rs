//! Everything that a cluster keeps in JetStream, made on first use.
//!
//! | Stream | Subjects | Holds |
//! |---|---|---|
//! | `NAME-samples-P` | `NAME.samples.P` | The batches of partition P since its checkpoint |
//! | `NAME-checkpoints` | `NAME.checkpoints.P` | Checkpoints, in pieces |
//! | `NAME-events` | `NAME.events.P` | Events, and an empty message for each change of holder |
//! | `NAME-incidents` | `NAME.incidents.state` | The checkpoint of the incidents, in pieces |
//! | the bucket `NAME` | | The layout, leases and file positions |
//!
//! A stream for each partition spreads the leaders over the servers, and numbers a partition's
//! batches without gaps, so that a missing one is noticed.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, anyhow, bail, ensure};
use async_nats::jetstream::context::CreateStreamErrorKind;
use async_nats::jetstream::stream::{self, DiscardPolicy};
use async_nats::jetstream::{Context, ErrorCode};
use serde::{Deserialize, Serialize};

use super::Config;
use super::bucket::Bucket;
use super::log::{self, Log};
use super::trouble::Trouble;
use crate::net::nats::Link;

/// The version of the streams, keys and messages as a whole.
const VERSION: u32 = 1;

const EVENTS_A_PARTITION: i64 = 10_000;

/// For how long a batch that is sent again, because its answer was lost, is known as a repeat.
const SAMPLE_MEMORY: Duration = Duration::from_secs(600);

/// The same for events. Those that readings raise do not depend on it: see [`super::outbox`].
const EVENT_MEMORY: Duration = Duration::from_secs(24 * 3600);

/// Room for a batch of one series with the longest name, and for that series' events.
const LEAST_PAYLOAD: usize = 256 << 10;

/// What every process of a cluster must agree on.
#[derive(Serialize, Deserialize)]
struct Layout {
    version: u32,
    partitions: u32,
    /// Absent where an earlier release made the cluster.
    #[serde(default)]
    by_lineage: bool,
}

pub struct Store {
    name: String,
    /// Whether a series has the partition of those that it replaces, and so can succeed them.
    pub by_lineage: bool,
    pub bucket: Bucket,
    pub samples: Vec<Log>,
    pub checkpoints: Log,
    pub events: Log,
    pub incidents: Log,
    pub trouble: Arc<Trouble>,
}

impl Store {
    /// Opens the cluster's streams, making those that are missing. Waits for JetStream.
    pub async fn open(config: &Config, link: Link) -> Result<Self> {
        let name = &config.name;
        let payload = link.client.server_info().max_payload;
        ensure!(
            payload >= LEAST_PAYLOAD,
            "the NATS server's max_payload is {payload}; a cluster needs {LEAST_PAYLOAD} or more"
        );
        let maker = Maker {
            context: log::context(&link.client),
            trouble: Arc::new(Trouble::new(link)),
            replicas: config.replicas,
        };
        let bucket = maker.open(stream::Config {
            name: format!("KV_{name}"),
            subjects: vec![format!("$KV.{name}.>")],
            max_messages_per_subject: 1,
            discard: DiscardPolicy::New,
            allow_rollup: true,
            deny_delete: true,
            ..Default::default()
        });
        let bucket = Bucket::new(bucket.await?, name);
        let Layout { by_lineage, .. } = agree_on_layout(&bucket, config).await?;

        let events = maker.open(stream::Config {
            name: format!("{name}-events"),
            subjects: vec![format!("{name}.events.*")],
            // Unlike an age, this limit never removes the latest message, which is the fence.
            max_messages_per_subject: EVENTS_A_PARTITION,
            duplicate_window: EVENT_MEMORY,
            ..Default::default()
        });
        let events = events.await?;
        let checkpoints = maker.open(stream::Config {
            name: format!("{name}-checkpoints"),
            subjects: vec![format!("{name}.checkpoints.*")],
            ..Default::default()
        });
        let checkpoints = checkpoints.await?;
        let incidents = maker.open(stream::Config {
            name: format!("{name}-incidents"),
            subjects: vec![format!("{name}.incidents.*")],
            ..Default::default()
        });
        let incidents = incidents.await?;
        let samples = (0..config.partitions).map(|partition| {
            maker.open(stream::Config {
                name: format!("{name}-samples-{partition}"),
                subjects: vec![format!("{name}.samples.{partition}")],
                // A full stream makes publishers wait. It never drops what is unread.
                max_bytes: (i64::from(config.backlog_mib) << 20) / i64::from(config.partitions),
                discard: DiscardPolicy::New,
                duplicate_window: SAMPLE_MEMORY,
                ..Default::default()
            })
        });
        let samples = futures_util::future::try_join_all(samples).await?;
        Ok(Self {
            name: name.clone(),
            by_lineage,
            bucket,
            samples,
            checkpoints,
            events,
            incidents,
            trouble: maker.trouble,
        })
    }

    /// The subject of one partition, or of `*`, in `samples`, `checkpoints` or `events`.
    pub fn subject(&self, kind: &str, partition: impl std::fmt::Display) -> String {
        format!("{}.{kind}.{partition}", self.name)
    }
}

async fn agree_on_layout(bucket: &Bucket, config: &Config) -> Result<Layout> {
    let (name, partitions) = (&config.name, config.partitions);
    let stored = loop {
        if let Some(entry) = bucket.get("layout").await {
            break entry.value;
        }
        let ours = serde_json::to_vec(&Layout {
            version: VERSION,
            partitions,
            by_lineage: true,
        })?;
        bucket.swap("layout", 0, ours.into()).await;
    };
    let stored: Layout = serde_json::from_slice(&stored)
        .with_context(|| format!("the bucket {name} is not a stepwatch cluster's"))?;
    ensure!(
        stored.version == VERSION,
        "the cluster {name} has format {}, and this stepwatch knows format {VERSION}: upgrade it",
        stored.version
    );
    ensure!(
        stored.partitions == partitions,
        "the cluster {name} was made with partitions = {}, not {partitions}, and that cannot change",
        stored.partitions
    );
    Ok(stored)
}

struct Maker {
    context: Context,
    trouble: Arc<Trouble>,
    replicas: usize,
}

impl Maker {
    /// Opens a stream as it is, with any limits that an operator has edited, or else makes it.
    async fn open(&self, mut config: stream::Config) -> Result<Log> {
        config.num_replicas = self.replicas;
        let name = config.name.clone();
        while let Err(error) = self.context.get_or_create_stream(config.clone()).await {
            let error = match error.kind() {
                CreateStreamErrorKind::JetStream(cause) => match cause.error_code() {
                    ErrorCode::STREAM_REPLICAS_NOT_SUPPORTED => {
                        bail!("NATS is a single server: set replicas = 1, or make it a cluster")
                    }
                    ErrorCode::STORAGE_RESOURCES_EXCEEDED => {
                        bail!(
                            "JetStream has no room for the stream {name}: lower backlog_mib, or raise its max_file_store"
                        )
                    }
                    ErrorCode::STREAM_SUBJECT_OVERLAP => {
                        bail!(
                            "another stream has the subjects of {name}: choose another name for the cluster"
                        )
                    }
                    _ => anyhow!("{cause}"),
                },
                CreateStreamErrorKind::JetStreamUnavailable => {
                    anyhow!("JetStream is not enabled or not ready")
                }
                _ => anyhow!("{error}"),
            };
            self.trouble.failed("open", &name, error).await;
        }
        Log::new(&self.context, &name, &self.trouble).await
    }
}
