//! The shapes that format 1 stored. They never change.
//!
//! Little of what it had learned is used, but a format without field names can only be passed
//! over by reading all of it.

#![allow(dead_code, reason = "most fields are only read past")]

use std::borrow::Cow;

use serde::Deserialize;

use super::Record;
use crate::detect::change::Kind;
use crate::detect::online::condition::period::Period;
use crate::detect::online::condition::repeats::SampleAndHold;
use crate::detect::online::window::Recent;
use crate::detect::online::window::indexes::Missing;
use crate::detect::settings::MinChange;

/// A record that has nothing learned.
pub fn upgrade(
    window: usize,
    (readings, missing, hold): (Recent, Missing, SampleAndHold),
    level: &Steps,
    others: Option<OtherKinds>,
    period: Option<Period>,
) -> Record<'static> {
    let last = others
        .and_then(|others| others.last)
        .map_or(0, |last| last.1);
    let end = period
        .as_ref()
        .map_or(readings.end(), |period| period.deseasonalised.end());
    let age = end.saturating_sub(level.filter.start.max(last) + 1);
    let found = missing.index(readings.end().saturating_sub(age + 1).max(readings.start()));
    Record {
        format: 1,
        window,
        angle: false,
        readings: Cow::Owned(readings),
        missing: Cow::Owned(missing),
        hold: Cow::Owned(hold),
        lumps: Default::default(),
        bearing: Default::default(),
        period: period.map(Cow::Owned),
        found,
        reported: 0,
        learned_version: 0,
        learned: Vec::new(),
    }
}

shapes! {
    Scores { highest: f64, groups: Vec<u8> }
    Steps {
        previous: [f64; 2], share: f64, pace: Pace, suspect: Option<Contrast>, filter: Filter,
        model: Model, demands: Demands, verdict_due: u64, bursts: Bursts, gap: Option<Gap>,
        aftermath: Aftermath, audit: Option<Audit>,
    }
    Pace { followed: u64, alert_until: u64 }
    Contrast { knot: u64, rises: bool, left: u64, right: u64, variance: f64, square: f64 }
    Filter {
        sums: Sums, funnel: Funnel, knots: Vec<u64>, start: u64, lesson_start: u64, longest: u64,
        reach: u64, counts: bool,
    }
    Sums { origin: f64, end: u64, total: f64, fine: Vec<f64>, coarse: Vec<f64> }
    Funnel {
        lambda: f64, origin: f64, previous: f64, apex: u64, chord: Piece, chains: Chains,
        open: Bends,
    }
    Piece { length: f64, rise: f64 }
    Chains { floor: Vec<Piece>, ceiling: Vec<Piece> }
    Bends { count: usize, length: u64, rises: bool }
    Model {
        tolerance: f64, threshold: f64, lesson_due: u64, scales: Scales, tails: Tails, noise: Noise,
        calibration: Calibration, budget: f64, window: u64, measured: u64, learned: u64,
        learned_long: u64, epoch: u64, probation: u64, refresh_due: u64,
    }
    Scales {
        white: f64, freedom: f64, power: i32, columns: usize, cells: Vec<Cell>, plans: Vec<Plan>,
        raises: [f32; 4],
    }
    Cell { mean: f64, lately: f32, count: f32, span: f32, factor: f32 }
    Plan { left: u32, low: f32, high: f32 }
    Tails {
        floors: [f32; 4], raises: [f32; 4], cautions: [f32; 4], faded: u64, peaks: [[Peak; 12]; 4],
    }
    Peak { square: f32, at: u32 }
    Noise {
        variance: f64, weight: f64, least_move: f64, moves: u32, louder: Evidence,
        quieter: Evidence,
    }
    Evidence { amount: f64, since: u64 }
    Calibration { reference: f64, rate: f64 }
    Demands { least: MinChange, noise: NoiseLaw, duration: u64 }
    Bursts { length: u64, seen: u64 }
    Gap { position: u64, variance: f64 }
    Aftermath { last: Option<Last>, levels: Option<(f64, f64)>, stairs: u8, last_stair: u64 }
    Last { position: u64, before: f64, after: f64, moved: u64, quick: bool }
    Audit { position: u64, before: f64, after: f64, right: u64 }
    OtherKinds {
        level: bool, slope: Option<Slope>, spread: Option<Spread>, duration: u64,
        last: Option<(Kind, u64)>,
    }
    Slope { kinks: Kinks, start: u64, deadline: u64, lead: f64 }
    Kinks {
        trend: Trend, scales: Scales, tails: Tails, calibration: Calibration, budget: f64,
        threshold: f64, square: f64, noise: f64, taught: u64,
    }
    Trend { blocks: Recent, warm: Warm, start: u64, fitted_from: u64, longest: u64 }
    Warm { knots: Vec<(usize, bool)> }
    Spread { sizes: Recent, steps: Steps }
}

#[derive(Deserialize)]
enum NoiseLaw {
    Steady,
    Poisson,
    Proportional,
}
