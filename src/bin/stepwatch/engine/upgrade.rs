//! Keeps an upgrade that follows a crash from reporting changes a second time.
//!
//! After a crash, files are read again from the checkpoint, and the journal drops the events that it
//! already has by their ids. Another detector notices the same changes at other readings, which
//! gives them other ids. So those changes are recognised by their place instead.

use std::sync::Arc;

use foldhash::HashMap;

use crate::types::event::{Change, Event};
use crate::types::sample::SeriesKey;

/// The changes that an older release reported after its last checkpoint.
#[derive(Default)]
pub(super) struct Reported(HashMap<SeriesKey, Vec<Change>>);

impl Reported {
    pub fn new(events: &[Arc<Event>]) -> Self {
        let mut changes = HashMap::<_, Vec<_>>::default();
        for event in events {
            if let Some(change) = event.change {
                changes.entry(event.key()).or_default().push(change);
            }
        }
        Self(changes)
    }

    /// Whether `event` is one of those changes: of the same kind and direction, with each having
    /// begun by the time that the other was noticed. Each is recognised once.
    pub fn take(&mut self, event: &Event) -> bool {
        let Some(new) = event.change.filter(|_| !self.0.is_empty()) else {
            return false;
        };
        let Some(changes) = self.0.get_mut(&event.key()) else {
            return false;
        };
        let is_same = |old: &mut Change| {
            (old.kind, old.direction) == (new.kind, new.direction)
                && old.index_low <= new.detected_index
                && new.index_low <= old.detected_index
        };
        changes.extract_if(.., is_same).next().is_some()
    }
}
