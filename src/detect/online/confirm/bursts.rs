//! The brief excursions that a series is given to, which a step must outlast.

use serde::{Deserialize, Serialize};

/// The longest burst that a series can teach the detector to sit out.
const LONGEST: u64 = 16;
/// For how many readings a burst is remembered.
const MEMORY: u64 = 16_384;

/// The length of the longest recent burst, and the position at which it was seen.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Bursts {
    length: u64,
    seen: u64,
}

impl Bursts {
    /// Notes a burst that was over before `end`.
    pub fn note(&mut self, length: u64, end: u64) {
        if length <= LONGEST && length >= self.longest(end) {
            *self = Self { length, seen: end };
        }
    }

    /// How many readings make more than a burst.
    pub fn patience(self, end: u64) -> u64 {
        self.longest(end) * 3 / 2 + 1
    }

    fn longest(self, end: u64) -> u64 {
        if end - self.seen < MEMORY {
            self.length
        } else {
            0
        }
    }
}
