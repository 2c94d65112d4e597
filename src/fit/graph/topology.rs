//! An undirected graph, laid out for walking from node to node.

use std::ops::Range;

use crate::error::{Error, Result};

/// Nodes and arcs, two for each edge, are numbered in 32 bits to keep more of them in cache.
const MOST: usize = (u32::MAX / 2) as usize;

/// An undirected graph on the nodes `0..nodes`. It need not be connected.
///
/// ```
/// use stepwatch::fit::graph::Graph;
///
/// let star = Graph::new(4, &[(0, 1), (0, 2), (3, 0)])?;
/// assert_eq!(star.neighbours(0).collect::<Vec<_>>(), [1, 2, 3]);
/// assert_eq!(star.neighbours(4).count(), 0);
/// assert_eq!(Graph::grid(2, 3)?.edges().count(), 7);
/// # Ok::<(), stepwatch::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Graph {
    /// Where each node's arcs start, and then where the last node's end.
    starts: Vec<u32>,
    /// The node that each arc leads to.
    heads: Vec<u32>,
    /// The arc that runs the other way.
    reverses: Vec<u32>,
}

impl Graph {
    /// The graph with these edges. An edge that is listed twice, in either order, counts twice.
    ///
    /// # Errors
    ///
    /// If an edge names a node beyond the last or joins a node to itself, or there are 2³¹ nodes
    /// or edges or more.
    pub fn new(nodes: usize, edges: &[(usize, usize)]) -> Result<Self> {
        if nodes.max(edges.len()) > MOST {
            return Err(Error::invalid(
                "graph",
                format!("must have at most {MOST} nodes and edges"),
            ));
        }
        let mut starts = vec![0_u32; nodes + 1];
        for (at, &(from, to)) in edges.iter().enumerate() {
            if from == to || from.max(to) >= nodes {
                let reason = format!(
                    "must join two different nodes below {nodes}, but index {at} holds ({from}, {to})"
                );
                return Err(Error::invalid("edges", reason));
            }
            starts[from + 1] += 1;
            starts[to + 1] += 1;
        }
        for node in 0..nodes {
            starts[node + 1] += starts[node];
        }
        let mut free = starts.clone();
        let mut heads = vec![0; 2 * edges.len()];
        let mut reverses = heads.clone();
        for &(from, to) in edges {
            let (out, back) = (free[from], free[to]);
            (heads[out as usize], reverses[out as usize]) = (to as u32, back);
            (heads[back as usize], reverses[back as usize]) = (from as u32, out);
            free[from] += 1;
            free[to] += 1;
        }
        Ok(Self {
            starts,
            heads,
            reverses,
        })
    }

    /// A grid in which each cell is joined to those beside, above and below it. The cell in `row`
    /// and `column` is the node `row * columns + column`.
    ///
    /// # Errors
    ///
    /// If there are 2³⁰ cells or more.
    pub fn grid(rows: usize, columns: usize) -> Result<Self> {
        let cells = rows.saturating_mul(columns);
        if cells > MOST / 2 {
            return Err(Error::invalid(
                "grid",
                format!("must have at most {} cells", MOST / 2),
            ));
        }
        let mut edges = Vec::with_capacity(2 * cells);
        for cell in 0..cells {
            if (cell + 1) % columns != 0 {
                edges.push((cell, cell + 1));
            }
            if cell + columns < cells {
                edges.push((cell, cell + columns));
            }
        }
        Self::new(cells, &edges)
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    /// Every edge once, with its lower node first.
    pub fn edges(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        (0..self.nodes()).flat_map(|from| {
            self.neighbours(from)
                .filter(move |&to| from < to)
                .map(move |to| (from, to))
        })
    }

    /// The nodes that share an edge with `node`. One that is not in the graph has none.
    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> + '_ {
        let arcs = if node < self.nodes() {
            self.arcs(node)
        } else {
            0..0
        };
        self.heads[arcs].iter().map(|&head| head as usize)
    }

    /// Accepts as many values as there are nodes.
    pub(crate) fn check_one_for_each(&self, values: &[f64]) -> Result<()> {
        let (nodes, count) = (self.nodes(), values.len());
        if count == nodes {
            return Ok(());
        }
        Err(Error::invalid(
            "values",
            format!("must be one for each of {nodes} nodes, not {count}"),
        ))
    }

    pub(super) fn arcs(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }

    pub(super) fn arc_count(&self) -> usize {
        self.heads.len()
    }

    pub(super) fn head(&self, arc: usize) -> usize {
        self.heads[arc] as usize
    }

    pub(super) fn reverse(&self, arc: usize) -> usize {
        self.reverses[arc] as usize
    }
}
