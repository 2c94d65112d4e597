//! Finds the regions of a network or a grid whose readings have different levels.
//!
//! The steps are those used for a sequence. The [graph fused lasso](crate::fit::graph) gives
//! pieces whose borders include the true ones, and many more. A filter scores each border by the
//! contrast between the mean readings on its sides, and merges across the weakest first. It stops
//! at a threshold found by permutation, so that independent noise of any shape is left as one
//! region with a chance of at least 1 − α.

mod merge;
mod noise;
#[cfg(test)]
mod tests;
mod threshold;

use std::collections::BTreeMap;

use crate::error::{Error, Result};
use crate::fit::graph::Graph;

/// How strict [`find`] is.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The chance that noise alone is split into regions, from 0.001 to 0.5. The default is 0.05.
    /// The work grows as its inverse.
    pub alpha: f64,
    /// The seed of the permutations.
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            alpha: 0.05,
            seed: crate::Settings::default().seed,
        }
    }
}

impl Settings {
    /// Checks the settings.
    ///
    /// # Errors
    ///
    /// If `alpha` is out of range.
    pub fn validate(&self) -> Result<()> {
        if (0.001..=0.5).contains(&self.alpha) {
            return Ok(());
        }
        Err(Error::invalid(
            "alpha",
            format!("must be from 0.001 to 0.5, not {}", self.alpha),
        ))
    }
}

/// The regions of a graph, and the borders between them.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Partition {
    /// The regions, in the order of their first nodes. Each is connected.
    pub regions: Vec<Region>,
    /// For each node, its region's place in `regions`, or `None` if it has no reading.
    pub labels: Vec<Option<usize>>,
    /// One border for each pair of regions that touch.
    pub borders: Vec<Border>,
    /// The nodes whose readings are far from those of all their neighbours. One node is never a
    /// region, so each stays in that of its neighbours.
    pub spikes: Vec<usize>,
    /// The standard deviation of the noise, estimated from the differences along edges.
    pub noise: f64,
    /// The score that a border had to exceed.
    pub threshold: f64,
}

/// Connected nodes that share a level.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Region {
    /// Its nodes, in ascending order.
    pub nodes: Vec<usize>,
    /// The mean of its readings, without the spikes.
    pub level: f64,
}

/// Where two regions meet.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Border {
    /// The two regions, the earlier first.
    pub regions: (usize, usize),
    /// The edges between them, each with its node in the earlier region first.
    pub edges: Vec<(usize, usize)>,
    /// The contrast across it in standard errors, discounted for the border's length.
    pub score: f64,
}

/// Divides `graph` into regions, given one reading for each node.
///
/// A reading that is NaN or infinite is missing, and its node is left out with its edges. Parts of
/// the graph that no edge joins are always different regions. The same arguments give the same
/// result.
///
/// # Errors
///
/// If there is not one value a node, all are missing, one is beyond ±10¹⁰⁰, or the settings are
/// invalid.
///
/// # Example
///
/// ```
/// use stepwatch::fit::graph::Graph;
/// use stepwatch::regions::{Settings, find};
///
/// let wobble = |cell: u32| f64::from(cell * cell % 7) / 10.0;
/// let floor: Vec<f64> = (0..64).map(|cell| wobble(cell) + if cell < 24 { 25.0 } else { 20.0 }).collect();
/// let found = find(&Graph::grid(8, 8)?, &floor, &Settings::default())?;
/// assert_eq!(found.regions.len(), 2);
/// assert_eq!(found.borders[0].edges.len(), 8);
/// # Ok::<(), stepwatch::Error>(())
/// ```
pub fn find(graph: &Graph, values: &[f64], settings: &Settings) -> Result<Partition> {
    settings.validate()?;
    let (nodes, graph) = with_readings(graph, values)?;
    let readings: Vec<f64> = nodes.iter().map(|&node| values[node]).collect();
    let resolution = noise::resolution(&graph, &readings);
    let noise = noise::along_edges(&graph, &readings, resolution);
    let (pieces, threshold) = threshold::divide(&graph, &readings, noise, resolution, settings)?;

    let spikes = noise::spikes(&graph, &readings, noise);
    let places = pieces.labels();
    let mut labels = vec![None; values.len()];
    let mut regions = Vec::new();
    for (&node, &place) in nodes.iter().zip(&places) {
        if place == regions.len() {
            regions.push(Region {
                nodes: Vec::new(),
                level: 0.0,
            });
        }
        regions[place].nodes.push(node);
        labels[node] = Some(place);
    }
    let spikes: Vec<usize> = spikes.into_iter().map(|spike| nodes[spike]).collect();
    for region in &mut regions {
        region.level = level(&region.nodes, values, &spikes);
    }
    let mut borders = BTreeMap::new();
    for (from, to) in graph
        .edges()
        .filter(|&(from, to)| places[from] != places[to])
    {
        let (from, to) = if places[from] < places[to] {
            (from, to)
        } else {
            (to, from)
        };
        let edges: &mut Vec<_> = borders.entry((places[from], places[to])).or_default();
        edges.push((from, to));
    }
    let borders = borders.into_iter().map(|(regions, edges)| Border {
        regions,
        score: pieces.score_between(edges[0], edges.len()),
        edges: edges
            .iter()
            .map(|&(from, to)| (nodes[from], nodes[to]))
            .collect(),
    });
    Ok(Partition {
        regions,
        labels,
        borders: borders.collect(),
        spikes,
        noise,
        threshold,
    })
}

/// The nodes that have a reading, and the graph on them alone.
fn with_readings(graph: &Graph, values: &[f64]) -> Result<(Vec<usize>, Graph)> {
    graph.check_one_for_each(values)?;
    let nodes: Vec<usize> = (0..values.len())
        .filter(|&node| values[node].is_finite())
        .collect();
    if nodes.is_empty() {
        return Err(Error::invalid("values", "must not all be missing"));
    }
    if let Some(&node) = nodes.iter().find(|&&node| values[node].abs() > 1e100) {
        let reason = format!(
            "must be within ±1e100, but index {node} holds {:e}",
            values[node]
        );
        return Err(Error::invalid("values", reason));
    }
    let place = |node| nodes.binary_search(&node).ok();
    let edges: Vec<_> = graph
        .edges()
        .filter_map(|(from, to)| place(from).zip(place(to)))
        .collect();
    let graph = Graph::new(nodes.len(), &edges)?;
    Ok((nodes, graph))
}

/// The mean reading of `nodes` without `spikes`, unless they are all that there is.
fn level(nodes: &[usize], values: &[f64], spikes: &[usize]) -> f64 {
    let mut usual: Vec<usize> = nodes.to_vec();
    usual.retain(|node| spikes.binary_search(node).is_err());
    let nodes = if usual.is_empty() { nodes } else { &usual };
    let origin = values[nodes[0]];
    origin + nodes.iter().map(|&node| values[node] - origin).sum::<f64>() / nodes.len() as f64
}
