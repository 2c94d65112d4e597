//! A change of any kind, placed by position among the readings that had a value.

use crate::detect::change::Kind;
use crate::detect::online::confirm::Step;
use crate::detect::online::scan::locate::Location;

#[derive(Debug, Clone)]
pub struct Finding {
    pub kind: Kind,
    pub location: Location,
    pub before: f64,
    pub after: f64,
    pub score: f64,
    pub threshold: f64,
    /// The readings that `before` was measured on.
    pub arm: u64,
    /// Whether it came at once.
    pub abrupt: bool,
}

impl Finding {
    pub fn of_level(step: Step, threshold: f64) -> Self {
        let Step {
            location,
            before,
            after,
            score,
            left,
            abrupt,
            ..
        } = step;
        Self {
            kind: Kind::Level,
            location,
            before,
            after,
            score,
            threshold,
            arm: left,
            abrupt,
        }
    }
}
