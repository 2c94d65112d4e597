//! Which processes are alive, by the renewals of their keys in the bucket.
//!
//! A process is given up when its key has stood still for its lease while the bucket could be
//! read. So no two clocks are compared, and neither an outage of NATS nor a pause of the observer
//! counts against anyone.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::Config;
use super::bucket::Bucket;

/// The key of a process that is gone is deleted after this many leases.
const LEASES_UNTIL_FORGOTTEN: u32 = 3;

/// The value of `worker.ID`. An empty value says that the process has left.
#[derive(Serialize, Deserialize)]
struct Presence {
    detect: bool,
    lease_ms: u64,
}

/// Renews the lease of the process `id`, for ever.
pub async fn renew(bucket: Bucket, id: String, config: Config) {
    loop {
        tokio::time::sleep(config.beat()).await;
        announce(&bucket, &id, &config).await;
    }
}

pub async fn announce(bucket: &Bucket, id: &str, config: &Config) {
    let presence = Presence {
        detect: config.detect,
        lease_ms: config.lease.as_millis() as u64,
    };
    bucket
        .put(
            &format!("worker.{id}"),
            serde_json::json!(presence).to_string().into(),
        )
        .await;
}

/// Ends the lease of the process `id` at once.
pub async fn resign(bucket: &Bucket, id: &str) {
    bucket.put(&format!("worker.{id}"), Bytes::new()).await;
}

struct Member {
    detect: bool,
    lease: Duration,
    revision: u64,
    /// For how long it has been seen not to renew.
    quiet: Duration,
}

pub struct Roster {
    bucket: Bucket,
    beat: Duration,
    revision: u64,
    looked: Instant,
    members: BTreeMap<String, Member>,
}

impl Roster {
    pub fn new(bucket: Bucket, beat: Duration) -> Self {
        Self {
            bucket,
            beat,
            revision: 0,
            looked: Instant::now(),
            members: BTreeMap::new(),
        }
    }

    /// Reads the renewals since the last call, which should have been a beat ago.
    pub async fn refresh(&mut self) {
        let watched = self.looked.elapsed().min(self.beat);
        self.looked = Instant::now();
        for member in self.members.values_mut() {
            member.quiet += watched;
        }
        while let Some(entry) = self.bucket.next("worker.*", self.revision).await {
            self.revision = entry.revision;
            let presence = serde_json::from_slice(&entry.value);
            let Presence { detect, lease_ms } = presence.unwrap_or(Presence {
                detect: false,
                lease_ms: 0,
            });
            let member = Member {
                detect,
                lease: Duration::from_millis(lease_ms),
                revision: entry.revision,
                quiet: Duration::ZERO,
            };
            self.members
                .insert(entry.key["worker.".len()..].to_owned(), member);
        }
        // The others must have had time to see a resignation before its key goes.
        let forgotten = |_: &String, member: &mut Member| {
            member.quiet > member.lease.max(5 * self.beat) * LEASES_UNTIL_FORGOTTEN
        };
        let gone: Vec<_> = self.members.extract_if(.., forgotten).collect();
        for (id, member) in gone {
            let bucket = self.bucket.clone();
            tokio::spawn(async move {
                bucket
                    .remove(&format!("worker.{id}"), member.revision)
                    .await
            });
        }
    }

    /// The live processes in order, each with whether it takes partitions.
    pub fn live(&self) -> impl Iterator<Item = (&str, bool)> {
        let live = self
            .members
            .iter()
            .filter(|(_, member)| member.quiet < member.lease);
        live.map(|(id, member)| (id.as_str(), member.detect))
    }
}
