//! Readings from a sender that retries, which may come twice or out of order.
//!
//! Nothing waits for a late reading, since every hole in a series would then delay its alerts. It
//! is judged when it comes, unless that would take the series back across a reported change.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Repeated, Series};
use crate::engine::gauges::LATE;
use crate::engine::time::timestamp;
use crate::types::Throttle;

static WARNINGS: Mutex<Throttle> = Mutex::new(Throttle::new(3, Duration::from_secs(600)));

impl Series {
    /// Notes the time of a reading. Says whether it is from before the last change, so that its
    /// value would look like a return to the old level.
    pub(super) fn place_in_time(&mut self, time: i64) -> Result<bool, Repeated> {
        if !self.coverage.insert(time) {
            return Err(Repeated);
        }
        let newest = self.timeline.newest();
        if time >= newest || self.readings == 0 {
            return Ok(false);
        }
        self.warn_of_disorder(time, newest);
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

    fn warn_of_disorder(&self, time: i64, newest: i64) {
        if let (Some(time), Some(newest)) = (timestamp(time), timestamp(newest))
            && WARNINGS.lock().admit(Instant::now()).is_some()
        {
            tracing::warn!(
                "{} has a reading for {time} after one for {newest}: its sender is catching up \
                 out of order, or has a wrong clock",
                self.key
            );
        }
    }
}
