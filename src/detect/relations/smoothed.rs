//! The smoothed copy of a series, through which it predicts those that follow it with a lag.

use serde::{Deserialize, Serialize};

use super::tuning::{LAG, WILD};

/// After this many rows, what came before has all but faded from the copy.
const MEMORY: u8 = (3.0 * LAG) as u8;

/// Each missing row costs this many before the copy is trusted again.
const ROWS_A_MISS: u8 = 3;

/// An exponentially weighted mean that says when it cannot be trusted.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Smoothed {
    pub value: f32,
    /// The mean and the standard deviation of the series at the last fit.
    pub bulk: Option<(f32, f32)>,
    /// The rows that count towards its [`MEMORY`], and those that it has just lacked.
    rows: u8,
    missed: u8,
}

impl Smoothed {
    /// Takes a row's value, and gives the copy. Either may be NaN.
    #[inline]
    pub fn push(&mut self, value: f32) -> f32 {
        // A sentinel would linger in the copy, and disturb all that it predicts.
        let is_wild =
            (self.bulk).is_some_and(|(mean, spread)| (value - mean).abs() > WILD * spread);
        if value.is_nan() || is_wild {
            self.missed = self.missed.saturating_add(1);
            return f32::NAN;
        }
        let missed = std::mem::take(&mut self.missed);
        if missed >= MEMORY || self.rows == 0 {
            self.value = value;
        }
        self.rows = (self.rows.saturating_sub(missed.saturating_mul(ROWS_A_MISS)) + 1).min(MEMORY);
        self.value += (value - self.value) / LAG;
        if self.rows == MEMORY {
            self.value
        } else {
            f32::NAN
        }
    }
}
