//! Whether a broker or an exporter can be reached: a gauge, and a line in the log for each change.

use std::sync::LazyLock;

use prometheus::{IntGauge, IntGaugeVec, Opts};

use crate::metrics;

static UP: LazyLock<IntGaugeVec> = LazyLock::new(|| {
    metrics::register(IntGaugeVec::new(
        Opts::new(
            "stepwatch_source_up",
            "1 while a source that connects to a broker or an exporter can reach it.",
        ),
        &["source"],
    ))
});

/// The state of one source's connection. It starts as down, without a word.
pub struct Link {
    name: String,
    gauge: IntGauge,
    /// The cause last logged, while it is down.
    cause: Option<String>,
}

impl Link {
    pub fn new(name: String) -> Self {
        Self {
            gauge: UP.with_label_values(&[&name]),
            name,
            cause: None,
        }
    }

    pub fn up(&mut self) {
        self.gauge.set(1);
        if self.cause.take().is_some() {
            tracing::info!("{} is reachable again", self.name);
        }
    }

    /// Logs `cause`, unless it is the same as last time.
    pub fn down(&mut self, cause: String) {
        self.gauge.set(0);
        if self.cause.as_ref() != Some(&cause) {
            tracing::warn!("{}: {cause}; trying again", self.name);
            self.cause = Some(cause);
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        // Of two sources on one broker, the second finds it gone already.
        let _ = UP.remove_label_values(&[&self.name]);
    }
}
