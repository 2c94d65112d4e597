//! The cluster's key-value bucket, and leases in it.
//!
//! A lease is a key that names its holder. It changes only by compare-and-set on the revision
//! that the writer last saw, so once a worker has been replaced, none of its writes succeeds.
//! No clock takes part in that.

use async_nats::jetstream::message::{PublishMessage, StreamMessage};
use bytes::Bytes;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::sync::watch;

use super::log::{Log, SETTLE};

#[derive(Clone)]
pub struct Bucket {
    log: Log,
    /// What turns a key into its subject.
    prefix: String,
}

pub struct Entry {
    pub key: String,
    pub revision: u64,
    pub value: Bytes,
}

impl Bucket {
    /// The bucket `name`, whose stream is `log`.
    pub fn new(log: Log, name: &str) -> Self {
        Self {
            log,
            prefix: format!("$KV.{name}."),
        }
    }

    pub async fn get(&self, key: &str) -> Option<Entry> {
        Some(self.entry(self.log.last(&self.subject(key)).await?))
    }

    /// The earliest entry above the revision `after` whose key matches the wildcard `keys`.
    pub async fn next(&self, keys: &str, after: u64) -> Option<Entry> {
        Some(self.entry(self.log.next(&self.subject(keys), after).await?))
    }

    pub async fn put(&self, key: &str, value: Bytes) {
        let message = PublishMessage::build().payload(value);
        self.log.write(&self.subject(key), None, message).await;
    }

    /// Sets a key if it is still at `revision` (0: absent), and gives the new revision.
    pub async fn swap(&self, key: &str, revision: u64, value: Bytes) -> Option<u64> {
        let subject = self.subject(key);
        // Some 2.9 servers let two simultaneous writes from one revision both pass the check.
        // With the same id, the second is dropped as a duplicate.
        let id = format!("{key}@{revision}");
        loop {
            let message = PublishMessage::build()
                .payload(value.clone())
                .expected_last_subject_sequence(revision);
            let ack = self.log.write(&subject, Some(&id), message).await;
            if let Some(ack) = ack.filter(|ack| !ack.duplicate) {
                return Some(ack.sequence);
            }
            let Some(stored) = self.get(key).await else {
                tokio::time::sleep(SETTLE).await;
                return None;
            };
            if stored.revision > revision {
                return (stored.value == value).then_some(stored.revision);
            }
            tokio::time::sleep(SETTLE).await;
        }
    }

    /// Deletes a key unless it has moved past `revision`.
    pub async fn remove(&self, key: &str, revision: u64) {
        self.log.purge(Some(&self.subject(key)), revision + 1).await;
    }

    /// The most to put in one value.
    pub fn value_bytes(&self) -> usize {
        self.log.message_bytes()
    }

    fn subject(&self, key: &str) -> String {
        format!("{}{key}", self.prefix)
    }

    fn entry(&self, message: StreamMessage) -> Entry {
        Entry {
            key: message.subject.as_str()[self.prefix.len()..].to_owned(),
            revision: message.sequence,
            value: message.payload,
        }
    }
}

/// The value of a lease: who holds it, and how far the work has got.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct LeaseValue<T> {
    pub holder: Option<String>,
    pub progress: T,
}

impl<T: DeserializeOwned + Default> LeaseValue<T> {
    /// Reads an entry. One that an operator deleted, which leaves it empty, starts afresh.
    pub fn read(entry: &Entry) -> serde_json::Result<Self> {
        if entry.value.is_empty() {
            Ok(Self::default())
        } else {
            serde_json::from_slice(&entry.value)
        }
    }
}

/// Another worker has taken over.
#[derive(Debug)]
pub struct Lost;

/// A lease that this process took.
pub struct Lease<T> {
    bucket: Bucket,
    key: String,
    revision: u64,
    record: LeaseValue<T>,
}

impl<T: Serialize> Lease<T> {
    /// Takes a lease for `holder`, if it is still at the `revision` that had this `progress`.
    pub async fn claim(
        bucket: &Bucket,
        key: &str,
        revision: u64,
        holder: &str,
        progress: T,
    ) -> Result<Self, Lost> {
        let record = LeaseValue {
            holder: Some(holder.to_owned()),
            progress,
        };
        let mut lease = Self {
            bucket: bucket.clone(),
            key: key.to_owned(),
            revision,
            record,
        };
        lease.store().await?;
        Ok(lease)
    }

    /// Takes a lease for `id` as soon as none of the `live` processes holds it. `start` turns the
    /// progress that is found into that to go on from.
    pub async fn when_free(
        bucket: &Bucket,
        key: &str,
        id: &str,
        live: &watch::Receiver<Vec<String>>,
        start: impl Fn(T) -> T,
    ) -> Self
    where
        T: DeserializeOwned + Default,
    {
        let mut live = live.clone();
        loop {
            let entry = bucket.get(key).await;
            let record = entry
                .as_ref()
                .and_then(|entry| LeaseValue::read(entry).ok());
            let LeaseValue { holder, progress } = record.unwrap_or_default();
            if let Some(holder) = holder.filter(|holder| holder != id) {
                // Only a roster that was begun after that read is sure to know a new holder.
                live.mark_unchanged();
                if live.changed().await.is_err() || live.changed().await.is_err() {
                    std::future::pending::<()>().await;
                }
                if live.borrow().contains(&holder) {
                    continue;
                }
            }
            let revision = entry.map_or(0, |entry| entry.revision);
            if let Ok(lease) = Self::claim(bucket, key, revision, id, start(progress)).await {
                return lease;
            }
        }
    }

    /// Above that of every earlier holder.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub fn progress(&self) -> &T {
        &self.record.progress
    }

    pub async fn commit(&mut self, progress: T) -> Result<(), Lost> {
        self.record.progress = progress;
        self.store().await
    }

    /// Asks whether the lease is still this process's.
    pub async fn check(&self) -> Result<(), Lost> {
        match self.bucket.get(&self.key).await {
            Some(entry) if entry.revision <= self.revision => Ok(()),
            _ => Err(Lost),
        }
    }

    /// Leaves the lease free for the next worker.
    pub async fn release(mut self) {
        self.record.holder = None;
        // If it is lost already, there is nothing to give up.
        let _ = self.store().await;
    }

    async fn store(&mut self) -> Result<(), Lost> {
        let value = serde_json::json!(self.record).to_string().into();
        self.revision = self
            .bucket
            .swap(&self.key, self.revision, value)
            .await
            .ok_or(Lost)?;
        Ok(())
    }
}
