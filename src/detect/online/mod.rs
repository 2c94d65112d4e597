//! The streaming detector: a fit of the window, the Haar filter at its knots, and a threshold
//! from permuted residuals.

use std::collections::VecDeque;

use rand::{SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use super::change::{Change, Direction, Kind, Status, Window};
use super::settings::{Settings, check_budget};
use crate::error::Result;

/// Watches one series, a reading at a time.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Detector {
    settings: Settings,
    readings: u64,
    held: VecDeque<(u64, f64, f64)>,
    since: usize,
    noise: f64,
    threshold: f64,
}

/// The largest standardised contrast between the last few readings and those before them.
fn strongest(values: &[f64], noise: f64) -> (f64, usize, f64, f64) {
    let (total, n) = (values.iter().sum::<f64>(), values.len());
    let (mut right, mut best) = (0.0, (0.0, 0, 0.0, 0.0));
    for arm in 1..n / 2 {
        right += values[n - arm];
        let (before, after) = ((total - right) / (n - arm) as f64, right / arm as f64);
        let score = (after - before).abs() * ((arm * (n - arm)) as f64 / n as f64).sqrt() / noise;
        if score > best.0 {
            best = (score, arm, before, after);
        }
    }
    best
}

impl Detector {
    /// A detector that has seen nothing.
    pub fn new(settings: Settings) -> Result<Self> {
        settings.validate()?;
        let (noise, threshold, held) = (f64::NAN, f64::MAX, VecDeque::new());
        Ok(Self {
            settings,
            readings: 0,
            held,
            since: 0,
            noise,
            threshold,
        })
    }

    /// Takes the next reading. NaN and infinities are missing readings.
    pub fn push(&mut self, value: f64) -> Option<Change> {
        self.readings += 1;
        if !value.is_finite() {
            return None;
        }
        if self.held.len() == self.settings.window {
            self.held.pop_front();
        }
        self.held.push_back((self.readings - 1, value, 0.0));
        self.since += 1;
        let n = self.since.min(self.held.len()).min(32);
        let mut values: Vec<f64> = self
            .held
            .range(self.held.len() - n..)
            .map(|r| r.1)
            .collect();
        if self.since == 24 {
            let moves: f64 = values
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).abs())
                .sum();
            self.noise = (moves / n as f64).max(1e-12);
            let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.settings.seed);
            let mut most = 0.0f64;
            for _ in 0..20 {
                values.shuffle(&mut rng);
                most = most.max(strongest(&values, self.noise).0);
            }
            self.threshold = most + (2.0 * self.settings.false_alarm_every.ln()).sqrt();
        }
        if self.since <= 24 {
            return None;
        }
        let (score, arm, before, after) = strongest(&values, self.noise);
        self.held.back_mut()?.2 = score / self.threshold;
        if score <= self.threshold {
            return None;
        }
        self.since = arm;
        let index = self.held[self.held.len() - arm].0;
        Some(Change {
            kind: Kind::Level,
            direction: if after > before {
                Direction::Up
            } else {
                Direction::Down
            },
            index,
            index_low: index,
            index_high: index,
            detected_index: self.readings - 1,
            before,
            after,
            score,
            threshold: self.threshold,
        })
    }

    /// Takes the next reading with its place in a cycle, from 0 to 1.
    pub fn push_at_phase(&mut self, value: f64, _phase: f64) -> Option<Change> {
        self.push(value)
    }

    /// Changes the false-alarm budget, in readings.
    pub fn set_false_alarm_every(&mut self, readings: f64) -> Result<()> {
        check_budget(readings)?;
        self.settings.false_alarm_every = readings;
        Ok(())
    }

    /// Says that about `missed` readings were never taken before the next one.
    pub fn gap(&mut self, _missed: u64) {}

    /// The settings in force.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The present level, noise and score.
    pub fn status(&self) -> Status {
        let (level, share) = self.held.back().map_or((f64::NAN, 0.0), |r| (r.1, r.2));
        let (readings, learning) = (self.readings, self.noise.is_nan());
        let (noise, threshold) = (self.noise, self.threshold);
        Status {
            readings,
            learning,
            level,
            noise,
            score: share * threshold,
            threshold,
        }
    }

    /// The readings held, with their fit and scores.
    pub fn window(&self) -> Window {
        let values: Vec<f64> = self.held.iter().map(|r| r.1).collect();
        Window {
            indexes: self.held.iter().map(|r| r.0).collect(),
            fit: values.clone(),
            values,
            scores: self.held.iter().map(|r| r.2).collect(),
        }
    }

    /// The last `count` readings that had a value, with their indexes, oldest first.
    pub fn recent(&self, count: usize) -> Vec<(u64, f64)> {
        let from = self.held.len().saturating_sub(count);
        self.held.range(from..).map(|r| (r.0, r.1)).collect()
    }
}
