//! The metrics of incidents. Those raised by readings from the past have a counter of their own,
//! and are left out of the others.

use std::sync::LazyLock;

use jiff::Timestamp;
use parking_lot::Mutex;
use prometheus::core::{Collector, Desc};
use prometheus::proto::MetricFamily;
use prometheus::{IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts};
use stepwatch::Outcome;

use super::Incidents;
use crate::metrics::register;
use crate::types::event::{Event, IncidentState, Severity};

/// How many of the open incidents get a metric of their own.
const MOST_SHOWN: usize = 100;

static OPENED: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Incidents that opened.";
    register(IntCounter::new("stepwatch_incidents_total", help))
});

static HISTORICAL: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Incidents that opened in readings from the past, and so reached no sink.";
    register(IntCounter::new(
        "stepwatch_incidents_historical_total",
        help,
    ))
});

static CLOSED: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Incidents that closed, by outcome.";
    let opts = Opts::new("stepwatch_incidents_closed_total", help);
    register(IntCounterVec::new(opts, &["outcome"]))
});

/// Counts an event, if it opens or closes an incident.
pub fn count(event: &Event) {
    let Some(incident) = &event.incident else {
        return;
    };
    let opens = u64::from(incident.state == IncidentState::Opened);
    if event.historical {
        return HISTORICAL.inc_by(opens);
    }
    OPENED.inc_by(opens);
    if let Some(outcome) = incident.outcome {
        CLOSED.with_label_values(&[outcome.as_str()]).inc();
    }
}

/// Exposes the counters at zero, and gauges that are read from `incidents` at each scrape.
pub fn publish(incidents: &Incidents) -> prometheus::Result<()> {
    LazyLock::force(&OPENED);
    LazyLock::force(&HISTORICAL);
    for outcome in [Outcome::Reverted, Outcome::Settled] {
        CLOSED.with_label_values(&[outcome.as_str()]);
    }
    let help = "How many series an open incident has.";
    let series = Opts::new("stepwatch_incident_series", help);
    prometheus::register(Box::new(Gauges {
        incidents: Mutex::new(incidents.clone()),
        open: IntGauge::new("stepwatch_incidents_open", "Incidents that are open.")?,
        critical: IntGauge::new(
            "stepwatch_incidents_critical",
            "Open incidents that are critical.",
        )?,
        series: IntGaugeVec::new(series, &["incident", "group", "severity"])?,
        mutes: IntGauge::new("stepwatch_mutes", "Mutes that are in force.")?,
    }))
}

struct Gauges {
    /// Locked for a whole scrape, so that two at once do not reset each other's gauges.
    incidents: Mutex<Incidents>,
    open: IntGauge,
    critical: IntGauge,
    series: IntGaugeVec,
    mutes: IntGauge,
}

impl Collector for Gauges {
    fn desc(&self) -> Vec<&Desc> {
        [
            self.open.desc(),
            self.critical.desc(),
            self.series.desc(),
            self.mutes.desc(),
        ]
        .concat()
    }

    fn collect(&self) -> Vec<MetricFamily> {
        let incidents = self.incidents.lock();
        let tracker = &incidents.0.lock().tracker;
        let mut open = tracker.open();
        open.retain(|record| record.is_live());
        self.open.set(open.len() as i64);
        let critical = open.partition_point(|record| record.severity() == Severity::Critical);
        self.critical.set(critical as i64);
        self.series.reset();
        for record in open.iter().take(MOST_SHOWN) {
            let labels = [&record.id, &record.group, record.severity().as_str()];
            let gauge = self.series.with_label_values(&labels);
            gauge.set(record.series_count as i64);
        }
        let mutes = tracker.exemptions.mutes(Timestamp::now());
        self.mutes.set(mutes.count() as i64);
        [
            self.open.collect(),
            self.critical.collect(),
            self.series.collect(),
            self.mutes.collect(),
        ]
        .concat()
    }
}
