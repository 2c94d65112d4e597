//! How a series' noise goes with its level, and the likelihood of a step that follows from it.

use serde::{Deserialize, Serialize};

/// The mean of some successive readings, and their number.
#[derive(Debug, Clone, Copy)]
pub struct Arm {
    pub mean: f64,
    pub length: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum NoiseLaw {
    /// It is not expected to change, so noise that grows at a step is a reason for doubt.
    #[default]
    Steady,
    /// The readings are counts: the variance is in proportion to the level.
    Poisson,
    /// The standard deviation is in proportion to the level.
    Proportional,
}

impl NoiseLaw {
    /// What a step from `before` to the arm `after` multiplies the variance by.
    pub fn variance_ratio(self, before: f64, after: Arm) -> Option<f64> {
        let ratio = match self {
            Self::Steady => return None,
            Self::Poisson => after.mean.max(1.0 / after.length) / before,
            Self::Proportional => (after.mean / before).powi(2),
        };
        (ratio.is_finite() && ratio > 0.0).then_some(ratio)
    }

    /// Twice the log likelihood ratio of two levels against one, where a reading at the left
    /// arm's level has this variance. For steady noise it is the squared Haar contrast.
    pub fn deviance(self, left: Arm, right: Arm, variance: f64) -> f64 {
        let (low, high) = (left.mean.min(right.mean), left.mean.max(right.mean));
        let pooled =
            (left.mean * left.length + right.mean * right.length) / (left.length + right.length);
        let total = |part: &dyn Fn(f64) -> f64| {
            2.0 * (left.length * part(left.mean) + right.length * part(right.mean)).max(0.0)
        };
        match self {
            Self::Poisson if pooled > 0.0 => {
                let part = |rate: f64| {
                    if rate > 0.0 {
                        rate * (rate / pooled).ln()
                    } else {
                        0.0
                    }
                };
                // Counts may vary more than Poisson ones, as they do when events come in groups.
                total(&part) / (variance / left.mean.max(1.0 / left.length)).max(1.0)
            }
            Self::Proportional if high > 0.0 => {
                // Without a floor, a level of nearly 0 would be infinitely well known.
                let floor = 0.2 * (high - low);
                let part = |level: f64| ((pooled + floor) / (level + floor)).ln();
                total(&part) * (left.mean + floor).powi(2) / variance
            }
            _ => (high - low).powi(2) / (variance * (1.0 / left.length + 1.0 / right.length)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_laws_agree_on_a_small_step() {
        let left = Arm {
            mean: 100.0,
            length: 400.0,
        };
        let right = Arm {
            mean: 100.5,
            length: 100.0,
        };
        let haar = 0.5 * 0.5 / (200.0 * (1.0 / 400.0 + 1.0 / 100.0));
        for law in [NoiseLaw::Steady, NoiseLaw::Poisson, NoiseLaw::Proportional] {
            assert!(
                (law.deviance(left, right, 200.0) / haar - 1.0).abs() < 0.01,
                "{law:?}"
            );
        }
    }
}
