//! Blocks of 4, 16, 64… readings: their mean, their least and most, and their roughness.
//!
//! The mean is taken of running medians of three, so a lone wild reading shows only in the others.

use serde::{Deserialize, Serialize};

use super::ring::Ring;

/// The readings in a block of order 0, and the blocks of one order that make one of the next.
pub const BLOCK: u64 = 4;
/// The number of orders. The coarsest has blocks of 16,384 readings.
pub const ORDERS: usize = 7;
/// The blocks that each order keeps.
pub const KEPT: usize = 96;

/// The readings in a block of this order.
#[inline]
pub const fn block_length(order: usize) -> u64 {
    BLOCK << (2 * order)
}

/// The lesser and the greater of two numbers that are not NaN, in one instruction each.
#[inline]
pub fn order(a: f32, b: f32) -> (f32, f32) {
    (if a < b { a } else { b }, if a > b { a } else { b })
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Block {
    pub mean: f32,
    pub least: f32,
    pub most: f32,
    /// The mean square root of the moves from one reading to the next, which a spike barely moves.
    pub roughness: f32,
}

impl Block {
    #[inline]
    pub fn of_all([a, b, c, d]: [Self; 4]) -> Self {
        Self {
            mean: 0.25 * ((a.mean + b.mean) + (c.mean + d.mean)),
            least: order(order(a.least, b.least).0, order(c.least, d.least).0).0,
            most: order(order(a.most, b.most).1, order(c.most, d.most).1).1,
            roughness: 0.25 * ((a.roughness + b.roughness) + (c.roughness + d.roughness)),
        }
    }
}

/// The blocks of one order.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Scale {
    #[serde(skip)]
    pub means: Ring<f32, KEPT>,
    /// How far the least was below each mean and the most above it, as the top halves of `f32`s.
    #[serde(skip)]
    extents: Ring<[u16; 2], KEPT>,
    /// The last four, oldest first.
    pub newest: [Block; 4],
}

impl Scale {
    #[inline]
    pub fn push(&mut self, block: Block) {
        let half = |distance: f32| (order(distance, 0.0).1.to_bits() >> 16) as u16;
        self.means.push(block.mean);
        (self.extents).push([
            half(block.mean - block.least),
            half(block.most - block.mean),
        ]);
        let [_, b, c, d] = self.newest;
        self.newest = [b, c, d, block];
    }

    pub fn stored(&self) -> Vec<(f32, [u16; 2])> {
        let extents = self.extents.values().iter().copied();
        self.means.values().iter().copied().zip(extents).collect()
    }

    pub fn load(&mut self, blocks: &[(f32, [u16; 2])]) {
        self.means = blocks.iter().map(|block| block.0).collect();
        self.extents = blocks.iter().map(|block| block.1).collect();
    }

    /// Brings `newest` into line with blocks that were loaded. Only their roughness is kept.
    pub fn mend_newest(&mut self) {
        let blocks: Vec<_> = self.blocks().rev().take(4).collect();
        let roughness = self.newest[3].roughness;
        for (newest, [least, mean, most]) in self.newest.iter_mut().rev().zip(blocks) {
            *newest = Block {
                mean,
                least,
                most,
                roughness,
            };
        }
    }

    /// The least, the mean and the most of each block, oldest first.
    pub fn blocks(&self) -> impl DoubleEndedIterator<Item = [f32; 3]> + '_ {
        let whole = |half: u16| f32::from_bits(u32::from(half) << 16);
        (self.means.values().iter().zip(self.extents.values()))
            .map(move |(&mean, &[below, above])| [mean - whole(below), mean, mean + whole(above)])
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Summary {
    /// The number of readings taken.
    pub count: u64,
    /// The last six readings, oldest first.
    pub readings: [f32; 6],
    /// From order 0 up, as far as there are blocks.
    pub scales: Vec<Scale>,
}

impl Summary {
    /// Takes a reading, and says of how many orders it ends a block.
    #[inline]
    pub fn push(&mut self, value: f32) -> usize {
        let [_, b, c, d, e, f] = self.readings;
        self.readings = [b, c, d, e, f, value];
        self.count += 1;
        match self.count.is_multiple_of(BLOCK) {
            true => self.end_blocks(),
            false => 0,
        }
    }

    #[inline]
    fn end_blocks(&mut self) -> usize {
        let mut block = Block::of_all(std::array::from_fn(|at| {
            let [earlier, last, value] = [0, 1, 2].map(|next| self.readings[at + next]);
            let (low, high) = order(earlier, last);
            Block {
                mean: order(order(value, high).0, low).1,
                least: value,
                most: value,
                roughness: (value - last).abs().sqrt(),
            }
        }));
        let ended = (self.count.trailing_zeros() as usize / 2).min(ORDERS);
        if self.scales.len() < ended {
            self.scales.reserve_exact(ended - self.scales.len());
            self.scales.resize_with(ended, Scale::default);
        }
        self.scales[0].push(block);
        for order in 1..ended {
            block = Block::of_all(self.scales[order - 1].newest);
            self.scales[order].push(block);
        }
        ended
    }

    /// The means of the blocks of an order, oldest first.
    #[inline]
    pub fn means(&self, order: usize) -> &[f32] {
        (self.scales.get(order)).map_or(&[], |scale| scale.means.values())
    }

    /// The mean of about `length` readings that ended `age` readings ago, as far as they are held.
    pub fn mean(&self, age: u64, length: u64) -> f32 {
        let is_held = |&order: &usize| age + length <= KEPT as u64 * block_length(order);
        let last = self.scales.len().saturating_sub(1);
        let order = (0..last).find(is_held).unwrap_or(last);
        let (means, block) = (self.means(order), block_length(order));
        let skipped = age.saturating_sub(self.count % block).div_ceil(block) as usize;
        let end = means.len().saturating_sub(skipped).max(1).min(means.len());
        let part = &means[end.saturating_sub(length.div_ceil(block) as usize)..end];
        part.iter().sum::<f32>() / part.len().max(1) as f32
    }
}
