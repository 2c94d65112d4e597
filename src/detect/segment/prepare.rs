//! Making readings fit to be filtered: a common scale, and a bound on spikes.
//!
//! A reading is pulled to within a limit of the median of the nine around it. A running median
//! follows steps and ramps exactly, so those pass unchanged, while an excursion of up to four
//! readings is cut down to the size of the ordinary noise.

use super::shape::SHORTEST;
use crate::stats::{quantile, sampled_quantile};

const HALF: usize = SHORTEST - 1;
/// The limit is a quarter more than this quantile of the distances from the running median, which
/// in Gaussian noise is three standard deviations and costs almost no power.
const ORDINARY: f64 = 0.98;
/// Spikes that are more common than that would set their own limit. So it is at most this many
/// times this lower quantile, which in Gaussian noise is five standard deviations.
const COMMON_TIMES: f64 = 4.0;
const COMMON_QUANTILE: f64 = 0.8;
/// A usual spike is this quantile of the distances: one reading in 500 goes farther.
const USUAL_SPIKE: f64 = 0.998;
/// Readings in each block that may raise the limit, to three times its own median step.
const BLOCK: usize = 64;
/// With this many departures from an otherwise exact signal, they are its noise and not spikes.
const RECURRING: usize = 10;

/// The map from readings to values centred on zero that span about 1.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scale {
    centre: f64,
    pub unit: f64,
}

impl Scale {
    /// Rescales `values` in place. The unit is a power of two, so nothing is rounded by it.
    pub fn apply(values: &mut [f64]) -> Self {
        let centre = sampled_quantile(values.iter().copied(), 0.5);
        let half = |value: f64| value / 2.0 - centre / 2.0;
        let reach = values
            .iter()
            .fold(0.0, |most, &value| half(value).abs().max(most));
        let exponent = libm::frexp(reach).1.clamp(-1000, 1000);
        let shrink = libm::ldexp(1.0, -exponent);
        values
            .iter_mut()
            .for_each(|value| *value = half(*value) * shrink);
        Self {
            centre,
            unit: libm::ldexp(2.0, exponent),
        }
    }

    pub fn restore(&self, value: f64) -> f64 {
        value.mul_add(self.unit, self.centre)
    }
}

/// Bounds the spikes in `values`, which are at most [`f64::MAX`] / 8 in size. Returns the height
/// of the spikes that are usual among them.
pub(super) fn bound_spikes(values: &mut [f64]) -> f64 {
    if values.len() < 2 * SHORTEST {
        return 0.0;
    }
    let medians = running_median(values);
    let distances = || {
        values
            .iter()
            .zip(&medians)
            .map(|(y, median)| (y - median).abs())
    };
    let usual_spike = sampled_quantile(distances(), USUAL_SPIKE);
    let mut limit = 1.25 * sampled_quantile(distances(), ORDINARY);
    if limit > 0.0 || distances().filter(|&distance| distance > 0.0).count() >= RECURRING {
        let common = COMMON_TIMES * sampled_quantile(distances(), COMMON_QUANTILE);
        // The flicker of a coarse sensor is its noise, however rare.
        limit = limit.min(common).max(resolution(values));
    }
    for (block, medians) in values.chunks_mut(BLOCK).zip(medians.chunks(BLOCK)) {
        let mut limit = limit;
        let wider = steps(block).filter(|size| 3.0 * size > limit).count();
        if block.len() > 2 * SHORTEST && 2 * wider >= block.len() {
            limit = limit.max(3.0 * quantile(&mut steps(block).collect::<Vec<_>>(), 0.5));
        }
        for (value, median) in block.iter_mut().zip(medians) {
            *value = value.clamp(median - limit, median + limit);
        }
    }
    usual_spike
}

/// The least difference between neighbours that differ, or 0 if none do.
pub(super) fn resolution(values: &[f64]) -> f64 {
    let sizes = steps(values).filter(|&size| size > 0.0);
    sizes.reduce(f64::min).unwrap_or(0.0)
}

/// The sizes of the differences between neighbours.
pub(super) fn steps(values: &[f64]) -> impl ExactSizeIterator<Item = f64> {
    values.windows(2).map(|two| (two[1] - two[0]).abs())
}

fn running_median(values: &[f64]) -> Vec<f64> {
    let mut medians = Vec::with_capacity(values.len());
    medians.extend_from_slice(&values[..HALF]);
    medians.extend(values.array_windows().map(median_of_nine));
    medians.extend_from_slice(&values[values.len() - HALF..]);
    // Tukey's rule for the ends: a reading may lie anywhere between the nearest median and the
    // line through the nearest two.
    let (last, run) = (values.len() - 1, HALF.min(values.len() - 2 * HALF - 1));
    for offset in 0..HALF {
        let ends = [
            (offset, HALF, HALF + run),
            (last - offset, last - HALF, last - HALF - run),
        ];
        for (at, near, far) in ends {
            let slope = (medians[near] - medians[far]) / run as f64;
            let line = medians[near] + slope * (HALF - offset) as f64;
            medians[at] = sort_three([values[at], medians[near], line])[1];
        }
    }
    medians
}

/// Of three sorted rows, the median of all is that of the greatest low, the middle middle and the
/// least high. Without branches, the compiler does several windows at once.
fn median_of_nine(&[a, b, c, d, e, f, g, h, i]: &[f64; 2 * HALF + 1]) -> f64 {
    let (p, q, r) = (
        sort_three([a, b, c]),
        sort_three([d, e, f]),
        sort_three([g, h, i]),
    );
    let column = |at: usize| sort_three([p[at], q[at], r[at]]);
    sort_three([column(0)[2], column(1)[1], column(2)[0]])[1]
}

fn sort_three([a, b, c]: [f64; 3]) -> [f64; 3] {
    let order = |x: f64, y: f64| (if x < y { x } else { y }, if x > y { x } else { y });
    let (a, b) = order(a, b);
    let (b, c) = order(b, c);
    let (a, b) = order(a, b);
    [a, b, c]
}
