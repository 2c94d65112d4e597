//! A cumulative counter turned into its rate.
//!
//! Where the rate cannot be known (the first reading, a reset or wrap, a time that did not move
//! forward) the result is a missing reading, so that none of these looks like a change.

use crate::engine::stored;

#[derive(Default)]
pub struct Counter {
    /// The count from which the next rise is measured, with its own time and its index.
    base: Option<(f64, Option<i64>, u64)>,
}

impl Counter {
    /// The rise per second between own times, or per reading where there are none. NaN if unknown.
    pub fn rate(&mut self, count: f64, time: Option<i64>, index: u64) -> f64 {
        if count.is_nan() {
            return f64::NAN;
        }
        let Some((base, base_time, base_index)) = self.base.replace((count, time, index)) else {
            return f64::NAN;
        };
        let elapsed = match (base_time, time) {
            _ if count < base => f64::NAN,
            (None, None) => (index - base_index) as f64,
            (Some(then), Some(now)) if then < now => now.abs_diff(then) as f64 / 1e9,
            (Some(then), Some(now)) if then == now => {
                // The rise is not lost: it counts when the clock next moves.
                self.base = Some((base, base_time, base_index));
                f64::NAN
            }
            _ => f64::NAN,
        };
        Some((count - base) / elapsed)
            .filter(|rate| rate.is_finite())
            .unwrap_or(f64::NAN)
    }

    pub fn save(&self) -> stored::Counter {
        stored::Counter { base: self.base }
    }
}

impl From<stored::Counter> for Counter {
    fn from(record: stored::Counter) -> Self {
        Self { base: record.base }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rates(readings: &[(f64, i64)], timed: bool) -> String {
        let mut counter = Counter::default();
        let rate = |(index, &(count, second)): (u64, &(f64, i64))| {
            counter.rate(count, timed.then_some(second * 1_000_000_000), index)
        };
        format!("{:?}", (0..).zip(readings).map(rate).collect::<Vec<_>>())
    }

    #[test]
    fn resets_and_holes_give_no_false_rate() {
        let readings = [
            (100.0, 0),
            (120.0, 10),
            (f64::NAN, 20),
            (160.0, 30),
            (5.0, 40),
            (25.0, 50),
        ];
        assert_eq!(rates(&readings, true), "[NaN, 2.0, NaN, 2.0, NaN, 2.0]");
        assert_eq!(rates(&readings, false), "[NaN, 20.0, NaN, 20.0, NaN, 20.0]");
    }

    #[test]
    fn times_that_repeat_or_run_backwards_give_no_false_rate() {
        let readings = [(0.0, 9), (1.0, 9), (2.0, 10), (4.0, 3), (6.0, 4)];
        assert_eq!(rates(&readings, true), "[NaN, NaN, 2.0, NaN, 2.0]");
    }
}
