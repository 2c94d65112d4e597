//! The notes and the destinations of readings, for a process that sends them on to a cluster.

use std::sync::Arc;
use std::time::Instant;

use xxhash_rust::xxh3::xxh3_64;

use super::{Kin, Note};
use crate::engine::round::Round;
use crate::engine::succession::lineage;
use crate::engine::{Handle, Rules};
use crate::types::sample::Sample;

/// Milliseconds between two looks for idle series.
const SWEEP_EVERY: u64 = 60_000;

/// Stable hashes that say where a reading is needed.
#[derive(Clone, Copy, Default)]
pub struct Route {
    /// Shared by a series and those that replace it.
    pub lineage: Option<u64>,
    /// Shared by the members of its sets.
    pub group: Option<u64>,
    pub peers: Option<u64>,
}

/// Knows the series that enter through this process. It keeps nothing across a restart, since two
/// readings of each series tell it all.
pub struct Census {
    handle: Handle,
    rules: Rules,
    kin: Kin,
    /// By the ids of `kin`.
    lineages: Vec<Option<u64>>,
    /// It knows this many times `max_series` at most.
    tables: usize,
    limit: usize,
    began: Instant,
    now: u64,
    swept: u64,
}

impl Census {
    /// For a cluster that has so many `tables`, under the configuration that `handle` has.
    pub fn new(handle: &Handle, tables: usize) -> Self {
        let rules = handle.configuration().0;
        Self {
            handle: handle.clone(),
            kin: Kin::new(rules.clone(), 1),
            rules,
            lineages: Vec::new(),
            tables,
            limit: 0,
            began: Instant::now(),
            now: 0,
            swept: 0,
        }
    }

    /// Follows the configuration and the clock. Call it before each run of samples.
    pub fn refresh(&mut self) {
        let (rules, settings) = self.handle.configuration();
        if !rules.is(&self.rules) {
            self.kin.reload(&rules);
            self.rules = rules;
        }
        self.limit = self.tables * settings.max_series.get() as usize;
        self.now = self.began.elapsed().as_millis() as u64;
        if self.now >= self.swept + SWEEP_EVERY {
            self.swept = self.now;
            let horizon = (self.now).saturating_sub(settings.forget_after.as_millis() as u64);
            self.kin.sweep(horizon, &mut Round::new(1));
        }
    }

    /// Beyond the limit, at which the tables are full too, a series is taken to be alone.
    pub fn note(&mut self, sample: Sample, source: &Option<Arc<str>>) -> (Note, Route) {
        let id = match self.kin.find(sample.series) {
            Some(id) => id,
            None if self.kin.len() >= self.limit => {
                let lineage = lineage(sample.series);
                return (
                    Note::default(),
                    Route {
                        lineage,
                        ..Route::default()
                    },
                );
            }
            None => {
                let id = self.kin.admit(sample.series, source, 0);
                self.lineages
                    .resize(self.lineages.len().max(id as usize + 1), None);
                self.lineages[id as usize] = lineage(sample.series);
                id
            }
        };
        self.kin.see(id, Some(self.now));
        let note = self.kin.note(id, sample.value, sample.metric_type);
        let (group, peers) = self.kin.addresses(id, sample.metric_type);
        let [group, peers] = [group, peers].map(|name| name.map(|it| xxh3_64(it.as_bytes())));
        let lineage = self.lineages[id as usize];
        (
            note,
            Route {
                lineage,
                group,
                peers,
            },
        )
    }
}
