//! The recent scores, which are kept only to be shown.

use serde::{Deserialize, Serialize};

/// Scores are kept as the highest of this many readings, in steps of `1 / UNIT` of the threshold.
const GROUP: u64 = 4;
const UNIT: f64 = 128.0;

/// The recent scores, as shares of the threshold.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Scores {
    /// The highest squared share in the unfinished group.
    highest: f64,
    groups: Vec<u8>,
}

impl Scores {
    pub fn new(window: usize) -> Self {
        Self {
            highest: 0.0,
            groups: vec![0; (window / GROUP as usize).next_power_of_two()],
        }
    }

    fn slot(&self, position: u64) -> usize {
        (position / GROUP) as usize & (self.groups.len() - 1)
    }

    #[inline]
    pub fn note(&mut self, position: u64, score_ratio: f64) {
        let highest = if position.is_multiple_of(GROUP) {
            0.0
        } else {
            self.highest
        };
        self.highest = if score_ratio > highest {
            score_ratio
        } else {
            highest
        };
        if position % GROUP == GROUP - 1 {
            let slot = self.slot(position);
            self.groups[slot] = (self.highest.sqrt() * UNIT) as u8;
        }
    }

    /// The share at `position`, when the readings before `end` have been noted.
    pub fn at(&self, position: u64, end: u64) -> f64 {
        if position / GROUP == (end - 1) / GROUP {
            return self.highest.sqrt();
        }
        f64::from(self.groups[self.slot(position)]) / UNIT
    }
}
