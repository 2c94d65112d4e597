//! Unwraps degrees on a circle, so that a direction near north is not a series of huge jumps.

use serde::{Deserialize, Serialize};

use crate::detect::online::tuning::TUNING;

const TURN: f64 = 360.0;

/// A running mean of the unwrapped readings. Unwrapping against it, and not against the last
/// reading, keeps one wild reading from adding a whole turn to all that follow.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Bearing(Option<f64>);

impl Bearing {
    /// The angle equal to `degrees` that is nearest to the recent ones.
    pub fn unwrap(&mut self, degrees: f64) -> f64 {
        let degrees = wrap(degrees);
        let mean = self.0.get_or_insert(degrees);
        let unwrapped = degrees + TURN * ((*mean - degrees) / TURN).round();
        *mean += (unwrapped - *mean) / TUNING.bearing_memory;
        unwrapped
    }
}

/// The same angle from 0 up to 360.
pub fn wrap(degrees: f64) -> f64 {
    degrees.rem_euclid(TURN)
}
