//! The journal on disk: `events.jsonl`, and its rotated forerunners `events.jsonl.1`, `.2`, ...
//!
//! Events that cannot be written wait in memory, and are written in order once the disk allows.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use prometheus::IntCounter;

use super::segment::{Line, Segment, Selection};
use crate::metrics::register;
use crate::state::{Folder, Part};
use crate::types::event::Event;

/// How many events go into one write, and so how far a file may pass its size.
const EVENTS_A_WRITE: usize = 64;

static LOST: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Events left out of events.jsonl because it could not be written for too long.";
    register(IntCounter::new("stepwatch_journal_lost_events_total", help))
});

pub(super) struct Files {
    folder: Folder,
    /// Oldest first.
    rotated: VecDeque<Segment>,
    /// `None` while the file cannot be created.
    current: Option<Segment>,
    unwritten: VecDeque<Arc<Event>>,
}

impl Files {
    pub fn open(folder: &Folder) -> io::Result<Self> {
        LazyLock::force(&LOST);
        let mut files = Self {
            folder: folder.clone(),
            rotated: VecDeque::new(),
            current: None,
            unwritten: VecDeque::new(),
        };
        for age in (1..=files.kept()).rev() {
            if files.path(age).exists() {
                let segment = Segment::open(&files.path(age), files.last_seq())?;
                files.rotated.push_back(segment);
            }
        }
        match Segment::open(&files.path(0), files.last_seq()) {
            Ok(segment) => files.current = Some(segment),
            // Going on without the events of a file that exists would repeat them.
            Err(error) if files.path(0).is_file() => return Err(error),
            failed => folder.report(Part::Journal, &failed),
        }
        Ok(files)
    }

    fn kept(&self) -> usize {
        self.folder.settings().journal_old_files.get().into()
    }

    fn path(&self, age: usize) -> PathBuf {
        self.folder.path().join(match age {
            0 => "events.jsonl".to_owned(),
            _ => format!("events.jsonl.{age}"),
        })
    }

    fn segments(&self) -> impl DoubleEndedIterator<Item = &Segment> {
        self.rotated.iter().chain(&self.current)
    }

    fn lines(&self) -> impl DoubleEndedIterator<Item = &Line> {
        self.segments().flat_map(|segment| &segment.lines)
    }

    /// How many events are stored.
    pub fn count(&self) -> usize {
        self.segments().map(|segment| segment.lines.len()).sum()
    }

    pub fn last_seq(&self) -> u64 {
        self.lines().next_back().map_or(0, |line| line.seq)
    }

    /// The hash of each stored event's id, with its `seq`.
    pub fn ids(&self) -> impl Iterator<Item = (u64, u64)> {
        self.lines().map(|line| (line.id, line.seq))
    }

    /// The first `limit` events with a `seq` strictly between `low` and `high`.
    pub fn between(&self, low: u64, high: u64, limit: usize) -> Selection {
        let lines = self.segments().flat_map(|segment| {
            let from = segment.lines.partition_point(|line| line.seq <= low);
            segment.lines[from..]
                .iter()
                .map(|&line| (Arc::clone(&segment.file), line))
        });
        Selection(
            lines
                .take_while(|(_, line)| line.seq < high)
                .take(limit)
                .collect(),
        )
    }

    /// The last `count` events.
    pub fn last(&self, count: usize) -> Selection {
        let before = self.lines().nth_back(count).map_or(0, |line| line.seq);
        self.between(before, u64::MAX, count)
    }

    /// Writes `events` after any that still wait.
    pub fn append(&mut self, events: &[Arc<Event>]) {
        self.unwritten.extend(events.iter().cloned());
        if self.flush().is_err() {
            // Those that stay are in memory anyway, as the journal's recent events.
            let excess = self.unwritten.len().saturating_sub(super::RECENT_EVENTS);
            self.unwritten.drain(..excess);
            LOST.inc_by(excess as u64);
        }
    }

    /// Writes what waits, and returns the files for syncing.
    pub fn flushed(&mut self) -> io::Result<Vec<Arc<File>>> {
        self.flush()?;
        // An earlier sync may have failed, and this is the attempt that follows it.
        self.folder.report(Part::Journal, &Ok(()));
        Ok(self
            .segments()
            .map(|segment| Arc::clone(&segment.file))
            .collect())
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.unwritten.is_empty() && self.current.is_some() {
            return Ok(());
        }
        let outcome = self.write();
        self.folder.report(Part::Journal, &outcome);
        outcome
    }

    fn write(&mut self) -> io::Result<()> {
        loop {
            let mut segment = self.take_writable()?;
            let written = segment.lines.last().map_or(0, |line| line.seq);
            let count = self.unwritten.len().min(EVENTS_A_WRITE);
            let events = self
                .unwritten
                .range(..count)
                .filter(|event| event.seq > written);
            let outcome = segment.append(events);
            self.current = Some(segment);
            outcome?;
            self.unwritten.drain(..count);
            if self.unwritten.is_empty() {
                return Ok(());
            }
        }
    }

    /// The file to write to, rotated if it is full, and reopened if someone else has moved,
    /// deleted or truncated it.
    fn take_writable(&mut self) -> io::Result<Segment> {
        let limit = u64::from(self.folder.settings().journal_file_mib.get()) << 20;
        let path = self.path(0);
        self.current.take_if(|segment| !segment.is_at(&path));
        if self
            .current
            .as_ref()
            .is_some_and(|segment| segment.size >= limit)
        {
            self.rotate()?;
        }
        match self.current.take() {
            Some(segment) => Ok(segment),
            None => Segment::open(&path, self.last_seq()),
        }
    }

    fn rotate(&mut self) -> io::Result<()> {
        // Files move only as far as the first free name, so that a rotation which was cut short
        // and is begun again costs no further file.
        let free = (1..self.kept()).find(|&age| !self.path(age).exists());
        for age in (0..free.unwrap_or(self.kept())).rev() {
            fs::rename(self.path(age), self.path(age + 1))?;
        }
        self.rotated.extend(self.current.take());
        if self.rotated.len() > self.kept() {
            self.rotated.pop_front();
        }
        // Any beyond that are left from when the limit was higher.
        (self.kept() + 1..)
            .map_while(|age| fs::remove_file(self.path(age)).ok())
            .for_each(drop);
        Ok(())
    }
}
