//! Tells a series' own samples from the copies that a server fills steps with.
//!
//! Prometheus answers a step with the last sample of the five minutes before it. VictoriaMetrics
//! also fills the latest steps, for which it may not have all the samples yet, with the value before
//! them. Copies make noise look like steps, and a counter look stalled.

use foldhash::{HashMap, HashSet};

use crate::types::sample::{Batch, MetricType, Reading, SeriesKey};

/// The last value of each series of the last page.
#[derive(Default)]
pub struct Repeats(HashMap<SeriesKey, f64>);

/// Whether a value differs from the one before it, which it then replaces.
fn differs(last: &mut Option<f64>, reading: &Reading) -> Option<bool> {
    let before = last.replace(reading.value)?;
    Some(before.to_bits() != reading.value.to_bits())
}

/// The latest time at which a series of the page begins or moves. Up to there, the server has not
/// merely filled in.
pub fn latest_news(page: &Batch) -> Option<i64> {
    let mut last = vec![None; page.series().len()];
    let readings = page.readings().iter();
    (readings.filter(|it| differs(&mut last[it.series as usize], it).unwrap_or(true)))
        .filter_map(Reading::time)
        .max()
}

impl Repeats {
    /// For each reading of the next page, whether it may be a copy.
    pub fn find(&mut self, page: &Batch) -> Vec<bool> {
        let series = page.series().iter();
        let mut last: Vec<_> = series.clone().map(|key| self.0.get(key).copied()).collect();
        let may_be_copy = |reading: &Reading| {
            differs(&mut last[reading.series as usize], reading) != Some(true)
                && reading.metric_type != MetricType::Sparse
        };
        let found = page.readings().iter().map(may_be_copy).collect();
        let known = |(key, value): (&SeriesKey, Option<f64>)| Some((key.clone(), value?));
        self.0 = series.zip(last).filter_map(known).collect();
        found
    }
}

/// Drops the `suspects` among a page's readings, unless their series has a sample of its own in that
/// step. `fresh` has those that do.
pub fn drop_copies(page: &mut Batch, suspects: &[bool], fresh: &Batch) {
    let fresh = fresh.iter().map(|it| (it.series.stable_hash(), it.time));
    let fresh: HashSet<_> = fresh.collect();
    page.retain(|at, it| !suspects[at] || fresh.contains(&(it.series.stable_hash(), it.time)));
}
