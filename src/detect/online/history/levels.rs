//! The few levels between which switching equipment moves.

use serde::{Deserialize, Serialize};

use crate::detect::online::tuning;

const KEPT: usize = 8;

/// Levels that steps have reached, with the number of visits to each.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Levels {
    visited: [(f32, f32); KEPT],
    /// The number of steps, and a running mean of how often one reached a level not seen before.
    steps: f32,
    novelty: f32,
}

impl Levels {
    /// Whether nearly all steps reach a level that is familiar.
    pub fn switches(&self) -> bool {
        self.steps >= tuning::LEAST_SWITCHES && self.novelty < tuning::NOVELTY
    }

    /// Notes a step to `level`, known to within `tolerance`. Says whether the level is unfamiliar
    /// in a series that nearly always returns to familiar ones.
    pub fn visit(&mut self, level: f32, tolerance: f32) -> bool {
        let switches = self.switches();
        let distance = |place: &(f32, f32)| {
            if place.1 > 0.0 {
                (place.0 - level).abs()
            } else {
                f32::MAX
            }
        };
        let memory = tuning::SWITCH_MEMORY;
        let by_distance = |a: &&mut _, b: &&mut _| distance(a).total_cmp(&distance(b));
        let nearest = self.visited.iter_mut().min_by(by_distance);
        let visits = match nearest.filter(|place| distance(place) <= tolerance) {
            Some(place) => {
                place.1 += 1.0;
                place.0 += (level - place.0) / place.1.min(8.0);
                place.1
            }
            None => {
                self.visited.sort_by(|a, b| b.1.total_cmp(&a.1));
                self.visited[KEPT - 1] = (level, 1.0);
                1.0
            }
        };
        self.steps = (self.steps + 1.0).min(memory);
        self.novelty += (f32::from(visits == 1.0 && self.steps > 4.0) - self.novelty) / self.steps;
        // The third visit is routine.
        switches && visits < 2.5
    }

    pub fn fade(&mut self, share: f32) {
        for (_, visits) in &mut self.visited {
            *visits *= 1.0 - share.min(1.0);
        }
    }
}
