//! Format 1, and its conversion to format 2, with which it shares the records that did not change.
//!
//! A field whose name starts with `_` is read only to get past it.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::decode;
use super::v2::{self, Cadence, Lambda, Point};
use crate::state::ReadError;

/// An item may start with a hash of the field names of the structs that wrote it. Those are gone.
type Item<T> = (Option<u64>, T);

#[derive(Deserialize)]
pub struct Head {
    series: u64,
    last_seq: u64,
    positions: BTreeMap<String, Vec<u8>>,
    listened: u64,
    forgotten: Vec<(u64, u32)>,
}

#[derive(Deserialize)]
struct Series<'a> {
    presence: Presence,
    name: &'a str,
    labels: Vec<(String, String)>,
    generation: u32,
    profile: Profile,
    readings: u64,
    fingerprint: u64,
    own_time: bool,
    _learning: bool,
    changes: u64,
    last_change: i64,
    budget: f64,
    timeline: (Point, u64, Point, Vec<u8>, u64),
    cadence: Cadence,
    stretches: [(i64, i64); 5],
    stretch_count: usize,
    counter: Option<(f64, Option<i64>, u64)>,
    detector_from: u64,
    /// Which kind of detector follows.
    detector: Method,
}

#[derive(Deserialize)]
struct Presence {
    seen: u64,
    heard: Option<u64>,
    mark: u64,
    mean: f32,
    longest: f32,
    pauses: u8,
    since_outage: Option<u8>,
    silent: bool,
}

#[derive(Deserialize)]
struct Profile {
    method: Method,
    detector: Settings,
    paper: PaperSettings,
    stride: Option<u64>,
    budget: Option<i64>,
    period: Option<i64>,
    rate: Option<bool>,
}

#[derive(PartialEq, Deserialize)]
enum Method {
    Adaptive,
    Paper,
}

#[derive(Deserialize)]
struct Settings {
    false_alarm_every: f64,
    window: u64,
    seed: u64,
    _filters: Filters,
    min_duration: u64,
    /// A bit each for level, slope and spread, from the lowest.
    kinds: u8,
    counts: bool,
    period: Option<u64>,
}

/// `min_change` as a variant and its size, and `direction` as a variant.
type Filters = ((u32, f64), Option<u32>);

#[derive(Deserialize)]
struct PaperSettings {
    bandwidth: Option<u64>,
    permutations: u64,
    quantile: f64,
    lambda: Lambda,
    refit_lambda: Lambda,
    _filter: u32,
    _seed: u64,
}

pub fn head((_, head): Item<Head>) -> v2::Head {
    v2::Head {
        series: head.series,
        last_seq: head.last_seq,
        positions: head.positions,
        listened: head.listened,
        forgotten: head.forgotten,
    }
}

/// A series' record, and the bytes of its detector.
pub fn series(item: &[u8]) -> Result<(v2::Series<'_>, &[u8]), ReadError> {
    let ((_, old), mut detector): (Item<Series>, _) = decode(item)?;
    if old.detector == Method::Paper {
        // The monitor is followed by its filters, which now come from the settings alone.
        let (_, filters) = decode::<stepwatch::paper::Monitor>(detector)?;
        super::decode_all::<Filters>(filters)?;
        detector = &detector[..detector.len() - filters.len()];
    }
    let (newest, run, origin, tokens, stored) = old.timeline;
    let series = v2::Series {
        name: old.name,
        labels: old.labels.into(),
        source: None,
        generation: old.generation,
        readings: old.readings,
        fingerprint: old.fingerprint,
        own_time: old.own_time,
        changes: old.changes,
        last_change: old.last_change,
        alert: None,
        // Times were covered for remote write, and for scraped series with times of their own. The
        // first reading to arrive tells them apart.
        presence: presence(old.presence, old.stretch_count > 0),
        timeline: v2::Timeline {
            newest,
            run,
            origin,
            tokens,
            stored,
        },
        cadence: old.cadence,
        coverage: old.stretches.into_iter().take(old.stretch_count).collect(),
        counter: v2::Counter {
            base: old.counter,
            is_counter: old.counter.is_some(),
            evidence: Some(0),
        },
        budget: v2::Budget {
            readings: old.profile.detector.false_alarm_every,
            nanos: old.profile.budget,
        },
        model: model(old.profile),
        budget_readings: old.budget,
        detector_from: old.detector_from,
    };
    Ok((series, detector))
}

fn presence(old: Presence, retries: bool) -> v2::Presence {
    v2::Presence {
        seen: old.seen,
        heard: old.heard,
        mark: old.mark,
        mean: old.mean,
        longest: old.longest,
        pauses: old.pauses,
        since_outage: old.since_outage,
        silent: old.silent,
        retries,
    }
}

fn model(old: Profile) -> v2::Model {
    v2::Model {
        paper: (old.method == Method::Paper).then_some(v2::Paper {
            bandwidth: old.paper.bandwidth,
            permutations: old.paper.permutations,
            quantile: old.paper.quantile,
            lambda: old.paper.lambda,
            refit_lambda: old.paper.refit_lambda,
            stride: old.stride,
        }),
        window: old.detector.window,
        seed: old.detector.seed,
        min_duration: old.detector.min_duration,
        kinds: [1, 2, 4].map(|bit| old.detector.kinds & bit != 0),
        counts: old.detector.counts,
        angle: false,
        period_readings: old.detector.period,
        period_nanos: old.period,
        rate: old.rate,
    }
}
