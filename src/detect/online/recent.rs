//! A window of values, addressed by position: the count of values pushed before each.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::packed::Packed;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Recent {
    values: Packed,
    end: u64,
    capacity: usize,
}

impl Recent {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            values: Packed::default(),
            end: 0,
            capacity,
        }
    }

    #[inline]
    pub(super) fn push(&mut self, value: f64) {
        self.values.push(value, self.capacity);
        self.end += 1;
    }

    /// The position of the oldest value held.
    #[inline]
    pub(super) fn start(&self) -> u64 {
        self.end - self.values.len() as u64
    }

    /// The position that the next value will take.
    #[inline]
    pub(super) fn end(&self) -> u64 {
        self.end
    }

    /// The value at `position`, which is held.
    #[inline]
    pub(super) fn at(&self, position: u64) -> f64 {
        self.values.get((position - self.start()) as usize)
    }

    /// The values at those of `positions` that are held.
    #[inline]
    pub(super) fn range(&self, positions: Range<u64>) -> impl Iterator<Item = f64> + Clone + '_ {
        let start = self.start();
        let at = |position: u64| (position.clamp(start, self.end) - start) as usize;
        (at(positions.start)..at(positions.end)).map(|at| self.values.get(at))
    }

    pub(super) fn to_vec(&self, positions: Range<u64>) -> Vec<f64> {
        self.range(positions).collect()
    }
}

pub(super) use crate::stats::median;
