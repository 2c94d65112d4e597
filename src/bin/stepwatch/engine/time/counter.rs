//! Recognises a cumulative counter, and turns it into its rate.
//!
//! Where the rate cannot be known (the first reading, a reset or wrap, a time that did not move
//! forward) the result is a missing reading, so that none of these looks like a change.
//!
//! A meter that cannot be read often says 0. So a total that drops to exactly 0 is taken as missing
//! for a while, and the rate is then measured from where it stood before.

use crate::engine::stored;
use crate::types::sample::MetricType;

/// The evidence that makes a counter, and what one fall takes away. Twice this can be saved up, so
/// that a meter survives the small step back with which it restarts from a saved total.
const CONVINCING: u8 = 30;
/// A rise to a whole number counts this much, and any other rise counts 1. So it takes 8 rises of
/// a count, with which one random walk in 256 begins, but 30 of a measurement, which a smoothed
/// gauge may well have 8 of in a row.
const WHOLE_RISE: u8 = 4;

/// A total that reads 0 for more readings than this has stopped, and its rate is 0.
const LONGEST_DROPOUT: u64 = 30;
/// A total counts down once it has fallen this many times more than it has risen. A reset, or a dip
/// of the last digit, is one fall. Less than twice this is saved up, so that it can turn again.
const FALLS_TO_COUNT_DOWN: u8 = 3;

pub struct Counter {
    /// The count from which the next rise is measured, with its time and its index.
    base: Option<(f64, Option<i64>, u64)>,
    is_counter: bool,
    /// That it is a counter. `None` once the type has been declared, or the series has shown itself
    /// to be a gauge. Where the user has said that it is a total, this is that it counts down.
    evidence: Option<u8>,
}

impl Default for Counter {
    fn default() -> Self {
        Self {
            base: None,
            is_counter: false,
            evidence: Some(0),
        }
    }
}

impl Counter {
    pub fn is_counter(&self) -> bool {
        self.is_counter
    }

    /// Takes a reading of a series that may be a counter. Gives its rate if it is, else the reading.
    #[inline]
    pub fn read(&mut self, value: f64, time: Option<i64>, index: u64, given: MetricType) -> f64 {
        match given {
            MetricType::LikelyCounter | MetricType::Untyped => {
                self.is_counter |= given == MetricType::LikelyCounter && self.evidence.is_some();
                self.weigh(value, time, index);
            }
            _ => (self.is_counter, self.evidence) = (given.is_declared_counter(), None),
        }
        if !self.is_counter && self.evidence.is_none() {
            return value;
        }
        // A program's own counter reads 0 only when it has started again.
        if value == 0.0 && given.is_declared_counter() {
            self.base.take_if(|base| base.0 != 0.0);
        }
        let rate = self.advance(value, time, index, false);
        if self.is_counter { rate } else { value }
    }

    /// A counter rises, and falls only to start again: from about zero, or while it was missing.
    fn weigh(&mut self, value: f64, time: Option<i64>, index: u64) {
        let (Some(evidence), Some((base, base_time, base_index))) = (self.evidence, self.base)
        else {
            return;
        };
        if value.is_nan() || value == base || time < base_time {
            return;
        }
        self.evidence = if value < 0.0 {
            None
        } else if value > base {
            let weight = if value.fract() == 0.0 { WHOLE_RISE } else { 1 };
            Some((evidence + weight).min(2 * CONVINCING))
        } else if value < base / 2.0 || index > base_index + 1 {
            Some(if self.is_counter { evidence } else { 0 })
        } else {
            evidence.checked_sub(CONVINCING)
        };
        self.is_counter = (self.evidence).is_some_and(|sum| self.is_counter || sum >= CONVINCING);
    }

    /// Takes a reading of a series that is known to be a total, and gives its rate. That is negative
    /// for a total that counts down, and a rise is then what resets it.
    pub fn rate(&mut self, count: f64, time: Option<i64>, index: u64) -> f64 {
        let falls = self.evidence.unwrap_or(0);
        let falls = match self.base.filter(|_| count != 0.0) {
            Some((base, ..)) if count < base => (falls + 1).min(2 * FALLS_TO_COUNT_DOWN - 1),
            Some((base, ..)) if count > base => falls.saturating_sub(1),
            _ => falls,
        };
        self.evidence = Some(falls);
        self.advance(count, time, index, falls >= FALLS_TO_COUNT_DOWN)
    }

    /// The move per second between times, or per reading where there are none. NaN if unknown.
    fn advance(&mut self, count: f64, time: Option<i64>, index: u64, counts_down: bool) -> f64 {
        let dropout = (self.base.filter(|base| base.0 != 0.0)).map(|base| index - base.2);
        match dropout {
            _ if count.is_nan() => return f64::NAN,
            Some(..=LONGEST_DROPOUT) if count == 0.0 => return f64::NAN,
            Some(_) if count == 0.0 => return 0.0,
            _ => {}
        }
        let Some((base, base_time, base_index)) = self.base.replace((count, time, index)) else {
            return f64::NAN;
        };
        let elapsed = match (base_time, time) {
            _ if count != base && (count < base) != counts_down => f64::NAN,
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
        stored::Counter {
            base: self.base,
            is_counter: self.is_counter,
            evidence: self.evidence,
        }
    }
}

impl From<stored::Counter> for Counter {
    fn from(record: stored::Counter) -> Self {
        Self {
            base: record.base,
            is_counter: record.is_counter,
            evidence: record.evidence.map(|sum| sum.min(2 * CONVINCING)),
        }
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

    fn is_counter(given: MetricType, values: impl IntoIterator<Item = f64>) -> bool {
        let mut counter = Counter::default();
        for (index, value) in (0..).zip(values) {
            counter.read(value, None, index, given);
        }
        counter.is_counter()
    }

    #[test]
    fn an_untyped_series_is_judged_by_its_behaviour() {
        let untyped = |values: &[f64]| is_counter(MetricType::Untyped, values.iter().copied());
        assert!(untyped(
            &[1, 3, 4, 7, 9, 9, 10, 50, 51, 60, 2, 3].map(f64::from)
        ));
        assert!(!untyped(&[1.0, 1.0, 2.0, 2.0, 2.0]));
        assert!(!untyped(&[0.0, 1.0].repeat(50)));
        assert!(!untyped(&[1, 2, 3, 4, 5, 6, 7, 8, 9, 8, 7].map(f64::from)));
        assert!(!untyped(&[20.1, 20.2, 20.3, 20.4, 20.5, 20.6, 20.7]));
        let meter = (0..70)
            .chain(68..99)
            .map(|step| 0.001 + step as f64 / 100.0);
        assert!(is_counter(MetricType::Untyped, meter));
    }

    #[test]
    fn a_declared_type_outweighs_behaviour_and_a_name_does_not() {
        assert!(!is_counter(MetricType::Gauge, (0..99).map(f64::from)));
        assert!(is_counter(MetricType::Counter, [5.0, 4.0, 3.0]));
        assert!(is_counter(MetricType::LikelyCounter, [5.0, 5.0, 0.0]));
        assert!(!is_counter(MetricType::LikelyCounter, [5.0, 4.0, 6.0]));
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

    fn untimed(counts: &[f64]) -> String {
        rates(&Vec::from_iter(counts.iter().map(|&it| (it, 0))), false)
    }

    #[test]
    fn a_total_that_counts_down_has_a_negative_rate_and_is_reset_by_a_rise() {
        assert_eq!(
            untimed(&[90, 88, 86, 84, 84, 82, 80, 99, 97].map(f64::from)),
            "[NaN, NaN, NaN, -2.0, 0.0, -2.0, -2.0, NaN, -2.0]"
        );
    }

    #[test]
    fn a_total_that_reads_zero_is_missing_for_a_while_and_then_has_stopped() {
        assert_eq!(
            untimed(&[50, 52, 0, 0, 58, 60, 0, 2, 4].map(f64::from)),
            "[NaN, 2.0, NaN, NaN, 2.0, 2.0, NaN, NaN, 2.0]"
        );
        let stopped = untimed(&[&[50.0][..], &[0.0; 32]].concat());
        assert!(stopped.ends_with("NaN, 0.0, 0.0]"), "{stopped}");

        let mut declared = Counter::default();
        let mut read = |index, count| declared.read(count, None, index, MetricType::Counter);
        assert!(read(0, 50.0).is_nan() && read(1, 0.0).is_nan());
        assert_eq!([read(2, 0.0), read(3, 70.0)], [0.0, 70.0]);
    }

    #[test]
    fn times_that_repeat_or_run_backwards_give_no_false_rate() {
        let readings = [(0.0, 9), (1.0, 9), (2.0, 10), (4.0, 3), (6.0, 4)];
        assert_eq!(rates(&readings, true), "[NaN, NaN, 2.0, NaN, 2.0]");
    }
}
