//! Edges: moves that are both sudden and lasting.
//!
//! A real series has bursts that are sudden, and swings that last, but seldom a move that is both.
//! So the record of edges is far lower than that of either, and a modest step stands out.

use serde::{Deserialize, Serialize};

use super::baseline::{Baseline, rounding};
use super::record::Record;
use super::ring::Ring;
use super::scale::BLOCKS;
use crate::detect::online::tuning;

/// The blocks on each side of the one in which the edge lies.
const ARM: usize = 5;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Edges {
    /// The records of falls and of rises.
    pub records: [Record; 2],
    /// The size from which an edge is unusual.
    pub limit: f32,
}

impl Edges {
    /// Looks at the newest of the finest `blocks`. If they hold an unusual edge, says whether it
    /// rises.
    #[inline]
    pub fn push(&mut self, blocks: &Ring<BLOCKS>) -> Option<bool> {
        let blocks = blocks.newest::<{ 2 * ARM + 1 }>()?;
        let jump = blocks[ARM + 1] - blocks[ARM - 1];
        let record = &mut self.records[usize::from(jump > 0.0)];
        // No edge is larger than its jump, and most jumps are too small to matter.
        if jump.abs() <= record.usual {
            return None;
        }
        let size = edge(|age| jump.signum() * blocks[2 * ARM - age]);
        record.note(size);
        (size > self.limit).then_some(jump > 0.0)
    }

    /// Sets the limit, with margins `widening` times those of an old series.
    pub fn review(&mut self, baseline: &Baseline, widening: f32) {
        let usual = self.records[0].usual.max(self.records[1].usual);
        self.limit = (usual * (1.0 + widening * tuning::EDGE_MARGIN))
            .max(widening * tuning::EDGE_FLOOR * baseline.range)
            .max(tuning::EDGE_SIGMAS * baseline.noise)
            .max(0.5 * baseline.resolution)
            .max(rounding(baseline.mean));
    }
}

/// The size of a rise in the block `ARM` before the newest. It is the lesser of the gap between
/// all blocks before and all after, and the jump less what the slope on either side explains.
fn edge(block: impl Fn(usize) -> f32) -> f32 {
    let after = (0..ARM).map(&block).fold(f32::MAX, f32::min);
    let before = (ARM + 1..=2 * ARM).map(&block).fold(f32::MIN, f32::max);
    let slope = 0.5 * (block(ARM - 3) - block(ARM - 1) + block(ARM + 1) - block(ARM + 3));
    let jump = block(ARM - 1) - block(ARM + 1) - slope.max(0.0);
    (after - before).min(jump).max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_an_edge_and_a_burst_or_a_ramp_is_none() {
        assert_eq!(edge(|age| f32::from(age <= ARM)), 1.0);
        assert_eq!(edge(|age| f32::from((2..=ARM).contains(&age))), 0.0);
        assert_eq!(edge(|age| -(age as f32)), 0.0);
    }
}
