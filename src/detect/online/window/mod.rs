//! A window of values, addressed by position: the count of values pushed before each.

pub mod indexes;
mod packed;
pub mod scores;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::detect::online::window::packed::Packed;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recent {
    values: Packed,
    end: u64,
    capacity: usize,
}

impl Recent {
    pub fn new(capacity: usize) -> Self {
        Self {
            values: Packed::default(),
            end: 0,
            capacity,
        }
    }

    #[inline]
    pub fn push(&mut self, value: f64) {
        self.values.push(value, self.capacity);
        self.end += 1;
    }

    /// The position of the oldest value held.
    #[inline]
    pub fn start(&self) -> u64 {
        self.end - self.values.len() as u64
    }

    /// The position that the next value will take.
    #[inline]
    pub fn end(&self) -> u64 {
        self.end
    }

    /// The value at `position`, which is held.
    #[inline]
    pub fn at(&self, position: u64) -> f64 {
        self.values.get((position - self.start()) as usize)
    }

    /// The values at those of `positions` that are held.
    #[inline]
    pub fn range(&self, positions: Range<u64>) -> impl Iterator<Item = f64> + Clone + '_ {
        let start = self.start();
        let at = |position: u64| (position.clamp(start, self.end) - start) as usize;
        (at(positions.start)..at(positions.end)).map(|at| self.values.get(at))
    }

    pub fn to_vec(&self, positions: Range<u64>) -> Vec<f64> {
        self.range(positions).collect()
    }
}
