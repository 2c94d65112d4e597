//! Changes of slope, and how they are told from steps.
//!
//! A new slope soon passes the filter for steps, and a step passes the filter for kinks. So when
//! either passes, both shapes are fitted to the readings, and nothing is said until one is clearly
//! the better.

use crate::detect::online::tuning::TUNING;
use serde::{Deserialize, Serialize};

use crate::detect::change::Kind;
use crate::detect::online::condition::spikes::cleaned;
use crate::detect::online::confirm::Step;
use crate::detect::online::finding::Finding;
use crate::detect::online::kinds::broken_line::{Break, Moments};
use crate::detect::online::kinds::kinks::{BLOCK, Kink, Kinks};
use crate::detect::online::noise::size::trend_and_noise;
use crate::detect::online::scan::locate::Location;
use crate::detect::online::steps::Steps;
use crate::detect::online::window::Recent;

/// What a step turns out to be, once a slope is allowed for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Step,
    /// It may be the start of a slope.
    Unclear,
    /// It is only the slope that the series already had.
    Trend,
}

/// The best kink and the best step near the end of some readings.
struct Rivals {
    first: u64,
    kinks: Vec<Break>,
    kink: Break,
    step: Break,
    /// The slope of the later half of the readings after the knot.
    latest: f64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Slope {
    pub kinks: Kinks,
    /// The position of the last change of slope or level.
    start: u64,
    /// The count of readings at which a step that is still unclear is taken to be a step.
    deadline: u64,
    /// The lead that makes a step. Where steps are not reported there is no hurry.
    lead: f64,
}

impl Slope {
    pub fn new(window: usize, seed: u64, steps_matter: bool) -> Self {
        Self {
            kinks: Kinks::new(window, seed),
            start: 0,
            deadline: 0,
            lead: TUNING.clearly_better * if steps_matter { 1.5 } else { 3.0 },
        }
    }

    /// Takes the newest of `readings`, which `level` has had.
    pub fn push(&mut self, readings: &Recent, level: &Steps, duration: u64) -> Option<Finding> {
        let from = self.kinks.next_reading();
        let mean = level.cleaned_mean(from..from + BLOCK)?;
        let kink = (self.kinks).push(mean, level.noise().powi(2), level.is_near())?;
        self.confirm(readings, level, kink).filter(|found| {
            readings.end() - found.location.position >= duration.max(TUNING.shortest_slope)
        })
    }

    fn confirm(&self, readings: &Recent, level: &Steps, kink: Kink) -> Option<Finding> {
        let knot = kink.first * BLOCK;
        let Rivals {
            first,
            kinks,
            kink: best,
            step,
            latest,
        } = self.rivals(readings, level, knot, (kink.left + 1) * BLOCK)?;
        // Noise that has only just grown is not yet in the grid.
        let noise_ratio =
            (trend_and_noise(readings, knot..readings.end()).1 / level.noise()).powi(2) / 1.3;
        let variance = kink.variance
            * BLOCK as f64
            * if noise_ratio.is_finite() {
                noise_ratio.max(1.0)
            } else {
                1.0
            };
        let score = (kink.z_squared * kink.variance * BLOCK as f64 / variance).sqrt();
        if score < self.kinks.threshold()
            || best.gain - step.gain < TUNING.clearly_better * variance
        {
            return None;
        }
        // A step that takes a while to settle has a slope too, but not for long.
        if (latest - best.slope) / best.size < 0.5 {
            return None;
        }
        let logs: Vec<f64> = kinks
            .iter()
            .map(|kink| 0.5 * kink.gain / variance)
            .collect();
        Some(Finding {
            kind: Kind::Slope,
            location: Location::from_likelihoods(first, &logs),
            before: best.slope,
            after: best.slope + best.size,
            score,
            threshold: self.kinks.threshold(),
            abrupt: false,
            arm: 0,
        })
    }

    /// Fits both shapes around `knot`, with `left` readings before it.
    fn rivals(&self, readings: &Recent, level: &Steps, knot: u64, left: u64) -> Option<Rivals> {
        let end = readings.end() - 1;
        let from = knot
            .saturating_sub(left)
            .max(self.start)
            .max(readings.start() + 1);
        let first = knot
            .saturating_sub(BLOCK + end.saturating_sub(knot))
            .max(from + 2);
        let mut moments = Moments::default();
        moments.set(cleaned(readings, from, level.tolerance()));
        let (range, firsts) = (
            0..end.checked_sub(from)? as usize,
            (first - from) as usize..(end - from) as usize,
        );
        let kinks: Vec<Break> = firsts
            .clone()
            .map(|at| moments.kink(range.clone(), at))
            .collect();
        let by_gain = |a: &Break, b: &Break| a.gain.total_cmp(&b.gain);
        let kink = kinks.iter().copied().max_by(by_gain)?;
        let step = firsts
            .map(|at| moments.step(range.clone(), at))
            .max_by(by_gain)?;
        let half = ((end.saturating_sub(knot) / 2).max(3) as usize).min(range.end);
        Some(Rivals {
            first,
            kinks,
            kink,
            step,
            latest: moments.slope(range.end - half..range.end),
        })
    }

    /// Judges a step that the filter for steps has passed.
    pub fn shape(&mut self, readings: &Recent, level: &Steps, found: &Step) -> Shape {
        let (knot, end) = (found.location.position, readings.end());
        if end > self.deadline {
            self.deadline = end + 48 + 2 * (end - knot);
        }
        let Some(Rivals { kink, step, .. }) = self.rivals(
            readings,
            level,
            knot,
            (4 * found.left).max(8 * (end - knot)),
        ) else {
            return Shape::Step;
        };
        let variance = found.variance;
        if step.gain.max(kink.gain) < 0.5 * level.threshold().powi(2) * variance && self.start > 0 {
            Shape::Trend
        } else if step.gain - kink.gain > self.lead * variance
            || end + BLOCK >= self.deadline && (step.gain > kink.gain || end - knot > 256)
        {
            Shape::Step
        } else {
            Shape::Unclear
        }
    }

    /// Begins a new stretch at a change of slope or level.
    pub fn restart(&mut self, location: &Location) {
        (self.start, self.deadline) = (location.position, 0);
        self.kinks
            .restart(*location.interval.start(), location.position);
    }
}
