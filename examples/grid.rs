//! The paper's grid experiment: 100 × 100 cells at levels 0 and 1, with noise of size 1.
//!
//! `cargo run --release --example grid` repeats it and prints how far the borders found are from
//! the true one. With the argument `csv` it writes one such grid, for `stepwatch regions`.

use std::collections::{BTreeMap, VecDeque};

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use stepwatch::fit::graph::{Graph, solve};
use stepwatch::regions::{Settings, find};

const SIDE: usize = 100;
const RUNS: u64 = 40;

/// A disc of radius 30 at level 1. The paper shows its two pieces only in a figure.
fn truth() -> Vec<f64> {
    let inside =
        |cell: usize| (cell / SIDE).abs_diff(45).pow(2) + (cell % SIDE).abs_diff(55).pow(2) < 900;
    (0..SIDE * SIDE)
        .map(|cell| f64::from(u8::from(inside(cell))))
        .collect()
}

fn noisy(levels: &[f64], seed: u64) -> Vec<f64> {
    let noise = StandardNormal.sample_iter(Xoshiro256PlusPlus::seed_from_u64(seed));
    levels
        .iter()
        .zip(noise)
        .map(|(level, noise): (_, f64)| level + noise)
        .collect()
}

/// The edges across which `levels` changes.
fn changes<T: PartialEq>(grid: &Graph, levels: &[T]) -> Vec<(usize, usize)> {
    grid.edges()
        .filter(|&(from, to)| levels[from] != levels[to])
        .collect()
}

/// The paper's d(found | wanted): the longest way from a wanted edge to the nearest found one.
fn screening_distance(grid: &Graph, found: &[(usize, usize)], wanted: &[(usize, usize)]) -> usize {
    let mut distances = vec![usize::MAX; grid.nodes()];
    let mut queue: VecDeque<_> = found
        .iter()
        .flat_map(|&(from, to)| [(from, 0), (to, 0)])
        .collect();
    while let Some((node, distance)) = queue.pop_front() {
        if distance < distances[node] {
            distances[node] = distance;
            queue.extend(grid.neighbours(node).map(|other| (other, distance + 1)));
        }
    }
    wanted
        .iter()
        .map(|&(from, to)| distances[from].min(distances[to]))
        .max()
        .unwrap_or(0)
}

/// The λ from 0.5 to 2.5 whose fit is nearest to `truth`, and that fit.
fn best_in_retrospect(
    grid: &Graph,
    values: &[f64],
    truth: &[f64],
) -> stepwatch::Result<(f64, Vec<f64>)> {
    let mut best = (f64::INFINITY, 0.0, Vec::new());
    for lambda in (5..=25).map(|tenths| f64::from(tenths) / 10.0) {
        let fit = solve(grid, values, lambda)?;
        let error: f64 = fit
            .iter()
            .zip(truth)
            .map(|(level, truth)| (level - truth).powi(2))
            .sum();
        if error < best.0 {
            best = (error, lambda, fit);
        }
    }
    Ok((best.1, best.2))
}

fn main() -> stepwatch::Result<()> {
    let (grid, truth) = (Graph::grid(SIDE, SIDE)?, truth());
    if std::env::args().nth(1).as_deref() == Some("csv") {
        for row in noisy(&truth, 0).chunks(SIDE) {
            println!(
                "{}",
                row.iter()
                    .map(|value| format!("{value:.3}"))
                    .collect::<Vec<_>>()
                    .join(",")
            );
        }
        return Ok(());
    }
    let border = changes(&grid, &truth);
    let mut results: BTreeMap<&str, Vec<f64>> = BTreeMap::new();
    for seed in 0..RUNS {
        let mut note = |name, value| results.entry(name).or_default().push(value);
        let values = noisy(&truth, seed);
        let (lambda, fit) = best_in_retrospect(&grid, &values, &truth)?;
        let fitted = changes(&grid, &fit);
        note("fit: best λ", lambda);
        note("fit: edges", fitted.len() as f64);
        note(
            "fit: true to found",
            screening_distance(&grid, &fitted, &border) as f64,
        );
        note(
            "fit: found to true",
            screening_distance(&grid, &border, &fitted) as f64,
        );

        let found = find(&grid, &values, &Settings::default())?;
        let filtered = changes(&grid, &found.labels);
        note("regions: count", found.regions.len() as f64);
        note("regions: edges", filtered.len() as f64);
        note(
            "regions: true to found",
            screening_distance(&grid, &filtered, &border) as f64,
        );
        note(
            "regions: found to true",
            screening_distance(&grid, &border, &filtered) as f64,
        );

        let noise = noisy(&vec![0.0; truth.len()], RUNS + seed);
        note(
            "regions: count in noise",
            find(&grid, &noise, &Settings::default())?.regions.len() as f64,
        );
    }
    println!("{RUNS} runs; the true border has {} edges\n", border.len());
    println!(
        "{:<26}{:>8}{:>8}{:>8}{:>10}",
        "", "least", "median", "most", "at median"
    );
    for (name, mut values) in results {
        values.sort_by(f64::total_cmp);
        let (least, median, most) = (
            values[0],
            values[values.len() / 2],
            values[values.len() - 1],
        );
        let at_median = values.iter().filter(|&&value| value == median).count();
        println!("{name:<26}{least:>8}{median:>8}{most:>8}{at_median:>10}");
    }
    Ok(())
}
