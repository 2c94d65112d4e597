//! Moves that are both sudden and lasting.
//!
//! A real series has bursts that are sudden, and swings that last, but seldom a move that is both.
//! So the record of such moves is far lower than that of either, and a modest step stands out.

use super::ring::Ring;
use super::scale::BLOCKS;

/// The blocks on each side of the one in which the move happens.
const ARM: usize = 5;

/// The size of the move in the block `ARM` before the newest, negative for a fall.
///
/// It is the lesser of the gap between all blocks before and all after, and the jump across the
/// middle block less what the slope on either side explains. Without a gap it is 0.
#[inline]
pub fn edge(blocks: &Ring<BLOCKS>) -> f32 {
    let jump = blocks.back(ARM - 1) - blocks.back(ARM + 1);
    let far = blocks.back(0) - blocks.back(2 * ARM);
    if !(jump.signum() * far > 0.0) {
        return 0.0;
    }
    let sign = jump.signum();
    let block = |age: usize| sign * blocks.back(age);
    let after = (0..ARM).map(block).fold(f32::MAX, f32::min);
    let before = (ARM + 1..=2 * ARM).map(block).fold(f32::MIN, f32::max);
    let slope = 0.5 * (block(ARM - 3) - block(ARM - 1) + block(ARM + 1) - block(ARM + 3));
    sign * (after - before).min(sign * jump - slope.max(0.0)).max(0.0)
}
