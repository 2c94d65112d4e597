//! A token bucket that keeps a repeated message from flooding the log.

use std::time::{Duration, Instant};

/// Admits `burst` messages at once, and one more for each `refill` that passes.
#[derive(Debug)]
pub struct Throttle {
    burst: u32,
    refill: Duration,
    left: u32,
    refilled: Option<Instant>,
    withheld: u64,
}

impl Throttle {
    pub const fn new(burst: u32, refill: Duration) -> Self {
        Self {
            burst,
            refill,
            left: burst,
            refilled: None,
            withheld: 0,
        }
    }

    /// If a message may be shown now, how many were withheld since the last one that was.
    pub fn admit(&mut self, now: Instant) -> Option<u64> {
        let waited = now - *self.refilled.get_or_insert(now);
        let earned = waited.as_nanos() / self.refill.as_nanos();
        if earned > 0 {
            self.left = (u128::from(self.left) + earned).min(self.burst.into()) as u32;
            self.refilled = Some(now);
        }
        if self.left == 0 {
            self.withheld += 1;
            return None;
        }
        self.left -= 1;
        Some(std::mem::take(&mut self.withheld))
    }

    /// How many messages have been withheld since the last one shown.
    pub fn withheld(&self) -> u64 {
        self.withheld
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_thinned_and_what_was_withheld_is_told_later() {
        let (start, refill) = (Instant::now(), Duration::from_secs(30));
        let mut throttle = Throttle::new(10, refill);
        let shown = (0..100).filter_map(|_| throttle.admit(start)).count();
        assert_eq!(shown, 10);
        assert_eq!(throttle.admit(start + refill), Some(90));
        assert_eq!(throttle.admit(start + refill), None);

        let later = start + refill * 1000;
        assert_eq!((0..100).filter_map(|_| throttle.admit(later)).count(), 10);
    }
}
