//! The newest block means of one scale, in single precision.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// Holds the newest `N` values. It grows as it fills, so a young series takes little memory.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Ring<const N: usize>(VecDeque<f32>);

impl<const N: usize> Ring<N> {
    #[inline]
    pub fn push(&mut self, value: f32) {
        let held = self.0.len();
        if held >= N {
            self.0.pop_back();
        } else if held == self.0.capacity() {
            self.0.reserve_exact(held.max(8).min(N - held));
        }
        self.0.push_front(value);
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The value `age` places before the newest, or NaN if it is not held.
    #[inline]
    pub fn back(&self, age: usize) -> f32 {
        self.0.get(age).copied().unwrap_or(f32::NAN)
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
