//! The newest block means of one scale, in single precision.

use serde::{Deserialize, Serialize};

/// The old values that are dropped at once, so that the rest can stay in one piece.
const SLACK: usize = 8;

/// Holds the newest `N` values. It grows as it fills, so a young series takes little memory.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Ring<const N: usize>(Vec<f32>);

impl<const N: usize> Ring<N> {
    #[inline]
    pub fn push(&mut self, value: f32) {
        if self.0.len() == self.0.capacity() {
            self.make_room();
        }
        self.0.push(value);
    }

    #[cold]
    fn make_room(&mut self) {
        self.0.drain(..self.0.len() - self.len());
        let held = self.0.len();
        (self.0).reserve_exact(held.max(SLACK).min(N + SLACK - held));
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.0.len().min(N)
    }

    /// The newest `M` values, oldest first, once there are so many.
    #[inline]
    pub fn newest<const M: usize>(&self) -> Option<&[f32; M]> {
        self.0.last_chunk()
    }

    /// The value `age` places before the newest, or NaN if it is not held.
    #[inline]
    pub fn back(&self, age: usize) -> f32 {
        if age < self.len() {
            self.0[self.0.len() - 1 - age]
        } else {
            f32::NAN
        }
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
