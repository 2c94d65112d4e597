//! Liveness and readiness, for the health checks and for systemd's watchdog.
//!
//! The watchdog is fed by the workers' progress, never by the timer alone.

use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::{Interval, MissedTickBehavior};

use super::notify;
use crate::http::health::Health;

/// Workers that stand still for this long are reported as stuck.
const STALLED_AFTER: Duration = Duration::from_secs(30);

pub struct Vitals {
    health: watch::Sender<Health>,
    watchdog: Option<Duration>,
    log_stalls: bool,
    progress: Option<u64>,
    progressed: Instant,
}

impl Vitals {
    /// `watch` stands still whenever the reader of its output does, which is not worth logging.
    pub fn new(log_stalls: bool) -> Self {
        Self {
            health: watch::Sender::default(),
            watchdog: notify::watchdog_period(),
            log_stalls,
            progress: None,
            progressed: Instant::now(),
        }
    }

    pub fn subscribe(&self) -> watch::Receiver<Health> {
        self.health.subscribe()
    }

    /// Says when to [`check`](Self::check).
    pub fn pulse(&self) -> Interval {
        let quarter = self.watchdog.map_or(Duration::MAX, |period| period / 4);
        let mut pulse =
            tokio::time::interval(quarter.clamp(Duration::from_millis(10), Duration::from_secs(1)));
        pulse.set_missed_tick_behavior(MissedTickBehavior::Delay);
        pulse
    }

    /// Takes the workers' count of progress, if they keep one, and any reason not to be ready.
    pub fn check(&mut self, progress: Option<u64>, problem: Option<String>) {
        if progress.is_none() || progress != self.progress {
            (self.progress, self.progressed) = (progress, Instant::now());
            if self.watchdog.is_some() {
                notify::alive();
            }
        }
        let stalled = self.progressed.elapsed() > STALLED_AFTER;
        let before = self.health.send_replace(Health { stalled, problem });
        if stalled && !before.stalled && self.log_stalls {
            tracing::error!("the workers have made no progress for {STALLED_AFTER:?}");
        }
    }

    pub fn stopping(&mut self) {
        self.health
            .send_modify(|health| health.problem = Some("stopping".to_owned()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn workers_are_stalled_only_while_their_count_stands_still() {
        let mut vitals = Vitals::new(false);
        let health = vitals.subscribe();
        vitals.check(Some(7), None);
        vitals.check(Some(7), None);
        assert!(!health.borrow().stalled);
        vitals.progressed -= STALLED_AFTER;
        vitals.check(Some(7), None);
        assert!(health.borrow().stalled);
        vitals.check(Some(8), None);
        assert!(!health.borrow().stalled);
    }
}
