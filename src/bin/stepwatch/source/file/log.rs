//! A log being read: the trail of its files, and the decoding of their text.

use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::trail::Trail;
use crate::format::{Mode, Options};
use crate::source::report::Report;
use crate::source::text::{Saved, Text};

/// A log is closed after this long without a new line.
const IDLE: Duration = Duration::from_secs(600);

/// A followed path that has had no file for this long is forgotten, and its table's header with it.
const FORGOTTEN: Duration = Duration::from_secs(3600);

pub struct Log {
    /// Which of the source's patterns found it.
    pub pattern: usize,
    pub trail: Trail,
    pub text: Text,
    /// The path has moved on to another file, and only late lines of this one are read.
    pub trailing: bool,
    /// The present file cannot be decoded, and the rest of it is passed over.
    pub undecodable: bool,
    /// Its part of the saved position.
    pub encoded: Vec<u8>,
    pub last_read: Instant,
    /// The failure that was last reported.
    trouble: Option<String>,
}

impl Log {
    pub fn new(
        pattern: usize,
        trail: Trail,
        saved: Saved,
        input: &Options,
        mode: Mode,
    ) -> Result<Self> {
        Ok(Self {
            pattern,
            text: Text::resume(shown(trail.location()), input, mode, saved)?,
            trail,
            trailing: false,
            undecodable: false,
            encoded: Vec::new(),
            last_read: Instant::now(),
            trouble: None,
        })
    }

    /// The inverse of [`encode`](Self::encode), but for the pattern, which is not saved.
    pub fn decode(encoded: &[u8], input: &Options, mode: Mode) -> Result<Self> {
        let (trail, saved, trailing, undecodable) = postcard::from_bytes(encoded)?;
        Ok(Self {
            encoded: encoded.to_vec(),
            trailing,
            undecodable,
            ..Self::new(0, trail, saved, input, mode)?
        })
    }

    /// Brings its part of the saved position up to date.
    pub fn encode(&mut self) -> Result<()> {
        self.encoded = postcard::to_stdvec(&(
            &self.trail,
            self.text.save(),
            self.trailing,
            self.undecodable,
        ))?;
        Ok(())
    }

    /// Whether the two are saved in one position.
    pub fn shares_position(&self, other: &Self) -> bool {
        self.pattern == other.pattern && self.trail.path() == other.trail.path()
    }

    /// Makes messages name the file that is being read.
    pub fn name_place(&mut self) {
        self.text.set_place(shown(self.trail.location()));
    }

    /// Reports a failure to read a followed file once, and then its end.
    pub fn note(&mut self, outcome: io::Result<()>, report: &Report) {
        let path = || shown(self.trail.path());
        match outcome {
            Ok(()) if self.trouble.take().is_some() => {
                tracing::info!("{} can be read again", path());
            }
            Ok(()) => {}
            // It was renamed between two looks, and the next round will find it.
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => {
                let trouble = Some(error.to_string());
                if self.trouble != trouble {
                    report.warn(format_args!(
                        "cannot read {}: {error}; trying again",
                        path()
                    ));
                    self.trouble = trouble;
                }
            }
        }
    }

    /// Closes the file if it has long been quiet. That frees the space of a deleted one.
    pub fn close_if_idle(&mut self) {
        if self.last_read.elapsed() > IDLE {
            self.trail.close();
        }
    }

    /// Whether its file is gone, and no other is to be expected.
    pub fn is_over(&self) -> bool {
        let waited = self.text.mode() == Mode::Finished || self.last_read.elapsed() > FORGOTTEN;
        self.trail.cursor().is_none() && (self.trailing || waited && !self.trail.path().exists())
    }
}

/// A path as short as the working folder allows.
pub fn shown(path: &Path) -> String {
    let here = std::env::current_dir()
        .ok()
        .filter(|here| here != Path::new("/"));
    let relative = here.and_then(|here| path.strip_prefix(here).ok());
    relative.unwrap_or(path).display().to_string()
}
