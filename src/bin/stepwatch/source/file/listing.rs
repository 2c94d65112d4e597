//! What a folder holds, listed once for all the logs in it.
//!
//! A listing for each log would cost the square of their number. A kept listing is used for a log
//! only while that log and its rotated parts are still as it saw them.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::fs;
use std::io;
use std::os::unix::fs::DirEntryExt;
use std::path::{Path, PathBuf};

use super::cursor::Identity;
use super::rotation::{Entry, origins};

/// The listings of one round of reading, by folder.
#[derive(Default)]
pub struct Listings(HashMap<PathBuf, Listing>);

impl Listings {
    /// The rotated parts of the log at `path`, oldest first.
    pub fn parts(&mut self, path: &Path) -> io::Result<Vec<Entry>> {
        let folder = folder_of(path);
        if let Some(kept) = self.0.get(folder)
            && kept.files.get(path) == Entry::at(path)?.as_ref()
            && let Some(parts) = kept.parts(path)?
        {
            return Ok(parts);
        }
        for _ in 0..10 {
            if let Some(parts) = self.renew(folder)?.parts(path)? {
                return Ok(parts);
            }
        }
        Err(io::Error::other("its rotated files keep changing names"))
    }

    /// The file with this identity in the folder of `path`, under whatever name.
    pub fn find(&mut self, path: &Path, identity: Identity) -> io::Result<Option<Entry>> {
        let folder = folder_of(path);
        if let Some(kept) = self.0.get(folder)
            && kept.files.get(path) == Entry::at(path)?.as_ref()
            && !kept.unsteady.contains(path)
        {
            let Some(name) = kept.names.get(&identity) else {
                return Ok(None);
            };
            if let Some(entry) = Entry::at(name)?.filter(|entry| entry.identity == identity) {
                return Ok(Some(entry));
            }
        }
        let listing = self.renew(folder)?;
        Ok((listing.names.get(&identity)).map(|name| listing.files[name].clone()))
    }

    fn renew(&mut self, folder: &Path) -> io::Result<&Listing> {
        self.0.insert(folder.to_owned(), Listing::of(folder)?);
        Ok(&self.0[folder])
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

#[derive(Default)]
struct Listing {
    files: HashMap<PathBuf, Entry>,
    names: HashMap<Identity, PathBuf>,
    /// For each log, the names of its parts with their numbers.
    parts: HashMap<PathBuf, Vec<(u32, PathBuf)>>,
    /// Logs whose files came, went or were renamed during the listing, which may have missed one.
    unsteady: HashSet<PathBuf>,
}

impl Listing {
    fn of(folder: &Path) -> io::Result<Self> {
        let mut listing = Self::default();
        let before = names_and_inodes(folder)?;
        for (path, _) in &before {
            for (origin, number) in origins(path) {
                let parts = listing.parts.entry(origin).or_default();
                parts.push((number, path.clone()));
            }
            if let Ok(Some(entry)) = Entry::at(path) {
                listing.names.insert(entry.identity, path.clone());
                listing.files.insert(path.clone(), entry);
            }
        }
        for (path, _) in before.symmetric_difference(&names_and_inodes(folder)?) {
            let logs = origins(path).into_iter().map(|(origin, _)| origin);
            listing.unsteady.extend(logs.chain([path.clone()]));
        }
        Ok(listing)
    }

    /// `None` if they may no longer be the ones listed.
    fn parts(&self, path: &Path) -> io::Result<Option<Vec<Entry>>> {
        if self.unsteady.contains(path) {
            return Ok(None);
        }
        let mut parts = Vec::new();
        for (number, name) in self.parts.get(path).into_iter().flatten() {
            let entry = Entry::at(name)?;
            if entry.as_ref().map(|it| it.identity) != self.files.get(name).map(|it| it.identity) {
                return Ok(None);
            }
            // The original stays until its compressed form is complete.
            let unfinished = name.extension() == Some("gz".as_ref())
                && self.files.contains_key(&name.with_extension(""));
            parts.extend(entry.filter(|_| !unfinished).map(|entry| (*number, entry)));
        }
        parts.sort_by_cached_key(|(number, entry)| {
            (entry.stamp.modified, Reverse(*number), entry.path.clone())
        });
        parts.dedup_by(|(_, a), (_, b)| a.path == b.path);
        Ok(Some(parts.into_iter().map(|(_, entry)| entry).collect()))
    }
}

fn names_and_inodes(folder: &Path) -> io::Result<HashSet<(PathBuf, u64)>> {
    use io::ErrorKind::{NotFound, PermissionDenied};
    match fs::read_dir(folder) {
        Ok(entries) => (entries.map(|entry| entry.map(|it| (it.path(), it.ino())))).collect(),
        // A folder may allow its files to be opened and yet not be listed.
        Err(error) if matches!(error.kind(), NotFound | PermissionDenied) => Ok(HashSet::new()),
        Err(error) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_listing_serves_every_log_until_one_of_them_is_rotated() {
        let folder = tempfile::tempdir().unwrap();
        let at = |name: &str| folder.path().join(name);
        for name in ["a.log", "b.log", "b.log.1"] {
            fs::write(at(name), name).unwrap();
        }
        let mut listings = Listings::default();
        let mut parts = |name| -> Vec<_> {
            let parts = listings.parts(&at(name)).unwrap();
            parts.into_iter().map(|entry| entry.path).collect()
        };
        assert!(parts("a.log").is_empty());

        // No rotation makes this file, so only a new listing would show it.
        fs::write(at("b.log.2"), "").unwrap();
        assert_eq!(parts("b.log"), [at("b.log.1")]);

        fs::copy(at("a.log"), at("a.log.1")).unwrap();
        fs::write(at("a.log"), "").unwrap();
        assert_eq!(parts("a.log"), [at("a.log.1")]);
        fs::rename(at("b.log.1"), at("b.log.3")).unwrap();
        assert!(parts("b.log").contains(&at("b.log.3")));
    }
}
