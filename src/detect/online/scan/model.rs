//! What a series' noise is like, and the timetable on which that is learned.
//!
//! Learning runs in small lessons at fixed counts of readings: often while the series is young,
//! seldom later. It stays behind the newest reading, so that a step is not learned as noise
//! before it can be found.

use crate::detect::online::tuning;
use serde::{Deserialize, Serialize};

use crate::detect::online::noise::allan::Scales;
use crate::detect::online::noise::size::{Noise, Regime};
use crate::detect::online::scan::calibration::Calibration;
use crate::detect::online::scan::filter::{Filter, LAMBDA, longest_arm};
use crate::detect::online::scan::sums::EXACT;
use crate::detect::online::scan::tails::Tails;
use crate::detect::online::window::Recent;

/// How far the lessons about short arms stay behind.
const LAG: u64 = 4;
/// After a change in the noise, the past counts for as much as this many readings.
const DOUBT: f32 = 128.0;
/// The past of a series that has just begun counts for this many.
const YOUNG: f32 = 48.0;
/// For this long after a change in its size, the noise may turn out to have changed in kind.
const PROBATION: u64 = 512;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Model {
    /// How far a reading may stand out from its neighbours before it is a spike.
    pub tolerance: f64,
    pub threshold: f64,
    /// The count of readings at which the next lesson is due.
    pub lesson_due: u64,
    pub scales: Scales,
    pub tails: Tails,
    pub noise: Noise,
    calibration: Calibration,
    budget: f64,
    window: u64,
    /// The positions up to which the noise, short arms and long arms have been learned.
    measured: u64,
    learned: u64,
    learned_long: u64,
    /// The position from which the noise has been as it is now.
    epoch: u64,
    /// The position at which the noise is no longer on probation.
    probation: u64,
    refresh_due: u64,
}

impl Model {
    pub fn new(window: usize, calibration: Calibration) -> Self {
        Self {
            tolerance: 0.0,
            threshold: f64::MAX,
            lesson_due: 0,
            scales: Scales::new(longest_arm(window), 1),
            tails: Tails::new(),
            noise: Noise::new(),
            calibration,
            budget: f64::MAX,
            window: window as u64,
            measured: 0,
            learned: 0,
            learned_long: 0,
            epoch: 0,
            probation: 0,
            refresh_due: 0,
        }
    }

    pub fn set_budget(&mut self, budget: f64) {
        (self.budget, self.threshold) = (budget, self.calibration.threshold(budget));
    }

    /// Learns the size of the noise. It ignores steps, so it never has to wait for a verdict.
    pub fn learn_noise(&mut self, readings: &Recent) -> Option<Regime> {
        let (from, to) = (self.measured.max(readings.start() + 1), readings.end() - 1);
        self.measured = to;
        let regime = self.noise.learn(readings, from, to)?;
        self.scales.rescale(self.noise.variance());
        // The level may have moved with the noise, and only long arms will show that. They are
        // trusted until there is a sign that the noise has changed in kind too.
        if tuning::DOUBT_SHORT > 0.0 {
            self.scales.doubt_short(DOUBT);
        }
        self.probation = to + tuning::PROBATION as u64;
        self.tails.strike(regime.since, to);
        self.learned = self.learned.max(regime.since);
        (self.epoch, self.refresh_due) = (regime.since, 0);
        Some(regime)
    }

    /// Learns the usual contrasts. While a step is `suspected`, that is put off for as long as
    /// the sums allow.
    pub fn learn_scales(&mut self, readings: &Recent, filter: &mut Filter, suspected: bool) {
        let end = readings.end();
        if !suspected || end - self.learned > EXACT / 2 {
            let lag = ((end - self.epoch) / 12).clamp(LAG, self.window / 4);
            self.learn_to(filter, end - LAG, end - lag);
        }
        let age = end - self.epoch;
        self.lesson_due = end + (age / 16).clamp(2, self.window.min(256) / 8);
        if end >= self.refresh_due {
            self.refresh_due = end + (age / 16).min(512);
            self.refresh(filter, end);
        }
    }

    /// Learns about short arms from the readings before `to`, and long ones before `long_to`.
    pub fn learn_to(&mut self, filter: &Filter, to: u64, long_to: u64) {
        // The longer the noise has been as it is, the fewer contrasts are needed to keep up.
        let (stride, long_stride) = match to.saturating_sub(self.epoch) {
            ..256 => (2, 16),
            256..4096 => (4, 16),
            4096..16_384 => (16, 16),
            _ => (32, 64),
        };
        filter.teach_long(&mut self.scales, self.learned_long..long_to, long_stride);
        self.learned_long = self.learned_long.max(long_to);
        let held = filter.sums().end().saturating_sub(EXACT - 4);
        let from = self.learned.max(filter.start().max(held) + 1);
        if from >= to {
            return;
        }
        self.learned = to;
        let moves = filter.sums().squared_moves(from, to, self.noise.cap());
        self.scales.observe_white(moves, (to - from) as f64);
        filter.teach_short(&mut self.scales, from..to, stride);
    }

    fn refresh(&mut self, filter: &mut Filter, end: u64) {
        if end < self.probation && self.scales.is_dependent() {
            self.end_probation(end);
        }
        self.tails.refresh(self.calibration, self.budget, end);
        self.scales.refresh(self.threshold, self.tails.raises());
        self.tolerance = self.noise.tolerance();
        let lambda = LAMBDA * self.scales.white().sqrt();
        if !(0.8..1.25).contains(&(filter.lambda() / lambda)) {
            filter.refit(lambda);
        }
    }

    /// Stops trusting what was learned before the noise changed, if it has lately.
    pub fn end_probation(&mut self, end: u64) {
        if end < std::mem::take(&mut self.probation) {
            self.scales.doubt(DOUBT.max((end - self.epoch) as f32));
            self.refresh_due = 0;
        }
    }

    /// Forgets all that was learned before `position`.
    pub fn forget(&mut self, readings: &Recent, position: u64) {
        self.noise.measure(readings, position, readings.end());
        self.scales = Scales::new(longest_arm(self.window as usize), 1);
        self.tails = Tails::new();
        (
            self.learned,
            self.learned_long,
            self.epoch,
            self.refresh_due,
        ) = (position, position, position, 0);
    }

    /// Expects `ratio` times the variance from now on.
    pub fn rescale(&mut self, ratio: f64, end: u64) {
        self.noise.rescale(ratio);
        self.scales.rescale(self.scales.white() * ratio);
        self.scales.doubt(DOUBT);
        (self.refresh_due, self.lesson_due) = (0, end);
    }

    /// Trusts the noise to be independent no more than in a series that has just begun.
    pub fn doubt(&mut self, end: u64) {
        self.scales.doubt(YOUNG);
        (self.epoch, self.refresh_due, self.lesson_due) = (end.saturating_sub(64), 0, end);
    }
}
