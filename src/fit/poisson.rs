//! The fused lasso for counts.
//!
//! With rates μ = exp θ, the fit minimises Σ(μᵢ − yᵢθᵢ) + λΣ|θᵢ₊₁ − θᵢ|. Its optimality conditions
//! involve only the residuals y − μ and the direction of each jump, which the logarithm keeps. They
//! are those of the Gaussian fused lasso, so that fit of the counts is exactly the fit of the rates.

use crate::error::{Error, Result};

/// Fits a piecewise constant rate, in events a sample, to `counts`.
///
/// Rates are positive unless `lambda` is 0 or every count is. The spread of counts at a rate μ is
/// √μ, so `lambda` should grow like that.
///
/// # Errors
///
/// If `counts` is empty or holds a number that is negative or not finite, or `lambda` is negative
/// or not finite. Counts need not be whole.
///
/// # Example
///
/// ```
/// let rates = stepwatch::fit::poisson::solve(&[4.0, 3.0, 5.0, 4.0, 0.0, 1.0, 0.0, 1.0], 2.0)?;
/// assert_eq!(rates, [3.5, 3.5, 3.5, 3.5, 1.0, 1.0, 1.0, 1.0]);
/// # Ok::<(), stepwatch::Error>(())
/// ```
pub fn solve(counts: &[f64], lambda: f64) -> Result<Vec<f64>> {
    if let Some(at) = counts.iter().position(|&count| count < 0.0) {
        let reason = format!("must not be negative, but index {at} holds {}", counts[at]);
        return Err(Error::invalid("counts", reason));
    }
    super::solve(counts, lambda)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::fit::oracle::{assert_optimal, lambdas, seeded};

    fn counts() -> impl Strategy<Value = Vec<f64>> {
        let stretch = (1..30).prop_flat_map(|most| prop::collection::vec(0..most, 1..30));
        prop::collection::vec(stretch, 1..4)
            .prop_map(|stretches| stretches.concat().into_iter().map(f64::from).collect())
    }

    fn objective(counts: &[f64], lambda: f64, logs: &[f64]) -> f64 {
        let loss: f64 = logs
            .iter()
            .zip(counts)
            .map(|(log, count)| log.exp() - count * log)
            .sum();
        loss + lambda
            * logs
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).abs())
                .sum::<f64>()
    }

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn the_rates_meet_the_optimality_conditions(counts in counts(), lambda in lambdas()) {
            let rates = solve(&counts, lambda).unwrap();
            assert_optimal(&counts, lambda, &rates);
            prop_assert!(rates.iter().all(|&rate| rate >= 0.0));
        }

        #[test]
        fn no_shift_of_a_stretch_lowers_the_poisson_objective(
            mut counts in counts(),
            lambda in 0.1..20.0,
        ) {
            counts.push(1.0);
            let logs: Vec<f64> = solve(&counts, lambda).unwrap().iter().map(|rate| rate.ln()).collect();
            let best = objective(&counts, lambda, &logs);
            for from in 0..logs.len() {
                for (to, shift) in [(from + 1, 1e-3), (from + 1, -1e-3), (logs.len(), 1e-3), (logs.len(), -1e-3)] {
                    let mut moved = logs.clone();
                    moved[from..to].iter_mut().for_each(|log| *log += shift);
                    prop_assert!(objective(&counts, lambda, &moved) > best);
                }
            }
        }
    }

    #[test]
    fn a_negative_count_is_refused() {
        let error = solve(&[1.0, -2.0], 1.0).unwrap_err();
        assert_eq!(
            error.to_string(),
            "counts must not be negative, but index 1 holds -2"
        );
    }
}
