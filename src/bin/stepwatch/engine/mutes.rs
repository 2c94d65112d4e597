//! Keeps each series' list of mutes in step with those of the service.
//!
//! The patterns are tried when a series or a mute is new, so a reading costs no more than a look
//! at the times of the mutes that select its series, and nothing if none does.

use foldhash::HashMap;

use super::Handle;
use super::shard::State;
use crate::incident::Incidents;
use crate::types::sample::SeriesKey;

impl State {
    /// Takes up the mutes that have come or gone.
    pub(super) fn follow_mutes(&mut self) {
        let incidents = self.rules.incidents();
        let Some(mutes) = incidents.and_then(|all| all.mutes_unless(&self.mutes)) else {
            return;
        };
        let older = std::mem::replace(&mut self.mutes, mutes);
        let revise = self.mutes.revision(&older);
        for series in self.slots.iter_mut().flatten() {
            series.set_mutes(revise(
                series.mutes(),
                &series.key,
                series.source.as_deref(),
            ));
        }
        for set in self.sets.iter_mut().flatten() {
            set.revise_mutes(|held, key, source| revise(held, key, source));
        }
    }

    /// Finds the mutes of a series that is new, or has a new source and so perhaps a new group.
    pub(super) fn find_mutes(&mut self, slot: usize) {
        if let Some(series) = &mut self.slots[slot] {
            series.set_mutes(self.mutes.of_series(&series.key, series.source.as_deref()));
        }
    }
}

impl Handle {
    /// How many series each mute selects, by its id. One that selects none is left out.
    pub fn series_by_mute(&self) -> HashMap<String, u64> {
        let mut counts = HashMap::<String, u64>::default();
        for store in self.stores() {
            for state in store.shards.iter().filter_map(|shard| shard.query()) {
                for mute in state
                    .slots
                    .iter()
                    .flatten()
                    .flat_map(|series| series.mutes())
                {
                    match counts.get_mut(&mute.id) {
                        Some(count) => *count += 1,
                        None => drop(counts.insert(mute.id.clone(), 1)),
                    }
                }
            }
        }
        counts
    }

    /// The name of a series' group, if this process holds the series.
    pub fn group_of(&self, key: &SeriesKey, incidents: &Incidents) -> Option<String> {
        self.stores().iter().find_map(|store| {
            let place = store.directory.lock().find(key)?;
            let state = store.shards[place.shard as usize].query()?;
            let series = state.slots.get(place.slot as usize)?.as_ref()?;
            Some(incidents.group_of(key, series.source.as_deref()))
        })
    }
}
