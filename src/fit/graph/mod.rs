//! The fused lasso on a graph: the θ that minimises ½Σ(yᵢ − θᵢ)² + λΣ|θᵢ − θⱼ| over edges (i, j).
//!
//! The fit is exact up to rounding, and nodes that it fuses have exactly equal values. It is the
//! values less the outflow of a flow of at most λ an edge. If a maximum flow can level a group of
//! nodes, the group is fused; if not, the minimum cut parts the nodes that end above the group's
//! mean from those that end below, and each part goes on from the flow that it has (Hochbaum's
//! divide and conquer).

mod flow;
mod forest;
mod gather;
mod relax;
mod split;
#[cfg(test)]
mod tests;
mod topology;

use crate::error::Result;
use crate::fit::check_arguments;
pub use topology::Graph;

/// Fits one level to each node of `graph`, given one value for each.
///
/// # Errors
///
/// If there is not one value a node, a value is not finite or is beyond ±10²⁶⁰, or `lambda` is
/// negative or not finite.
///
/// # Example
///
/// ```
/// use stepwatch::fit::graph::{Graph, solve};
///
/// let square = Graph::grid(2, 2)?;
/// assert_eq!(solve(&square, &[0.0, 0.0, 10.0, 10.0], 1.0)?, [1.0, 1.0, 9.0, 9.0]);
/// # Ok::<(), stepwatch::Error>(())
/// ```
pub fn solve(graph: &Graph, values: &[f64], lambda: f64) -> Result<Vec<f64>> {
    check_arguments(values, lambda)?;
    graph.check_one_for_each(values)?;
    if lambda == 0.0 {
        return Ok(values.to_vec());
    }
    let shares = relax::shares(graph, values, lambda, relax::steps(graph));
    Ok(split::fit(graph, values, lambda, &shares))
}
