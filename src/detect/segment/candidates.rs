//! The places where the filter is evaluated: the knots of the fused lasso.
//!
//! A wide band changes slowly from one place to the next, so it gets a thinned list. All the bands
//! together then cost a small multiple of the number of knots.

use super::likelihood::least_sigma;
use super::prepare::steps;
use crate::error::Result;
use crate::fit;
use crate::stats::sampled_quantile;

/// The fused lasso's λ in standard deviations of the noise: low enough to leave a knot near every
/// change, and high enough to leave few.
const LAMBDA: f64 = 4.0;
/// The same for linear trend filtering.
const TREND_LAMBDA: f64 = 100.0;
/// Trend filtering takes quadratic time on a smooth curve, so it is given this many values at once.
const TREND_CHUNK: usize = 2048;
/// The most candidates in an arm's length.
const PER_ARM: usize = 16;

pub(super) struct Candidates {
    /// The standard deviation that the noise would have if it were independent.
    pub sigma: f64,
    /// List `j` holds candidates at least 2ʲ apart, in order.
    lists: Vec<Vec<usize>>,
}

impl Candidates {
    /// The knots of two or more values that span about 1. With `kinks`, those of linear trend
    /// filtering too.
    pub fn new(values: &[f64], kinks: bool) -> Result<Self> {
        let sigma = independent_sigma(values).max(least_sigma(values.len() as f64));
        let mut knots = fit::knots(&fit::solve(values, LAMBDA * sigma)?);
        if kinks {
            for (number, chunk) in values.chunks(TREND_CHUNK).enumerate() {
                let fit = fit::trend::solve(chunk, TREND_LAMBDA * sigma)?;
                let inside = fit.knots().iter().chain((number > 0).then_some(&0));
                knots.extend(inside.map(|knot| number * TREND_CHUNK + knot));
            }
            knots.sort_unstable();
            knots.dedup();
        }
        let mut lists = vec![knots];
        while let Some(last) = lists.last().filter(|last| last.len() > 1) {
            let (mut thinned, apart) = (last.clone(), 1 << lists.len());
            thinned.dedup_by(|later, kept| *later - *kept < apart);
            thinned.shrink_to_fit();
            lists.push(thinned);
        }
        Ok(Self { sigma, lists })
    }

    pub fn for_width(&self, width: usize) -> &[usize] {
        let level = (width / PER_ARM).max(1).ilog2() as usize;
        &self.lists[level.min(self.lists.len() - 1)]
    }
}

/// The mean step between independent Gaussian readings is 2σ/√π. The largest steps may be changes,
/// and are capped unless nearly all others are zero.
pub(super) fn independent_sigma(values: &[f64]) -> f64 {
    let cap = Some(3.0 * sampled_quantile(steps(values), 0.95)).filter(|&cap| cap > 0.0);
    let capped = steps(values).map(|step| cap.map_or(step, |cap| step.min(cap)));
    let mean = capped.sum::<f64>() / (values.len() - 1) as f64;
    mean * std::f64::consts::PI.sqrt() / 2.0
}
