//! Linear trend filtering: the θ that minimises ½Σ(yᵢ − θᵢ)² + λΣ|θᵢ₋₁ − 2θᵢ + θᵢ₊₁|.
//!
//! The fit is a broken line, exact up to rounding and with no knot that is not a real bend. An
//! active-set method finds it: for given knots and directions of bending the best line solves a
//! tridiagonal system, and the dual variables of that line show where a knot is missing. Each
//! round takes one pass over the values and lowers the objective, so the method cannot cycle, and
//! from the knots of an overlapping window it needs only a few rounds.

mod active_set;
mod spline;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::fit::check_arguments;
use active_set::ActiveSet;

/// Fits a broken line to evenly spaced `values`.
///
/// # Errors
///
/// If `values` is empty or holds a number that is not finite or is beyond ±10²⁶⁰, or `lambda` is
/// negative or not finite.
///
/// # Example
///
/// ```
/// let valley: Vec<f64> = (0..=100).map(|at| f64::from(at - 50).abs()).collect();
/// let fit = stepwatch::fit::trend::solve(&valley, 0.1)?;
/// assert_eq!(fit.knots(), [50]);
/// assert_eq!(fit.slopes().map(f64::round).collect::<Vec<_>>(), [-1.0, 1.0]);
/// # Ok::<(), stepwatch::Error>(())
/// ```
pub fn solve(values: &[f64], lambda: f64) -> Result<Fit> {
    let mut warm = Warm::default();
    warm.solve(values, lambda)?;
    Ok(warm.fit)
}

/// A broken line over the indexes of the values that it was fitted to.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Fit {
    indexes: Vec<usize>,
    levels: Vec<f64>,
}

impl Fit {
    /// The indexes at which the slope changes, in order. Neither end is a knot.
    pub fn knots(&self) -> &[usize] {
        self.indexes
            .get(1..self.indexes.len().saturating_sub(1))
            .unwrap_or_default()
    }

    /// The slope of each straight piece, in units a sample: one more than there are knots, or
    /// none for a single value.
    pub fn slopes(&self) -> impl Iterator<Item = f64> + '_ {
        let pieces = self.indexes.windows(2).zip(self.levels.windows(2));
        pieces.map(|(at, level)| (level[1] - level[0]) / (at[1] - at[0]) as f64)
    }

    /// The line's value at every index.
    pub fn values(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.indexes.last().map_or(0, |last| last + 1));
        for ((at, level), slope) in self.indexes.windows(2).zip(&self.levels).zip(self.slopes()) {
            values.extend((0..at[1] - at[0]).map(|step| level + slope * step as f64));
        }
        values.extend(self.levels.last());
        values
    }
}

/// A solver that starts each fit from the knots of the one before.
///
/// Any start gives the same fit, up to rounding; a good one gives it sooner. Only the knots are
/// serialised, and a solver that is restored goes on exactly as the original would.
///
/// ```
/// use stepwatch::fit::trend::{Warm, solve};
///
/// let tank: Vec<f64> = (0..110).map(|at| 50.0 - f64::from(at - 60).max(0.0)).collect();
/// let mut warm = Warm::default();
/// warm.solve(&tank[..100], 0.1)?;
/// warm.slide(10);
/// assert_eq!(warm.solve(&tank[10..], 0.1)?.knots(), solve(&tank[10..], 0.1)?.knots());
/// # Ok::<(), stepwatch::Error>(())
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Warm {
    /// Each knot's index, and whether the slope rises there.
    knots: Vec<(usize, bool)>,
    #[serde(skip)]
    set: ActiveSet,
    #[serde(skip)]
    fit: Fit,
}

impl Warm {
    /// Notes that the next window starts `dropped` values later than the last one did.
    pub fn slide(&mut self, dropped: usize) {
        self.knots.retain_mut(|(index, _)| {
            *index = index.saturating_sub(dropped);
            *index > 0
        });
    }

    /// Fits `values` like [`solve`]. The length and `lambda` may differ from the last call's.
    ///
    /// # Errors
    ///
    /// As for [`solve`].
    pub fn solve(&mut self, values: &[f64], lambda: f64) -> Result<&Fit> {
        let range = check_arguments(values, lambda)?;
        let Fit { indexes, levels } = &mut self.fit;
        indexes.clear();
        levels.clear();
        if values.len() == 1 {
            indexes.push(0);
            levels.push(values[0]);
            return Ok(&self.fit);
        }
        let vertices = self.set.solve(values, lambda, range, &self.knots);
        indexes.extend(vertices.iter().map(|vertex| vertex.index));
        levels.extend(vertices.iter().map(|vertex| values[0] + vertex.level));
        let knots = &vertices[1..vertices.len() - 1];
        self.knots.clear();
        self.knots
            .extend(knots.iter().map(|knot| (knot.index, knot.sign > 0.0)));
        Ok(&self.fit)
    }
}
