//! The newest values of a sequence, in one piece of memory.

/// The old values that are dropped at once, so that the rest can stay in one piece.
const SLACK: usize = 8;

/// Holds the newest `N` values. It grows as it fills, so a young series takes little memory.
#[derive(Debug, Clone, Default)]
pub struct Ring<T, const N: usize>(Vec<T>);

impl<T: Copy, const N: usize> Ring<T, N> {
    #[inline]
    pub fn push(&mut self, value: T) {
        if self.0.len() == self.0.capacity() {
            self.make_room();
        }
        self.0.push(value);
    }

    #[cold]
    fn make_room(&mut self) {
        self.0.drain(..self.0.len().saturating_sub(N));
        let held = self.0.len();
        (self.0).reserve_exact(held.max(SLACK).min(N + SLACK - held));
    }

    /// The values, oldest first.
    #[inline]
    pub fn values(&self) -> &[T] {
        &self.0[self.0.len().saturating_sub(N)..]
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}

impl<T: Copy, const N: usize> FromIterator<T> for Ring<T, N> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut ring = Self(Vec::new());
        values.into_iter().for_each(|value| ring.push(value));
        ring
    }
}

/// The value `age` places before the last, or NaN if there is none.
#[inline]
pub fn back(values: &[f32], age: usize) -> f32 {
    (values.len().checked_sub(age.saturating_add(1))).map_or(f32::NAN, |at| values[at])
}
