//! Tells a sender that repeats itself from one whose clock was set back or has stopped.
//!
//! All three send times that a series has covered. A retry is soon over, and comes faster than its
//! readings were taken. A clock that was set back goes on at the pace of the wall clock, and if it
//! was ahead and has been put right, it agrees with the wall clock at once.

use super::{NO_TIME, SECOND};

/// A sender's batching and the network delay a reading by less than this. The pace of a clock is
/// measured over at least as long.
const JITTER: i64 = 60 * SECOND;

/// Readings that are less far behind the newest are merely out of order.
pub const LONGEST_DISORDER: i64 = 2 * JITTER;

/// What a batch says of its sender's clock.
#[derive(Debug, PartialEq)]
pub enum Clock {
    Runs,
    /// The batch ends at the time that the series had already reached.
    Stands,
    SetBack,
}

pub struct SenderClock {
    newest: i64,
    /// The time and the arrival of a batch, if it and all since have been well behind `newest`.
    behind: Option<Box<(i64, i64)>>,
}

impl Default for SenderClock {
    fn default() -> Self {
        Self::at(NO_TIME)
    }
}

impl SenderClock {
    pub fn at(newest: i64) -> Self {
        Self {
            newest,
            behind: None,
        }
    }

    /// Takes the latest time that a batch has for the series, and when the batch came.
    #[inline]
    pub fn observe(&mut self, time: i64, arrival: i64) -> Clock {
        let clock = match self.newest.saturating_sub(time) {
            0 => Clock::Stands,
            ..LONGEST_DISORDER => Clock::Runs,
            _ if self.is_put_right(time, arrival) || self.keeps_pace(time, arrival) => {
                *self = Self::at(time);
                return Clock::SetBack;
            }
            _ => return Clock::Runs,
        };
        *self = Self::at(self.newest.max(time));
        clock
    }

    /// Whether the clock was ahead, and has lost nearly all of its error.
    fn is_put_right(&self, time: i64, arrival: i64) -> bool {
        let ahead = self.newest.saturating_sub(arrival);
        ahead > JITTER && time.abs_diff(arrival) < JITTER.max(ahead / 10) as u64
    }

    #[cold]
    fn keeps_pace(&mut self, time: i64, arrival: i64) -> bool {
        let start = self.behind.get_or_insert_with(|| Box::new((time, arrival)));
        let (advanced, elapsed) = (
            time.saturating_sub(start.0),
            arrival.saturating_sub(start.1),
        );
        if elapsed < JITTER {
            return false;
        }
        **start = (time, arrival);
        advanced.abs_diff(elapsed) < elapsed as u64 / 4
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The second at which a clock that had reached `newest` is found to be set back, when batches
    /// come every 10 seconds from second 0 on, with the times that `time` gives.
    fn set_back_at(newest: i64, time: impl Fn(i64) -> i64) -> Option<i64> {
        let mut clock = SenderClock::at(newest * SECOND);
        let mut arrivals = (0..600).step_by(10);
        arrivals.find(|&now| clock.observe(time(now) * SECOND, now * SECOND) == Clock::SetBack)
    }

    #[test]
    fn a_fast_clock_that_is_put_right_is_known_at_once_and_any_other_within_a_minute() {
        assert_eq!(set_back_at(7200, |now| now - 5), Some(0));
        assert_eq!(set_back_at(7200, |now| now + 3600), Some(60));
        assert_eq!(set_back_at(0, |now| now - 3600), Some(60));
    }

    #[test]
    fn retries_and_a_lagging_twin_are_not_taken_for_it() {
        assert_eq!(set_back_at(0, |_| -3600), None);
        assert_eq!(set_back_at(0, |now| 5 * now - 7200), None);
        assert_eq!(set_back_at(7200, |now| 6600 + 2 * now), None);
        assert_eq!(set_back_at(0, |now| now - now % 20 * 60), None);
    }
}
