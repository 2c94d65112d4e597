//! Exponential back-off between attempts to reach a peer.

use std::time::Duration;

/// Pauses that double from `first` up to `longest`.
#[derive(Clone, Copy, Debug)]
pub struct Backoff {
    next: Duration,
    longest: Duration,
}

impl Backoff {
    /// For a lost connection to a broker, which is cheap to try and should be back soon.
    pub const RECONNECT: Self = Self::new(Duration::from_millis(100), Duration::from_secs(5));

    pub const fn new(first: Duration, longest: Duration) -> Self {
        Self {
            next: first,
            longest,
        }
    }

    pub fn longest(&self) -> Duration {
        self.longest
    }

    /// How long to wait before the next attempt.
    pub fn pause(&mut self) -> Duration {
        let doubled = self.longest.min(self.next * 2);
        std::mem::replace(&mut self.next, doubled)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pauses_double_up_to_the_longest() {
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(5));
        let pauses = [(); 5].map(|()| backoff.pause().as_secs());
        assert_eq!(pauses, [1, 2, 4, 5, 5]);
    }
}
