//! Exact solvers for the fused lasso and its relatives.
//!
//! [`solve`] fits a piecewise constant signal to a sequence, [`trend`] a piecewise linear one,
//! [`poisson`] a rate to counts, and [`graph`] a piecewise constant signal to the nodes of a graph.

mod cold;
pub mod graph;
#[cfg(test)]
pub(crate) mod oracle;
pub mod poisson;
mod sliding;
pub mod trend;

pub(crate) use cold::Solver;
pub use cold::{knots, solve};
pub(crate) use sliding::Funnel;
pub use sliding::Sliding;

use crate::error::{Error, Result, check_lambda, check_values};

/// Values up to this size can be summed and multiplied by lengths without overflow.
const LARGEST: f64 = 1e260;

/// Accepts a penalty, and values of at most [`LARGEST`]. Returns how far they get from the first.
fn check_arguments(values: &[f64], lambda: f64) -> Result<f64> {
    check_lambda(lambda)?;
    if !is_ordinary(values) {
        check_values(values)?;
        let at = values
            .iter()
            .position(|value| value.abs() > LARGEST)
            .unwrap_or(0);
        let reason = format!(
            "must be within ±{LARGEST:e}, but index {at} holds {:e}",
            values[at]
        );
        return Err(Error::invalid("values", reason));
    }
    let distances = values.iter().map(|value| (value - values[0]).abs());
    Ok(distances.fold(
        0.0,
        |far, distance| if distance > far { distance } else { far },
    ))
}

/// Whether there are values and all are at most [`LARGEST`]. With no early exit, it vectorises.
fn is_ordinary(values: &[f64]) -> bool {
    values.iter().fold(!values.is_empty(), |all, value| {
        all & (value.abs() <= LARGEST)
    })
}
