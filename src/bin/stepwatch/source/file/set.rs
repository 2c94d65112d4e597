//! Which logs a file source has: those that its patterns find, and those of its saved position.
//!
//! No file is in two logs, whatever names it has had. Each pattern has a position of its own, so
//! that adding a path to a source does not make it read the others again.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::log::Log;
use super::pattern::Pattern;
use super::rotation::{self, Entry};
use super::trail::{Known, Trail};
use crate::engine::Position;
use crate::format::{Mode, Options};
use crate::source::intake::Intake;
use crate::source::text::Saved;

/// The layout of a saved position, and its first byte.
const VERSION: u8 = 1;

pub struct Set {
    patterns: Vec<Pattern>,
    pub input: Options,
    pub mode: Mode,
    /// In the order in which they are read.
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
        let mut logs = Vec::new();
        for (index, pattern) in patterns.iter().enumerate() {
            if let Some(saved) = intake.position(&position_id(pattern)) {
                let restored = decode(index, &saved, &input, mode);
                logs.extend(restored.with_context(|| {
                    format!(
                        "cannot use the saved position in {}",
                        pattern.written.display()
                    )
                })?);
            }
        }
        Ok(Self {
            patterns,
            input,
            mode,
            logs,
            known: Known::default(),
        })
    }

    /// The position of every log that one pattern found.
    pub fn position(&self, pattern: usize) -> Result<Position> {
        let logs = self.logs.iter().filter(|log| log.pattern == pattern);
        let mut bytes = vec![VERSION];
        for log in logs.filter(|log| !log.encoded.is_empty()) {
            bytes.extend(u32::try_from(log.encoded.len())?.to_le_bytes());
            bytes.extend(&log.encoded);
        }
        Ok(Position {
            source: position_id(&self.patterns[pattern]),
            bytes,
        })
    }

    /// Looks what the patterns match, starts a log for each new file and forgets those that are
    /// over. Gives the bytes on disk of all matches.
    pub fn scan(&mut self) -> Result<u64> {
        let mut matches = Vec::new();
        for (index, pattern) in self.patterns.iter().enumerate() {
            for path in pattern.matches() {
                let entry = Entry::at(&path).ok().flatten();
                if entry.is_some() || !pattern.is_glob() {
                    matches.push((index, path, entry));
                }
            }
        }
        let entries = || matches.iter().filter_map(|(.., entry)| entry.as_ref());
        let names: HashMap<_, _> = entries()
            .map(|entry| (entry.identity, &entry.path))
            .collect();
        self.known.matched = names.keys().copied().collect();
        for log in &mut self.logs {
            if let Some(name) = log.trail.cursor().and_then(|at| names.get(&at.identity)) {
                log.trail.moved_to(name);
            }
        }
        self.prune();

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
                self.logs.push(log);
            }
        }
        Ok(entries().map(|entry| entry.stamp.size).sum())
    }

    /// Of the files that a path has left behind, keeps the latest and those that are matched.
    fn prune(&mut self) {
        let mut has_later = HashSet::new();
        self.logs.reverse();
        self.logs.retain(|log| {
            let identity = log.trail.cursor().map(|cursor| cursor.identity);
            !log.is_over()
                && (!log.trailing
                    || has_later.insert(log.trail.path().to_owned())
                    || identity.is_some_and(|identity| self.known.matched.contains(&identity)))
        });
        self.logs.reverse();
        let cursors = self.logs.iter().filter_map(|log| log.trail.cursor());
        self.known.claimed = cursors.map(|cursor| cursor.identity).collect();
    }
}

fn position_id(pattern: &Pattern) -> String {
    format!("file:{}", pattern.absolute.display())
}

fn decode(pattern: usize, saved: &[u8], input: &Options, mode: Mode) -> Result<Vec<Log>> {
    let (&version, mut rest) = saved.split_first().context("it is empty")?;
    ensure!(
        version == VERSION,
        "it has version {version}, and this stepwatch reads {VERSION}"
    );
    let mut logs = Vec::new();
    while let Some((length, more)) = rest.split_first_chunk() {
        let split = more.split_at_checked(u32::from_le_bytes(*length) as usize);
        let (encoded, more) = split.context("it is cut short")?;
        logs.push(Log::decode(pattern, encoded, input, mode)?);
        rest = more;
    }
    Ok(logs)
}
