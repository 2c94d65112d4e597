//! The normal distribution's quantiles, which turn ranks into scores.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

fn density(x: f64) -> f64 {
    (-0.5 * x * x).exp() / TAU.sqrt()
}

/// The `x` below which a share `p` of the distribution lies, for `p` strictly between 0 and 1.
/// It is within 0.001 out to a tail of 10⁻⁷, which is beyond the ranks of the longest window.
pub fn quantile(p: f64) -> f64 {
    let tail = p.min(1.0 - p);
    // Halley's method, from a logistic approximation.
    let mut x = -(-1.6 * (4.0 * tail * (1.0 - tail)).ln()).sqrt();
    for _ in 0..2 {
        let error = (0.5 * libm::erfc(-x * FRAC_1_SQRT_2) - tail) / density(x);
        x -= error / (1.0 + 0.5 * x * error);
    }
    if p > 0.5 { -x } else { x }
}

/// The mean of the distribution between the quantiles at `low` and `high`.
pub fn mean_between(low: f64, high: f64) -> f64 {
    let edge = |p: f64| {
        if p <= 0.0 || p >= 1.0 {
            0.0
        } else {
            density(quantile(p))
        }
    };
    (edge(low) - edge(high)) / (high - low)
}

/// By how much a variance estimated with `freedom` degrees of freedom must be raised for a score
/// of `threshold` to be as rare as with the true variance. It is Student's t, matched in the tail.
pub fn t_inflation(freedom: f64, threshold: f64) -> f64 {
    let exponent = (threshold * threshold / freedom).min(30.0);
    exponent.exp_m1() / exponent
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_invert_the_distribution() {
        for p in [1e-7, 1e-4, 0.025, 0.3, 0.5, 0.9, 1.0 - 1e-6] {
            let share = |x: f64| 0.5 * libm::erfc(-x * FRAC_1_SQRT_2);
            let x = quantile(p);
            assert!((share(x - 1e-3)..share(x + 1e-3)).contains(&p), "{p}: {x}");
        }
    }

    #[test]
    fn the_upper_half_has_the_half_normal_mean() {
        assert!((mean_between(0.5, 1.0) - (4.0 / TAU).sqrt()).abs() < 1e-9);
        assert_eq!(mean_between(0.0, 1.0), 0.0);
    }
}
