//! What survives a restart: the state folder, its lock, and the checkpoint files in it.
//!
//! This module knows files, not series: the engine decides what a checkpoint holds, and the
//! journal keeps its own files in the same folder.

mod checkpoint;
mod folder;
mod frame;

use std::num::{NonZeroU8, NonZeroU32};
use std::path::PathBuf;

use serde::Deserialize;

pub use self::folder::{Folder, Part, create_private_dir, private_file};
pub use self::frame::{FrameReader, FrameWriter, ReadError, VERSION};
use crate::types::Duration;

/// The `[state]` table.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Where state is kept. Without it, nothing is.
    pub dir: Option<PathBuf>,
    /// The usual time between checkpoints while samples arrive.
    pub checkpoint_every: Duration,
    /// The size at which `events.jsonl` is rotated.
    pub journal_file_mib: NonZeroU32,
    /// How many rotated journal files are kept beside it.
    pub journal_old_files: NonZeroU8,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            dir: None,
            checkpoint_every: Duration::from_secs(60),
            journal_file_mib: const { NonZeroU32::new(64).unwrap() },
            journal_old_files: const { NonZeroU8::new(3).unwrap() },
        }
    }
}
