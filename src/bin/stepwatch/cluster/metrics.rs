//! The cluster's metrics, as one process sees it.

use std::sync::LazyLock;

use prometheus::{GaugeVec, IntCounter, IntGauge, IntGaugeVec, Opts};

use crate::metrics::register;

fn gauge(name: &str, help: &str) -> IntGauge {
    register(IntGauge::new(format!("stepwatch_cluster_{name}"), help))
}

fn counter(name: &str, help: &str) -> IntCounter {
    register(IntCounter::new(
        format!("stepwatch_cluster_{name}_total"),
        help,
    ))
}

pub static PARTITIONS: LazyLock<IntGauge> =
    LazyLock::new(|| gauge("partitions", "Partitions in the cluster."));

pub static HELD: LazyLock<IntGauge> = LazyLock::new(|| {
    gauge(
        "partitions_held",
        "Partitions that this worker holds and has restored.",
    )
});

pub static WORKERS: LazyLock<IntGauge> =
    LazyLock::new(|| gauge("workers", "Workers whose lease is live."));

pub static LAG_BATCHES: LazyLock<IntGaugeVec> = LazyLock::new(|| {
    let opts = Opts::new(
        "stepwatch_cluster_lag_batches",
        "Batches that wait in a held partition.",
    );
    register(IntGaugeVec::new(opts, &["partition"]))
});

pub static LAG_SECONDS: LazyLock<GaugeVec> = LazyLock::new(|| {
    let help = "Age of the oldest batch that waits in a held partition.";
    register(GaugeVec::new(
        Opts::new("stepwatch_cluster_lag_seconds", help),
        &["partition"],
    ))
});

pub static PUBLISHED: LazyLock<IntCounter> = LazyLock::new(|| {
    counter(
        "samples_published",
        "Samples from this process that JetStream has stored.",
    )
});

pub static CHECKPOINTS: LazyLock<IntCounter> = LazyLock::new(|| {
    counter(
        "checkpoints",
        "Checkpoints of partitions that this worker has stored.",
    )
});

pub static CHECKPOINT_BYTES: LazyLock<IntCounter> =
    LazyLock::new(|| counter("checkpoint_bytes", "Bytes in those checkpoints."));

pub static LEASES_LOST: LazyLock<IntCounter> = LazyLock::new(|| {
    counter(
        "leases_lost",
        "Partitions that were taken from this worker.",
    )
});

pub static BATCHES_LOST: LazyLock<IntCounter> = LazyLock::new(|| {
    counter(
        "batches_lost",
        "Batches that were missing from a stream, or unreadable.",
    )
});

pub static FAILURES: LazyLock<IntCounter> =
    LazyLock::new(|| counter("request_failures", "Requests to JetStream that failed."));

/// Exposes the metrics at zero.
pub fn init(partitions: u32) {
    PARTITIONS.set(partitions.into());
    for gauge in [&HELD, &WORKERS] {
        LazyLock::force(gauge);
    }
    for counter in [
        &PUBLISHED,
        &CHECKPOINTS,
        &CHECKPOINT_BYTES,
        &LEASES_LOST,
        &BATCHES_LOST,
        &FAILURES,
    ] {
        LazyLock::force(counter);
    }
}
