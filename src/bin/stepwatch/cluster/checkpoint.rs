//! A partition's table of series, stored in pieces in the checkpoint stream.
//!
//! Pieces mean nothing until the partition's lease points to them, and only its holder can change
//! that. So a checkpoint and its position appear together or not at all, and a worker that was
//! replaced can leave only litter, which the next checkpoint sweeps away.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::log::Log;
use super::metrics;

/// A newly elected leader may deny for a moment that it has a message.
const LOOKS: u32 = 5;

/// What a partition's lease says of its checkpoint.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Checkpoint {
    /// The sequence of the last batch that it covers.
    pub position: u64,
    /// The sequences of its pieces. There are none before the first checkpoint.
    pieces: Vec<u64>,
    crc32: u32,
}

/// One partition's part of the checkpoint stream.
pub struct CheckpointStore {
    pub log: Log,
    pub subject: String,
}

impl CheckpointStore {
    /// Stores a snapshot. `revision` is the lease's, and differs for each checkpoint.
    pub async fn save(&self, snapshot: Bytes, position: u64, revision: u64) -> Checkpoint {
        let mut pieces = Vec::new();
        for piece in snapshot.chunks(self.log.message_bytes()) {
            let id = format!("{}@{revision}.{}", self.subject, pieces.len());
            pieces.push(
                self.log
                    .append(&self.subject, &id, snapshot.slice_ref(piece))
                    .await,
            );
        }
        metrics::CHECKPOINT_BYTES.inc_by(snapshot.len() as u64);
        Checkpoint {
            position,
            pieces,
            crc32: crc32fast::hash(&snapshot),
        }
    }

    /// The snapshot, if one was ever made.
    pub async fn load(&self, checkpoint: &Checkpoint) -> Result<Option<Vec<u8>>> {
        if checkpoint.pieces.is_empty() {
            return Ok(None);
        }
        let mut snapshot = Vec::new();
        for &sequence in &checkpoint.pieces {
            snapshot.extend_from_slice(&self.piece(sequence).await?);
        }
        ensure!(
            crc32fast::hash(&snapshot) == checkpoint.crc32,
            "its checksum is wrong"
        );
        Ok(Some(snapshot))
    }

    /// Deletes all that came before `checkpoint`, once the lease points to it.
    pub async fn sweep(&self, checkpoint: &Checkpoint) {
        if let Some(&first) = checkpoint.pieces.first() {
            self.log.purge(Some(&self.subject), first).await;
        }
    }

    async fn piece(&self, sequence: u64) -> Result<Bytes> {
        for _ in 0..LOOKS {
            if let Some(message) = self.log.get(sequence).await {
                return Ok(message.payload);
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
        bail!("its piece {sequence} is missing")
    }
}
