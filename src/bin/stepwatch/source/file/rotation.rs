//! The names that rotation gives to the older parts of a log.
//!
//! `app.log` becomes `app.log.1`, `app.log-20260131`, `app.1.log` or `app-2026-01-31.log`, with
//! or without `.gz`.

use std::ffi::OsStr;
use std::fs;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::cursor::{Identity, Stamp};

/// A regular file as a listing found it.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub path: PathBuf,
    pub identity: Identity,
    pub stamp: Stamp,
}

impl Entry {
    /// The regular file at `path`, if there is one.
    pub fn at(path: &Path) -> io::Result<Option<Self>> {
        match fs::metadata(path) {
            Ok(metadata) => Ok(metadata.is_file().then(|| Self {
                path: path.to_owned(),
                identity: Identity::of(&metadata),
                stamp: Stamp::of(&metadata),
            })),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// The logs of which `path` may be a rotated part, each with the part's number (0 for a date).
pub fn origins(path: &Path) -> Vec<(PathBuf, u32)> {
    let whole = path.file_name().unwrap_or_default().as_bytes();
    let name = whole.strip_suffix(b".gz").unwrap_or(whole);
    let mut found = Vec::new();
    let mut add = |parts: &[&[u8]], number| {
        let origin = path.with_file_name(OsStr::from_bytes(&parts.concat()));
        found.push((origin, number));
    };
    let extension = name.iter().rposition(|&byte| byte == b'.');
    for end in [Some(name.len()), extension].into_iter().flatten() {
        for start in 1..end {
            if let Some(number) = suffix_number(&name[start..end]) {
                add(&[&name[..start], &name[end..]], number);
            }
        }
    }
    found
}

/// Reads `.N`, or a separator and a date. A short number after `-` or `_` is no rotation:
/// `probe-2.csv` is another sensor than `probe.csv`.
fn suffix_number(suffix: &[u8]) -> Option<u32> {
    let [separator @ (b'.' | b'-' | b'_'), rest @ ..] = suffix else {
        return None;
    };
    let text = str::from_utf8(rest).ok()?;
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    if *separator == b'.' && digits == text.len() && digits <= 4 {
        return text.parse().ok();
    }
    let is_date = digits >= 4
        && text.bytes().filter(u8::is_ascii_digit).count() >= 8
        && text.ends_with(|c: char| c.is_ascii_digit())
        && text
            .chars()
            .all(|c| c.is_ascii_digit() || "-_.:T".contains(c));
    is_date.then_some(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_part_of_app_log(name: &str) -> bool {
        origins(&Path::new("/logs").join(name))
            .iter()
            .any(|(origin, _)| origin == Path::new("/logs/app.log"))
    }

    #[test]
    fn knows_the_names_that_rotation_gives() {
        for name in [
            "app.log.1",
            "app.log.12.gz",
            "app.log-20260131",
            "app.log-20260131-1769817600.gz",
            "app.log.2026-01-31_12",
            "app.1.log",
            "app-2026-01-31.log.gz",
        ] {
            assert!(is_part_of_app_log(name), "{name}");
        }
    }

    #[test]
    fn leaves_other_files_alone() {
        for name in [
            "app.log",
            "app-2.log",
            "app2.log",
            "app.log.old",
            "app.log.",
        ] {
            assert!(!is_part_of_app_log(name), "{name}");
        }
    }
}
