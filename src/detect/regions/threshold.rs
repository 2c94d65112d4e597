//! The permutation threshold: how strong a border the same fit and filter find in shuffled noise.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Settings;
use super::merge::Pieces;
use super::noise;
use crate::error::Result;
use crate::fit::graph::Graph;

/// Scores that differ by less than this are equal but for rounding.
const ROUNDING: f64 = 1e-6;

/// More permutations than α needs steady the threshold. They are made up to this many, while they
/// shuffle no more than this many nodes in all.
const STEADY: (usize, usize) = (200, 400_000);

/// The pieces of `values` that stand out from their `noise`, and the threshold for a border.
///
/// The readings are first compared with shuffles of themselves, all on one scale, which is an
/// exact test of whether there is any border. If there is, its step has passed for noise in that
/// test, so the threshold is set again from the residuals about the regions found.
pub(super) fn divide(
    graph: &Graph,
    values: &[f64],
    noise: f64,
    resolution: f64,
    settings: &Settings,
) -> Result<(Pieces, f64)> {
    let mut plain = Pieces::fit(graph, values, noise::in_any_order(values, resolution))?;
    let threshold = calibrate(graph, values.to_vec(), resolution, settings)?;
    plain.merge_up_to(threshold);
    if !plain.has_borders() {
        return Ok((plain, threshold));
    }
    let residuals = (0..values.len())
        .map(|node| values[node] - plain.mean_around(node))
        .collect();
    let threshold = calibrate(graph, residuals, resolution, settings)?;
    let mut pieces = Pieces::fit(graph, values, noise)?;
    pieces.merge_up_to(threshold);
    Ok((pieces, threshold))
}

/// The score that a shuffle of `values` exceeds with a chance of α.
fn calibrate(
    graph: &Graph,
    mut values: Vec<f64>,
    resolution: f64,
    settings: &Settings,
) -> Result<f64> {
    let noise = noise::in_any_order(&values, resolution);
    // The readings beat all but `rank − 1` of the permutations with a chance of rank / (count + 1).
    let affordable = STEADY.0.min(STEADY.1 / values.len());
    let rank = ((affordable as f64 * settings.alpha) as usize).max(1);
    let count = (rank as f64 / settings.alpha).ceil() as usize - 1;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
    let mut scores = Vec::with_capacity(count);
    for _ in 0..count {
        values.shuffle(&mut random);
        scores.push(Pieces::fit(graph, &values, noise)?.merge_up_to(f64::INFINITY));
    }
    scores.sort_by(f64::total_cmp);
    // Coarse readings tie with their shuffles, and a tie must not count as beating them.
    Ok(scores[count - rank] + ROUNDING)
}
