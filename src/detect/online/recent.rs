//! A window of values, addressed by position: the count of values pushed before each.

use std::collections::VecDeque;
use std::ops::{Index, Range};

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Recent {
    values: VecDeque<f64>,
    start: u64,
    capacity: usize,
}

impl Recent {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            values: VecDeque::with_capacity(capacity),
            start: 0,
            capacity,
        }
    }

    #[inline]
    pub(super) fn push(&mut self, value: f64) {
        if self.values.len() == self.capacity {
            self.values.pop_front();
            self.start += 1;
        }
        self.values.push_back(value);
    }

    /// The position of the oldest value held.
    #[inline]
    pub(super) fn start(&self) -> u64 {
        self.start
    }

    /// The position that the next value will take.
    #[inline]
    pub(super) fn end(&self) -> u64 {
        self.start + self.values.len() as u64
    }

    /// The values at those of `positions` that are held.
    #[inline]
    pub(super) fn range(&self, positions: Range<u64>) -> impl Iterator<Item = f64> + Clone + '_ {
        let at = |position: u64| (position.clamp(self.start, self.end()) - self.start) as usize;
        let to = at(positions.end);
        self.values.range(at(positions.start).min(to)..to).copied()
    }

    pub(super) fn to_vec(&self, positions: Range<u64>) -> Vec<f64> {
        self.range(positions).collect()
    }
}

impl Index<u64> for Recent {
    type Output = f64;

    #[inline]
    fn index(&self, position: u64) -> &f64 {
        &self.values[(position - self.start) as usize]
    }
}

/// The lower median, which is one of the values. Reorders them; NaN if there are none.
pub(super) fn median(values: &mut [f64]) -> f64 {
    match values.len() {
        0 => f64::NAN,
        count => {
            *values
                .select_nth_unstable_by((count - 1) / 2, f64::total_cmp)
                .1
        }
    }
}
