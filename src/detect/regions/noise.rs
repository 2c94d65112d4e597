//! The scale of the noise on a graph, and what to do about single wild readings.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::fit::graph::Graph;
use crate::stats::median;

/// Deviations beyond this many times the median one are borders or spikes. For Gaussian noise
/// that is 3.4 standard deviations, which leaves out half a percent of the scale.
const OUTLIER: f64 = 5.0;

/// How far beyond all its neighbours a reading may count, in standard deviations of the noise.
const REACH: f64 = 1.0;

/// How far from all its neighbours a reading is called a spike, in the same units.
const SPIKE: f64 = 6.0;

fn differences<'a>(graph: &'a Graph, values: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    graph
        .edges()
        .map(|(from, to)| (values[from] - values[to]).abs())
}

/// The smallest difference along an edge that is not 0, or 1 if there is none.
pub(super) fn resolution(graph: &Graph, values: &[f64]) -> f64 {
    differences(graph, values)
        .filter(|&size| size > 0.0)
        .reduce(f64::min)
        .unwrap_or(1.0)
}

/// The noise's standard deviation, from the differences along edges, so that steps add nothing.
pub(super) fn along_edges(graph: &Graph, values: &[f64], resolution: f64) -> f64 {
    typical_size(differences(graph, values).collect(), resolution) * FRAC_1_SQRT_2
}

/// The standard deviation of `values` about their median, which no shuffle changes.
pub(super) fn in_any_order(values: &[f64], resolution: f64) -> f64 {
    let centre = median(&mut values.to_vec());
    typical_size(
        values.iter().map(|value| (value - centre).abs()).collect(),
        resolution,
    )
}

/// The root mean square of those `sizes` that are not outliers.
fn typical_size(mut sizes: Vec<f64>, resolution: f64) -> f64 {
    if sizes.is_empty() {
        return 0.0;
    }
    // A coarse sensor mostly repeats itself; its resolution then stands in for the median.
    let unit = median(&mut sizes).max(resolution);
    sizes.retain(|&size| size <= OUTLIER * unit);
    let squares: f64 = sizes.iter().map(|size| (size / unit).powi(2)).sum();
    unit * (squares / sizes.len() as f64).sqrt()
}

/// The values, each brought within reach of its neighbours' range, so that a spike is no region.
pub(super) fn bounded(graph: &Graph, values: &[f64], noise: f64) -> Vec<f64> {
    let bound = |(node, &value): (usize, &f64)| {
        let around = || graph.neighbours(node).map(|other| values[other]);
        match around().reduce(f64::min).zip(around().reduce(f64::max)) {
            Some((low, high)) => value.clamp(low - REACH * noise, high + REACH * noise),
            None => value,
        }
    };
    values.iter().enumerate().map(bound).collect()
}

/// The nodes that have neighbours, all with readings far from their own, in ascending order.
pub(super) fn spikes(graph: &Graph, values: &[f64], noise: f64) -> Vec<usize> {
    let is_spike = |&node: &usize| {
        let distances = graph
            .neighbours(node)
            .map(|other| (values[other] - values[node]).abs());
        distances
            .reduce(f64::min)
            .is_some_and(|nearest| nearest > SPIKE * noise)
    };
    (0..values.len()).filter(is_spike).collect()
}
