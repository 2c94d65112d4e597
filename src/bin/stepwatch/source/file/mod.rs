//! Paths and globs: regular files, read once or followed, and FIFOs and serial devices.
//!
//! Finished files are merged in time order, and followed ones are read in the order given, so the
//! same files give the same events. Each FIFO or device is read beside them.

mod chains;
mod cursor;
mod listing;
mod log;
mod pattern;
mod reader;
mod rotation;
mod saved;
mod set;
mod trail;

use std::collections::HashSet;
use std::fmt;
use std::num::NonZeroU32;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use futures_util::FutureExt;
use futures_util::stream::FuturesUnordered;
use serde::Deserialize;
use tokio_stream::StreamExt;
use tokio_util::sync::CancellationToken;

use self::pattern::{Pattern, TableNames};
use self::reader::FileReader;
use self::set::Set;
use super::device::{self, is_device};
use super::intake::{Intake, on_thread};
use super::stream::Stream;
use crate::format::{Mode, Options};

pub use pattern::expand;

/// The keys of `type = "file"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub paths: Vec<PathBuf>,
    #[serde(default = "service_follows")]
    pub(super) follow: bool,
    /// Give each series the label `file`, which keeps like columns of different files apart.
    #[serde(default)]
    pub label_files: bool,
    /// The speed of serial devices.
    baud: Option<NonZeroU32>,
    #[serde(default)]
    pub input: Options,
}

fn service_follows() -> bool {
    true
}

impl Config {
    pub fn new(paths: Vec<PathBuf>, follow: bool, input: Options) -> Self {
        Self {
            paths,
            follow,
            label_files: false,
            baud: None,
            input,
        }
    }

    pub fn validate(&self) -> Result<()> {
        self.patterns().map(drop)
    }

    fn patterns(&self) -> Result<Vec<Pattern>> {
        ensure!(
            !self.paths.is_empty(),
            "paths needs at least one path or glob"
        );
        let mut patterns: Vec<Pattern> = Vec::new();
        let mut seen = HashSet::new();
        for path in &self.paths {
            let pattern = Pattern::new(path)?;
            if seen.insert(pattern.absolute.clone()) {
                patterns.push(pattern);
            }
        }
        Ok(patterns)
    }
}

impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.paths.as_slice() {
            [] => f.write_str("files"),
            [only] => only.display().fmt(f),
            [first, rest @ ..] => write!(f, "{} and {} more", first.display(), rest.len()),
        }
    }
}

/// The files of one source, found to exist unless they are to be waited for.
pub struct Files {
    patterns: Vec<Pattern>,
    tables: TableNames,
    devices: Vec<(PathBuf, Stream)>,
    config: Config,
}

impl Files {
    pub fn open(config: &Config) -> Result<Self> {
        let (mut patterns, mut devices) = (Vec::new(), Vec::new());
        let all = config.patterns()?;
        let tables = TableNames::new(&all);
        for pattern in all {
            let (special, regular): (Vec<_>, Vec<_>) = pattern
                .matches()
                .into_iter()
                .partition(|path| is_device(path));
            for path in &special {
                let baud = config.baud.map(NonZeroU32::get);
                let (device, table) = (device::open(path, baud)?, tables.of(path));
                let reopen = config.follow.then_some(baud);
                let stream = Stream::device(device, path, table, reopen, &config.input)?;
                devices.push((path.clone(), stream));
            }
            if special.is_empty() {
                check(&pattern, &regular, config.follow)?;
            }
            if special.is_empty() || pattern.is_glob() {
                patterns.push(pattern);
            }
        }
        Ok(Self {
            patterns,
            tables,
            devices,
            config: config.clone(),
        })
    }

    /// Whether there are only regular files, each of which is read once.
    pub fn are_finished(&self) -> bool {
        !self.config.follow && self.devices.is_empty()
    }

    pub async fn run(self, intake: Intake, stop: CancellationToken) -> Result<()> {
        // If one part fails the others are drained, and the source ends.
        let stop = stop.child_token();
        let (mut devices, mut parts) = (HashSet::new(), FuturesUnordered::new());
        for (path, stream) in self.devices {
            devices.insert(path);
            parts.push(stream.run(intake.clone(), stop.clone()).boxed());
        }
        let (found, mut appeared) = tokio::sync::mpsc::unbounded_channel();
        let Config {
            follow,
            label_files,
            baud,
            input,
            ..
        } = self.config;
        if !self.patterns.is_empty() {
            let (tables, input) = (self.tables.clone(), input.clone());
            let (intake, stop) = (intake.clone(), stop.clone());
            let runtime = tokio::runtime::Handle::current();
            let read = move || {
                let mode = if follow { Mode::Live } else { Mode::Finished };
                let set = Set::restore(self.patterns, input, mode, &intake)?;
                let reader = FileReader::new(set, tables, label_files, intake, stop);
                if follow {
                    reader.follow(found)
                } else {
                    reader.once(&runtime)
                }
            };
            parts.push(on_thread(read).boxed());
        }
        let mut outcome = Ok(());
        loop {
            tokio::select! {
                part = parts.next() => {
                    let Some(part) = part else { return outcome };
                    if part.is_err() {
                        stop.cancel();
                    }
                    outcome = outcome.and(part);
                }
                Some(mut paths) = appeared.recv() => {
                    paths.retain(|path| devices.insert(path.clone()));
                    for path in paths {
                        let (table, baud) = (self.tables.of(&path), baud.map(NonZeroU32::get));
                        let (input, intake, stop) = (input.clone(), intake.clone(), stop.clone());
                        let read = move || Stream::follow(&path, table, baud, &input, &intake, &stop);
                        parts.push(on_thread(read).boxed());
                    }
                }
            }
        }
    }
}

/// Fails if a pattern cannot be read as files, or only warns if files may still come.
fn check(pattern: &Pattern, matches: &[PathBuf], follow: bool) -> Result<()> {
    let written = pattern.written.display();
    let found = if pattern.is_glob() {
        let any = matches.iter().find(|path| path.is_file());
        any.map(drop)
            .with_context(|| format!("no file matches {written}"))
    } else {
        match pattern.absolute.metadata() {
            Ok(found) if found.is_file() => Ok(()),
            Ok(found) if found.is_dir() => {
                let glob = pattern.written.join("*.csv");
                bail!(
                    "{written} is a folder: name its files, as in '{}'",
                    glob.display()
                )
            }
            Ok(_) => bail!("{written} is not a file, a FIFO or a serial device"),
            Err(error) => Err(error).with_context(|| format!("cannot open {written}")),
        }
    };
    match found {
        Err(error) if follow => tracing::warn!("{error:#}; waiting for it"),
        found => found?,
    }
    Ok(())
}
