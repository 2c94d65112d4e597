//! The stretches of time that a series has readings for, to recognise a batch that is sent again.
//!
//! Keeping a few stretches, and not just the latest time, means that one time far in the future
//! does not shut out every true reading after it, and that a clock which is set right is followed.

use serde::{Deserialize, Serialize};

const MOST_STRETCHES: usize = 4;

/// A longer pause begins a new stretch.
const HOUR: u64 = 3_600_000_000_000;

#[derive(Default, Serialize, Deserialize)]
pub struct Coverage {
    /// First and last times, in rising order. One place is spare, for use while inserting.
    stretches: [(i64, i64); MOST_STRETCHES + 1],
    count: usize,
}

impl Coverage {
    /// Covers `time`, and says whether it was new.
    pub fn insert(&mut self, time: i64) -> bool {
        let stretches = &mut self.stretches;
        let at = stretches[..self.count].partition_point(|&(first, _)| first <= time);
        if let Some((_, last)) = stretches[..at].last_mut() {
            if time <= *last {
                return false;
            }
            if time.abs_diff(*last) <= HOUR {
                *last = time;
                return true;
            }
        }
        stretches[at..].rotate_right(1);
        stretches[at] = (time, time);
        if self.count < MOST_STRETCHES {
            self.count += 1;
        } else if let Some(nearest) =
            (0..MOST_STRETCHES).min_by_key(|&at| stretches[at + 1].0.abs_diff(stretches[at].1))
        {
            stretches[nearest].1 = stretches[nearest + 1].1;
            stretches[nearest + 1..].rotate_left(1);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn new_ones(seconds: &[i64]) -> Vec<i64> {
        let mut coverage = Coverage::default();
        seconds
            .iter()
            .copied()
            .filter(|s| coverage.insert(s * 1_000_000_000))
            .collect()
    }

    #[test]
    fn repeated_and_late_times_are_not_new() {
        assert_eq!(
            new_ones(&[10, 20, 30, 20, 30, 25, 40, 10]),
            [10, 20, 30, 40]
        );
        let days: Vec<i64> = (0..20).map(|day| day * 86_400).collect();
        assert_eq!(new_ones(&days.repeat(2)), days);
    }

    #[test]
    fn a_wrong_clock_shuts_nothing_out() {
        let far = 2_000_000_000;
        assert_eq!(new_ones(&[10, far, 20, far, 30, 20]), [10, far, 20, 30]);
        assert_eq!(new_ones(&[far, far + 1, 10, 20]), [far, far + 1, 10, 20]);
    }
}
