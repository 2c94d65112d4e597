//! Tells a sender whose clock is behind from one that is sending its history.
//!
//! Both give old times. But a wrong clock runs at the pace of the wall clock, whereas history comes
//! much faster than it happened.

/// The pace is measured over at least this many nanoseconds, which outlasts the jitter of a network.
const SPAN: i64 = 60_000_000_000;

#[derive(Default)]
pub struct Lag {
    /// The arrival at which the present span began, and how old that reading was.
    start: Option<(i64, i64)>,
    of_clock: i64,
}

impl Lag {
    /// Takes the arrival and the own time of a reading. Gives how far the sender's clock is known to
    /// be behind.
    pub fn of_clock(&mut self, arrival: i64, time: i64) -> i64 {
        let age = arrival.saturating_sub(time);
        let (began, first_age) = *self.start.get_or_insert((arrival, age));
        let elapsed = arrival.saturating_sub(began);
        if !(0..SPAN).contains(&elapsed) {
            // A clock that has stopped is a wrong clock too.
            let keeps_pace = (-elapsed / 2..elapsed.saturating_add(SPAN / 2))
                .contains(&age.saturating_sub(first_age));
            self.of_clock = if keeps_pace { age } else { 0 };
            self.start = Some((arrival, age));
        }
        self.of_clock
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lag in seconds after ten minutes of readings whose times begin a day back.
    fn lag_at_pace(pace: i64) -> i64 {
        let (mut lag, second) = (Lag::default(), 1_000_000_000);
        let lags = (0..=600).map(|at| lag.of_clock((86_400 + at) * second, at * pace * second));
        lags.last().unwrap() / second
    }

    #[test]
    fn a_clock_that_is_behind_or_stopped_is_told_from_a_replay() {
        assert_eq!([1, 0, 2, 100].map(lag_at_pace), [86_400, 87_000, 0, 0]);
    }
}
