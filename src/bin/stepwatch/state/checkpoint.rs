//! The checkpoint files of a state folder: replaced atomically, with the one before kept.
//!
//! At every moment, a power cut included, the folder holds the last complete checkpoint. A file
//! that is intact but not understood is never moved or overwritten.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter};
use std::path::Path;

use anyhow::anyhow;

use super::{Folder, FrameReader, FrameWriter, ReadError, private_file};

const LATEST: &str = "checkpoint";
const PREVIOUS: &str = "checkpoint.previous";
const UNFINISHED: &str = "checkpoint.new";
const DAMAGED: &str = "checkpoint.damaged";

fn open(path: &Path) -> Result<Option<FrameReader<BufReader<File>>>, ReadError> {
    match File::open(path) {
        Ok(file) => FrameReader::new(BufReader::new(file)).map(Some),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error.into()),
    }
}

fn refusal(path: &Path, error: &ReadError) -> anyhow::Error {
    let advice = match error {
        ReadError::Io(_) => "",
        _ => ". It is left untouched: run the version that wrote it, or use an empty state folder",
    };
    anyhow!("cannot resume from {}: {error}{advice}", path.display())
}

impl Folder {
    pub(super) fn refuse_other_versions(&self) -> anyhow::Result<()> {
        for name in [LATEST, PREVIOUS] {
            let path = self.path().join(name);
            if let Err(error @ (ReadError::Newer(_) | ReadError::Layout(_))) = open(&path) {
                return Err(refusal(&path, &error));
            }
        }
        Ok(())
    }

    /// Gives `read` the newest checkpoint, and then the one before if that one is damaged.
    pub fn load<T>(
        &self,
        mut read: impl FnMut(FrameReader<BufReader<File>>) -> Result<T, ReadError>,
    ) -> anyhow::Result<Option<T>> {
        let mut damaged = false;
        for name in [LATEST, PREVIOUS] {
            let path = self.path().join(name);
            match open(&path).and_then(|frames| frames.map(&mut read).transpose()) {
                Ok(None) => {}
                Ok(Some(state)) => {
                    if damaged {
                        tracing::warn!("falling back to the one before, {}", path.display());
                    }
                    return Ok(Some(state));
                }
                Err(error @ ReadError::Damaged(_)) => {
                    damaged = true;
                    tracing::warn!("cannot use {}: {error}", path.display());
                    // Left in place, it would displace the good one at the next checkpoint.
                    if let Err(error) = fs::rename(&path, self.path().join(DAMAGED)) {
                        tracing::warn!("cannot set {} aside: {error}", path.display());
                    }
                }
                Err(error) => return Err(refusal(&path, &error)),
            }
        }
        if damaged {
            tracing::warn!(
                "no usable checkpoint is left in {}: series start learning again, and files are \
                 read from their beginning",
                self.path().display()
            );
        }
        Ok(None)
    }

    /// Makes what `write` writes the latest checkpoint, and returns its size in bytes.
    pub fn save(
        &self,
        write: impl FnOnce(&mut FrameWriter<BufWriter<File>>) -> io::Result<()>,
    ) -> io::Result<u64> {
        let [latest, previous, unfinished] =
            [LATEST, PREVIOUS, UNFINISHED].map(|name| self.path().join(name));
        let mut options = private_file();
        options.write(true).create(true).truncate(true);
        let written = options.open(&unfinished).and_then(|file| {
            let mut frames = FrameWriter::new(BufWriter::new(file))?;
            write(&mut frames)?;
            let file = frames.finish()?.into_inner()?;
            file.sync_all()?;
            Ok(file.metadata()?.len())
        });
        let size = written.inspect_err(|_| {
            // Gives the space back to the journal. If this fails, the next attempt overwrites it.
            let _ = fs::remove_file(&unfinished);
        })?;
        if latest.exists() {
            fs::rename(&latest, previous)?;
        }
        fs::rename(unfinished, latest)?;
        self.sync()?;
        Ok(size)
    }
}
