//! Maximum flow by Boykov and Kolmogorov's method: trees grow from every surplus and every
//! deficit, flow is sent where two of opposite sides meet, and broken trees are mended.

use std::collections::VecDeque;

use super::flow::{Flow, Side};

/// In place of a parent: the node has the excess that its tree carries.
const ROOT: u32 = u32::MAX;
/// In place of a parent: the node has lost its way to a root.
const ORPHAN: u32 = u32::MAX - 1;

#[derive(Clone, Copy, Default)]
struct Node {
    parent: u32,
    /// The arc to the parent.
    arc: u32,
    /// The distance to the root, as of the augmentation `checked`.
    depth: u32,
    checked: u32,
    /// The side of its tree, or 0 if it is in none.
    side: Side,
    queued: bool,
}

pub(super) struct Forest {
    nodes: Vec<Node>,
    /// Nodes from which a tree may be able to grow.
    active: VecDeque<u32>,
    orphans: VecDeque<u32>,
    augmentations: u32,
}

impl Forest {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            nodes: vec![Node::default(); nodes],
            active: VecDeque::new(),
            orphans: VecDeque::new(),
            augmentations: 0,
        }
    }

    /// After [`Self::saturate`]: 1 if a surplus can reach `node`, −1 if a deficit can, else 0.
    pub(super) fn side(&self, node: usize) -> Side {
        self.nodes[node].side
    }

    /// Sends flow within `group` until no surplus can reach a deficit.
    pub(super) fn saturate(&mut self, flow: &mut Flow<'_>, group: &[u32]) {
        self.augmentations = 0;
        for &node in group {
            let side = flow.side(node as usize);
            self.nodes[node as usize] = Node {
                parent: ROOT,
                side,
                ..Node::default()
            };
            if side != 0 {
                self.activate(node as usize);
            }
        }
        while let Some(node) = self.active.pop_front() {
            self.nodes[node as usize].queued = false;
            self.grow(flow, node as usize);
        }
    }

    fn activate(&mut self, node: usize) {
        if !std::mem::replace(&mut self.nodes[node].queued, true) {
            self.active.push_back(node as u32);
        }
    }

    /// Takes in the free neighbours of `node`, and sends flow to those of the other side.
    fn grow(&mut self, flow: &mut Flow<'_>, node: usize) {
        let graph = flow.graph;
        for arc in graph.arcs(node) {
            let other = graph.head(arc);
            while self.side(node) != 0 && flow.has_room(arc, self.side(node)) {
                let (here, there) = (self.nodes[node], self.nodes[other]);
                if there.side == -here.side {
                    self.augment(flow, node, arc);
                    continue;
                }
                let is_shortcut = there.checked <= here.checked && there.depth > here.depth + 1;
                if there.side == 0 || is_shortcut {
                    self.nodes[other] = Node {
                        parent: node as u32,
                        arc: graph.reverse(arc) as u32,
                        depth: here.depth + 1,
                        queued: there.queued,
                        ..here
                    };
                }
                if there.side == 0 {
                    self.activate(other);
                }
                break;
            }
        }
    }

    /// Sends all that fits between the roots of the two trees that `bridge`, an arc of `from`, joins.
    fn augment(&mut self, flow: &mut Flow<'_>, from: usize, bridge: usize) {
        self.augmentations += 1;
        let ends = [from, flow.graph.head(bridge)];
        let mut amount = flow.room(bridge, self.side(from));
        for mut node in ends {
            let side = self.side(node);
            while let Node { parent, arc, .. } = self.nodes[node]
                && parent != ROOT
            {
                amount = amount.min(flow.room(arc as usize, -side));
                node = parent as usize;
            }
            amount = amount.min(flow.excess[node].abs());
        }
        flow.send(bridge, self.side(from), amount);
        for mut node in ends {
            let side = self.side(node);
            while let Node { parent, arc, .. } = self.nodes[node]
                && parent != ROOT
            {
                flow.send(arc as usize, -side, amount);
                if !flow.has_room(arc as usize, -side) {
                    self.nodes[node].parent = ORPHAN;
                    self.orphans.push_front(node as u32);
                }
                node = parent as usize;
            }
            flow.excess[node] -= f64::from(side) * amount;
            if flow.side(node) == 0 {
                self.nodes[node].parent = ORPHAN;
                self.orphans.push_front(node as u32);
            }
        }
        while let Some(orphan) = self.orphans.pop_front() {
            self.adopt(flow, orphan as usize);
        }
    }

    /// Gives `orphan` the parent that is nearest to a root, or frees it and orphans its children.
    fn adopt(&mut self, flow: &Flow<'_>, orphan: usize) {
        let (graph, side) = (flow.graph, self.side(orphan));
        let nearest = graph.arcs(orphan).filter_map(|arc| {
            let other = graph.head(arc);
            let is_candidate = self.side(other) == side && flow.has_room(arc, -side);
            Some((is_candidate.then(|| self.depth(other))??, arc))
        });
        if let Some((depth, arc)) = nearest.min() {
            let node = &mut self.nodes[orphan];
            (node.parent, node.arc) = (graph.head(arc) as u32, arc as u32);
            (node.depth, node.checked) = (depth + 1, self.augmentations);
            return;
        }
        self.nodes[orphan].side = 0;
        for arc in graph.arcs(orphan) {
            let other = graph.head(arc);
            if self.side(other) != side || !flow.is_open(arc) {
                continue;
            }
            if flow.has_room(arc, -side) {
                self.activate(other);
            }
            if self.nodes[other].parent == orphan as u32 {
                self.nodes[other].parent = ORPHAN;
                self.orphans.push_back(other as u32);
            }
        }
    }

    /// How far `start` is from its root, if it has one. The answer is noted all along the way.
    fn depth(&mut self, start: usize) -> Option<u32> {
        let (mut node, mut steps) = (start, 0);
        let total = loop {
            match self.nodes[node] {
                Node { parent: ORPHAN, .. } => return None,
                Node { checked, depth, .. } if checked == self.augmentations => {
                    break steps + depth;
                }
                Node { parent: ROOT, .. } => {
                    self.nodes[node].checked = self.augmentations;
                    break steps;
                }
                Node { parent, .. } => (node, steps) = (parent as usize, steps + 1),
            }
        };
        let mut node = start;
        for step in 0..steps {
            let on_the_way = &mut self.nodes[node];
            (on_the_way.depth, on_the_way.checked) = (total - step, self.augmentations);
            node = on_the_way.parent as usize;
        }
        Some(total)
    }
}
