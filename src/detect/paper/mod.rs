//! The method of Lin, Sharpnack, Rinaldo and Tibshirani, as published.
//!
//! [`analyse`] fits the fused lasso at a cross-validated λ, applies the Haar filter to the fit, and
//! keeps the points above a threshold found by permuting the residuals (the paper's Algorithm 1).
//! [`Monitor`] repeats that on a sliding window. Both assume independent noise, and report many
//! false changes on correlated noise, where [`segment`](crate::segment) and
//! [`Detector`](crate::Detector) do not.
//!
//! ```
//! use stepwatch::paper;
//!
//! let wobble = |at: u32| (f64::from(at).powi(2) * 0.7).sin();
//! let values: Vec<f64> = (0..400).map(|at| wobble(at) + if at < 250 { 0.0 } else { 5.0 }).collect();
//! let analysis = paper::analyse(&values, &paper::Settings::default())?;
//! assert!(analysis.changes.iter().any(|change| change.index == 250));
//! # Ok::<(), stepwatch::Error>(())
//! ```

mod monitor;
mod settings;
mod threshold;
mod validation;

pub use monitor::Monitor;
pub use settings::{Filter, Lambda, Settings};
pub use validation::{CrossValidation, cross_validate};

use super::change::Direction;
use super::haar::{self, Point};
use crate::error::{Error, Result, check_values};
use crate::fit;

/// Everything that one run of the paper's method produces.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// The penalty of the fit.
    pub lambda: f64,
    /// The filter's bandwidth, the paper's b.
    pub bandwidth: usize,
    /// The fused lasso fit.
    pub fit: Vec<f64>,
    /// The largest filter value away from the fit's knots in each permutation, in rising order.
    pub maxima: Vec<f64>,
    /// The chosen quantile of `maxima`, the paper's τ.
    pub threshold: f64,
    /// The filter's points that reach the threshold: the paper's filtered set, unmerged.
    pub points: Vec<Point>,
    /// Those points merged into one for each change.
    pub changes: Vec<Change>,
}

/// One change found by the paper's method.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Change {
    /// Which way the level went.
    pub direction: Direction,
    /// The first reading of the new level: the filter's peak.
    pub index: usize,
    /// One bandwidth before `index`. The paper bounds the location so, with no stated confidence.
    pub index_low: usize,
    /// One bandwidth after `index`.
    pub index_high: usize,
    /// The mean of the readings since the previous change.
    pub before: f64,
    /// The mean of the readings up to the next change.
    pub after: f64,
    /// The size of the filter at its peak.
    pub score: f64,
    /// The share of permutations, counting the data as one, whose maximum reaches `score`.
    pub p_value: f64,
}

/// Runs the paper's method on a whole recording. One too short for two arms of the bandwidth has
/// no changes.
///
/// # Errors
///
/// If `values` is empty or not finite, or a setting is out of range.
pub fn analyse(values: &[f64], settings: &Settings) -> Result<Analysis> {
    analyse_with_progress(values, settings, |_| {})
}

/// [`analyse`], calling `progress` now and then with the share of the work done, from 0 to 1.
///
/// # Errors
///
/// As for [`analyse`].
pub fn analyse_with_progress(
    values: &[f64],
    settings: &Settings,
    mut progress: impl FnMut(f64),
) -> Result<Analysis> {
    settings.validate()?;
    check_size(values)?;
    let (lambda, refit_lambda) = match (settings.lambda, settings.refit_lambda) {
        (Lambda::Fixed(first), Lambda::Fixed(refit)) => (first, refit),
        (first, refit) => {
            let chosen = validation::search(values, &mut |done| progress(done / 2.0));
            (first.value(&chosen), refit.value(&chosen))
        }
    };
    let mut analysis = Analysis {
        lambda,
        bandwidth: settings.bandwidth_for(values.len()),
        fit: fit::solve(values, lambda)?,
        maxima: Vec::new(),
        threshold: f64::INFINITY,
        points: Vec::new(),
        changes: Vec::new(),
    };
    let (fit, bandwidth) = (&analysis.fit, analysis.bandwidth);
    if bandwidth > values.len() / 2 {
        return Ok(analysis);
    }
    let mut later_half = |done: f64| progress(0.5 + done / 2.0);
    analysis.maxima = threshold::maxima(values, fit, refit_lambda, settings, &mut later_half)?;
    analysis.threshold = threshold::quantile(&analysis.maxima, settings.quantile);
    let points = match settings.filter {
        Filter::Reduced => haar::reduced(fit, bandwidth)?,
        Filter::Full => haar::full(fit, bandwidth)?,
    };
    analysis.points = haar::select(&points, analysis.threshold)?;
    analysis.changes = describe(values, &analysis);
    Ok(analysis)
}

/// The largest reading whose square can still be summed over any recording.
const LARGEST: f64 = 1e140;

fn check_size(values: &[f64]) -> Result<()> {
    check_values(values)?;
    match values.iter().position(|value| value.abs() > LARGEST) {
        None => Ok(()),
        Some(at) => Err(Error::invalid(
            "values",
            format!(
                "must be within ±{LARGEST:e}, but index {at} holds {:e}",
                values[at]
            ),
        )),
    }
}

fn describe(values: &[f64], analysis: &Analysis) -> Vec<Change> {
    let peaks = haar::merge(&analysis.points, analysis.bandwidth);
    let inner = peaks.iter().map(|peak| peak.index);
    let edges: Vec<usize> = [0].into_iter().chain(inner).chain([values.len()]).collect();
    let means: Vec<f64> = edges
        .windows(2)
        .map(|edge| mean(&values[edge[0]..edge[1]]))
        .collect();
    let maxima = &analysis.maxima;
    let change = |(peak, levels): (&Point, &[f64])| {
        let score = peak.value.abs();
        let reaching = maxima.len() - maxima.partition_point(|&maximum| maximum < score);
        Change {
            direction: if levels[1] > levels[0] {
                Direction::Up
            } else {
                Direction::Down
            },
            index: peak.index,
            index_low: peak.index - analysis.bandwidth,
            index_high: (peak.index + analysis.bandwidth).min(values.len() - 1),
            before: levels[0],
            after: levels[1],
            score,
            p_value: (1 + reaching) as f64 / (1 + maxima.len()) as f64,
        }
    };
    peaks.iter().zip(means.windows(2)).map(change).collect()
}

/// The mean of one or more values, exact when they are all equal.
fn mean(values: &[f64]) -> f64 {
    values[0] + values.iter().map(|value| value - values[0]).sum::<f64>() / values.len() as f64
}
