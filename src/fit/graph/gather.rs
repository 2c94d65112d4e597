//! Gathers many small excesses into a few large ones, so that few augmenting paths remain.
//!
//! When a group's level moves, every node gets an excess, and a path for each would cost the size
//! of the group times its width. A sweep moves them all at once, in linear time.

use super::flow::{Flow, Side};

const UNREACHED: u32 = u32::MAX;

pub(super) struct Gatherer {
    /// How many arcs each node is from the nearest node that could take its excess.
    distances: Vec<u32>,
    /// The nodes reached, nearest first.
    order: Vec<u32>,
}

impl Gatherer {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            distances: vec![UNREACHED; nodes],
            order: Vec::new(),
        }
    }

    /// Sweeps surpluses towards deficits and deficits towards surpluses, while that pays.
    pub(super) fn gather(&mut self, flow: &mut Flow<'_>, group: &[u32]) {
        let mut before = usize::MAX;
        loop {
            let moved = self.sweep(flow, group, 1) + self.sweep(flow, group, -1);
            if moved > before / 2 || moved * moved <= 64 * group.len() {
                return;
            }
            before = moved;
        }
    }

    /// Moves the excesses of one side along shortest paths towards the other, as far as there is
    /// room. Returns how many had a path.
    fn sweep(&mut self, flow: &mut Flow<'_>, group: &[u32], side: Side) -> usize {
        let graph = flow.graph;
        self.order.clear();
        for &node in group {
            self.distances[node as usize] = UNREACHED;
            if flow.side(node as usize) == -side {
                self.distances[node as usize] = 0;
                self.order.push(node);
            }
        }
        let takers = self.order.len();
        let (mut visited, mut movers) = (0, 0);
        while let Some(&node) = self.order.get(visited) {
            visited += 1;
            for arc in graph.arcs(node as usize) {
                let other = graph.head(arc);
                if self.distances[other] == UNREACHED && flow.has_room(arc, -side) {
                    self.distances[other] = self.distances[node as usize] + 1;
                    self.order.push(other as u32);
                    movers += usize::from(flow.side(other) == side);
                }
            }
        }
        let sign = f64::from(side);
        for &node in self.order[takers..].iter().rev() {
            let node = node as usize;
            for arc in graph.arcs(node) {
                let (other, left) = (graph.head(arc), sign * flow.excess[node]);
                if left <= 0.0 {
                    break;
                }
                if self.distances[other] < self.distances[node] && flow.has_room(arc, side) {
                    let sent = sign * flow.send(arc, side, left);
                    flow.excess[node] -= sent;
                    flow.excess[other] += sent;
                }
            }
        }
        movers
    }
}
