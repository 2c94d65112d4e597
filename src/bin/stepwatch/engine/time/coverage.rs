//! The times that a series has readings for, to tell a reading that is sent again from a late one.
//!
//! Each new time is a stretch of its own. When there are too many, the two with the least
//! suspicious gap between them are joined. So a repeat is always recognised, and a late reading is
//! mistaken for one only if its gap has been closed.

/// With evenly spaced readings, the gap left by one late reading stays open for about 4 times this
/// many readings, and the gap left by n for (n + 1)² times as many. The longest wait between a
/// Prometheus agent's retries is a minute, so this serves down to one reading a second.
const MOST_STRETCHES: usize = 24;

#[derive(Default)]
pub struct Coverage {
    /// First and last times, in rising order.
    stretches: Vec<(i64, i64)>,
}

impl Coverage {
    pub fn new(stretches: Vec<(i64, i64)>) -> Self {
        Self { stretches }
    }

    pub fn stretches(&self) -> &[(i64, i64)] {
        &self.stretches
    }

    /// Covers `time`, and says whether it was new.
    pub fn insert(&mut self, time: i64) -> bool {
        let stretches = &mut self.stretches;
        let at = match stretches.last() {
            Some(&(_, last)) if time <= last => stretches.partition_point(|&(_, end)| end < time),
            _ => stretches.len(),
        };
        if stretches.get(at).is_some_and(|&(first, _)| first <= time) {
            return false;
        }
        stretches.reserve_exact((MOST_STRETCHES + 1).saturating_sub(stretches.len()));
        stretches.insert(at, (time, time));
        if stretches.len() > MOST_STRETCHES {
            self.close_a_gap(time);
        }
        true
    }

    /// Uncovers the stretches that reach `time`, which a clock that was set back will cross again.
    pub fn forget_from(&mut self, time: i64) {
        self.stretches.retain(|&(_, last)| last < time);
    }

    /// A gap is the more likely to be filled the wider it is, and the nearer to the time at which
    /// readings now arrive. The one with the least squared width over distance is closed.
    fn close_a_gap(&mut self, now: i64) {
        let (mut chosen, mut least) = (0, f64::INFINITY);
        for (at, pair) in self.stretches.windows(2).enumerate() {
            let (from, to) = (pair[0].1, pair[1].0);
            let width = to.abs_diff(from) as f64;
            let distance = now.abs_diff(from).min(now.abs_diff(to)) as f64;
            if width * width < least * distance {
                (chosen, least) = (at, width * width / distance);
            }
        }
        self.stretches[chosen].1 = self.stretches.remove(chosen + 1).1;
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// Sends these seconds twice over. Each must be new the first time, and not the second.
    #[track_caller]
    fn assert_exact(seconds: impl IntoIterator<Item = i64>) {
        let (mut coverage, seconds) = (Coverage::default(), Vec::from_iter(seconds));
        for is_new in [true, false] {
            for second in &seconds {
                assert_eq!(coverage.insert(second * 1_000_000_000), is_new, "{second}");
            }
        }
        assert!(coverage.stretches.capacity() <= MOST_STRETCHES + 1);
    }

    #[test]
    fn late_batches_and_readings_are_new() {
        assert_exact([10, 20, 30, 25, 40, 5]);
        assert_exact((0..500).chain(1000..5000).chain(500..1000));
        assert_exact((0..500).chain(501..570).chain([500]));
        assert_exact((0..1000).rev());
        assert_exact((0..1000).map(|second| second ^ 1));
    }

    #[test]
    fn batches_from_parallel_queues_are_new() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for length in [1, 3, 100] {
            let mut batches: Vec<i64> = (0..400).collect();
            batches.chunks_mut(16).for_each(|at| at.shuffle(&mut rng));
            assert_exact(batches.iter().flat_map(|at| at * length..(at + 1) * length));
        }
    }

    #[test]
    fn old_outages_leave_room_for_a_new_gap() {
        let outages = (0..100).flat_map(|at| at * 10_000..at * 10_000 + 9_980);
        let recent = (1_000_000..1_000_500).chain(1_000_505..1_000_530);
        assert_exact(outages.chain(recent).chain(1_000_500..1_000_505));
    }

    #[test]
    fn a_time_far_ahead_shuts_nothing_out() {
        for ahead in [3000, 2_000_000_000] {
            let true_times = (100..5000).map(|step| step * 2);
            assert_exact((0..200).chain([201 + ahead]).chain(true_times));
        }
    }

    #[test]
    fn history_can_be_filled_in_beside_live_readings_at_uneven_times() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
        let mut clocks = [0, 1_000_000];
        assert_exact((0..10_000).map(|at| {
            clocks[at / 100 % 2] += rng.random_range(1..200);
            clocks[at / 100 % 2]
        }));
    }
}
