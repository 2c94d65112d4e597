//! The noise model that the scan uses, and the schedule on which it is updated.
//!
//! Updates come at fixed counts of readings: often while the series is young, seldom later. They
//! stay behind the newest reading, so that a step is not learned as noise before it can be found.

use serde::{Deserialize, Serialize};

use super::calibration::Calibration;
use super::filter::{Filter, longest_arm};
use super::sums::EXACT;
use super::tails::Tails;
use crate::detect::online::noise::allan::AllanGrid;
use crate::detect::online::noise::size::{Noise, Regime};
use crate::detect::online::tuning::TUNING;
use crate::detect::online::window::Recent;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Model {
    /// How far a reading may stand out from its neighbours before it is a spike.
    pub tolerance: f64,
    pub threshold: f64,
    /// The count of readings at which the next update is due.
    pub update_due: u64,
    pub grid: AllanGrid,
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
    refresh_due: u64,
}

impl Model {
    pub fn new(window: usize, calibration: Calibration) -> Self {
        Self {
            tolerance: 0.0,
            threshold: f64::MAX,
            update_due: 0,
            grid: AllanGrid::new(longest_arm(window), 1),
            tails: Tails::new(),
            noise: Noise::new(),
            calibration,
            budget: f64::MAX,
            window: window as u64,
            measured: 0,
            learned: 0,
            learned_long: 0,
            epoch: 0,
            refresh_due: 0,
        }
    }

    pub fn set_budget(&mut self, budget: f64) {
        (self.budget, self.threshold) = (budget, self.calibration.threshold(budget));
    }

    /// Updates the size of the noise. It ignores steps, so it never has to wait for a verdict.
    pub fn update_noise(&mut self, readings: &Recent) -> Option<Regime> {
        let (from, to) = (self.measured.max(readings.start() + 1), readings.end() - 1);
        self.measured = to;
        let regime = self.noise.update(readings, from, to)?;
        self.grid.rescale(self.noise.variance());
        self.tails.strike(regime.since, to);
        self.learned = self.learned.max(regime.since);
        (self.epoch, self.refresh_due) = (regime.since, 0);
        Some(regime)
    }

    /// Updates the Allan variances. While a score is `near` the threshold, that is put off for as
    /// long as the sums allow.
    pub fn update_grid(&mut self, readings: &Recent, filter: &mut Filter, near: bool) {
        let (end, age) = (readings.end(), readings.end() - self.epoch);
        if !near || end - self.learned > EXACT / 2 {
            let lag = (age / 12).clamp(TUNING.update_lag, self.window / 4);
            self.update_to(filter, end - TUNING.update_lag, end - lag);
        }
        // Little changes within a sixteenth of what has been seen.
        self.update_due = end + (age / 16).clamp(2, self.window.min(256) / 8);
        if end >= self.refresh_due {
            self.refresh_due = end + (age / 16).min(512);
            self.refresh(filter, end);
        }
    }

    /// Learns about short arms from the readings before `to`, and long ones before `long_to`.
    pub fn update_to(&mut self, filter: &Filter, to: u64, long_to: u64) {
        // The longer the noise has been as it is, the fewer contrasts are needed to keep up.
        let (stride, long_stride) = match to.saturating_sub(self.epoch) {
            ..256 => (2, 16),
            256..4096 => (4, 16),
            4096..16_384 => (16, 16),
            16_384..65_536 => (32, 64),
            _ => (64, 256),
        };
        filter.observe_long(&mut self.grid, self.learned_long..long_to, long_stride);
        self.learned_long = self.learned_long.max(long_to);
        let held = filter.sums().end().saturating_sub(EXACT - 4);
        let from = self.learned.max(filter.start().max(held) + 1);
        if from >= to {
            return;
        }
        self.learned = to;
        let squares = (filter.sums()).squared_differences(from, to, self.noise.cap());
        self.grid.observe_white(squares, (to - from) as f64);
        filter.observe_short(&mut self.grid, from..to, stride);
    }

    fn refresh(&mut self, filter: &mut Filter, end: u64) {
        self.tails.refresh(self.calibration, self.budget, end);
        self.grid.refresh(self.threshold, self.tails.inflation());
        self.tolerance = self.noise.tolerance();
        // A new λ costs a new fit, so it waits until the noise has moved by a fifth.
        let lambda = TUNING.lambda * self.grid.white().sqrt();
        if !(0.8..1.25).contains(&(filter.lambda() / lambda)) {
            filter.refit(lambda);
        }
    }

    /// Expects `ratio` times the variance from now on.
    pub fn rescale(&mut self, ratio: f64, end: u64) {
        self.noise.rescale(ratio);
        self.grid.rescale(self.grid.white() * ratio);
        self.grid.discount(TUNING.discount_rescaled);
        (self.refresh_due, self.update_due) = (0, end);
    }

    /// Trusts the noise to be independent no more than in a series that has just begun.
    pub fn discount(&mut self, end: u64) {
        self.grid.discount(TUNING.discount_misjudged);
        (self.epoch, self.refresh_due, self.update_due) = (end.saturating_sub(64), 0, end);
    }
}
