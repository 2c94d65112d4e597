//! A rough first flow, by accelerated projected gradient steps on the dual problem.
//!
//! These steps stream through memory and spread flow evenly over a wide plateau, which augmenting
//! paths do slowly. Any flow within capacity is a valid start, so single precision is enough.

use super::Graph;

/// How many steps are worth taking. A small graph has no wide plateau, and beyond 300 they cost
/// more than they save on a 512 × 512 grid (`benches/graph.rs`).
pub(super) fn steps(graph: &Graph) -> usize {
    (graph.nodes() / 16).min(300)
}

struct Edge {
    from: u32,
    to: u32,
    /// The difference of the values at its ends, in units of λ like the flows.
    drop: f32,
    /// One over the degrees of its ends, which is a safe step size on any graph.
    pace: f32,
    flow: f32,
    /// The flow carried on by its momentum.
    ahead: f32,
}

/// The flow on each edge after `steps` steps, as a share of λ, in the order of [`Graph::edges`].
pub(super) fn shares(graph: &Graph, values: &[f64], lambda: f64, steps: usize) -> Vec<f32> {
    let edge = |(from, to): (usize, usize)| {
        let degrees = (graph.arcs(from).len() + graph.arcs(to).len()) as f64;
        // A drop beyond the degrees fills the edge whatever the others carry.
        let drop = ((values[from] - values[to]) / lambda).clamp(-2.0 * degrees, 2.0 * degrees);
        let pace = degrees.recip() as f32;
        Edge {
            from: from as u32,
            to: to as u32,
            drop: drop as f32,
            pace,
            flow: 0.0,
            ahead: 0.0,
        }
    };
    let mut edges: Vec<Edge> = graph.edges().map(edge).collect();
    let mut outflows = vec![0.0_f32; graph.nodes()];
    let mut next = outflows.clone();
    for step in 0..steps {
        let momentum = step as f32 / (step + 4) as f32;
        for edge in &mut edges {
            let (from, to) = (edge.from as usize, edge.to as usize);
            let gradient = edge.drop - outflows[from] + outflows[to];
            let flow = (edge.ahead + edge.pace * gradient).clamp(-1.0, 1.0);
            let ahead = flow + momentum * (flow - edge.flow);
            (edge.flow, edge.ahead) = (flow, ahead);
            next[from] += ahead;
            next[to] -= ahead;
        }
        std::mem::swap(&mut outflows, &mut next);
        next.fill(0.0);
    }
    edges.iter().map(|edge| edge.flow).collect()
}
