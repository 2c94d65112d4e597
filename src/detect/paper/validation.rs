//! Five-fold cross-validation of the fused lasso's penalty.
//!
//! A fold is every fifth reading. The first and last readings are in no fold, so each reading held
//! out has a neighbour on both sides, and is predicted by the mean of the fit at the two.

use super::{check_size, mean};
use crate::error::Result;
use crate::fit::Solver;

const FOLDS: usize = 5;
/// Penalties are tried from the one that flattens the fit downwards, each this share of the last.
const RATIO: f64 = 0.85;
/// The search ends at this share of the mean step between readings, where the fit is the data.
const SMALLEST: f64 = 0.02;
/// Limits the search when nearly all steps are zero.
const MOST_PENALTIES: usize = 200;

/// The two penalties that cross-validation recommends.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct CrossValidation {
    /// The λ with the least mean squared error of prediction.
    pub minimum: f64,
    /// The largest λ whose error is within one standard error, over the folds, of the least.
    pub one_standard_error: f64,
}

/// Chooses λ by 5-fold cross-validation. With fewer than seven readings some fold is empty, and
/// both choices are the λ that makes the fit flat.
///
/// # Errors
///
/// If `values` is empty or not finite.
///
/// ```
/// let values: Vec<f64> = (0..200).map(|at| f64::from(at / 100 * 4 + at * at % 7)).collect();
/// let chosen = stepwatch::paper::cross_validate(&values)?;
/// assert!(0.0 < chosen.minimum && chosen.minimum <= chosen.one_standard_error);
/// # Ok::<(), stepwatch::Error>(())
/// ```
pub fn cross_validate(values: &[f64]) -> Result<CrossValidation> {
    check_size(values)?;
    Ok(search(values, &mut |_| {}))
}

pub(super) fn search(values: &[f64], progress: &mut dyn FnMut(f64)) -> CrossValidation {
    let penalties = penalties(values);
    let mut errors = vec![[0.0; FOLDS]; penalties.len()];
    if values.len() >= FOLDS + 2 {
        let (mut solver, mut fit) = (Solver::default(), Vec::new());
        for fold in 0..FOLDS {
            let held_out = (1 + fold..values.len() - 1).step_by(FOLDS);
            let is_kept = |at| at == 0 || at == values.len() - 1 || (at - 1) % FOLDS != fold;
            let kept = (0..values.len()).filter(|&at| is_kept(at));
            let training: Vec<f64> = kept.map(|at| values[at]).collect();
            for (step, (&lambda, error)) in penalties.iter().zip(&mut errors).enumerate() {
                solver.solve(&training, lambda, &mut fit);
                let squares = held_out.clone().enumerate().map(|(removed, at)| {
                    let next = at - removed;
                    (values[at] - fit[next - 1].midpoint(fit[next])).powi(2)
                });
                error[fold] = squares.sum::<f64>() / held_out.len() as f64;
                progress((fold as f64 + step as f64 / penalties.len() as f64) / FOLDS as f64);
            }
        }
    }
    let means: Vec<f64> = errors.iter().map(|folds| mean(folds)).collect();
    let least = means.iter().copied().fold(f64::INFINITY, f64::min);
    let largest_within = |limit: f64| means.iter().position(|&mean| mean <= limit).unwrap_or(0);
    let best = largest_within(least);
    let deviations = errors[best].iter().map(|error| error - least);
    let standard_error = deviations.fold(0.0, libm::hypot) / ((FOLDS * (FOLDS - 1)) as f64).sqrt();
    CrossValidation {
        minimum: penalties[best],
        one_standard_error: penalties[largest_within(least + standard_error)],
    }
}

/// The penalties to try, largest first. Never empty.
fn penalties(values: &[f64]) -> Vec<f64> {
    let level = mean(values);
    let (mut sum, mut flattening) = (0.0, 0.0_f64);
    for value in values {
        sum += value - level;
        flattening = flattening.max(f64::abs(sum));
    }
    let variation: f64 = values.windows(2).map(|two| (two[1] - two[0]).abs()).sum();
    let smallest = SMALLEST * variation / values.len() as f64;
    let next = |&lambda: &f64| (lambda > smallest).then_some(lambda * RATIO);
    std::iter::successors(Some(flattening), next)
        .take(MOST_PENALTIES)
        .collect()
}
