//! How far each named reader of the journal has got.
//!
//! Each cursor is a small file in `cursors/`, overwritten in place with the same number of bytes.
//! That is atomic, needs no free space, and is cheap enough to do after every delivery. A cursor
//! that is damaged or out of date makes its reader repeat events, never skip them.

use std::fs;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use foldhash::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_64;

use crate::state::{Folder, Part, create_private_dir, private_file};

#[derive(Default)]
pub(super) struct Cursors {
    folder: Option<Folder>,
    /// By file name.
    seqs: HashMap<String, u64>,
    unwritten: HashSet<String>,
}

fn directory(folder: &Folder) -> PathBuf {
    folder.path().join("cursors")
}

/// A reader's name may hold anything, so the file gets its harmless part and a hash.
fn file_name(name: &str) -> String {
    let plain: String = name
        .chars()
        .filter(char::is_ascii_alphanumeric)
        .take(40)
        .collect();
    format!("{plain}-{:016x}", xxh3_64(name.as_bytes()))
}

fn encode(seq: u64) -> String {
    format!("{seq:020} {:08x}\n", crc32fast::hash(&seq.to_le_bytes()))
}

fn decode(text: &str) -> Option<u64> {
    let seq = text.split(' ').next()?.parse().ok()?;
    (text == encode(seq)).then_some(seq)
}

impl Cursors {
    pub fn open(folder: &Folder) -> io::Result<Self> {
        let mut cursors = Self {
            folder: Some(folder.clone()),
            ..Self::default()
        };
        if !directory(folder).exists() {
            return Ok(cursors);
        }
        for entry in fs::read_dir(directory(folder))? {
            let entry = entry?;
            let seq = decode(&String::from_utf8_lossy(&fs::read(entry.path())?));
            if seq.is_none() {
                let shown = entry.path().display().to_string();
                tracing::warn!("{shown} is damaged: its sink gets the journal's events again");
            }
            let name = entry.file_name().to_string_lossy().into_owned();
            cursors.seqs.insert(name, seq.unwrap_or(0));
        }
        Ok(cursors)
    }

    pub fn highest(&self) -> u64 {
        self.seqs.values().copied().max().unwrap_or(0)
    }

    pub fn get(&self, name: &str) -> Option<u64> {
        self.seqs.get(&file_name(name)).copied()
    }

    pub fn set(&mut self, name: &str, seq: u64) {
        self.seqs.insert(file_name(name), seq);
        self.unwritten.insert(file_name(name));
        self.flush();
    }

    /// Writes the cursors that have moved since they were last written.
    pub fn flush(&mut self) {
        let Some(folder) = self.folder.as_ref().filter(|_| !self.unwritten.is_empty()) else {
            return;
        };
        let write = |name: &String| {
            let (path, text) = (directory(folder).join(name), encode(self.seqs[name]));
            create_private_dir(&directory(folder))?;
            let file = private_file()
                .write(true)
                .create(true)
                .truncate(false)
                .open(path)?;
            file.write_all_at(text.as_bytes(), 0)?;
            file.set_len(text.len() as u64)
        };
        let outcome = self.unwritten.iter().try_for_each(write);
        folder.report(Part::Cursor, &outcome);
        if outcome.is_ok() {
            self.unwritten.clear();
        }
    }
}
