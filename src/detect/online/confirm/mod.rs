//! Whether a strong contrast is a step.
//!
//! The filter's score rules out the series' usual drift. That leaves three other explanations,
//! each of which has its say here: the noise has just grown, a few wild readings came in a row,
//! or there was a burst that is already over. This runs only when a score nears the threshold.

pub mod aftermath;
pub mod audit;
pub mod bursts;
mod ranks;

use std::ops::Range;

use crate::detect::online::tuning;
use serde::{Deserialize, Serialize};

use crate::detect::online::confirm::ranks::Reference;
use crate::detect::online::noise::law::NoiseLaw;
use crate::detect::online::noise::size::TOLERANCE;
use crate::detect::online::scan::filter::{Contrast, Filter};
use crate::detect::online::scan::locate::{Location, locate};
use crate::detect::online::scan::model::Model;
use crate::detect::online::window::Recent;
use crate::detect::settings::MinChange;
use crate::stats::median;

/// A suspect keeps its best score while this share of the jump is still there.
const PERSISTENCE: f64 = 0.7;

/// A step close to the least size that matters is measured on this many readings.
const MEASURED: u64 = 32;

/// A change of level that passed every test.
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
    Step(Step),
    /// Not yet. The evidence stands at `score`, and cannot be enough for `wait` more readings.
    Open {
        score: f64,
        wait: u64,
    },
    /// The jump has shrunk away.
    Faded,
    /// These readings left `level` and came back to it.
    Burst {
        positions: Range<u64>,
        level: f64,
    },
}

/// What a step must satisfy beside its score.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Demands {
    pub least: MinChange,
    pub noise: NoiseLaw,
    /// The fewest readings that make a step.
    pub duration: u64,
}

/// What a verdict is drawn from.
pub struct Case<'a> {
    pub readings: &'a Recent,
    pub filter: &'a Filter,
    pub model: &'a Model,
    pub demands: Demands,
}

impl Case<'_> {
    /// Judges a knot by its strongest contrast so far. In a series that drifts or is young, the
    /// jump itself is the best evidence, and longer arms score less while the ranks catch up.
    pub fn judge(&self, suspect: Contrast) -> Verdict {
        let (sums, end) = (self.filter.sums(), self.readings.end());
        let (strength, threshold) = (suspect.square.sqrt(), self.model.threshold);
        if suspect.knot <= self.filter.start().max(self.readings.start()) {
            return Verdict::Faded;
        }
        let before = sums.mean(suspect.knot - suspect.left, suspect.knot);
        if tuning::BURST > 0.0
            && let Some(burst) = self.burst(suspect.knot, before)
        {
            return burst;
        }
        let after = sums.mean(suspect.knot, end - 1);
        let jump = sums.mean(suspect.knot, (suspect.knot + suspect.right).min(end - 1)) - before;
        if tuning::FADED > 0.0
            && (after - before) / jump < PERSISTENCE
            && strength < 2.0 * threshold
        {
            return Verdict::Faded;
        }
        if end - suspect.knot < self.demands.duration {
            return Verdict::Open {
                score: strength,
                wait: 0,
            };
        }
        let location = self.locate(suspect, before, after, jump);
        let (knot, right) = (location.position, end - location.position);
        let ranked = self.ranked(knot, suspect.left, jump > 0.0);
        let score = ranked
            .min(strength * ((after - before) / jump / PERSISTENCE).min(1.0) / self.unrest(knot));
        if score < threshold || right < self.demands.duration {
            // One reading adds at most about 3 to the sum of the scores.
            let wait = ((threshold - ranked) * (right as f64).sqrt() / 3.0) as u64;
            return Verdict::Open {
                score,
                wait: wait.min(right),
            };
        }
        let before = self.level(
            knot.saturating_sub(suspect.left.max(4))
                .max(self.filter.start())..knot,
        );
        let (after, latest) = (
            self.level(knot..end),
            self.level(end - (right / 4).max(2)..end),
        );
        if (after - before) * jump <= 0.0 || (latest - before) / (after - before) < tuning::LATEST {
            return Verdict::Open { score, wait: 0 };
        }
        let error = (after - before).abs() / strength;
        let surely = self
            .demands
            .least
            .admits(before, after - jump.signum() * 2.0 * error);
        if !surely && right < MEASURED.min(self.filter.longest() / 2) {
            return Verdict::Open { score, wait: 0 };
        }
        Verdict::Step(Step {
            abrupt: self.is_abrupt(knot, after - before),
            location,
            left: suspect.left,
            right: suspect.right,
            variance: suspect.variance,
            before,
            after,
            error,
            score,
        })
    }

    fn locate(&self, suspect: Contrast, before: f64, after: f64, jump: f64) -> Location {
        let drift = if suspect.left < 64 { jump.abs() } else { 0.0 };
        let slack = self.model.tolerance + drift;
        // Where noise grows with the level, high readings are no spikes.
        let above = if self.demands.noise == NoiseLaw::Steady {
            slack
        } else {
            slack + 2.0 * jump.abs()
        };
        let bounds = before.min(after) - slack..=before.max(after) + above;
        let variance = suspect.variance * self.unrest(suspect.knot).powi(2);
        locate(
            self.readings,
            self.filter,
            Contrast {
                variance,
                ..suspect
            },
            self.demands.noise,
            bounds,
        )
    }

    /// The contrast at `knot` in ranks.
    fn ranked(&self, knot: u64, left: u64, rises: bool) -> f64 {
        let start = self.filter.start();
        // The median of a few coarse readings can be a whole step of the sensor off, and the
        // shape of their noise changes with the level.
        let reference = if self.model.noise.resolution() > self.model.noise.deviation() {
            Reference::new(
                self.readings,
                if knot - start < 20 { 0 } else { start },
                start,
                knot,
                left.max(64),
            )
        } else {
            Reference::new(self.readings, 0, start, knot, left)
        };
        reference.contrast(self.readings.range(knot..self.readings.end()), rises)
    }

    /// Whether a step of `size` at `knot` came at once, from a level that was flat.
    fn is_abrupt(&self, knot: u64, size: f64) -> bool {
        let first = self.filter.start().max(self.readings.start());
        let arm = ((knot - first) / 2).min(self.readings.end() - knot).min(8);
        let mean =
            |from: u64| self.readings.range(from..from + arm).sum::<f64>() / arm as f64 / size;
        let [earlier, before, after] = [knot - 2 * arm, knot - arm, knot].map(mean);
        arm >= 3 && after - before > tuning::ABRUPT && (before - earlier).abs() < tuning::FLAT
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
        let spread = 1.0 / (over - knot) as f64 + 1.0 / (last - over) as f64;
        let clear = (height - rest).powi(2) > 16.0 * self.model.scales.white() * spread;
        (clear && (rest / height).abs() < 0.25).then_some(Verdict::Burst {
            positions: knot..over,
            level,
        })
    }

    /// How many times larger than usual the noise is around `knot`, if it is clearly larger.
    fn unrest(&self, knot: u64) -> f64 {
        if tuning::UNREST == 0.0 || self.demands.noise != NoiseLaw::Steady {
            return 1.0;
        }
        let end = self.readings.end();
        let moves = |positions: Range<u64>| {
            let values = self.readings.to_vec(positions);
            values
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).abs())
                .collect::<Vec<f64>>()
        };
        let after = moves(knot.max(end.saturating_sub(64))..end);
        let with_earlier =
            |count: u64| [moves(knot.saturating_sub(count)..knot), after.clone()].concat();
        let ratio = |mut moves: Vec<f64>| {
            let count = moves.len().max(1) as f64;
            // Normal noise moves by 2/√π standard deviations on average, give or take 85%.
            let (usual, error) = (
                1.128 * self.model.tolerance / TOLERANCE,
                0.85 / count.sqrt(),
            );
            // A spike or an overshoot is not noise.
            moves.sort_unstable_by(f64::total_cmp);
            let cap = 3.0
                * moves
                    .get(moves.len() * 3 / 4)
                    .map_or(usual, |size| size.max(usual));
            let ratio = moves.iter().map(|size| size.min(cap)).sum::<f64>() / count / usual;
            // The clearer the excess, the more of it counts, with an allowance for few moves.
            let clear = (((ratio - 1.0) / error - 1.5) / 2.0).clamp(0.0, 1.0);
            (ratio * (1.0 + 4.0 / count)).powf(clear)
        };
        ratio(with_earlier(12))
            .max(ratio(with_earlier(48)))
            .max(ratio(after))
    }

    /// The mean of some readings, with spikes held to within the tolerance of their median.
    fn level(&self, positions: Range<u64>) -> f64 {
        let mut values = self.readings.to_vec(positions);
        let middle = median(&mut values);
        let mut distances: Vec<f64> = values.iter().map(|value| (value - middle).abs()).collect();
        let reach = if self.demands.noise == NoiseLaw::Poisson {
            f64::MAX
        } else {
            self.model.tolerance.max(5.0 * median(&mut distances))
        };
        let total: f64 = values
            .iter()
            .map(|value| (value - middle).clamp(-reach, reach))
            .sum();
        middle + total / values.len() as f64
    }
}
