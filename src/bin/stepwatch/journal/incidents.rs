//! Keeping the incidents in step with the journal across restarts.
//!
//! `incidents.json` is a snapshot as of an event that is safely on disk. A start folds the events
//! after it again, and the journal drops the `incident` events that it already has.

use std::fs;
use std::io::{self, Write};
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use foldhash::HashSet;

use super::Journal;
use crate::incident::{Incidents, Unreadable};
use crate::state::{Folder, Part, private_file};
use crate::types::event::Event;

const FILE: &str = "incidents.json";
const UNFINISHED: &str = "incidents.json.new";

/// How many events are read from the journal at a time.
const PAGE: usize = 1000;

impl Journal {
    /// Brings `incidents` up to date. From then on, each event that is appended is screened by
    /// them, and is followed by the `incident` events that it causes.
    pub fn fold_into(&self, incidents: &Incidents) -> Result<()> {
        if let Some(folder) = &self.0.folder {
            self.recover(folder, incidents)?;
        }
        self.0.incidents.get_or_init(|| incidents.clone());
        // Without a first snapshot, a crash could not be told from an upgrade. A failure shows in
        // the folder's health, and the next checkpoint tries again.
        let _ = self.sync();
        Ok(())
    }

    fn recover(&self, folder: &Folder, incidents: &Incidents) -> Result<()> {
        let path = folder.path().join(FILE);
        let shown = path.display();
        let restored = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            read => Some(incidents.restore(&read.with_context(|| format!("cannot read {shown}"))?)),
        };
        match restored {
            Some(Ok(())) => {
                let mut caused = Vec::new();
                self.each_after(incidents.seq(), |event| {
                    caused.extend(incidents.fold(event))
                });
                self.skip_past(incidents.seq());
                self.append(caused);
                return Ok(());
            }
            Some(Err(error @ Unreadable::Newer(_))) => bail!("cannot resume from {shown}: {error}"),
            Some(Err(error)) => tracing::warn!("{shown}: {error}; rebuilding it from the journal"),
            None => {}
        }
        // Changes from before there were incidents must not raise any now.
        let mut told = HashSet::default();
        self.each_after(0, |event| {
            incidents.fold(event);
            told.extend(event.incident.as_ref().map(|told| told.incident.clone()));
        });
        incidents.retain(|id| told.contains(id));
        Ok(())
    }

    fn each_after(&self, mut seq: u64, mut visit: impl FnMut(&Event)) {
        loop {
            let page = self.after(seq, PAGE);
            let Some(last) = page.last() else { return };
            seq = last.seq;
            page.iter().map(Arc::as_ref).for_each(&mut visit);
        }
    }

    /// Saves the incidents, if they have changed, once `sync_events` has put their events on disk.
    pub(super) fn save_incidents(
        &self,
        folder: &Folder,
        sync_events: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<()> {
        let mut saved = self.0.incidents_saved.lock();
        let changed = (self.0.incidents.get()).filter(|now| *saved != Some(now.seq()));
        let snapshot = changed.map(Incidents::snapshot);
        sync_events()?;
        if let Some((seq, bytes)) = snapshot {
            let outcome = write(folder, &bytes);
            folder.report(Part::Incidents, &outcome);
            // The events are safe, and can be folded again from the older snapshot.
            *saved = outcome.ok().map(|()| seq);
        }
        Ok(())
    }
}

fn write(folder: &Folder, bytes: &[u8]) -> io::Result<()> {
    let unfinished = folder.path().join(UNFINISHED);
    let created = (private_file().write(true).create(true).truncate(true)).open(&unfinished);
    let written = created.and_then(|mut file| {
        file.write_all(bytes)?;
        file.sync_all()
    });
    written.inspect_err(|_| drop(fs::remove_file(&unfinished)))?;
    fs::rename(unfinished, folder.path().join(FILE))?;
    folder.sync()
}
