//! The fourth stage: whether a strong contrast is a step.
//!
//! The filter's score rules out the series' usual drift. That leaves three other explanations,
//! each of which has a check here: the noise has just grown, a few wild readings came in a row,
//! or there was a burst that is already over. The checks change nothing, and run only when a score
//! passes the threshold.

mod ranks;
pub mod transient;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use self::ranks::Reference;
use super::noise::law::NoiseLaw;
use super::scan::filter::{Contrast, Filter};
use super::scan::locate::{Location, locate};
use super::scan::model::Model;
use super::tuning::TUNING;
use super::window::Recent;
use crate::detect::change::Reason;
use crate::detect::settings::MinChange;
use crate::stats::median;

/// A change of level that passed every check.
#[derive(Debug, Clone)]
pub struct Step {
    pub location: Location,
    /// The lengths of the arms that gave it its score.
    pub left: u64,
    pub right: u64,
    pub before: f64,
    pub after: f64,
    /// The variance of one reading that gives such contrasts their usual size.
    pub variance: f64,
    /// The standard error of the size.
    pub error: f64,
    pub score: f64,
    /// Whether it came at once, from a level that was flat.
    pub abrupt: bool,
}

impl Step {
    pub fn size(&self) -> f64 {
        self.after - self.before
    }
}

pub enum Verdict {
    Accept(Step),
    /// The evidence stands at `score`, and cannot be enough for so many more `readings`. If it
    /// never is, `reason` is why.
    Wait {
        score: f64,
        readings: u64,
        reason: Reason,
    },
    Reject(Reason),
    /// These readings left `level` and came back to it.
    Burst {
        positions: Range<u64>,
        level: f64,
    },
}

/// What a step must satisfy beside its score.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Criteria {
    pub min_change: MinChange,
    pub noise: NoiseLaw,
    /// The fewest readings that make a step.
    pub duration: u64,
}

/// What a verdict is drawn from.
pub struct Checks<'a> {
    pub readings: &'a Recent,
    pub filter: &'a Filter,
    pub model: &'a Model,
    pub criteria: Criteria,
}

impl Checks<'_> {
    /// Judges a knot by its strongest contrast so far. In a series that drifts or is young, the
    /// jump itself is the best evidence, and longer arms score less while the ranks catch up.
    pub fn judge(&self, candidate: Contrast) -> Verdict {
        let (sums, end) = (self.filter.sums(), self.readings.end());
        let (strength, threshold) = (candidate.z_squared.sqrt(), self.model.threshold);
        let wait = |score, readings, reason| Verdict::Wait {
            score,
            readings,
            reason,
        };
        if candidate.knot <= self.filter.start().max(self.readings.start()) {
            return Verdict::Reject(Reason::Faded);
        }
        let before = sums.mean(candidate.knot - candidate.left, candidate.knot);
        if let Some(burst) = self.burst(candidate.knot, before) {
            return burst;
        }
        if end - candidate.knot < self.criteria.duration {
            return wait(strength, 0, Reason::Brief);
        }
        let after = sums.mean(candidate.knot, end - 1);
        let jump_end = (candidate.knot + candidate.right).min(end - 1);
        let jump = sums.mean(candidate.knot, jump_end) - before;
        let location = self.locate(candidate, before, after, jump);
        let (knot, right) = (location.position, end - location.position);

        let persisting = strength * ((after - before) / jump / TUNING.persistence).min(1.0);
        if persisting < threshold {
            return wait(persisting, 0, Reason::Faded);
        }
        let in_new_noise = persisting / self.noise_ratio(knot);
        if in_new_noise < threshold {
            return wait(in_new_noise, 0, Reason::NoiseGrew);
        }
        let ranked = self.ranked(knot, candidate.left, jump > 0.0);
        let score = ranked.min(in_new_noise);
        if ranked < threshold {
            // One reading adds at most about 3 to the sum of the scores.
            let readings = ((threshold - ranked) * (right as f64).sqrt() / 3.0) as u64;
            return wait(score, readings.min(right), Reason::Outliers);
        }
        if right < self.criteria.duration {
            return wait(score, 0, Reason::Brief);
        }

        let first = knot.saturating_sub(candidate.left.max(4));
        let before = self.level(first.max(self.filter.start())..knot);
        let after = self.level(knot..end);
        if (after - before) * jump.signum() <= 0.0 {
            return wait(score, 0, Reason::Outliers);
        }
        let error = (after - before).abs() / strength;
        let at_least = after - jump.signum() * 2.0 * error;
        let is_measured = right >= TUNING.measured.min(self.filter.longest() / 2);
        if !is_measured && !self.criteria.min_change.admits(before, at_least) {
            return wait(score, 0, Reason::TooSmall);
        }
        Verdict::Accept(Step {
            location,
            left: candidate.left,
            right: candidate.right,
            before,
            after,
            variance: candidate.variance,
            error,
            score,
            abrupt: self.is_abrupt(knot, after - before),
        })
    }

    fn locate(&self, candidate: Contrast, before: f64, after: f64, jump: f64) -> Location {
        // A short left arm is chosen for a series that drifts.
        let drift = if candidate.left < 64 { jump.abs() } else { 0.0 };
        let slack = self.model.tolerance + drift;
        // Where noise grows with the level, high readings are no spikes.
        let above = match self.criteria.noise {
            NoiseLaw::Steady => slack,
            _ => slack + 2.0 * jump.abs(),
        };
        let bounds = before.min(after) - slack..=before.max(after) + above;
        let variance = candidate.variance * self.noise_ratio(candidate.knot).powi(2);
        let found = Contrast {
            variance,
            ..candidate
        };
        locate(
            self.readings,
            self.filter,
            found,
            self.criteria.noise,
            bounds,
        )
    }

    /// The contrast at `knot` in ranks.
    fn ranked(&self, knot: u64, left: u64, rises: bool) -> f64 {
        let start = self.filter.start();
        // The median of a few coarse readings can be a whole step of the sensor off, and the
        // shape of their noise changes with the level.
        let reference = if self.model.noise.resolution() > self.model.noise.deviation() {
            let from = if knot - start < TUNING.transient {
                0
            } else {
                start
            };
            Reference::new(self.readings, from, start, knot, left.max(64))
        } else {
            Reference::new(self.readings, 0, start, knot, left)
        };
        reference.contrast(self.readings.range(knot..self.readings.end()), rises)
    }

    /// Whether a step of `size` at `knot` came at once, from a level that was flat.
    fn is_abrupt(&self, knot: u64, size: f64) -> bool {
        let first = self.filter.start().max(self.readings.start());
        let arm = ((knot - first) / 2).min(self.readings.end() - knot).min(8);
        let mean = |from: u64| self.readings.range(from..from + arm).sum::<f64>() / arm as f64;
        let [earlier, before, after] = [knot - 2 * arm, knot - arm, knot].map(mean);
        arm >= TUNING.shortest_step
            && (after - before) / size > TUNING.abrupt
            && ((before - earlier) / size).abs() < TUNING.flat
    }

    /// The burst that explains the contrast, if the readings since are back at `level`.
    fn burst(&self, knot: u64, level: f64) -> Option<Verdict> {
        let (sums, last) = (self.filter.sums(), self.filter.sums().end());
        let peak = |end: &u64| (sums.mean(knot, *end) - level).powi(2) * (end - knot) as f64;
        let over = (knot + 1..=last).max_by(|a, b| peak(a).total_cmp(&peak(b)))?;
        if last - over < 1 + (over - knot) / 3 {
            return None;
        }
        let (height, rest) = (sums.mean(knot, over) - level, sums.mean(over, last) - level);
        // The way back must itself be a contrast of four standard errors.
        let variance =
            self.model.grid.white() * (1.0 / (over - knot) as f64 + 1.0 / (last - over) as f64);
        let is_over =
            (height - rest).powi(2) > 16.0 * variance && (rest / height).abs() < TUNING.burst_over;
        is_over.then_some(Verdict::Burst {
            positions: knot..over,
            level,
        })
    }

    /// How many times larger than usual the noise is around `knot`, if it is clearly larger.
    fn noise_ratio(&self, knot: u64) -> f64 {
        if self.criteria.noise != NoiseLaw::Steady {
            return 1.0;
        }
        let end = self.readings.end();
        let differences = |positions: Range<u64>| {
            let values = self.readings.range(positions);
            (values.clone().zip(values.skip(1))).map(|(a, b)| (b - a).abs())
        };
        // Normal noise moves by 2/√π standard deviations on average, give or take 85%.
        let usual = (1.128 * self.model.tolerance / TUNING.spike).max(f64::MIN_POSITIVE.sqrt());
        let ratio = |earlier: u64| {
            let after = differences(knot.max(end.saturating_sub(64))..end);
            let mut sizes: Vec<f64> = differences(knot.saturating_sub(earlier)..knot)
                .chain(after)
                .collect();
            let count = sizes.len().max(1) as f64;
            // A spike or an overshoot is not noise.
            sizes.sort_unstable_by(f64::total_cmp);
            let quartile = sizes.get(sizes.len() * 3 / 4);
            let cap = TUNING.spike * quartile.map_or(usual, |size| size.max(usual));
            let ratio = sizes.iter().map(|size| size.min(cap)).sum::<f64>() / count / usual;
            // None of an excess counts below 1.5 standard errors, and all of it from 3.5 on.
            let weight = (((ratio - 1.0) * count.sqrt() / 0.85 - 1.5) / 2.0).clamp(0.0, 1.0);
            (ratio * (1.0 + 4.0 / count)).powf(weight)
        };
        // The noise may have grown with the step, just before it, or some time before.
        ratio(0).max(ratio(12)).max(ratio(48))
    }

    /// The mean of some readings, with spikes held to within the tolerance of their median.
    fn level(&self, positions: Range<u64>) -> f64 {
        let mut values = self.readings.to_vec(positions);
        let middle = median(&mut values);
        let mut distances: Vec<f64> = values.iter().map(|value| (value - middle).abs()).collect();
        // Five median distances are a little over three standard deviations.
        let reach = match self.criteria.noise {
            NoiseLaw::Poisson => f64::MAX,
            _ => self.model.tolerance.max(5.0 * median(&mut distances)),
        };
        let total: f64 = (values.iter())
            .map(|value| (value - middle).clamp(-reach, reach))
            .sum();
        middle + total / values.len() as f64
    }
}
