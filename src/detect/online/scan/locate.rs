//! Where exactly a step happened, and how sure that is.
//!
//! The fit's knot is near the step. Every position around it is given the likelihood of a step
//! there, from the same contrast. The interval is the shortest one around the best position that
//! holds enough of that likelihood.

use crate::detect::online::tuning::TUNING;
use std::ops::RangeInclusive;

use crate::detect::online::noise::law::{Arm, NoiseLaw};
use crate::detect::online::scan::filter::{Contrast, Filter};
use crate::detect::online::window::Recent;

/// A best position, and the interval around it.
#[derive(Debug, Clone)]
pub struct Location {
    pub position: u64,
    pub interval: RangeInclusive<u64>,
}

impl Location {
    /// The number of positions in the interval.
    pub fn width(&self) -> u64 {
        self.interval.end() - self.interval.start() + 1
    }

    /// From the logarithms of the likelihoods of the positions from `first` on.
    pub fn from_likelihoods(first: u64, logs: &[f64]) -> Self {
        let best = (0..logs.len())
            .max_by(|&a, &b| logs[a].total_cmp(&logs[b]))
            .unwrap_or(0);
        let weights: Vec<f64> = logs.iter().map(|log| (log - logs[best]).exp()).collect();
        let mut excess = (1.0 - TUNING.coverage) * weights.iter().sum::<f64>();
        let (mut low, mut high) = (0, weights.len() - 1);
        while low < high {
            let from_low = high == best || (low < best && weights[low] < weights[high]);
            excess -= weights[if from_low { low } else { high }];
            if excess < 0.0 {
                break;
            }
            if from_low { low += 1 } else { high -= 1 }
        }
        Self {
            position: first + best as u64,
            interval: first + low as u64..=first + high as u64,
        }
    }
}

/// Locates the step that `found` points to. Readings are held within `bounds`, so that a spike
/// cannot move the step.
pub fn locate(
    readings: &Recent,
    filter: &Filter,
    found: Contrast,
    law: NoiseLaw,
    bounds: RangeInclusive<f64>,
) -> Location {
    let (start, end) = (filter.start().max(readings.start()), readings.end());
    // Against a steady past, a few high readings may only be the top of a step that came earlier.
    let margin = if found.left < 256 { 8 } else { 96 } + 2 * (end - found.knot);
    let first = found
        .knot
        .saturating_sub(margin)
        .max(start + 1)
        .max((end + 1).saturating_sub(filter.longest()));
    let from = first.saturating_sub(found.left).max(start);
    let (low, high) = bounds.into_inner();
    let mut sums = vec![0.0];
    sums.extend(readings.range(from..end).scan(0.0, |sum, value| {
        *sum += value.clamp(low, high) - low;
        Some(*sum)
    }));
    let arm = |a: u64, b: u64| {
        let length = (b - a) as f64;
        let mean = low + (sums[(b - from) as usize] - sums[(a - from) as usize]) / length;
        Arm { mean, length }
    };
    let log = |knot: u64| {
        let (left, right) = (
            arm(knot - found.left.min(knot - from), knot),
            arm(knot, end),
        );
        if (right.mean > left.mean) == found.rises {
            0.5 * law.deviance(left, right, found.variance)
        } else {
            0.0
        }
    };
    Location::from_likelihoods(first, &(first..end).map(log).collect::<Vec<f64>>())
}
