//! The scale of the noise on a graph, and what to do about single wild readings.

use crate::fit::graph::Graph;

/// Differences beyond this many times the typical one are borders or spikes. For Gaussian noise
/// that is 3.4 standard deviations, which leaves out half a percent of the scale.
const TYPICAL_DIFFERENCES: f64 = 5.0;

/// How far beyond all its neighbours a reading may count, in standard deviations of the noise.
const REACH: f64 = 1.0;

/// How far from all its neighbours a reading is called a spike, in the same units.
const SPIKE: f64 = 6.0;

fn differences<'a>(graph: &'a Graph, values: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
    graph.edges().map(|(from, to)| (values[from] - values[to]).abs())
}

/// The smallest difference along an edge that is not 0, or 1 if there is none.
pub(super) fn resolution(graph: &Graph, values: &[f64]) -> f64 {
    differences(graph, values).filter(|&size| size > 0.0).reduce(f64::min).unwrap_or(1.0)
}

/// The noise's standard deviation, from the differences along edges.
pub(super) fn scale(graph: &Graph, values: &[f64], resolution: f64) -> f64 {
    let mut differences: Vec<f64> = differences(graph, values).collect();
    let Some(last) = differences.len().checked_sub(1) else { return 0.0 };
    let median = *differences.select_nth_unstable_by(last / 2, f64::total_cmp).1;
    // A coarse sensor mostly repeats its neighbours; its resolution is then the typical difference.
    let typical = median.max(resolution);
    differences.retain(|&size| size <= TYPICAL_DIFFERENCES * typical);
    let squares: f64 = differences.iter().map(|size| (size / typical).powi(2)).sum();
    typical * (squares / (2 * differences.len()) as f64).sqrt()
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
        let distances = graph.neighbours(node).map(|other| (values[other] - values[node]).abs());
        distances.reduce(f64::min).is_some_and(|nearest| nearest > SPIKE * noise)
    };
    (0..values.len()).filter(is_spike).collect()
}
