//! The engine's metrics that are read off the series when someone scrapes.
//!
//! They cost nothing between scrapes, and a series that is forgotten takes its metrics with it.

use std::sync::LazyLock;

use parking_lot::Mutex;
use prometheus::core::{Collector, Desc};
use prometheus::proto::MetricFamily;
use prometheus::{Gauge, GaugeVec, IntCounter, Opts};

use super::directory::key_bytes;
use super::{Handle, Summary};
use crate::metrics::register;

/// A series with more bytes than this in its name and labels gets no metrics of its own, since a
/// scrape would repeat them for each.
const LONGEST_KEY: usize = 4096;

pub(super) static FORGOTTEN: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Series forgotten after forget_after without a sample.";
    register(IntCounter::new("stepwatch_series_forgotten_total", help))
});

pub(super) static LATE: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Readings taken as missing because they were older than a change already reported.";
    register(IntCounter::new("stepwatch_samples_late_total", help))
});

static ENGINE: Mutex<Option<Handle>> = Mutex::new(None);

/// A name, a help text, and the value for one series, which is NaN if it has none.
type PerSeries = (&'static str, &'static str, fn(&Summary) -> f64);

const PER_SERIES: [PerSeries; 8] = [
    (
        "stepwatch_series_level",
        "The present level of a series.",
        |row| row.status.level,
    ),
    (
        "stepwatch_series_expected",
        "The level that is expected of a series now, which follows its cycle.",
        |row| band(row)[0],
    ),
    (
        "stepwatch_series_lower",
        "The lower end of the expected band: a lasting move below it is an alert.",
        |row| band(row)[1],
    ),
    (
        "stepwatch_series_upper",
        "The upper end of the expected band: a lasting move above it is an alert.",
        |row| band(row)[2],
    ),
    (
        "stepwatch_series_noise",
        "The standard deviation of one reading around the level.",
        |row| row.status.noise,
    ),
    (
        "stepwatch_series_score_ratio",
        "The score over its threshold: a change is reported at 1.",
        |row| {
            if row.status.learning {
                0.0
            } else {
                row.status.score / row.status.threshold
            }
        },
    ),
    (
        "stepwatch_series_last_change_timestamp_seconds",
        "When the series last changed, or 0.",
        |row| {
            row.last_change
                .map_or(0.0, |time| time.as_millisecond() as f64 / 1e3)
        },
    ),
    (
        "stepwatch_series_silent",
        "1 while the series is silent, else 0.",
        |row| u8::from(row.silent).into(),
    ),
];

/// The expected level and the ends of its band. Until those are known, they are the present level
/// and no bounds at all.
fn band(Summary { status, .. }: &Summary) -> [f64; 3] {
    let unbounded = [0.0, f64::NEG_INFINITY, f64::INFINITY].map(|reach| status.level + reach);
    (status.band).map_or(unbounded, |band| [band.expected, band.lower, band.upper])
}

/// Makes `handle` the one that scrapes look into.
pub(super) fn publish(handle: &Handle) {
    static REGISTERED: LazyLock<Gauges> = LazyLock::new(|| register(Gauges::new()));
    LazyLock::force(&REGISTERED);
    LazyLock::force(&FORGOTTEN);
    LazyLock::force(&LATE);
    *ENGINE.lock() = Some(handle.clone());
}

#[derive(Clone)]
struct Gauges {
    series: Gauge,
    learning: Gauge,
    without_metrics: Gauge,
}

impl Gauges {
    fn new() -> prometheus::Result<Self> {
        Ok(Self {
            series: Gauge::new("stepwatch_series", "Series being watched.")?,
            learning: Gauge::new(
                "stepwatch_series_learning",
                "Series too young to report a change.",
            )?,
            without_metrics: Gauge::new(
                "stepwatch_series_without_metrics",
                "Series that have no metrics of their own, because of max_series_metrics or long labels.",
            )?,
        })
    }

    fn all(&self) -> [&Gauge; 3] {
        [&self.series, &self.learning, &self.without_metrics]
    }
}

impl Collector for Gauges {
    fn desc(&self) -> Vec<&Desc> {
        self.all().into_iter().flat_map(Gauge::desc).collect()
    }

    fn collect(&self) -> Vec<MetricFamily> {
        let Some(handle) = ENGINE.lock().clone() else {
            return Vec::new();
        };
        let (mut rows, totals) = (handle.series_with_metrics(), handle.totals());
        rows.retain(|row| key_bytes(&row.key) <= LONGEST_KEY);
        self.series.set(totals.series as f64);
        self.learning.set(totals.learning as f64);
        self.without_metrics
            .set(totals.series.saturating_sub(rows.len()) as f64);
        let mut families: Vec<_> = self.all().into_iter().flat_map(Gauge::collect).collect();

        let names: Vec<_> = rows.iter().map(|row| row.key.to_string()).collect();
        for (name, help, value) in PER_SERIES {
            let gauges = GaugeVec::new(Opts::new(name, help), &["series"]).expect("a valid name");
            for (row, name) in rows.iter().zip(&names) {
                if !value(row).is_nan() {
                    gauges.with_label_values(&[name]).set(value(row));
                }
            }
            families.extend(gauges.collect());
        }
        families
    }
}
