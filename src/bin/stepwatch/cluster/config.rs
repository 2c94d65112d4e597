//! The `[cluster]` table.

use anyhow::{Result, ensure};
use serde::Deserialize;

use crate::net::nats::Connection;
use crate::types::Duration;

const MOST_PARTITIONS: u32 = 1024;

/// A partition's stream must hold several batches of the largest size.
const LEAST_MIB_A_PARTITION: u32 = 4;

/// How this process takes part in a cluster.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub(super) nats: Connection,
    /// The start of every stream's and subject's name, so that clusters can share NATS.
    #[serde(default = "default_name")]
    pub(super) name: String,
    /// This process's name in the log, and the key of its file positions.
    #[serde(default = "host_name")]
    pub(super) node: String,
    /// False for a process that only publishes samples.
    #[serde(default = "default_detect")]
    pub(super) detect: bool,
    #[serde(default = "default_partitions")]
    pub(super) partitions: u32,
    #[serde(default = "default_replicas")]
    pub(super) replicas: usize,
    /// The room for samples that no checkpoint covers yet, over all partitions.
    #[serde(default = "default_backlog_mib")]
    pub(super) backlog_mib: u32,
    /// How long samples are gathered before they are sent. Much of the cost is by the message.
    #[serde(default = "default_linger")]
    pub(super) linger: Duration,
    #[serde(default = "default_lease")]
    pub(super) lease: Duration,
    #[serde(default = "default_checkpoint_every")]
    pub(super) checkpoint_every: Duration,
}

fn default_name() -> String {
    "stepwatch".into()
}

fn host_name() -> String {
    let name = std::fs::read_to_string("/proc/sys/kernel/hostname").unwrap_or_default();
    name.trim().to_owned()
}

fn default_detect() -> bool {
    true
}

/// Divides evenly among 1, 2, 3, 4, 6, 8 or 12 workers.
fn default_partitions() -> u32 {
    24
}

fn default_replicas() -> usize {
    3
}

fn default_backlog_mib() -> u32 {
    2048
}

fn default_linger() -> Duration {
    Duration(std::time::Duration::from_millis(100))
}

fn default_lease() -> Duration {
    Duration::from_secs(5)
}

fn default_checkpoint_every() -> Duration {
    Duration::from_secs(300)
}

impl Config {
    /// Checks the settings and the files that they name. Opens no socket.
    pub fn validate(&self) -> Result<()> {
        let plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        ensure!(
            (1..=32).contains(&self.name.len()) && self.name.chars().all(plain),
            "name must be 1 to 32 letters, digits, - and _"
        );
        ensure!(
            (1..=255).contains(&self.node.len()) && self.node.chars().all(|c| plain(c) || c == '.'),
            "node must be a name for this process, of letters, digits, dots, - and _"
        );
        ensure!(
            (1..=MOST_PARTITIONS).contains(&self.partitions),
            "partitions must be from 1 to {MOST_PARTITIONS}"
        );
        ensure!(
            (1..=5).contains(&self.replicas),
            "replicas must be from 1 to 5"
        );
        let least = LEAST_MIB_A_PARTITION * self.partitions;
        ensure!(
            self.backlog_mib >= least,
            "backlog_mib must be at least {least} for {} partitions",
            self.partitions
        );
        ensure!(
            self.linger.as_millis() <= 10_000,
            "linger must be at most 10s"
        );
        ensure!(self.lease.as_secs() >= 1, "lease must be at least 1s");
        ensure!(
            self.checkpoint_every.as_secs() >= 1,
            "checkpoint_every must be at least 1s"
        );
        self.nats.validate()
    }

    /// How often a worker renews its lease and looks at the others'.
    pub(super) fn beat(&self) -> std::time::Duration {
        (self.lease.0 / 5).min(std::time::Duration::from_secs(5))
    }
}
