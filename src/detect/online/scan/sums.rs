//! Running sums of a series, from which the mean of any recent stretch costs two look-ups.
//!
//! The newest sums are all kept. Of older ones every sixteenth is, and those between are
//! interpolated, which tapers the far end of a long arm and saves seven eighths of the memory.

use serde::{Deserialize, Serialize};

/// How many of the newest sums are exact.
pub const EXACT: u64 = 128;
/// The spacing of the older sums.
pub const GRAIN: u64 = 16;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sums {
    /// Values are summed as distances from this level.
    origin: f64,
    /// The number of values added.
    end: u64,
    total: f64,
    /// Two rings whose lengths are powers of two: the sum before each position, and before each
    /// multiple of `GRAIN`.
    fine: Vec<f64>,
    coarse: Vec<f64>,
}

impl Sums {
    /// Sums that reach at least `reach` positions back.
    pub fn new(reach: u64) -> Self {
        let coarse = vec![0.0; (reach / GRAIN + 2).next_power_of_two() as usize];
        Self {
            origin: 0.0,
            end: 0,
            total: 0.0,
            fine: vec![0.0; EXACT as usize],
            coarse,
        }
    }

    #[inline]
    pub fn end(&self) -> u64 {
        self.end
    }

    pub fn origin(&self) -> f64 {
        self.origin
    }

    #[inline]
    pub fn push(&mut self, value: f64) {
        self.total += value - self.origin;
        self.end += 1;
        self.fine[(self.end % EXACT) as usize] = self.total;
        if self.end.is_multiple_of(GRAIN) {
            let slot = self.slot(self.end / GRAIN);
            self.coarse[slot] = self.total;
        }
    }

    #[inline]
    fn slot(&self, grain: u64) -> usize {
        grain as usize & (self.coarse.len() - 1)
    }

    /// The sum before `position`, up to a constant.
    #[inline]
    pub fn before(&self, position: u64) -> f64 {
        if self.end - position < EXACT {
            return self.fine[(position % EXACT) as usize];
        }
        let low = self.coarse[self.slot(position / GRAIN)];
        let high = self.coarse[self.slot(position / GRAIN + 1)];
        low + (high - low) * ((position % GRAIN) as u32 as f64 / GRAIN as f64)
    }

    /// The first position from `position` on whose sum owes nothing to the values before it.
    #[inline]
    pub fn clear_of(&self, position: u64) -> u64 {
        if self.end - position < EXACT {
            position
        } else {
            position.next_multiple_of(GRAIN)
        }
    }

    /// The mean of the values from `from` up to `to`.
    pub fn mean(&self, from: u64, to: u64) -> f64 {
        self.origin + (self.before(to) - self.before(from)) / (to - from) as f64
    }

    /// The total of half the squared differences to the values from `from` up to `to`, each at most
    /// `cap`. The values are within the exact sums.
    pub fn squared_differences(&self, from: u64, to: u64, cap: f64) -> f64 {
        let sum = |position: u64| self.fine[(position % EXACT) as usize];
        let size = |at: u64| (sum(at + 1) - sum(at)) - (sum(at) - sum(at - 1));
        (from..to).map(|at| (0.5 * size(at).powi(2)).min(cap)).sum()
    }

    /// Takes back the values from `position` on, which is within the exact sums. Sums older than
    /// those are wrong until the values have been pushed again.
    pub fn rewind(&mut self, position: u64) {
        self.total = self.before(position);
        self.end = position;
    }

    /// Measures from `level` and from the newest sum, so that sums stay small.
    pub fn rebase(&mut self, level: f64) {
        let (shift, total, end) = (level - self.origin, self.total, self.end);
        let moved = |sum: f64, age: u64| (sum - total) + shift * age as f64;
        for age in 0..EXACT.min(end + 1) {
            let slot = ((end - age) % EXACT) as usize;
            self.fine[slot] = moved(self.fine[slot], age);
        }
        for grain in (0..=end / GRAIN).rev().take(self.coarse.len()) {
            let slot = self.slot(grain);
            self.coarse[slot] = moved(self.coarse[slot], end - grain * GRAIN);
        }
        (self.origin, self.total) = (level, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn means_survive_rebasing() {
        let mut sums = Sums::new(1000);
        for position in 0..5000 {
            sums.push(f64::from(position));
            if position % 700 == 0 {
                sums.rebase(f64::from(position));
            }
        }
        assert!((sums.mean(4990, 4993) - 4991.0).abs() < 1e-9);
        assert!((sums.mean(4000, 4800) - 4399.5).abs() < 1e-9);
    }
}
