//! Each sink's own metrics.

use std::sync::LazyLock;

use prometheus::{IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts};

use crate::metrics::register;

static DELIVERED: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let opts = Opts::new(
        "stepwatch_sink_delivered_total",
        "Events that a sink delivered.",
    );
    register(IntCounterVec::new(opts, &["sink"]))
});

static FAILURES: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let opts = Opts::new(
        "stepwatch_sink_failures_total",
        "Attempts to deliver that failed.",
    );
    register(IntCounterVec::new(opts, &["sink"]))
});

static DROPPED: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Events that a sink will never deliver, by reason.";
    let opts = Opts::new("stepwatch_sink_dropped_total", help);
    register(IntCounterVec::new(opts, &["sink", "reason"]))
});

static BACKLOG: LazyLock<IntGaugeVec> = LazyLock::new(|| {
    let help = "Events that a sink has yet to deliver or pass over.";
    let opts = Opts::new("stepwatch_sink_backlog_events", help);
    register(IntGaugeVec::new(opts, &["sink"]))
});

pub struct Metrics {
    pub delivered: IntCounter,
    pub failures: IntCounter,
    pub refused: IntCounter,
    pub expired: IntCounter,
    pub backlog: IntGauge,
}

impl Metrics {
    pub fn of(sink: &str) -> Self {
        Self {
            delivered: DELIVERED.with_label_values(&[sink]),
            failures: FAILURES.with_label_values(&[sink]),
            refused: DROPPED.with_label_values(&[sink, "refused"]),
            expired: DROPPED.with_label_values(&[sink, "expired"]),
            backlog: BACKLOG.with_label_values(&[sink]),
        }
    }
}
