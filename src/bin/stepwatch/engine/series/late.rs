//! Readings from a sender that retries, which may come twice or out of order.
//!
//! Nothing waits for a late reading, since every hole in a series would then delay its alerts. It
//! is judged when it comes, unless that would take the series back across a reported change.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Repeated, Series};
use crate::engine::gauges::LATE;
use crate::engine::time::{LONGEST_DISORDER, timestamp};
use crate::types::Throttle;

static WARNINGS: Mutex<Throttle> = Mutex::new(Throttle::new(3, Duration::from_secs(600)));

impl Series {
    /// Notes the time of a reading. Says whether it is from before the last change, so that its
    /// value would look like a return to the old level.
    pub(super) fn place_in_time(&mut self, time: i64) -> Result<bool, Repeated> {
        let newest = self.timeline.newest();
        if !self.coverage.insert(time) {
            if newest.saturating_sub(time) >= LONGEST_DISORDER {
                self.warn(
                    time,
                    "it is dropped as a repeat, since that time is covered",
                );
            }
            return Err(Repeated);
        }
        if time >= newest || self.readings == 0 {
            return Ok(false);
        }
        self.warn(
            time,
            "its sender is catching up out of order, or has a wrong clock",
        );
        // Further back than a window, the clock has been set or history is being filled in.
        let age = self.cadence.readings_in(self.last_change.abs_diff(time));
        let window = self.profile.detector.window as u64;
        if time < self.last_change && age.is_some_and(|age| age <= window) {
            LATE.inc();
            return Ok(true);
        }
        // A series that wanders was as far from here then as it would be after such a pause.
        if let Some(missed @ 2..) = self.cadence.readings_in(newest.abs_diff(time)) {
            self.detector.gap(missed);
        }
        Ok(false)
    }

    /// Takes the times from `time` on as new again.
    #[cold]
    pub fn set_clock_back(&mut self, time: i64) {
        self.warn(
            time,
            "its sender's clock was set back, and is followed from here",
        );
        self.coverage.forget_from(time);
        if self.last_change > time {
            // By the clock as it now runs, so that no new reading seems older than that change.
            let ago = self.timeline.newest().saturating_sub(self.last_change);
            self.last_change = time.saturating_sub(ago.max(0));
        }
    }

    fn warn(&self, time: i64, cause: &str) {
        if let (Some(time), Some(newest)) = (timestamp(time), timestamp(self.timeline.newest()))
            && WARNINGS.lock().admit(Instant::now()).is_some()
        {
            let key = &self.key;
            tracing::warn!("{key} has a reading for {time} after one for {newest}: {cause}");
        }
    }
}
