//! Exact solvers for the fused lasso and its relatives.
//!
//! [`solve`] fits a piecewise constant signal to a sequence, [`trend`] a piecewise linear one,
//! [`poisson`] a rate to counts, and [`graph`] a piecewise constant signal to the nodes of a graph.

mod cold;
pub mod graph;
#[cfg(test)]
pub(crate) mod oracle;
pub mod poisson;
pub mod trend;

pub(crate) use cold::Solver;
pub use cold::{knots, solve};
