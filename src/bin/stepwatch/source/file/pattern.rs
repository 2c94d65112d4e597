//! A path or glob, and the files that it names at the moment.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

const WILDCARDS: [char; 3] = ['*', '?', '['];

/// One entry of a file source's `paths`.
pub struct Pattern {
    /// As the user wrote it, for messages.
    pub written: PathBuf,
    /// The same from the root, so that a saved position does not depend on the working folder.
    pub absolute: PathBuf,
    glob: Option<String>,
}

impl Pattern {
    /// A name that exists is taken as it stands, even if it has brackets or stars.
    pub fn new(written: &Path) -> Result<Self> {
        if written.as_os_str().is_empty() {
            bail!("a path is empty");
        }
        let absolute = std::path::absolute(written)
            .with_context(|| format!("cannot resolve {}", written.display()))?;
        let glob = match written.to_str() {
            Some(text) if text.contains(WILDCARDS) && !written.exists() => {
                glob::Pattern::new(text).with_context(|| format!("{text} is not a valid glob"))?;
                Some(text.to_owned())
            }
            _ => None,
        };
        Ok(Self {
            written: written.to_owned(),
            absolute,
            glob,
        })
    }

    pub fn is_glob(&self) -> bool {
        self.glob.is_some()
    }

    /// The deepest folder that holds whatever it can match.
    fn folder(&self) -> PathBuf {
        let is_literal = |part: &std::path::Component| {
            !self.is_glob() || !part.as_os_str().to_string_lossy().contains(WILDCARDS)
        };
        let parent = self.absolute.parent().unwrap_or(&self.absolute);
        parent.components().take_while(is_literal).collect()
    }

    /// The absolute paths that match, with `day2` before `day10`. A plain path gives itself,
    /// whether it exists or not.
    pub fn matches(&self) -> Vec<PathBuf> {
        let Some(glob) = &self.glob else {
            return vec![self.absolute.clone()];
        };
        // As in a shell, `*` passes over hidden files, such as those of editors and rsync. The
        // glob crate's own option for that panics on a name that is not UTF-8.
        let wants_hidden = is_hidden(&self.written);
        let mut paths: Vec<_> = glob::glob(glob)
            .into_iter()
            .flatten()
            .filter_map(|path| std::path::absolute(path.ok()?).ok())
            .filter(|path| wants_hidden || !is_hidden(path))
            .collect();
        paths.sort_by_cached_key(|path| natural_key(path));
        paths
    }
}

/// The files that a command's arguments name, each once: a path as it is written, and the matches
/// of a glob in order.
pub fn expand(arguments: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for argument in arguments {
        let pattern = Pattern::new(argument)?;
        if !pattern.is_glob() {
            paths.push(pattern.written);
            continue;
        }
        let before = paths.len();
        let here = std::env::current_dir().unwrap_or_default();
        let files = pattern.matches().into_iter().filter(|path| path.is_file());
        paths.extend(files.map(|path| path.strip_prefix(&here).unwrap_or(&path).to_owned()));
        if paths.len() == before {
            bail!("no file matches {}", argument.display());
        }
    }
    let mut seen = std::collections::HashSet::new();
    paths.retain(|path| seen.insert(std::path::absolute(path).ok()));
    Ok(paths)
}

/// Names a source's files by their paths from the deepest folder that holds all its patterns. So
/// `logs/a.csv` and `logs/*.csv` both give `a.csv`, and `*/data.csv` gives `north/data.csv`.
#[derive(Clone)]
pub struct TableNames {
    root: PathBuf,
}

impl TableNames {
    pub fn new(patterns: &[Pattern]) -> Self {
        let mut folders = patterns.iter().map(Pattern::folder);
        let mut root = folders.next().unwrap_or_default();
        for folder in folders {
            while !folder.starts_with(&root) && root.pop() {}
        }
        Self { root }
    }

    pub fn of(&self, path: &Path) -> Arc<str> {
        let short = path.strip_prefix(&self.root).unwrap_or(path);
        short.to_string_lossy().into()
    }
}

fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_bytes().starts_with(b"."))
}

/// The path with each run of digits padded to one width, so that numbers sort by value.
pub fn natural_key(path: &Path) -> Vec<u8> {
    let mut key = Vec::new();
    let bytes = path.as_os_str().as_bytes();
    for run in bytes.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        if run[0].is_ascii_digit() {
            key.resize(key.len() + 20usize.saturating_sub(run.len()), b'0');
        }
        key.extend(run);
    }
    key
}
