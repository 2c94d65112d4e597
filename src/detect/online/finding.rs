//! A change of any kind, placed by position among the readings that had a value.

use super::locate::Location;
use super::verdict::Step;
use crate::detect::change::{Direction, Kind};

#[derive(Debug, Clone)]
pub(super) struct Finding {
    pub(super) kind: Kind,
    pub(super) location: Location,
    pub(super) before: f64,
    pub(super) after: f64,
    pub(super) score: f64,
    pub(super) threshold: f64,
}

impl Finding {
    pub(super) fn of_level(step: Step, threshold: f64) -> Self {
        let Step {
            location,
            before,
            after,
            score,
            ..
        } = step;
        Self {
            kind: Kind::Level,
            location,
            before,
            after,
            score,
            threshold,
        }
    }

    pub(super) fn direction(&self) -> Direction {
        if self.after > self.before {
            Direction::Up
        } else {
            Direction::Down
        }
    }
}
