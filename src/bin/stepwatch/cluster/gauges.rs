//! Keeps the metrics of one held partition up to date, even while its work is stuck.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use super::log::Log;
use super::metrics;

const MEASURE_EVERY: Duration = Duration::from_secs(5);

/// Counts the partition as held, and measures its lag behind `position`, until dropped.
pub async fn show(samples: Log, subject: String, index: usize, position: Arc<AtomicU64>) {
    let held = Held::new(index);
    loop {
        let last = samples.info().await.state.last_sequence;
        let done = position.load(Relaxed);
        let oldest = if last > done {
            samples.next(&subject, done).await
        } else {
            None
        };
        let now = jiff::Timestamp::now().as_nanosecond();
        let age = oldest.map_or(0, |batch| (now - batch.time.unix_timestamp_nanos()).max(0));
        metrics::LAG_BATCHES
            .with_label_values(&held.label)
            .set(last.saturating_sub(done) as i64);
        metrics::LAG_SECONDS
            .with_label_values(&held.label)
            .set(age as f64 / 1e9);
        tokio::time::sleep(MEASURE_EVERY).await;
    }
}

struct Held {
    label: [String; 1],
}

impl Held {
    fn new(index: usize) -> Self {
        metrics::HELD.inc();
        Self {
            label: [index.to_string()],
        }
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        metrics::HELD.dec();
        let _ = metrics::LAG_BATCHES.remove_label_values(&self.label);
        let _ = metrics::LAG_SECONDS.remove_label_values(&self.label);
    }
}
