//! Which logs a file source has: those that its patterns find, and those of its saved position.
//!
//! No file is in two logs, whatever names it has had.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;

use super::log::Log;
use super::pattern::Pattern;
use super::rotation::{self, Entry};
use super::saved;
use super::trail::{Known, Trail};
use crate::engine::Position;
use crate::format::{Mode, Options};
use crate::source::device::is_device;
use crate::source::intake::Intake;
use crate::source::text::Saved;

/// What a look at the patterns found.
pub struct Scan {
    /// The bytes on disk of all the files that match.
    pub bytes: u64,
    /// The FIFOs and serial devices that match.
    pub devices: Vec<PathBuf>,
    /// The positions that have lost a log.
    pub positions: Vec<Position>,
}

pub struct Set {
    patterns: Arc<[Pattern]>,
    pub input: Options,
    pub mode: Mode,
    /// In the order in which they are read. Those that share a position stand together.
    pub logs: Vec<Log>,
    pub known: Known,
}

impl Set {
    /// The logs that were being read when the engine's state was saved.
    pub fn restore(
        patterns: Vec<Pattern>,
        input: Options,
        mode: Mode,
        intake: &Intake,
    ) -> Result<Self> {
        let logs = saved::restore(&patterns, &input, mode, intake)?;
        Ok(Self {
            patterns: patterns.into(),
            input,
            mode,
            logs,
            known: Known::default(),
        })
    }

    /// A set of the same source with these logs.
    pub fn part(&self, logs: Vec<Log>) -> Self {
        Self {
            patterns: self.patterns.clone(),
            input: self.input.clone(),
            mode: self.mode,
            logs,
            known: self.known.clone(),
        }
    }

    /// The position that holds the log at `index`.
    pub fn position(&self, index: usize) -> Result<Position> {
        let log = &self.logs[index];
        let is_kin = |other: &&Log| other.shares_position(log);
        let before = self.logs[..index].iter().rev().take_while(is_kin).count();
        let after = self.logs[index..].iter().take_while(is_kin).count();
        let logs = &self.logs[index - before..index + after];
        saved::position(&self.patterns[log.pattern], log.trail.path(), logs)
    }

    /// Looks what the patterns match, starts a log for each new file and forgets those that are
    /// over.
    pub fn scan(&mut self) -> Result<Scan> {
        let (mut matches, mut devices) = (Vec::new(), Vec::new());
        for (index, pattern) in self.patterns.iter().enumerate() {
            for path in pattern.matches() {
                let entry = Entry::at(&path).ok().flatten();
                if entry.is_none() && is_device(&path) {
                    devices.push(path);
                } else if entry.is_some() || !pattern.is_glob() {
                    matches.push((index, path, entry));
                }
            }
        }
        let entries = || matches.iter().filter_map(|(.., entry)| entry.as_ref());
        let names: HashMap<_, _> = entries()
            .map(|entry| (entry.identity, &entry.path))
            .collect();
        self.known.matched = Arc::new(names.keys().copied().collect());
        for log in &mut self.logs {
            if let Some(name) = log.trail.cursor().and_then(|at| names.get(&at.identity)) {
                log.trail.moved_to(name);
            }
        }
        let positions = self.prune()?;

        let leading = self.logs.iter().filter(|log| !log.trailing);
        let mut followed: HashSet<PathBuf> = leading.map(|log| log.trail.path().into()).collect();
        let mut all = followed.clone();
        all.extend(matches.iter().map(|(_, path, _)| path.clone()));
        let is_part = |path: &Path| {
            let origins = rotation::origins(path);
            origins.iter().any(|(origin, _)| all.contains(origin))
        };
        // A part that was found before its log is not to be followed as a log itself.
        for log in &mut self.logs {
            if is_part(log.trail.path()) {
                log.trailing = true;
            }
        }
        let trailing = self.logs.iter().filter(|log| log.trailing);
        let with_trailing: HashSet<_> = trailing.map(|log| log.trail.path().to_owned()).collect();
        let mut taken = self.known.claimed.clone();
        for (pattern, path, entry) in &matches {
            if !is_part(path)
                && followed.insert(path.clone())
                && entry
                    .as_ref()
                    .is_none_or(|entry| taken.insert(entry.identity))
            {
                let (trail, saved) = (Trail::new(path), Saved::default());
                let log = Log::new(*pattern, trail, saved, &self.input, self.mode)?;
                let kin = || self.logs.iter().rposition(|old| old.shares_position(&log));
                let last_kin = with_trailing.contains(path).then(kin).flatten();
                self.logs
                    .insert(last_kin.map_or(self.logs.len(), |at| at + 1), log);
            }
        }
        Ok(Scan {
            bytes: entries().map(|entry| entry.stamp.size).sum(),
            devices,
            positions,
        })
    }

    /// Of the files that a path has left behind, keeps the latest and those that are matched.
    /// Gives the positions that this changes.
    fn prune(&mut self) -> Result<Vec<Position>> {
        let mut has_later = HashSet::new();
        let is_done = |log: &mut Log| {
            let identity = log.trail.cursor().map(|cursor| cursor.identity);
            log.is_over()
                || log.trailing
                    && !has_later.insert(log.trail.path().to_owned())
                    && identity.is_none_or(|identity| !self.known.matched.contains(&identity))
        };
        self.logs.reverse();
        let changed: HashSet<_> = (self.logs.extract_if(.., is_done))
            .filter(|log| !log.encoded.is_empty())
            .map(|log| (log.pattern, log.trail.path().to_owned()))
            .collect();
        self.logs.reverse();
        let cursors = self.logs.iter().filter_map(|log| log.trail.cursor());
        self.known.claimed = cursors.map(|cursor| cursor.identity).collect();

        if changed.is_empty() {
            return Ok(Vec::new());
        }
        let kept: HashMap<_, _> = (self.logs.chunk_by(Log::shares_position))
            .map(|logs| ((logs[0].pattern, logs[0].trail.path()), logs))
            .collect();
        let position = |(pattern, path): &(usize, PathBuf)| {
            let logs = kept.get(&(*pattern, path)).copied().unwrap_or_default();
            saved::position(&self.patterns[*pattern], path, logs)
        };
        changed.iter().map(position).collect()
    }
}
