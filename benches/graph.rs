//! The graph fused lasso on the grid of the paper's experiment, at two sizes.

mod support;

use criterion::{Criterion, criterion_group, criterion_main};
use stepwatch::fit::graph::{Graph, solve};
use support::{Group, noise};

/// Near the penalty that fits this picture best (`examples/grid.rs`).
const LAMBDA: f64 = 1.3;

fn graph(criterion: &mut Criterion) {
    let mut group = Group::new(criterion, "graph");
    for side in [128, 512] {
        let grid = Graph::grid(side, side).expect("the grid is small enough");
        let disc = |(cell, noise): (usize, f64)| {
            let (down, across) = (
                (cell / side) as f64 / side as f64,
                (cell % side) as f64 / side as f64,
            );
            noise + f64::from(u8::from((down - 0.45).hypot(across - 0.55) < 0.3))
        };
        let values: Vec<f64> = noise(side * side)
            .into_iter()
            .enumerate()
            .map(disc)
            .collect();
        group.time(&side.to_string(), &values, |values| {
            solve(&grid, values, LAMBDA)
        });
    }
}

criterion_group!(benches, graph);
criterion_main!(benches);
