//! A flow on a graph whose edges all have one capacity, and what it leaves over at each node.

use super::Graph;

/// Which way a node is out of balance, as a factor: 1 for a surplus and −1 for a deficit.
pub(super) type Side = i8;

pub(super) struct Flow<'a> {
    pub graph: &'a Graph,
    /// What each node has still to send, or if negative to receive.
    pub excess: Vec<f64>,
    /// An excess of at most this size counts as none.
    pub rounding: f64,
    capacity: f64,
    /// The flow along each arc, which is minus that along its reverse. A closed arc holds NaN, so
    /// that no comparison finds room on it.
    along: Vec<f64>,
}

impl<'a> Flow<'a> {
    /// Starts from `shares` of the capacity, one for each edge in the order of [`Graph::edges`].
    pub(super) fn new(graph: &'a Graph, capacity: f64, shares: &[f32]) -> Self {
        let mut along = vec![0.0; graph.arc_count()];
        let forward = (0..graph.nodes())
            .flat_map(|node| graph.arcs(node).filter(move |&arc| node < graph.head(arc)));
        for (arc, &share) in forward.zip(shares) {
            along[arc] = capacity * f64::from(share);
            along[graph.reverse(arc)] = -along[arc];
        }
        Self {
            graph,
            excess: vec![0.0; graph.nodes()],
            rounding: 0.0,
            capacity,
            along,
        }
    }

    /// The side that `node` is on, or 0 if it is in balance.
    pub(super) fn side(&self, node: usize) -> Side {
        Side::from(self.excess[node] > self.rounding)
            - Side::from(self.excess[node] < -self.rounding)
    }

    /// How much of a surplus (`side` 1) or a deficit (−1) can still move along `arc`.
    pub(super) fn room(&self, arc: usize, side: Side) -> f64 {
        self.capacity - f64::from(side) * self.along[arc]
    }

    pub(super) fn has_room(&self, arc: usize, side: Side) -> bool {
        self.room(arc, side) > 0.0
    }

    /// Moves up to `amount` of a surplus or a deficit along `arc`, and returns how much. An arc
    /// that this fills is exactly full. The excesses are the caller's to update.
    pub(super) fn send(&mut self, arc: usize, side: Side, amount: f64) -> f64 {
        let room = self.room(arc, side);
        let sign = f64::from(side);
        let along = if amount < room {
            self.along[arc] + sign * amount
        } else {
            sign * self.capacity
        };
        self.along[arc] = along;
        self.along[self.graph.reverse(arc)] = -along;
        amount.min(room)
    }

    /// The flow out of `node` along its open arcs.
    pub(super) fn outflow(&self, node: usize) -> f64 {
        self.along[self.graph.arcs(node)]
            .iter()
            .filter(|along| !along.is_nan())
            .sum()
    }

    pub(super) fn is_open(&self, arc: usize) -> bool {
        !self.along[arc].is_nan()
    }

    /// Takes the edge of `arc` out of the graph.
    pub(super) fn close(&mut self, arc: usize) {
        self.along[arc] = f64::NAN;
        self.along[self.graph.reverse(arc)] = f64::NAN;
    }
}
