//! Markers: what was done and when, and which of them an incident names.

use std::collections::VecDeque;

use jiff::SignedDuration;
use serde::{Deserialize, Serialize};

use super::info::InfoSeries;
use super::record::Record;
use super::{Incidents, Objection, group};
use crate::types::directive::Marker;
use crate::types::sample::SeriesKey;

/// How many markers are kept. The one that was recorded first makes way.
const MOST: usize = 2000;

/// An incident names this many, the latest.
const MOST_NAMED: usize = 3;

/// It names those from this long before it began. Both this and the next are judgements.
const BEFORE: SignedDuration = SignedDuration::from_hours(1);

/// A deploy is often marked when it is over, so a marker may be this much later than the onset, if
/// it is there when the incident opens. What is done after that is a response, and no cause.
const AFTER: SignedDuration = SignedDuration::from_mins(2);

/// An onset is uncertain by this many readings, which for a slow series is more than either.
const READINGS: f64 = 3.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Markers {
    /// In the order in which they were recorded.
    all: VecDeque<Marker>,
    pub info: InfoSeries,
}

impl Markers {
    /// Keeps a marker, and gives it to those of the `open` incidents that it came before.
    pub fn add<'a>(&mut self, marker: Marker, open: impl Iterator<Item = &'a mut Record>) {
        for record in open {
            if record.groups.iter().any(|group| marker.concerns(group)) {
                name(record, &marker, false);
            }
        }
        if self.all.len() >= MOST {
            self.all.pop_front();
        }
        self.all.push_back(marker);
    }

    /// Gives an incident the markers of a group that has just joined it.
    pub fn offer(&self, record: &mut Record, group: &str) {
        let is_new = record.parts.is_empty();
        for marker in self.all.iter().filter(|marker| marker.concerns(group)) {
            name(record, marker, is_new);
        }
    }

    pub fn check_removal(&self, id: &str) -> Result<(), Objection> {
        match self.all.iter().any(|marker| marker.id == id) {
            true => Ok(()),
            false => Err(Objection::Unknown(format!("no marker has the id {id:?}"))),
        }
    }

    pub fn remove<'a>(&mut self, id: &str, records: impl Iterator<Item = &'a mut Record>) {
        self.all.retain(|marker| marker.id != id);
        records.for_each(|record| record.markers.retain(|marker| marker.id != id));
    }
}

/// Adds a marker to those of an incident, if it came just before.
fn name(record: &mut Record, marker: &Marker, is_new: bool) {
    let Some(began) = record.began.time else {
        return;
    };
    let blur = READINGS * record.began.interval.unwrap_or(0.0);
    let earliest = -BEFORE.as_secs_f64().max(blur);
    let latest = if is_new {
        AFTER.as_secs_f64().max(blur)
    } else {
        0.0
    };
    let named = &mut record.markers;
    if (earliest..=latest).contains(&marker.time.duration_since(began).as_secs_f64())
        && !named.contains(marker)
    {
        named.push(marker.clone());
        named.sort_by_key(|marker| marker.time);
        named.drain(..named.len().saturating_sub(MOST_NAMED));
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
