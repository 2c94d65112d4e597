//! A path or glob, and the files that it names at the moment.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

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
            Some(text) if text.contains(['*', '?', '[']) && !written.exists() => {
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

fn is_hidden(path: &Path) -> bool {
    path.file_name()
        .is_some_and(|name| name.as_bytes().starts_with(b"."))
}

/// The path with each run of digits padded to one width, so that numbers sort by value.
fn natural_key(path: &Path) -> Vec<u8> {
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
