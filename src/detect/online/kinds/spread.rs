//! Changes of spread, found as steps in the size of the moves between readings.
//!
//! The square root of a move's size is close to normal, and is 0 when the sensor is stuck. A step
//! in the level is a single large move, so here it is only a spike.

use crate::detect::online::tuning::TUNING;
use serde::{Deserialize, Serialize};

use crate::detect::change::Kind;
use crate::detect::online::confirm::Criteria;
use crate::detect::online::finding::Finding;
use crate::detect::online::noise::law::NoiseLaw;
use crate::detect::online::noise::size::trend_and_noise;
use crate::detect::online::steps::Steps;
use crate::detect::online::window::Recent;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Spread {
    sizes: Recent,
    pub steps: Steps,
}

impl Spread {
    pub fn new(window: usize, seed: u64, duration: u64) -> Self {
        let criteria = Criteria {
            duration: duration.max(TUNING.shortest_spread),
            noise: NoiseLaw::Proportional,
            min_change: Default::default(),
        };
        Self {
            sizes: Recent::new(window),
            steps: Steps::new(window, seed, criteria),
        }
    }

    /// Takes the newest of `readings`.
    pub fn push(&mut self, readings: &Recent) -> Option<Finding> {
        let end = readings.end();
        if end < 2 {
            return None;
        }
        // The move to the reading at each position has that position. The first is repeated.
        let size = (readings.at(end - 1) - readings.at(end - 2)).abs().sqrt();
        let mut step = None;
        while self.sizes.end() < end {
            self.sizes.push(size);
            step = self.steps.push(&self.sizes, size);
        }
        let step = step.filter(|step| self.steps.accept(&self.sizes, step))?;
        let knot = step.location.position;
        let (slope, before) =
            trend_and_noise(readings, knot.saturating_sub(step.left.max(16))..knot);
        let (new_slope, after) = trend_and_noise(readings, knot..end);
        let mut location = step.location.clone();
        if step.size() < 0.0 {
            // The move to the first quiet reading is still a large one.
            location.position -= 1;
            location.interval = location.interval.start() - 1..=*location.interval.end();
        }
        let (low, high) = if step.size() > 0.0 {
            (before, after)
        } else {
            (after, before)
        };
        (high > TUNING.spread_ratio * low && (new_slope - slope).abs() < 1.5 * high).then(|| {
            Finding {
                kind: Kind::Spread,
                location,
                before,
                after,
                score: step.score,
                threshold: self.steps.threshold(),
                abrupt: true,
                arm: 0,
            }
        })
    }
}
