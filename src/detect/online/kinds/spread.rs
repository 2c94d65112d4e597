//! Changes of spread, found as steps in the size of the moves between readings.
//!
//! The square root of a move's size is close to normal, and is 0 when the sensor is stuck. A step
//! in the level is a single large move, so here it is only a spike.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::detect::change::Kind;
use crate::detect::online::confirm::Demands;
use crate::detect::online::finding::Finding;
use crate::detect::online::noise::law::NoiseLaw;
use crate::detect::online::steps::Steps;
use crate::detect::online::window::Recent;
use crate::stats::median;

/// The fewest moves that make a change of spread. A few spikes in a row make fewer.
const SHORTEST: u64 = 8;
/// The standard deviation must move by this factor, or it was the slope that changed the moves.
const LEAST_RATIO: f64 = 1.1;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Spread {
    sizes: Recent,
    pub steps: Steps,
}

/// The median move between the readings at `positions`, and the standard deviation of independent
/// noise that strays from that slope as they do. A spike counts for little.
pub fn moves(readings: &Recent, positions: Range<u64>) -> (f64, f64) {
    let values = readings.to_vec(positions);
    let mut moves: Vec<f64> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let (count, slope) = (moves.len().max(1) as f64, median(&mut moves));
    let mut squares: Vec<f64> = moves
        .iter()
        .map(|size| 0.5 * (size - slope).powi(2))
        .collect();
    squares.sort_unstable_by(f64::total_cmp);
    let cap = squares
        .get(squares.len() * 9 / 10)
        .filter(|&&high| high > 0.0)
        .map_or(f64::MAX, |high| 5.0 * high);
    (
        slope,
        (squares.iter().map(|square| square.min(cap)).sum::<f64>() / count).sqrt(),
    )
}

impl Spread {
    pub fn new(window: usize, seed: u64, duration: u64) -> Self {
        let demands = Demands {
            duration: duration.max(SHORTEST),
            noise: NoiseLaw::Proportional,
            ..Demands::default()
        };
        Self {
            sizes: Recent::new(window),
            steps: Steps::new(window, seed, demands),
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
        let (slope, before) = moves(readings, knot.saturating_sub(step.left.max(16))..knot);
        let (new_slope, after) = moves(readings, knot..end);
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
        (high > LEAST_RATIO * low && (new_slope - slope).abs() < 1.5 * high).then(|| Finding {
            kind: Kind::Spread,
            location,
            before,
            after,
            score: step.score,
            threshold: self.steps.threshold(),
            abrupt: true,
            error: (after - before).abs() / step.score,
        })
    }
}
