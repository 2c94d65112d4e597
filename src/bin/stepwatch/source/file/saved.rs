//! The saved positions of a file source.
//!
//! Each path has a position of its own, so that saving one costs the same however many there are.
//! Its key is `file:PATTERN`, a NUL and the path, and its value lists the logs of that path: the
//! files that it has left behind, and the present one. A key without a path, as the first release
//! wrote, lists all the logs of its pattern.
//!
//! The pattern is in the key because two sources may read one file in different ways. When a
//! pattern leaves the configuration, its positions go to those that now match its files.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::log::Log;
use super::pattern::{Pattern, natural_key};
use crate::engine::Position;
use crate::format::{Mode, Options};
use crate::source::intake::Intake;
use crate::types::sample::Batch;

const PREFIX: &str = "file:";

/// The layout of a position, and its first byte.
const VERSION: u8 = 1;

fn pattern_key(absolute: &Path) -> String {
    format!("{PREFIX}{}", absolute.display())
}

/// The position of `path`, which has these logs. With none, it removes the saved one.
pub fn position(pattern: &Pattern, path: &Path, logs: &[Log]) -> Result<Position> {
    let path = path.as_os_str().as_bytes().escape_ascii();
    Ok(Position {
        source: format!("{}\0{path}", pattern_key(&pattern.absolute)),
        bytes: encode(logs)?,
    })
}

/// The logs that were being read when the engine's state was saved, in the order of reading.
pub fn restore(
    patterns: &[Pattern],
    input: &Options,
    mode: Mode,
    intake: &Intake,
) -> Result<Vec<Log>> {
    let own: HashMap<_, _> = (patterns.iter().enumerate())
        .map(|(index, pattern)| (pattern_key(&pattern.absolute), index))
        .collect();
    let configured: HashSet<_> = (intake.configured_paths().iter())
        .filter_map(|path| Some(pattern_key(&std::path::absolute(path).ok()?)))
        .collect();
    let owner = |key: &str| key.split('\0').next().unwrap_or_default().to_owned();
    let mut saved = intake.positions(PREFIX);
    saved.retain(|it| {
        own.contains_key(&owner(&it.source)) || !configured.contains(&owner(&it.source))
    });
    // A move that a crash cut short leaves a path in two positions, of which the first counts.
    saved.sort_by_cached_key(|it| {
        (
            !own.contains_key(&owner(&it.source)),
            !it.source.contains('\0'),
        )
    });

    let mut matched = HashMap::new();
    if (saved.last()).is_some_and(|last| !own.contains_key(&owner(&last.source))) {
        for (index, pattern) in patterns.iter().enumerate().rev() {
            matched.extend(pattern.matches().into_iter().map(|path| (path, index)));
        }
    }
    let (mut restored, mut seen) = (Vec::new(), HashSet::new());
    let save = |position| intake.send_blocking(Batch::default(), mode, Some(position));
    for Position { source, bytes } in saved {
        let (pattern, has_path) = (own.get(&owner(&source)).copied(), source.contains('\0'));
        let logs = match decode(&bytes, input, mode) {
            Err(_) if pattern.is_none() => continue,
            logs => logs.with_context(|| {
                format!(
                    "cannot use the saved position in {}",
                    &owner(&source)[PREFIX.len()..]
                )
            })?,
        };
        let (mut taken, mut left) = (BTreeMap::<_, Vec<Log>>::new(), Vec::new());
        for mut log in logs {
            let path = log.trail.path().to_owned();
            match pattern.or_else(|| matched.get(&path).copied()) {
                Some(pattern) => {
                    log.pattern = pattern;
                    taken.entry(path).or_default().push(log);
                }
                None => left.push(log),
            }
        }
        let is_in_place = pattern.is_some() && has_path;
        let is_moved = !is_in_place && !taken.is_empty();
        for (path, logs) in taken {
            if seen.insert(path.clone()) || is_in_place {
                if is_moved {
                    save(position(&patterns[logs[0].pattern], &path, &logs)?)?;
                }
                restored.extend(logs);
            }
        }
        if is_moved {
            let bytes = encode(&left)?;
            save(Position { source, bytes })?;
        }
    }
    restored.sort_by_cached_key(|log| {
        let path = log.trail.path();
        (log.pattern, natural_key(path), path.to_owned())
    });
    Ok(restored)
}

fn encode(logs: &[Log]) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for log in logs.iter().filter(|log| !log.encoded.is_empty()) {
        bytes.extend(bytes.is_empty().then_some(VERSION));
        bytes.extend(u32::try_from(log.encoded.len())?.to_le_bytes());
        bytes.extend(&log.encoded);
    }
    Ok(bytes)
}

fn decode(saved: &[u8], input: &Options, mode: Mode) -> Result<Vec<Log>> {
    let (&version, mut rest) = saved.split_first().context("it is empty")?;
    ensure!(
        version == VERSION,
        "it has version {version}, and this stepwatch reads {VERSION}"
    );
    let mut logs = Vec::new();
    while let Some((length, more)) = rest.split_first_chunk() {
        let split = more.split_at_checked(u32::from_le_bytes(*length) as usize);
        let (encoded, more) = split.context("it is cut short")?;
        logs.push(Log::decode(encoded, input, mode)?);
        rest = more;
    }
    Ok(logs)
}
