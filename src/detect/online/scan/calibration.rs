//! The permutation threshold for a false-alarm budget.
//!
//! Residuals are judged by their ranks, turned into normal scores, so the permuted residuals of
//! every series are the same numbers in a random order. One simulation therefore serves all series
//! with the same window and seed: permute the scores again and again, run them through the fit and
//! the filter, and count the separate occasions on which the score passes a reference level.
//! Beyond that level the rate of a scan statistic falls as `h·exp(−h²/2)`, which carries the count
//! to budgets far longer than could be simulated.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use crate::detect::change::Kind;
use crate::detect::online::noise::allan::AllanGrid;
use crate::detect::online::noise::normal::quantile;
use crate::detect::online::scan::filter::{Contrast, Filter, longest_arm};
use crate::detect::online::scan::schedule::Schedule;
use crate::detect::online::tuning::TUNING;

/// The number of ranks in one permutation.
const RANKS: usize = 8192;

/// The size of a simulation. Scores must pass `reference` often enough to be counted.
#[derive(Debug, Clone, Copy)]
pub struct Trial {
    pub reference: f64,
    pub permutations: usize,
}

/// How often, per reading, permuted residuals pass a reference level.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Calibration {
    reference: f64,
    rate: f64,
}

impl Calibration {
    /// The calibration of the Haar filter.
    pub fn of_steps(window: usize, seed: u64) -> Self {
        let trial = Trial {
            reference: TUNING.reference_score,
            permutations: TUNING.permutations,
        };
        Self::shared((Kind::Level, window, seed), trial, || {
            let grid = AllanGrid::independent(longest_arm(window), 1);
            let (mut filter, mut schedule) = (
                Filter::new(window, TUNING.lambda, false),
                Schedule::default(),
            );
            let mut previous = 0.0;
            move |score| {
                let jumped =
                    (score - std::mem::replace(&mut previous, score)).abs() >= TUNING.spike;
                let mut best = Contrast::default();
                if let Some(age) = schedule.due(filter.sums().end() + 1, jumped) {
                    best = filter.scan(&grid, score, age, |_, _| ());
                    schedule.note(best, trial.reference);
                }
                filter.push(score);
                (best.knot, best.z_squared)
            }
        })
    }

    /// Looks the calibration up, or simulates it with the filter that `make` gives: a function
    /// from the next reading to the strongest knot and its squared score.
    pub fn shared<F>(
        (kind, window, seed): (Kind, usize, u64),
        trial: Trial,
        make: impl FnOnce() -> F,
    ) -> Self
    where
        F: FnMut(f64) -> (u64, f64),
    {
        static KNOWN: Mutex<BTreeMap<(u8, usize, u64), Calibration>> = Mutex::new(BTreeMap::new());
        let known = || KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let key = (kind as u8, window, seed);
        if let Some(&calibration) = known().get(&key) {
            return calibration;
        }
        let calibration = Self::simulate(seed, trial, make());
        known().insert(key, calibration);
        calibration
    }

    fn simulate(
        seed: u64,
        Trial {
            reference,
            permutations,
        }: Trial,
        mut filter: impl FnMut(f64) -> (u64, f64),
    ) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let share = |rank: usize| (rank as f64 + 0.5) / RANKS as f64;
        let mut scores: Vec<f64> = (0..RANKS).map(|rank| quantile(share(rank))).collect();
        let (mut readings, mut alarms, mut last_alarm) = (0, 0_u32, 0);
        for _ in 0..permutations {
            scores.shuffle(&mut rng);
            for &score in &scores {
                let (knot, z_squared) = filter(score);
                readings += 1;
                // An arm that reaches back over the last alarm is the same alarm again.
                if z_squared > reference * reference && knot >= last_alarm {
                    alarms += 1;
                    last_alarm = readings;
                }
            }
        }
        Self {
            reference,
            rate: f64::from(alarms.max(1)) / readings as f64,
        }
    }

    /// The threshold for one false alarm in `budget` readings. A false alarm is often followed by
    /// a second that takes it back, and the count has an error of its own, so it aims at half.
    pub fn threshold(self, budget: f64) -> f64 {
        self.level(2.0 * budget)
    }

    /// The score that permuted residuals pass once in `readings` readings.
    pub fn level(self, readings: f64) -> f64 {
        let at_reference = self.reference * self.reference + 2.0 * (self.rate * readings).ln();
        (0..6).fold(self.reference, |h, _| {
            (at_reference + 2.0 * (h / self.reference).ln())
                .max(4.0)
                .sqrt()
        })
    }
}
