//! Markers: what was done and when, and which of them an incident names.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::info::InfoSeries;
use super::{Incidents, Objection, group};
use crate::types::directive::Marker;
use crate::types::event::Event;
use crate::types::sample::SeriesKey;

/// How many markers are kept. The one that was recorded first makes way.
const MOST: usize = 2000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Markers {
    /// In the order in which they were recorded.
    all: VecDeque<Marker>,
    info: InfoSeries,
}

impl Markers {
    pub fn add(&mut self, marker: Marker) {
        if self.all.len() >= MOST {
            self.all.pop_front();
        }
        self.all.push_back(marker);
    }

    pub fn check_removal(&self, id: &str) -> Result<(), Objection> {
        match self.all.iter().any(|marker| marker.id == id) {
            true => Ok(()),
            false => Err(Objection::Unknown(format!("no marker has the id {id:?}"))),
        }
    }

    pub fn remove(&mut self, id: &str) {
        self.all.retain(|marker| marker.id != id);
    }

    /// Takes any event of a series, and adds a marker if it shows new labels on an info series.
    pub fn observe(&mut self, event: &Event, group: &str) {
        if let Some(marker) = self.info.observe(event, group) {
            self.add(marker);
        }
    }
}

impl Incidents {
    /// The markers that `keep` accepts, oldest first.
    pub fn markers(&self, keep: impl Fn(&Marker) -> bool) -> Vec<Marker> {
        let all = &self.0.lock().tracker.markers.all;
        let mut kept = Vec::from_iter(all.iter().filter(|marker| keep(marker)).cloned());
        kept.sort_by_key(|marker| marker.time);
        kept
    }

    /// The name of the group of a series from this source.
    pub fn group_of(&self, key: &SeriesKey, source: Option<&str>) -> String {
        group::of_series(key, source, &self.0.lock().settings)
    }
}
