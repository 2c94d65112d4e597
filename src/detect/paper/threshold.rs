//! The paper's Algorithm 1: a threshold for the filter from permutations of the residuals.

use rand::{SeedableRng, seq::SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Settings;
use crate::detect::distance::to_nearest;
use crate::detect::haar::Filter;
use crate::error::Result;
use crate::fit::{Solver, knots};

/// For each permutation, the refit's largest filter value farther than one bandwidth from the
/// knots of `fit`, in rising order.
///
/// The knots' neighbourhoods can cover everything, which the paper does not provide for. The
/// maximum is then taken everywhere, of the refit's filter less the fit's own. That is the same
/// quantity wherever the paper defines it, since the fit's filter is zero away from its knots.
pub(super) fn maxima(
    values: &[f64],
    fit: &[f64],
    lambda: f64,
    settings: &Settings,
    progress: &mut dyn FnMut(f64),
) -> Result<Vec<f64>> {
    let bandwidth = settings.bandwidth_for(values.len());
    let knots = knots(fit);
    let everywhere = bandwidth..=values.len() - bandwidth;
    let is_far = |&index: &usize| to_nearest(index, &knots).is_none_or(|gap| gap > bandwidth);
    let mut places: Vec<usize> = everywhere.clone().filter(is_far).collect();
    if places.is_empty() {
        places.extend(everywhere);
    }

    let original = Filter::new(fit, bandwidth)?;
    let mut residuals: Vec<f64> = values.iter().zip(fit).map(|(y, fit)| y - fit).collect();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
    let (mut solver, mut auxiliary, mut refit) = (Solver::default(), Vec::new(), Vec::new());
    let mut maxima = Vec::with_capacity(settings.permutations);
    for done in 1..=settings.permutations {
        residuals.shuffle(&mut random);
        auxiliary.clear();
        auxiliary.extend(fit.iter().zip(&residuals).map(|(fit, rest)| fit + rest));
        solver.solve(&auxiliary, lambda, &mut refit);
        let filter = Filter::new(&refit, bandwidth)?;
        let size = |&index: &usize| (filter.at(index).value - original.at(index).value).abs();
        maxima.push(places.iter().map(size).fold(0.0, f64::max));
        progress(done as f64 / settings.permutations as f64);
    }
    maxima.sort_by(f64::total_cmp);
    Ok(maxima)
}

/// The `level` quantile of one or more sorted values, interpolated between neighbours.
pub(super) fn quantile(sorted: &[f64], level: f64) -> f64 {
    let position = level * (sorted.len() - 1) as f64;
    let (below, above) = (sorted[position as usize], sorted[position.ceil() as usize]);
    below + position.fract() * (above - below)
}
