//! One path followed through time: the file that has the name now, and those that had it before.
//!
//! A trail reads one file at a time. When that file is renamed, it is read to its end under its
//! new name. When it is truncated or deleted, the rest is looked for in a copy, compressed or not.
//! Then come any parts rotated since, oldest first, and last the file that now has the name.
//! Resuming from a saved trail takes the same steps.

use std::collections::HashSet;
use std::ffi::OsString;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::cursor::{self, Cursor, Identity, Reader, Stamp, Step};
use super::listing::Listings;
use super::rotation::Entry;

/// How long a rotated part that cannot be read holds back the files after it.
const PATIENCE: Duration = Duration::from_secs(60);

/// How much older, in seconds, a copy may be than the last line that was read from its original.
const COPY_SLACK: i64 = 5;

/// What a trail needs to know of the files of its source. Clones share what is large.
#[derive(Clone, Default)]
pub struct Known {
    /// Files that some trail is reading or has read.
    pub claimed: HashSet<Identity>,
    /// Files that the source's paths and globs name.
    pub matched: Arc<HashSet<Identity>>,
    pub listings: Arc<Mutex<Listings>>,
}

/// The file that a trail is to read next.
pub struct Next {
    entry: Entry,
    cursor: Cursor,
    reader: Reader,
}

/// Part of the saved position.
#[derive(Serialize, Deserialize)]
pub struct Trail {
    path: OsString,
    /// The name under which the cursor's file was last seen.
    location: OsString,
    /// `None` until the first text appears.
    cursor: Option<Cursor>,
    /// The cursor's file is nowhere to be found.
    lost: bool,
    /// The cursor is in a copy of a file that was truncated.
    copied: bool,
    /// When the trail began. Parts rotated before that are read only if a glob names them.
    began: (i64, i64),
    #[serde(skip)]
    reader: Option<Reader>,
    /// The last read found the end, so the cursor's stamp tells whether there is more.
    #[serde(skip)]
    at_end: bool,
    #[serde(skip)]
    blocked_since: Option<Instant>,
}

impl Trail {
    pub fn new(path: &Path) -> Self {
        let now = jiff::Timestamp::now();
        Self {
            path: path.into(),
            location: path.into(),
            cursor: None,
            lost: false,
            copied: false,
            began: (now.as_second(), now.subsec_nanosecond().into()),
            reader: None,
            at_end: false,
            blocked_since: None,
        }
    }

    pub fn path(&self) -> &Path {
        self.path.as_ref()
    }

    pub fn location(&self) -> &Path {
        self.location.as_ref()
    }

    /// Notes that the cursor's file was seen under another name.
    pub fn moved_to(&mut self, location: &Path) {
        self.location = location.into();
    }

    /// The cursor, if its file still exists.
    pub fn cursor(&self) -> Option<&Cursor> {
        self.cursor.as_ref().filter(|_| !self.lost)
    }

    /// Whether the last read found nothing more to read.
    pub fn is_at_end(&self) -> bool {
        self.at_end || self.cursor().is_none()
    }

    /// Whether any text has appeared yet.
    pub fn has_begun(&self) -> bool {
        self.cursor.is_some()
    }

    pub fn is_in_copy(&self) -> bool {
        self.copied
    }

    /// How many bytes of the file on disk have been read.
    pub fn progress(&self) -> u64 {
        match (&self.reader, &self.cursor) {
            (Some(reader), Some(cursor)) => reader.progress(cursor.offset),
            _ => 0,
        }
    }

    /// Gives back the file descriptor. The file is found again when it changes.
    pub fn close(&mut self) {
        self.reader = None;
    }

    /// Reads the next bytes of the present file; none at its end.
    pub fn read(&mut self, buffer: &mut [u8], known: &mut Known) -> io::Result<usize> {
        if self.at_end && !self.has_changed()? {
            return Ok(0);
        }
        self.at_end = false;
        while !self.lost
            && let Some(cursor) = &mut self.cursor
        {
            let Some(reader) = &mut self.reader else {
                self.relocate(known)?;
                continue;
            };
            match cursor.read(reader, buffer)? {
                Step::Bytes(length) => return Ok(length),
                Step::End => {
                    self.at_end = true;
                    break;
                }
                Step::Rewritten => self.reader = None,
            }
        }
        Ok(0)
    }

    fn has_changed(&self) -> io::Result<bool> {
        let Some(cursor) = self.cursor() else {
            return Ok(false);
        };
        let stamp = match &self.reader {
            Some(reader) => Some(Stamp::of(&reader.metadata()?)),
            None => Entry::at(self.location())?
                .filter(|entry| entry.identity == cursor.identity)
                .map(|entry| entry.stamp),
        };
        Ok(stamp != Some(cursor.stamp))
    }

    /// Opens the file that has what the cursor has read: the same file, or else a copy.
    fn relocate(&mut self, known: &mut Known) -> io::Result<()> {
        let Some(cursor) = self.cursor.clone() else {
            return Ok(());
        };
        let same = match Entry::at(self.location())? {
            Some(entry) if entry.identity == cursor.identity => Some(entry),
            _ => known.listings.lock().find(self.path(), cursor.identity)?,
        };
        if let Some(entry) = &same
            && let Some(mut reader) = self.open(entry)?
            && cursor.fits(&mut reader)?
        {
            self.adopt(entry, cursor, reader, known);
            return Ok(());
        }

        let mut copies = known.listings.lock().parts(self.path())?;
        copies.retain(|part| {
            part.stamp.modified.0 >= cursor.stamp.modified.0 - COPY_SLACK
                && !known.claimed.contains(&part.identity)
        });
        // Where readings repeat, an earlier part may look the same, so those come last.
        let earlier = copies.partition_point(|part| part.stamp.modified < cursor.stamp.modified);
        copies.rotate_left(earlier);
        let mut found = None;
        for part in copies {
            let Some(mut reader) = self.open(&part)? else {
                continue;
            };
            if cursor.fits(&mut reader)? {
                found = Some((part, cursor.clone(), reader));
                break;
            }
            if found.is_none()
                && let Some(end) = cursor.end_of_short_copy(&mut reader)?
            {
                found = Some((part, end, reader));
            }
        }
        known.claimed.remove(&cursor.identity);
        match found {
            Some((part, cursor, reader)) => {
                self.copied |= same.is_some();
                self.adopt(&part, cursor, reader, known);
            }
            None => (self.lost, self.copied) = (true, false),
        }
        Ok(())
    }

    fn adopt(&mut self, entry: &Entry, mut cursor: Cursor, reader: Reader, known: &mut Known) {
        known.claimed.insert(entry.identity);
        cursor.identity = entry.identity;
        self.moved_to(&entry.path);
        (self.cursor, self.reader) = (Some(cursor), Some(reader));
        (self.lost, self.at_end, self.blocked_since) = (false, false, None);
    }

    /// Opens a listed file. Gives `None` for a rotated part that has been unreadable for too long.
    fn open(&mut self, entry: &Entry) -> io::Result<Option<Reader>> {
        let error = match Reader::open(&entry.path) {
            Ok(reader) if Identity::of(&reader.metadata()?) == entry.identity => {
                return Ok(Some(reader));
            }
            Ok(_) => return Err(io::ErrorKind::NotFound.into()),
            Err(error) if entry.path == self.path() => return Err(error),
            Err(error) => error,
        };
        let part = entry.path.display();
        if self
            .blocked_since
            .get_or_insert_with(Instant::now)
            .elapsed()
            < PATIENCE
        {
            return Err(io::Error::new(error.kind(), format!("{part}: {error}")));
        }
        tracing::error!("gave up on {part}, and the lines left in it: {error}");
        Ok(None)
    }

    /// At the end of the present file, the next one that has text. Unless `thorough`, it looks no
    /// further while the path itself has nothing new.
    pub fn next(&mut self, known: &mut Known, thorough: bool) -> io::Result<Option<Next>> {
        let live = Entry::at(self.path())?;
        let present = self.cursor().map(|cursor| cursor.identity);
        if present.is_some() && present == live.as_ref().map(|live| live.identity) {
            return Ok(None);
        }
        // Its first bytes are taken before the parts are listed, so that a rotation in between
        // shows in one or the other.
        let mut live = match live.filter(|live| !known.claimed.contains(&live.identity)) {
            Some(entry) => self.begin(entry)?,
            None => None,
        };
        if live.is_none() && !thorough {
            return Ok(None);
        }

        for part in self.later_parts(known)? {
            let Some(mut next) = self.begin(part)? else {
                continue;
            };
            if let Some(live) = &mut live
                && (next.entry.identity == live.entry.identity
                    || next.entry.stamp.modified > self.began
                        && next.entry.stamp.age() < PATIENCE.as_secs() as i64
                        && cursor::is_copy(&mut next.reader, &mut live.reader)?)
            {
                // A rotation is under way, and this part's lines are also in the live file.
                break;
            }
            if !self.has_read(&mut next)? {
                return Ok(Some(next));
            }
        }

        // A file that was replaced by a longer version of itself, as by rsync, goes on.
        if let Some(mut next) = live.take() {
            if self.is_deleted()?
                && self.has_read(&mut next)?
                && let Some(cursor) = self.cursor.take()
            {
                known.claimed.remove(&cursor.identity);
                self.adopt(&next.entry, cursor, next.reader, known);
            } else {
                live = Some(next);
            }
        }
        Ok(live)
    }

    /// The rotated parts that come after the present file.
    fn later_parts(&self, known: &mut Known) -> io::Result<Vec<Entry>> {
        let mut parts = known.listings.lock().parts(self.path())?;
        if let Some(cursor) = &self.cursor {
            let own = parts
                .iter()
                .position(|part| part.identity == cursor.identity);
            let older = || parts.partition_point(|p| p.stamp.modified <= cursor.stamp.modified);
            let first = own.map_or_else(older, |own| own + 1);
            parts.drain(..first);
        }
        parts.retain(|part| {
            !known.claimed.contains(&part.identity)
                && (part.stamp.modified > self.began || known.matched.contains(&part.identity))
        });
        Ok(parts)
    }

    fn begin(&mut self, entry: Entry) -> io::Result<Option<Next>> {
        let Some(mut reader) = self.open(&entry)? else {
            return Ok(None);
        };
        Ok(Cursor::begin(&mut reader)?.map(|cursor| Next {
            entry,
            cursor,
            reader,
        }))
    }

    /// Whether `next` begins with what was read of the present file, beyond coincidence.
    fn has_read(&self, next: &mut Next) -> io::Result<bool> {
        match &self.cursor {
            Some(cursor) if cursor.is_distinctive() => cursor.fits(&mut next.reader),
            _ => Ok(false),
        }
    }

    /// Whether the present file has no name any more.
    fn is_deleted(&self) -> io::Result<bool> {
        match &self.reader {
            Some(reader) => Ok(reader.metadata()?.nlink() == 0),
            None => Ok(self.lost),
        }
    }

    /// Moves on to `next`. Gives the trail as it was, to take any late lines of the old file.
    pub fn advance(&mut self, next: Next, known: &mut Known) -> Option<Self> {
        let behind = self.cursor().cloned().map(|cursor| Self {
            location: self.location.clone(),
            cursor: Some(cursor),
            reader: self.reader.take(),
            at_end: self.at_end,
            ..Self::new(self.path.as_ref())
        });
        self.copied &= next.entry.path != self.path();
        self.adopt(&next.entry, next.cursor, next.reader, known);
        behind
    }
}
