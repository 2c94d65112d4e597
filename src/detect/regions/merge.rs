//! The filter: merges the pieces of a fit across their weakest borders.
//!
//! A border's contrast is the difference of the mean readings on its two sides, in standard errors
//! (the Haar filter, with regions for arms). The fit drew the border to make that large, and had
//! the more ways to do so the longer the border and the larger the graph. The score is therefore
//! the contrast over √(length + ln nodes), which puts small and large regions on one scale.

use super::noise;
use crate::error::Result;
use crate::fit::graph::{self, Graph};

/// Each pass merges the borders whose scores are within this factor of the last pass's limit.
const RUNG: f64 = 1.05;

/// The fit's penalty in units of the noise. It grows with the logarithm of the size, as in the
/// paper, to 4 on a long chain and 4/3 on a large grid, which leaves noise in few pieces and
/// keeps a step of one standard deviation.
fn penalty(graph: &Graph) -> f64 {
    let degree = 2.0 * graph.edges().count() as f64 / graph.nodes() as f64;
    libm::log10(graph.nodes() as f64).min(4.0) / (degree - 1.0).max(1.0)
}

/// The nodes of a graph in connected pieces, as a disjoint-set forest.
#[derive(Debug, Clone)]
pub(super) struct Pieces {
    parents: Vec<usize>,
    /// At the root of each piece, its number of nodes and the mean of their bounded readings.
    sizes: Vec<f64>,
    means: Vec<f64>,
    /// A node of each of two pieces that touch, and a number of edges between the pieces.
    borders: Vec<(usize, usize, usize)>,
    noise: f64,
}

impl Pieces {
    /// The pieces that the fused lasso leaves, for noise of the standard deviation `noise`.
    pub(super) fn fit(graph: &Graph, values: &[f64], noise: f64) -> Result<Self> {
        let means = noise::bounded(graph, values, noise);
        let fit = graph::solve(graph, &means, penalty(graph) * noise)?;
        let (parents, sizes) = ((0..values.len()).collect(), vec![1.0; values.len()]);
        let mut pieces = Self {
            parents,
            sizes,
            means,
            borders: Vec::new(),
            noise,
        };
        for (from, to) in graph.edges() {
            if fit[from] == fit[to] {
                pieces.join(from, to);
            } else {
                pieces.borders.push((from, to, 1));
            }
        }
        Ok(pieces)
    }

    /// Whether two pieces still touch, after [`Self::merge_up_to`].
    pub(super) fn has_borders(&self) -> bool {
        !self.borders.is_empty()
    }

    /// Merges, weakest border first, until every border scores above `threshold`. Returns the
    /// highest score that it merged across.
    pub(super) fn merge_up_to(&mut self, threshold: f64) -> f64 {
        let (mut limit, mut highest) = (0.0_f64, 0.0_f64);
        loop {
            let scored = self.scored_borders();
            match scored.first() {
                Some(&(weakest, _)) if weakest <= threshold => {
                    limit = (RUNG * limit.max(weakest)).min(threshold);
                }
                _ => return highest,
            }
            for &(_, (from, to, length)) in scored.iter().take_while(|(score, _)| *score <= limit) {
                // Merges earlier in this pass may have strengthened it.
                let score = self.score_between((from, to), length);
                if score <= limit {
                    highest = highest.max(score);
                    self.join(from, to);
                }
            }
        }
    }

    /// Each node's piece, with the pieces numbered in the order of their first nodes.
    pub(super) fn labels(&self) -> Vec<usize> {
        let mut numbers = vec![None; self.parents.len()];
        let mut count = 0;
        let label = |node| {
            *numbers[self.root(node)].get_or_insert_with(|| {
                count += 1;
                count - 1
            })
        };
        (0..self.parents.len()).map(label).collect()
    }

    /// The mean bounded reading of the piece that holds `node`.
    pub(super) fn mean_around(&self, node: usize) -> f64 {
        self.means[self.root(node)]
    }

    /// The score of a border of `length` edges between the pieces that hold two nodes.
    pub(super) fn score_between(&self, (from, to): (usize, usize), length: usize) -> f64 {
        let (from, to) = (self.root(from), self.root(to));
        let variance = self.sizes[from].recip() + self.sizes[to].recip();
        let freedom = length as f64 + libm::log(self.parents.len() as f64);
        let contrast = (self.means[from] - self.means[to]).abs();
        if contrast == 0.0 {
            0.0
        } else {
            contrast / (self.noise * (variance * freedom).sqrt())
        }
    }

    /// One border for each pair of pieces that touch, with its score, weakest first.
    fn scored_borders(&mut self) -> Vec<(f64, (usize, usize, usize))> {
        let mut borders = std::mem::take(&mut self.borders);
        borders.retain_mut(|(from, to, _)| {
            let roots = (self.root(*from), self.root(*to));
            (*from, *to) = (roots.0.min(roots.1), roots.0.max(roots.1));
            from != to
        });
        borders.sort_unstable();
        borders.dedup_by(|next, kept| {
            let is_same = (next.0, next.1) == (kept.0, kept.1);
            kept.2 += if is_same { next.2 } else { 0 };
            is_same
        });
        let score =
            |&(from, to, length)| (self.score_between((from, to), length), (from, to, length));
        let mut scored: Vec<_> = borders.iter().map(score).collect();
        scored.sort_by(|one, other| one.0.total_cmp(&other.0));
        self.borders = borders;
        scored
    }

    fn root(&self, mut node: usize) -> usize {
        while self.parents[node] != node {
            node = self.parents[node];
        }
        node
    }

    /// Joins the pieces of two nodes. The larger one's root stays, which keeps the trees shallow.
    fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.root(one), self.root(other));
        if one == other {
            return;
        }
        let (large, small) = if self.sizes[one] >= self.sizes[other] {
            (one, other)
        } else {
            (other, one)
        };
        self.parents[small] = large;
        self.sizes[large] += self.sizes[small];
        self.means[large] +=
            (self.means[small] - self.means[large]) * (self.sizes[small] / self.sizes[large]);
    }
}
