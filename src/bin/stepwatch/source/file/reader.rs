//! Reads the logs of a file source in rounds. A finished recording is one round.
//!
//! Each batch goes to the engine with the position just after it, and the engine saves the two
//! together, so a restart goes on at exactly the line where the saved detectors stopped.

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use tokio::sync::mpsc::UnboundedSender;
use tokio_util::sync::CancellationToken;

use super::chains;
use super::log::{Log, shown};
use super::pattern::TableNames;
use super::set::Set;
use super::trail::Next;
use crate::format::Mode;
use crate::source::intake::Intake;
use crate::source::merge::Merge;
use crate::source::progress;
use crate::source::report::UNREADABLE;
use crate::source::text::{Decoded, Text};
use crate::types::sample::Batch;

const CHUNK_BYTES: usize = 1 << 18;

/// Files that are merged share one chunk's worth, but each reads at least this much at a time.
const LEAST_CHUNK_BYTES: usize = 1 << 12;

/// How many followed files are looked into at the start, for series that they share by accident.
const MOST_COMPARED: usize = 64;

/// How often followed files are looked at, and how often globs are matched again.
const ROUND: Duration = Duration::from_millis(100);
const SCAN: Duration = Duration::from_secs(1);

/// Logs past this many are opened only when they change, to spare file descriptors.
const KEPT_OPEN: usize = 256;

/// A renamed file that ends in half a line gets this many seconds to complete it.
const LAST_LINE_SECONDS: i64 = 2;

pub struct FileReader {
    set: Set,
    tables: TableNames,
    /// Whether each series gets its table's name as a label.
    labelled: bool,
    intake: Intake,
    stop: CancellationToken,
    buffer: Vec<u8>,
    /// The latest failure of a finished file. The others are still read.
    failure: Option<anyhow::Error>,
}

/// Reading a file failed, which concerns that file alone.
type Io<T> = io::Result<T>;

impl FileReader {
    pub fn new(
        set: Set,
        tables: TableNames,
        labelled: bool,
        intake: Intake,
        stop: CancellationToken,
    ) -> Self {
        Self {
            set,
            tables,
            labelled,
            intake,
            stop,
            buffer: vec![0; CHUNK_BYTES],
            failure: None,
        }
    }

    /// Reads every file to its end, once.
    pub fn once(mut self, runtime: &tokio::runtime::Handle) -> Result<()> {
        progress::expect(self.scan()?.0);
        let logs = std::mem::take(&mut self.set.logs);
        let mut chains = chains::split(logs, &self.set.input, self.labelled);
        if chains.len() == 1 {
            self.set.logs = chains.remove(0);
            return self.read_through();
        }
        // The merge cannot divide a batch that has a position, so such batches are kept small.
        let chunk = match self.intake.keeps_positions() {
            true => LEAST_CHUNK_BYTES,
            false => LEAST_CHUNK_BYTES.max(CHUNK_BYTES / chains.len()),
        };
        let (mut merge, mut readers) = (Merge::default(), Vec::new());
        for logs in chains {
            let chain = Self {
                set: self.set.part(logs),
                tables: self.tables.clone(),
                labelled: self.labelled,
                intake: self.intake.clone().through(merge.lane()),
                stop: self.stop.clone(),
                buffer: vec![0; chunk],
                failure: None,
            };
            readers.push(std::thread::Builder::new().spawn(|| chain.read_through())?);
        }
        runtime.block_on(merge.run(self.intake.outlet()));
        for reader in readers {
            let crashed = |_| Err(anyhow!("the thread that read a file has crashed"));
            self.judge(reader.join().unwrap_or_else(crashed));
        }
        self.failure.map_or(Ok(()), Err)
    }

    fn read_through(mut self) -> Result<()> {
        self.round(true)?;
        self.failure.map_or(Ok(()), Err)
    }

    /// Reads the files as they grow and rotate, until told to stop. The FIFOs and serial devices
    /// that match go to `devices` at each look.
    pub fn follow(mut self, devices: UnboundedSender<Vec<PathBuf>>) -> Result<()> {
        let mut scanned: Option<Instant> = None;
        loop {
            let stopping = self.stop.is_cancelled();
            let thorough = stopping || scanned.is_none_or(|scanned| scanned.elapsed() >= SCAN);
            if thorough {
                // Nobody listens once the source is ending.
                let _ = devices.send(self.scan()?.1);
                if scanned.replace(Instant::now()).is_none() {
                    self.warn_of_shared_series();
                }
            }
            let started = Instant::now();
            self.set.known.listings = Default::default();
            self.round(thorough)?;
            if stopping {
                return Ok(());
            }
            std::thread::sleep(ROUND.saturating_sub(started.elapsed()));
        }
    }

    fn warn_of_shared_series(&self) {
        let logs = self.set.logs.iter().take(MOST_COMPARED);
        let paths: Vec<_> = logs.map(|log| log.trail.path()).collect();
        if paths.len() > 1 && !self.labelled {
            chains::link(&paths, &self.set.input);
        }
    }

    /// Gives the bytes of the files that match, and the devices.
    fn scan(&mut self) -> Result<(u64, Vec<PathBuf>)> {
        let scan = self.set.scan()?;
        for position in scan.positions {
            (self.intake).send_blocking(Batch::default(), self.set.mode, Some(position))?;
        }
        Ok((scan.bytes, scan.devices))
    }

    fn round(&mut self, thorough: bool) -> Result<()> {
        let mut index = 0;
        while index < self.set.logs.len() {
            let outcome = self.catch_up(&mut index, thorough)?;
            let log = &mut self.set.logs[index];
            if self.set.mode == Mode::Live {
                log.note(outcome, self.intake.report());
                log.text.tell_if_hopeless(self.intake.report());
                log.close_if_idle();
                if !log.trail.has_begun() && log.encoded.is_empty() {
                    // A restart must know since when the path has been waited for.
                    self.hand_over(index, Batch::default(), true)?;
                }
            } else if self.stop.is_cancelled() {
                break;
            } else {
                self.conclude(index, outcome)?;
            }
            if self.set.mode == Mode::Finished || self.set.logs.len() - index > KEPT_OPEN {
                self.set.logs[index].trail.close();
            }
            index += 1;
        }
        Ok(())
    }

    /// Reads one log's file to its end, and each file that has come after it. `index` follows
    /// the log as those that it leaves behind are put before it.
    fn catch_up(&mut self, index: &mut usize, thorough: bool) -> Result<Io<()>> {
        let mut moved_on = false;
        loop {
            match self.pump(*index)? {
                Ok(true) if !self.set.logs[*index].trailing => {}
                outcome => return Ok(outcome.map(drop)),
            }
            let (log, known) = (&mut self.set.logs[*index], &mut self.set.known);
            if moved_on && log.trail.cursor().is_none() {
                // Starting over at once might never end, as with some files under /proc.
                return Ok(Err(io::Error::other("it changes while it is being read")));
            }
            let next = match log.trail.next(known, thorough) {
                Ok(Some(next)) => next,
                // The trail may have gone on in a longer version of its file.
                Ok(None) if !log.trail.is_at_end() => continue,
                outcome => return Ok(outcome.map(drop)),
            };
            // The writer has moved on, so now the old file has all its lines.
            match self.pump(*index)? {
                Ok(true) if !self.awaits_last_line(*index) => {}
                outcome => return Ok(outcome.map(drop)),
            }

            self.move_on(index, next)?;
            moved_on = true;
        }
    }

    /// Ends a log's present file and begins the next, in which the same table goes on.
    fn move_on(&mut self, index: &mut usize, next: Next) -> Result<()> {
        let (log, report) = (&mut self.set.logs[*index], self.intake.report());
        if log.trail.has_begun() && log.trail.cursor().is_none() {
            report.warn(format_args!(
                "{} was truncated or replaced, and no copy was found: any unread lines are lost",
                shown(log.trail.path())
            ));
        }
        let last = if !log.trail.has_begun() {
            Decoded::nothing()
        } else if log.trail.is_in_copy() {
            log.text.finish_or_straddle(report)
        } else {
            log.text.finish(report)
        };
        let (input, mode) = (&self.set.input, self.set.mode);
        let mut behind = None;
        if let Some(trail) = log.trail.advance(next, &mut self.set.known) {
            let mut old = Log::new(log.pattern, trail, log.text.save(), input, mode)?;
            (old.trailing, old.undecodable) = (true, log.undecodable);
            old.encode()?;
            behind = Some(old);
        }
        if std::mem::take(&mut log.undecodable) || last.outcome.is_err() {
            log.text = Text::new(String::new(), input, mode)?;
        }
        log.name_place();
        if let Some(old) = behind {
            self.set.logs.insert(*index, old);
            *index += 1;
        }
        self.hand_over(*index, last.batch, true)?;
        self.judge(last.outcome);
        Ok(())
    }

    fn awaits_last_line(&self, index: usize) -> bool {
        let Log { trail, text, .. } = &self.set.logs[index];
        self.set.mode == Mode::Live
            && text.is_mid_line()
            && !trail.is_in_copy()
            && (trail.cursor()).is_some_and(|cursor| cursor.stamp.age() < LAST_LINE_SECONDS)
    }

    /// Reads a log's present file, and tells whether it came to the end.
    fn pump(&mut self, index: usize) -> Result<Io<bool>> {
        let mut size_at_first = None;
        loop {
            let log = &mut self.set.logs[index];
            let before = log.trail.progress();
            let length = match log.trail.read(&mut self.buffer, &mut self.set.known) {
                Ok(0) => return Ok(Ok(true)),
                Ok(length) => length,
                Err(error) => return Ok(Err(error)),
            };
            let reached = log.trail.progress();
            let size = *size_at_first.get_or_insert_with(|| {
                log.name_place();
                log.trail.cursor().map_or(0, |cursor| cursor.stamp.size)
            });
            log.last_read = Instant::now();
            self.decode(index, length)?;

            if self.set.mode == Mode::Finished {
                progress::advance(reached.saturating_sub(before));
            } else if reached > size {
                // A file that grows as fast as it is read must leave the others their turn.
                return Ok(Ok(false));
            }
            if self.stop.is_cancelled() && (length == self.buffer.len() || reached < size) {
                return Ok(Ok(false));
            }
        }
    }

    fn decode(&mut self, index: usize, mut length: usize) -> Result<()> {
        loop {
            let log = &mut self.set.logs[index];
            if log.undecodable || length == 0 && !log.text.has_more() {
                return Ok(());
            }
            let bytes = &self.buffer[..std::mem::take(&mut length)];
            let Decoded { batch, outcome } = log.text.feed(bytes, self.intake.report());
            log.undecodable = outcome.is_err();
            // A restart is to meet the fault again, as the cure may be a change of settings.
            let resumable = self.intake.keeps_positions()
                && log.text.is_resumable()
                && (outcome.is_ok() || !batch.is_empty());
            self.hand_over(index, batch, resumable)?;
            self.judge(outcome);
        }
    }

    /// Sends samples to the engine, with the position after them if there is one to resume from.
    fn hand_over(&mut self, index: usize, mut batch: Batch, resumable: bool) -> Result<()> {
        let table = self.tables.of(self.set.logs[index].trail.path());
        if self.labelled {
            batch.label("file", &table);
        }
        batch.source = Some(table);
        let mut position = None;
        if resumable && self.intake.keeps_positions() {
            self.set.logs[index].encode()?;
            position = Some(self.set.position(index)?);
        }
        self.intake.send_blocking(batch, self.set.mode, position)
    }

    /// Ends a finished file.
    fn conclude(&mut self, index: usize, outcome: Io<()>) -> Result<()> {
        let (log, report) = (&mut self.set.logs[index], self.intake.report());
        let path = shown(log.trail.path());
        if let Err(error) = outcome {
            if !log.undecodable && !log.text.is_resumable() {
                // The decoder is still holding all the lines that came before the fault.
                let held = log.text.abandon(report);
                log.undecodable = !held.is_empty();
                let resumable = log.undecodable;
                self.hand_over(index, held, resumable)?;
            }
            self.judge(Err(anyhow!("cannot read {path}: {error}")));
        } else if log.undecodable {
            if self.failure.is_none() {
                self.judge(Err(anyhow!(
                    "{path} could not be read to its end in an earlier run"
                )));
            }
        } else {
            let Decoded { batch, mut outcome } = log.text.flush(report);
            if outcome.is_ok() && !log.trailing && log.trail.path().exists() {
                outcome = log.text.verdict();
            }
            if outcome.is_ok() || !batch.is_empty() {
                self.hand_over(index, batch, true)?;
            }
            self.judge(outcome);
        }
        // A decoder remembers its series, which over thousands of files would add up.
        self.set.logs[index].text = Text::new(path, &self.set.input, self.set.mode)?;
        Ok(())
    }

    /// Deals with a file that can be decoded no further.
    fn judge(&mut self, outcome: Result<()>) {
        let Err(error) = outcome else { return };
        if self.set.mode == Mode::Live {
            let message = format_args!("{error:#}; passing over the rest of it");
            self.intake.report().drop_one(UNREADABLE, message);
        } else if let Some(earlier) = self.failure.replace(error) {
            tracing::error!("{earlier:#}");
        }
    }
}
