//! Keeping the incidents in step with the journal across restarts.
//!
//! `incidents.json` is a snapshot as of an event that is safely on disk. A start folds the events
//! after it again, and the journal drops the `incident` events that it already has. The snapshot before
//! it is kept too, since the journal may have rotated past a mute or the start of an incident.

use std::fs;
use std::io;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use foldhash::HashSet;

use super::Journal;
use crate::incident::{Incidents, Snapshot, Unreadable, closing_id};
use crate::state::{Folder, Part, private_file};
use crate::types::event::Event;

const FILE: &str = "incidents.json";
const PREVIOUS: &str = "incidents.json.previous";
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
        for name in [FILE, PREVIOUS] {
            let path = folder.path().join(name);
            let shown = path.display();
            let bytes = match fs::read(&path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => continue,
                read => read.with_context(|| format!("cannot read {shown}"))?,
            };
            match incidents.restore(&bytes) {
                Ok(()) => {}
                Err(error @ Unreadable::Newer(_)) => bail!("cannot resume from {shown}: {error}"),
                Err(error) => {
                    tracing::warn!("{shown}: {error}; rebuilding it from the journal");
                    // It must not take the place of the good one at the next save.
                    let _ = fs::remove_file(&path);
                    continue;
                }
            }
            self.warn_of_gap(incidents.seq());
            let mut caused = Vec::new();
            self.each_after(incidents.seq(), |event| {
                caused.extend(incidents.fold(event))
            });
            self.skip_past(incidents.seq());
            self.append(caused);
            return Ok(());
        }
        self.warn_of_gap(0);
        // Changes from before there were incidents must not raise any now.
        let mut told = HashSet::default();
        self.each_after(0, |event| {
            incidents.fold(event);
            told.extend(event.incident.as_ref().map(|told| told.incident.clone()));
        });
        incidents.retain(|id| told.contains(id));
        Ok(())
    }

    /// Says so if the journal no longer has all the events after `seq`.
    fn warn_of_gap(&self, seq: u64) {
        if let Some(first) = self.after(0, 1).first().filter(|first| first.seq > seq + 1) {
            tracing::warn!(
                "no snapshot of the incidents reaches the journal's first event, {}: earlier \
                 mutes and marks may be lost, and faults that go on are told again",
                first.seq
            );
        }
    }

    /// What the events are folded into, once [`fold_into`](Self::fold_into) has said.
    pub fn incidents(&self) -> Option<&Incidents> {
        self.0.incidents.get()
    }

    /// The last event that closed the incident with this id, if it is still held.
    pub fn closing(&self, incident: &str) -> Option<Arc<Event>> {
        let closings = (1..).map(|nth| self.find(&closing_id(incident, nth)));
        closings.map_while(|closing| closing).last()
    }

    /// Every event still held whose `seq` is above `seq`, oldest first, read a page at a time.
    pub fn since(&self, mut seq: u64) -> impl Iterator<Item = Arc<Event>> {
        let pages = std::iter::from_fn(move || {
            let page = self.after(seq, PAGE);
            seq = page.last()?.seq;
            Some(page)
        });
        pages.flatten()
    }

    fn each_after(&self, seq: u64, mut visit: impl FnMut(&Event)) {
        self.since(seq).for_each(|event| visit(&event));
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
        if let Some(snapshot) = snapshot {
            let outcome = write(folder, &snapshot);
            folder.report(Part::Incidents, &outcome);
            // The events are safe, and can be folded again from the older snapshot.
            *saved = outcome.ok().map(|()| snapshot.seq());
        }
        Ok(())
    }
}

fn write(folder: &Folder, snapshot: &Snapshot) -> io::Result<()> {
    let unfinished = folder.path().join(UNFINISHED);
    let created = (private_file().write(true).create(true).truncate(true)).open(&unfinished);
    let written = created.and_then(|file| {
        snapshot.write(&file)?;
        file.sync_all()
    });
    written.inspect_err(|_| drop(fs::remove_file(&unfinished)))?;
    let path = folder.path().join(FILE);
    match fs::rename(&path, folder.path().join(PREVIOUS)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => fs::rename(unfinished, path)?,
    }
    folder.sync()
}
