//! The file sink: one line of JSON an event, on disk before it counts as delivered.
//!
//! The file is opened for each event, so it can be rotated or deleted at any time.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use rustix::fs::OFlags;
use serde::Deserialize;

use super::failure::Failure;
use super::notification::Notification;

/// The keys of `type = "file"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    path: PathBuf,
}

pub struct Sink {
    path: PathBuf,
}

impl Sink {
    pub fn new(config: &Config) -> Result<Self> {
        let path = config.path.clone();
        ensure!(!path.as_os_str().is_empty(), "path is empty");
        ensure!(!path.is_dir(), "{} is a folder", path.display());
        Ok(Self { path })
    }

    pub async fn send(&self, notification: &Notification) -> Result<String, Failure> {
        let (path, line) = (self.path.clone(), format!("{}\n", notification.json));
        tokio::task::spawn_blocking(move || append(&path, line))
            .await?
            .with_context(|| format!("cannot write to {}", self.path.display()))?;
        Ok(format!("written to {}", self.path.display()))
    }
}

fn append(path: &Path, mut line: String) -> io::Result<()> {
    // Without NONBLOCK, a FIFO that nobody reads would hold this thread for ever.
    let mut file = File::options()
        .append(true)
        .create(true)
        .custom_flags(OFlags::NONBLOCK.bits() as i32)
        .open(path)?;
    let metadata = file.metadata()?;
    if !metadata.is_file() {
        return file.write_all(line.as_bytes());
    }
    if ends_within_a_line(path, metadata.len()) {
        line.insert(0, '\n');
    }
    file.write_all(line.as_bytes())?;
    file.sync_data()
}

/// Whether a crash or a full disk cut the last line short.
fn ends_within_a_line(path: &Path, length: u64) -> bool {
    let mut last = [0];
    length > 0
        && File::open(path)
            .and_then(|file| file.read_exact_at(&mut last, length - 1))
            .is_ok_and(|()| last != *b"\n")
}
