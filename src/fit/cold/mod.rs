//! The fused lasso of a whole sequence: exact, and linear in the worst case.
//!
//! The running sum of the fit is the taut string through a tube of radius λ around the running
//! sum of the values. Two ways to find its next straight piece take turns. A [`scan`] keeps
//! nothing but two slopes and is the faster on noisy data, but rereads what lies beyond each knot,
//! which is quadratic on a smooth ramp. The [`funnel`] keeps both hulls and reads each value once.
//! Scans run for as long as they stay within a budget that is proportional to their progress.
//! Where the values only rise or only fall, [`ramp`] spares the funnel most of them.
//!
//! Sums are taken relative to a nearby value, so a large offset costs no precision.

mod funnel;
mod ramp;
mod scan;
#[cfg(test)]
mod tests;

use crate::error::{Result, check_lambda, check_values};
use crate::fit::is_ordinary;
use funnel::Funnel;

/// How many values scans may read for each one that they settle. Beyond it the funnel is faster.
const READS_PER_VALUE: usize = 16;

/// A segment up to this long is written in one piece and cut back, which spares it a loop.
const SHORT: usize = 8;

/// 2⁻¹⁹², which brings any finite value below 10²⁶⁰ without rounding it.
const SHRINK: f64 = f64::from_bits((1023 - 192) << 52);

/// Fits the fused lasso: the θ that minimises ½Σ(yᵢ − θᵢ)² + λΣ|θᵢ₊₁ − θᵢ|.
///
/// The values inside a segment of the fit are exactly equal, so [`knots`] needs no tolerance.
///
/// # Errors
///
/// If `values` is empty or not all finite, or `lambda` is negative or not finite.
///
/// # Example
///
/// ```
/// let fit = stepwatch::fit::solve(&[0.0, 0.0, 10.0, 10.0], 1.0)?;
/// assert_eq!(fit, [0.5, 0.5, 9.5, 9.5]);
/// assert_eq!(stepwatch::fit::knots(&fit), [2]);
/// # Ok::<(), stepwatch::Error>(())
/// ```
pub fn solve(values: &[f64], lambda: f64) -> Result<Vec<f64>> {
    check_lambda(lambda)?;
    let mut fit = Vec::new();
    if is_ordinary(values) {
        Solver::default().solve(values, lambda, &mut fit);
        return Ok(fit);
    }
    check_values(values)?;
    let shrunk: Vec<f64> = values.iter().map(|value| value * SHRINK).collect();
    Solver::default().solve(&shrunk, lambda * SHRINK, &mut fit);
    fit.iter_mut().for_each(|level| *level /= SHRINK);
    Ok(fit)
}

/// The first index of each segment of a piecewise constant fit, other than the first segment.
pub fn knots(fit: &[f64]) -> Vec<usize> {
    (1..fit.len())
        .filter(|&at| fit[at] != fit[at - 1])
        .collect()
}

/// [`solve`] for callers that fit many sequences: no argument checks, and no allocation once its
/// buffers have grown.
#[derive(Debug, Clone, Default)]
pub(crate) struct Solver {
    funnel: Funnel,
}

impl Solver {
    /// Replaces `fit` with the fit of `values`, which are finite and at most 10²⁶⁰ in size.
    pub(crate) fn solve(&mut self, values: &[f64], lambda: f64, fit: &mut Vec<f64>) {
        fit.clear();
        fit.reserve(values.len() + SHORT);
        if lambda == 0.0 {
            fit.extend_from_slice(values);
            return;
        }
        let mut string = TautString { fit, side: 0.0 };
        let mut budget = values.len() / 8 + 64;
        while string.settled() < values.len() {
            let start = string.settled();
            let read = scan::settle_one(&values[start..], lambda, &mut string);
            budget += READS_PER_VALUE * (string.settled() - start);
            if read <= budget {
                budget -= read;
            } else if string.settled() < values.len() {
                let start = string.settled();
                ramp::follow(&values[start..], lambda, &mut string);
                let rest = &values[string.settled()..];
                self.funnel.settle_many(rest, lambda, &mut string);
                budget = (string.settled() - start) / 8;
            }
        }
    }
}

/// The part of the fit that is final.
struct TautString<'a> {
    fit: &'a mut Vec<f64>,
    /// The wall of the tube on which the string ends: 1 for the ceiling, after which the fit
    /// rises, −1 for the floor, after which it falls, and 0 at either end of the sequence.
    side: f64,
}

impl TautString<'_> {
    fn settled(&self) -> usize {
        self.fit.len()
    }

    /// The level of the next segment, which is `origin + slope` up to rounding.
    #[inline(always)]
    fn level(&self, origin: f64, slope: f64) -> f64 {
        let level = origin + slope;
        // Where the string only grazes a wall, rounding must not turn the tie into a knot.
        let rounding = f64::EPSILON * (level.abs() + 8.0 * slope.abs());
        match self.fit.last() {
            Some(&previous) if (level - previous) * self.side <= rounding => previous,
            _ => level,
        }
    }

    /// As [`Self::extend`], for a segment of one value.
    #[inline(always)]
    fn step(&mut self, origin: f64, slope: f64, side: f64) {
        self.fit.push(self.level(origin, slope));
        self.side = side;
    }

    /// Appends a segment at the level `origin + slope` that ends on the wall `side`.
    #[inline(always)]
    fn extend(&mut self, length: usize, origin: f64, slope: f64, side: f64) {
        let level = self.level(origin, slope);
        let end = self.fit.len() + length;
        if length <= SHORT {
            self.fit.extend_from_slice(&[level; SHORT]);
            self.fit.truncate(end);
        } else {
            self.fit.resize(end, level);
        }
        self.side = side;
    }
}
