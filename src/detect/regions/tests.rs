use rand::SeedableRng;
use rand_distr::{Distribution, LogNormal, Poisson, StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

fn draw(noise: impl Distribution<f64>, count: usize, seed: u64) -> Vec<f64> {
    noise
        .sample_iter(Xoshiro256PlusPlus::seed_from_u64(seed))
        .take(count)
        .collect()
}

/// A 12 × 12 grid at `level(row, column)`, with Gaussian noise of size 1.
fn floor(level: impl Fn(usize, usize) -> f64) -> (Graph, Vec<f64>) {
    let noise = draw(StandardNormal, 144, 3);
    let values = (0..144)
        .map(|cell| level(cell / 12, cell % 12) + noise[cell])
        .collect();
    (Graph::grid(12, 12).unwrap(), values)
}

fn sizes(found: &Partition) -> Vec<usize> {
    found
        .regions
        .iter()
        .map(|region| region.nodes.len())
        .collect()
}

#[test]
fn noise_of_any_shape_is_split_no_more_often_than_alpha() {
    let grid = Graph::grid(4, 4).unwrap();
    let mut split = 0;
    for seed in 0..60 {
        let values = match seed % 4 {
            0 => draw(StandardNormal, 16, seed),
            1 => draw(StudentT::new(2.0).unwrap(), 16, seed),
            2 => draw(LogNormal::new(0.0, 1.0).unwrap(), 16, seed),
            _ => draw(Poisson::new(0.3).unwrap(), 16, seed),
        };
        let found = find(
            &grid,
            &values,
            &Settings {
                seed,
                ..Settings::default()
            },
        )
        .unwrap();
        split += usize::from(found.regions.len() > 1);
    }
    // 3 are expected, and more than 8 have a chance of 0.3%.
    assert!(split <= 8, "{split} of 60 were split");
}

#[test]
fn a_small_step_is_found_beside_a_huge_one() {
    let (grid, values) = floor(|row, _| 1e9 + [1000.0, 0.0, 6.0][row / 4]);
    let found = find(&grid, &values, &Settings::default()).unwrap();
    assert_eq!(sizes(&found), [48, 48, 48]);
    assert!((found.regions[2].level - 1e9 - 6.0).abs() < 0.5);
    let pairs: Vec<_> = found.borders.iter().map(|border| border.regions).collect();
    assert_eq!(pairs, [(0, 1), (1, 2)]);
    assert_eq!(
        found.borders[0].edges,
        (36..48).map(|cell| (cell, cell + 12)).collect::<Vec<_>>()
    );
    assert!(
        found
            .borders
            .iter()
            .all(|border| border.score > found.threshold)
    );
}

#[test]
fn a_spike_is_no_region_and_a_missing_node_is_in_none() {
    let (grid, mut values) = floor(|_, column| if column < 6 { 0.0 } else { 8.0 });
    (values[14], values[100]) = (-9999.0, f64::NAN);
    let found = find(&grid, &values, &Settings::default()).unwrap();
    assert_eq!(sizes(&found), [71, 72]);
    assert_eq!((found.labels[14], found.labels[100]), (Some(0), None));
    assert_eq!(found.spikes, [14]);
    assert!(found.regions[0].level.abs() < 0.5);
}

#[test]
fn readings_without_noise_are_divided_exactly() {
    let grid = Graph::grid(6, 6).unwrap();
    let values: Vec<f64> = (0..36)
        .map(|cell| if cell < 12 { 0.1 } else { 0.7 })
        .collect();
    assert_eq!(
        sizes(&find(&grid, &values, &Settings::default()).unwrap()),
        [12, 24]
    );
    assert_eq!(
        sizes(&find(&grid, &[0.1; 36], &Settings::default()).unwrap()),
        [36]
    );
}

#[test]
fn parts_that_no_edge_joins_are_different_regions() {
    let graph = Graph::new(3, &[(0, 1)]).unwrap();
    let found = find(&graph, &[1.0, 1.1, 1.0], &Settings::default()).unwrap();
    assert_eq!(found.labels, [Some(0), Some(0), Some(1)]);
    assert!(found.borders.is_empty());
}

#[test]
fn bad_arguments_are_refused() {
    let pair = Graph::grid(1, 2).unwrap();
    let message = |values: &[f64], alpha| {
        find(&pair, values, &Settings { alpha, seed: 0 })
            .unwrap_err()
            .to_string()
    };
    assert_eq!(
        message(&[f64::NAN; 2], 0.05),
        "values must not all be missing"
    );
    assert_eq!(
        message(&[0.0; 2], 0.0),
        "alpha must be from 0.001 to 0.5, not 0"
    );
}
