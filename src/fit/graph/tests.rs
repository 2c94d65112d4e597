use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::fit::oracle::{self, lambdas, seeded, sequences};

/// Panics unless a flow of at most λ an edge, full and downhill wherever the fit jumps, has the
/// residuals as its outflows. By Gale's theorem that holds if no set of nodes has more to send
/// than its level edges can carry, which is checked for every set.
fn assert_optimal(graph: &Graph, values: &[f64], lambda: f64, fit: &[f64]) {
    let size = values.iter().fold(1.0, |size, value| value.abs().max(size));
    let slack = 1e-10 + 64.0 * f64::EPSILON * size;
    let edges: Vec<_> = graph.edges().collect();
    for set in 1..1_u32 << values.len() {
        let holds = |node: usize| set >> node & 1 == 1;
        let residual: f64 = (0..values.len())
            .filter(|&node| holds(node))
            .map(|node| values[node] - fit[node])
            .sum();
        let (mut downhill, mut level) = (0.0, 0.0);
        for &(from, to) in edges.iter().filter(|&&(from, to)| holds(from) != holds(to)) {
            let (inside, outside) = if holds(from) { (from, to) } else { (to, from) };
            match fit[inside] == fit[outside] {
                true => level += 1.0,
                false => downhill += (fit[inside] - fit[outside]).signum(),
            }
        }
        let left = (residual - lambda * downhill).abs();
        assert!(
            left <= lambda * level + slack,
            "the set {set:b} has {left} for {level} edges"
        );
    }
}

/// The fit from a first flow of so many gradient steps.
fn solve_after(steps: usize, graph: &Graph, values: &[f64], lambda: f64) -> Vec<f64> {
    split::fit(
        graph,
        values,
        lambda,
        &relax::shares(graph, values, lambda, steps),
    )
}

/// Graphs of up to 10 nodes, with repeated edges and loose nodes, and values that often tie.
fn small_problems() -> impl Strategy<Value = (Graph, Vec<f64>)> {
    let values = prop_oneof![
        vec(-5.0..5.0, 2..11),
        vec((-3..4).prop_map(f64::from), 2..11),
        vec(1e9..1e9 + 8.0, 2..11),
    ];
    (values, vec((0..100_usize, 0..100_usize), 0..25)).prop_map(|(values, pairs)| {
        let pairs = pairs
            .iter()
            .map(|(from, to)| (from % values.len(), to % values.len()));
        let edges: Vec<_> = pairs.filter(|(from, to)| from != to).collect();
        (Graph::new(values.len(), &edges).unwrap(), values)
    })
}

/// The fit of a grid by Dykstra's method, which alternates 1-D fits of the rows and the columns.
fn fit_by_lines(values: &[f64], side: usize, lambda: f64) -> Vec<f64> {
    let transposed = |cells: &[f64]| -> Vec<f64> {
        (0..cells.len())
            .map(|cell| cells[cell % side * side + cell / side])
            .collect()
    };
    let (mut values, mut taken) = (values.to_vec(), vec![0.0; values.len()]);
    let mut fit = Vec::new();
    for _ in 0..1200 {
        let rest: Vec<f64> = values
            .iter()
            .zip(&taken)
            .map(|(value, taken)| value - taken)
            .collect();
        fit = rest
            .chunks(side)
            .flat_map(|row| crate::fit::solve(row, lambda).unwrap())
            .collect();
        taken = rest
            .iter()
            .zip(&fit)
            .map(|(rest, level)| rest - level)
            .collect();
        (values, taken, fit) = (transposed(&values), transposed(&taken), transposed(&fit));
    }
    fit
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_fit_is_optimal((graph, values) in small_problems(), lambda in lambdas()) {
        assert_optimal(&graph, &values, lambda, &solve(&graph, &values, lambda).unwrap());
        if lambda > 0.0 {
            assert_optimal(&graph, &values, lambda, &solve_after(100, &graph, &values, lambda));
        }
    }

    #[test]
    fn a_chain_is_fitted_like_a_sequence(values in sequences(), lambda in lambdas()) {
        let fit = solve(&Graph::grid(1, values.len()).unwrap(), &values, lambda).unwrap();
        oracle::assert_optimal(&values, lambda, &fit);
        for (level, expected) in fit.iter().zip(crate::fit::solve(&values, lambda).unwrap()) {
            prop_assert!((level - expected).abs() <= 1e-10 + 8.0 * f64::EPSILON * expected.abs());
        }
    }

    #[test]
    fn ties_make_no_jumps(values in vec((0..4).prop_map(f64::from), 64), quarters in 1..5) {
        let grid = Graph::grid(8, 8).unwrap();
        let fit = solve(&grid, &values, 0.25 * f64::from(quarters)).unwrap();
        for (from, to) in grid.edges() {
            prop_assert!(fit[from] == fit[to] || (fit[from] - fit[to]).abs() > 1e-6);
        }
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn a_grid_agrees_with_another_method(noise in vec(-2.0..2.0, 400), lambda in 0.2..1.5) {
        let patch = |cell: usize| f64::from(u8::from(cell % 20 > 7 && cell / 20 > 5));
        let values: Vec<f64> = (0..400).map(|cell| noise[cell] + patch(cell)).collect();
        let grid = Graph::grid(20, 20).unwrap();
        let expected = fit_by_lines(&values, 20, lambda);
        for fit in [solve(&grid, &values, lambda).unwrap(), solve_after(0, &grid, &values, lambda)] {
            for (level, expected) in fit.iter().zip(&expected) {
                prop_assert!((level - expected).abs() < 1e-6, "{level} against {expected}");
            }
        }
    }
}

#[test]
fn a_wild_value_costs_the_rest_no_precision() {
    let fit = solve(
        &Graph::grid(1, 5).unwrap(),
        &[1e30, 0.0, 0.0, 8.0, 8.0],
        1.0,
    )
    .unwrap();
    assert_eq!(fit, [1e30, 1.0, 1.0, 7.5, 7.5]);
}

#[test]
fn bad_graphs_are_refused() {
    let message = Graph::new(3, &[(0, 1), (1, 3)]).unwrap_err().to_string();
    assert_eq!(
        message,
        "edges must join two different nodes below 3, but index 1 holds (1, 3)"
    );
    assert!(Graph::new(3, &[(1, 1)]).is_err());
    assert!(Graph::grid(usize::MAX, 2).is_err());
    let message = solve(&Graph::grid(2, 2).unwrap(), &[0.0], 1.0)
        .unwrap_err()
        .to_string();
    assert_eq!(message, "values must be one for each of 4 nodes, not 1");
}
