//! The Prometheus registry, and the counters that several parts of the service share.
//!
//! Every part registers its own metrics in [`prometheus::default_registry`]. Each sample that
//! is read is counted once by [`received`], and then once more, by [`processed`] or by
//! [`dropped`], so the first equals the sum of the other two when the queues are empty.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use prometheus::core::Collector;
use prometheus::{IntCounter, IntCounterVec, IntGaugeVec, Opts, TextEncoder};

use crate::types::sample::is_obeyed;

static RECEIVED: LazyLock<IntCounter> = LazyLock::new(|| {
    register(IntCounter::new(
        "stepwatch_samples_total",
        "Samples read from all sources, missing readings and unreadable lines included.",
    ))
});

static PROCESSED: LazyLock<IntCounter> = LazyLock::new(|| {
    register(IntCounter::new(
        "stepwatch_samples_processed_total",
        "Samples that reached the detector of their series.",
    ))
});

static DROPPED: LazyLock<IntCounterVec> = LazyLock::new(|| {
    register(IntCounterVec::new(
        Opts::new(
            "stepwatch_samples_dropped_total",
            "Samples and unreadable lines that reached no detector, by reason.",
        ),
        &["reason"],
    ))
});

/// Adds a newly built metric to the registry and hands it back.
///
/// # Panics
/// If its name is invalid or taken. Names are constants, so that is a bug.
pub fn register<M: Collector + Clone + 'static>(metric: prometheus::Result<M>) -> M {
    let metric = metric.expect("a metric's name and labels are valid");
    prometheus::register(Box::new(metric.clone())).expect("a metric is registered once");
    metric
}

/// Exposes the shared counters at zero, since `increase()` misses a counter that starts at 1.
pub fn init(drop_reasons: impl IntoIterator<Item = &'static str>) {
    LazyLock::force(&RECEIVED);
    LazyLock::force(&PROCESSED);
    for reason in drop_reasons {
        dropped(reason, 0);
    }
    let build = register(IntGaugeVec::new(
        Opts::new(
            "stepwatch_build_info",
            "Always 1; the label has the version.",
        ),
        &["version"],
    ));
    build.with_label_values(&[env!("CARGO_PKG_VERSION")]).set(1);
}

/// Counts samples on their way into the engine.
pub fn received(samples: u64) {
    RECEIVED.inc_by(samples);
}

/// Counts received samples that reached a detector.
pub fn processed(samples: u64) {
    PROCESSED.inc_by(samples);
}

/// Counts received samples that will reach no detector.
pub fn dropped(reason: &str, samples: u64) {
    DROPPED.with_label_values(&[reason]).inc_by(samples);
}

/// Counts input that a source could not hand to the engine, as both received and dropped.
pub fn rejected(reason: &str, samples: u64) {
    received(samples);
    dropped(reason, samples);
}

/// The shared counters at one moment.
#[derive(Clone, Debug, Default)]
pub struct Totals {
    pub received: u64,
    pub processed: u64,
    /// By reason, leaving out reasons that never occurred.
    pub dropped: BTreeMap<String, u64>,
}

/// Reads the shared counters.
pub fn totals() -> Totals {
    let families = DROPPED.collect();
    let dropped = families
        .iter()
        .flat_map(|family| family.get_metric())
        .map(|metric| {
            let reason = metric.get_label()[0].value().to_owned();
            (reason, metric.get_counter().get_value() as u64)
        })
        .filter(|&(_, count)| count > 0)
        .collect();
    Totals {
        received: RECEIVED.get(),
        processed: PROCESSED.get(),
        dropped,
    }
}

/// Every registered metric in the Prometheus text format. What a terminal would obey in a label's
/// value is written out, as `\u{1b}`.
pub fn render() -> prometheus::Result<String> {
    let text = TextEncoder::new().encode_to_string(&prometheus::gather())?;
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        match c != '\n' && is_obeyed(c) {
            // The format needs the backslash doubled.
            true => safe.extend(std::iter::once('\\').chain(c.escape_default())),
            false => safe.push(c),
        }
    }
    Ok(safe)
}
