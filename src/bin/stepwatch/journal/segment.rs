//! One file of the journal, with an index of its lines.
//!
//! The file holds only whole lines: one that a crash or a full disk cut short is taken back.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;

use super::hash_id;
use crate::types::event::Event;

/// Where one event is stored.
#[derive(Clone, Copy)]
pub(super) struct Line {
    pub seq: u64,
    pub id: u64,
    offset: u64,
    length: usize,
}

pub(super) struct Segment {
    pub file: Arc<File>,
    pub size: u64,
    /// In rising order of `seq`.
    pub lines: Vec<Line>,
}

impl Segment {
    /// Opens or creates the file, and indexes its events above `last_seq`.
    pub fn open(path: &Path, mut last_seq: u64) -> io::Result<Self> {
        #[derive(Deserialize)]
        struct Head {
            id: String,
            seq: u64,
        }

        let file = crate::state::private_file()
            .read(true)
            .append(true)
            .create(true)
            .open(path)?;
        if !file.metadata()?.is_file() {
            return Err(io::Error::other(format!(
                "{} is not a regular file",
                path.display()
            )));
        }
        let (mut reader, mut text) = (BufReader::with_capacity(1 << 16, &file), Vec::new());
        let (mut lines, mut offset, mut unreadable) = (Vec::new(), 0, 0);
        while reader.read_until(b'\n', &mut text)? > 0 && text.ends_with(b"\n") {
            match serde_json::from_slice(&text) {
                Ok(Head { id, seq }) if seq > last_seq => {
                    lines.push(Line {
                        seq,
                        id: hash_id(&id),
                        offset,
                        length: text.len(),
                    });
                    last_seq = seq;
                }
                _ => unreadable += 1,
            }
            offset += text.len() as u64;
            text.clear();
        }
        if unreadable > 0 {
            tracing::warn!("{}: ignoring {unreadable} damaged lines", path.display());
        }
        if !text.is_empty() {
            tracing::warn!("{}: removing an unfinished last line", path.display());
            file.set_len(offset)?;
        }
        Ok(Self {
            file: Arc::new(file),
            size: offset,
            lines,
        })
    }

    /// Whether `path` is still this file as it was last written.
    pub fn is_at(&self, path: &Path) -> bool {
        let identity = |m: std::fs::Metadata| (m.dev(), m.ino(), m.len());
        match (
            self.file.metadata().map(identity),
            path.metadata().map(identity),
        ) {
            (Ok(open), Ok(named)) => open == named && open.2 == self.size,
            _ => false,
        }
    }

    /// Writes all of `events` or none.
    pub fn append<'a>(&mut self, events: impl Iterator<Item = &'a Arc<Event>>) -> io::Result<()> {
        let (mut text, mut lines) = (Vec::new(), Vec::new());
        for event in events {
            let start = text.len();
            serde_json::to_writer(&mut text, event)?;
            text.push(b'\n');
            let (offset, length) = (self.size + start as u64, text.len() - start);
            lines.push(Line {
                seq: event.seq,
                id: hash_id(&event.id),
                offset,
                length,
            });
        }
        if let Err(error) = (&*self.file).write_all(&text) {
            // If even this fails, the size is off, and the file is opened afresh before next use.
            let _ = self.file.set_len(self.size);
            return Err(error);
        }
        self.size += text.len() as u64;
        self.lines.append(&mut lines);
        Ok(())
    }
}

/// Stored events that were picked under the journal's lock, to be read outside it.
#[derive(Default)]
pub(super) struct Selection(pub Vec<(Arc<File>, Line)>);

impl Selection {
    /// Reads them, leaving out with a warning any that were damaged since they were indexed.
    pub fn read(self) -> Vec<Arc<Event>> {
        let read = |(file, line): &(Arc<File>, Line)| {
            let mut text = vec![0; line.length];
            file.read_exact_at(&mut text, line.offset).ok()?;
            let event: Event = serde_json::from_slice(&text).ok()?;
            (event.seq == line.seq).then(|| Arc::new(event))
        };
        let events: Vec<_> = self.0.iter().filter_map(read).collect();
        if events.len() < self.0.len() {
            let lost = self.0.len() - events.len();
            tracing::warn!("{lost} events cannot be read back from the journal's files");
        }
        events
    }
}
