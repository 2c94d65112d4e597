//! Splits groups of nodes along minimum cuts until each can be levelled.

use super::Graph;
use super::flow::Flow;
use super::forest::Forest;
use super::gather::Gatherer;

/// An excess below this share of the numbers that it came from is rounding.
const ROUNDING: f64 = 1e-13;

/// The fit for a positive `lambda`, starting from a flow of `shares` of it on the edges.
pub(super) fn fit(graph: &Graph, values: &[f64], lambda: f64, shares: &[f32]) -> Vec<f64> {
    let mut splitter = Splitter {
        graph,
        values,
        lambda,
        flow: Flow::new(graph, lambda, shares),
        gatherer: Gatherer::new(values.len()),
        forest: Forest::new(values.len()),
        pulls: vec![0; values.len()],
        parts: vec![0; values.len()],
        pending: Vec::new(),
    };
    let everything: Vec<u32> = (0..values.len() as u32).collect();
    splitter.queue_connected_parts(&everything);
    let mut fit = vec![f64::NAN; values.len()];
    while let Some(group) = splitter.pending.pop() {
        let level = splitter.set_excesses(&group);
        if group.len() > 1 && !splitter.level_out(&group) {
            splitter.cut(&group);
            splitter.queue_connected_parts(&group);
            continue;
        }
        // A cut can pass between two groups whose levels tie. Rounding must not part them.
        let tie = splitter.flow.rounding + f64::EPSILON * level.abs();
        let neighbours = group
            .iter()
            .flat_map(|&node| graph.neighbours(node as usize));
        let tied = neighbours
            .map(|node| fit[node])
            .find(|other| (other - level).abs() <= tie);
        for &node in &group {
            fit[node as usize] = tied.unwrap_or(level);
        }
    }
    fit
}

struct Splitter<'a> {
    graph: &'a Graph,
    values: &'a [f64],
    lambda: f64,
    flow: Flow<'a>,
    gatherer: Gatherer,
    forest: Forest,
    /// For each node, its cut edges to higher nodes less those to lower ones. Each pulls by λ.
    pulls: Vec<i32>,
    /// Scratch: which connected part of its group each node is in.
    parts: Vec<u32>,
    /// Connected groups that are still to be levelled or split, each in ascending order.
    pending: Vec<Vec<u32>>,
}

impl Splitter<'_> {
    /// Sets each node's excess over the level that the group would have if fused. Returns that
    /// level. Excesses are worked out afresh from a value of the group, so neither an offset nor
    /// a wild value elsewhere costs precision.
    fn set_excesses(&mut self, group: &[u32]) -> f64 {
        let origin = self.values[group[0] as usize];
        let pulled =
            |node: usize| self.values[node] - origin + self.lambda * f64::from(self.pulls[node]);
        let mean =
            group.iter().map(|&node| pulled(node as usize)).sum::<f64>() / group.len() as f64;
        let mut size = 0.0_f64;
        for &node in group {
            let node = node as usize;
            let outflow = self.flow.outflow(node);
            self.flow.excess[node] = pulled(node) - mean - outflow;
            size = size.max(pulled(node).abs() + outflow.abs());
        }
        self.flow.rounding = ROUNDING * size;
        origin + mean
    }

    /// Cancels all the excess that a flow can, and says whether the group is then level.
    fn level_out(&mut self, group: &[u32]) -> bool {
        self.gatherer.gather(&mut self.flow, group);
        self.forest.saturate(&mut self.flow, group);
        // Excesses sum to 0, so what is left on one side alone is rounding.
        let is_left = |side| {
            group
                .iter()
                .any(|&node| self.forest.side(node as usize) == side)
        };
        !(is_left(1) && is_left(-1))
    }

    /// Removes the edges from the nodes that a surplus can reach to the rest, which are all full.
    fn cut(&mut self, group: &[u32]) {
        for &node in group {
            let node = node as usize;
            if self.forest.side(node) != 1 {
                continue;
            }
            for arc in self.graph.arcs(node) {
                let other = self.graph.head(arc);
                if self.flow.is_open(arc) && self.forest.side(other) != 1 {
                    self.flow.close(arc);
                    self.pulls[node] -= 1;
                    self.pulls[other] += 1;
                }
            }
        }
    }

    /// Queues the parts of `group` that its remaining edges hold together.
    fn queue_connected_parts(&mut self, group: &[u32]) {
        const UNSEEN: u32 = u32::MAX;
        for &node in group {
            self.parts[node as usize] = UNSEEN;
        }
        let mut stack = Vec::new();
        for &seed in group {
            if self.parts[seed as usize] == UNSEEN {
                let part = self.pending.len() as u32;
                self.parts[seed as usize] = part;
                stack.push(seed as usize);
                let mut size = 0;
                while let Some(node) = stack.pop() {
                    size += 1;
                    for arc in self.graph.arcs(node) {
                        let other = self.graph.head(arc);
                        if self.flow.is_open(arc) && self.parts[other] == UNSEEN {
                            self.parts[other] = part;
                            stack.push(other);
                        }
                    }
                }
                self.pending.push(Vec::with_capacity(size));
            }
            self.pending[self.parts[seed as usize] as usize].push(seed);
        }
    }
}
