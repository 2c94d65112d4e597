//! When a series was last heard from, and whether its silence is unusual.
//!
//! All of it is measured on a clock that stops while the engine is not listening, so a restart, a
//! suspended machine or a jump of the wall clock makes no series look silent or idle.

use crate::engine::quantity::Silence;
use crate::engine::stored;

/// Arrivals closer together than this many milliseconds are one.
const SHORTEST_PAUSE: u64 = 100;
/// How many pauses make a habit.
const PAUSES_TO_LEARN: u8 = 5;
/// A series is regular while its longest recent pause is within this many times its mean.
const REGULAR_WITHIN: f32 = 3.0;
/// A regular series is silent after this many of its longest recent pauses.
const PAUSES_TO_SILENCE: f32 = 5.0;
/// But never sooner than this many milliseconds, which a network hiccup can take.
const SHORTEST_SILENCE: u64 = 10_000;
/// The same for a sender that keeps readings through an outage. After one, it may wait a minute
/// before it tries again (vmagent's `-remoteWrite.retryMaxTime`), and then loses nothing.
const SHORTEST_SILENCE_WITH_RETRIES: u64 = 90_000;

/// Milliseconds spent listening, over all runs with the same state.
#[derive(Clone, Copy, Default)]
pub struct ListeningClock {
    elapsed: u64,
    wall: Option<i64>,
}

impl ListeningClock {
    /// A clock that is told the time less often than this was not running.
    const LONGEST_STEP: i64 = 3000;

    pub fn resume(elapsed: u64) -> Self {
        Self {
            elapsed,
            wall: None,
        }
    }

    /// Takes the wall clock in nanoseconds.
    pub fn advance(&mut self, now: i64) {
        let now = now / 1_000_000;
        let step = now - self.wall.replace(now).unwrap_or(now);
        self.elapsed += step.clamp(0, Self::LONGEST_STEP) as u64;
    }

    pub fn elapsed(self) -> u64 {
        self.elapsed
    }
}

/// The arrivals of one series. Times are those of a [`ListeningClock`].
#[derive(Clone, Copy, Default)]
pub struct Presence {
    /// The last sample of any kind.
    pub seen: u64,
    /// The last live reading that had a value.
    heard: Option<u64>,
    /// When the present pause began. Behind `heard` if arrivals come thick and fast.
    mark: u64,
    mean: f32,
    longest: f32,
    /// Ordinary pauses in all, and since the last outage. Both counts stop at a cap.
    pauses: u8,
    since_outage: Option<u8>,
    pub silent: bool,
    /// Whether the sender of the last live reading would send it again if it did not arrive.
    retries: bool,
}

impl Presence {
    /// Notes a live reading. If that ends a silence, returns how long it lasted.
    #[inline]
    pub fn hear(&mut self, now: u64, retries: bool) -> Option<u64> {
        self.retries = retries;
        let Some(heard) = self.heard.replace(now) else {
            self.mark = now;
            return None;
        };
        let pause = now - self.mark;
        let was_silent = std::mem::take(&mut self.silent);
        if was_silent || (retries && self.overdue_after().is_some_and(|limit| pause >= limit)) {
            // One outage says nothing of a series' habits. Two in quick succession do: it has
            // slowed down, and must not be reported at every reading.
            if self
                .since_outage
                .replace(0)
                .is_some_and(|pauses| pauses < PAUSES_TO_LEARN)
            {
                (self.mean, self.longest) = (pause as f32, pause as f32);
            }
            self.mark = now;
            return was_silent.then_some(now - heard);
        }
        if pause >= SHORTEST_PAUSE {
            self.mark = now;
            self.pauses = (self.pauses + 1).min(16);
            self.since_outage = self.since_outage.map(|pauses| pauses.saturating_add(1));
            self.mean += (pause as f32 - self.mean) / f32::from(self.pauses);
            self.longest = (pause as f32).max(self.longest + (self.mean - self.longest) / 16.0);
        }
        None
    }

    /// Expects no further reading, so that the series does not fall silent.
    pub fn excuse(&mut self) {
        self.heard = self.heard.filter(|_| self.silent);
    }

    /// Marks the series silent if it has just become so, and returns for how long it has been.
    pub fn fall_silent(&mut self, now: u64, silence: Silence) -> Option<u64> {
        let pause = now - self.heard.filter(|_| !self.silent)?;
        let limit = match silence {
            Silence::After(limit) => limit.as_millis() as u64,
            Silence::Auto if self.retries => {
                self.overdue_after()?.max(SHORTEST_SILENCE_WITH_RETRIES)
            }
            Silence::Auto => self.overdue_after()?,
            Silence::Never => return None,
        };
        self.silent = pause >= limit;
        self.silent.then_some(pause)
    }

    /// The pause that is out of character for the series, if it is regular.
    fn overdue_after(&self) -> Option<u64> {
        let regular = self.pauses >= PAUSES_TO_LEARN && self.longest <= REGULAR_WITHIN * self.mean;
        regular.then(|| SHORTEST_SILENCE.max((PAUSES_TO_SILENCE * self.longest) as u64))
    }

    pub fn save(self) -> stored::Presence {
        stored::Presence {
            seen: self.seen,
            heard: self.heard,
            mark: self.mark,
            mean: self.mean,
            longest: self.longest,
            pauses: self.pauses,
            since_outage: self.since_outage,
            silent: self.silent,
            retries: self.retries,
        }
    }
}

impl From<&stored::Presence> for Presence {
    fn from(record: &stored::Presence) -> Self {
        Self {
            seen: record.seen,
            heard: record.heard,
            mark: record.mark,
            mean: record.mean,
            longest: record.longest,
            pauses: record.pauses,
            since_outage: record.since_outage,
            silent: record.silent,
            retries: record.retries,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds at which a series with these arrivals is found silent, up to `end`.
    fn silences(arrivals: impl IntoIterator<Item = u64>, end: u64) -> Vec<u64> {
        let arrivals: Vec<u64> = arrivals.into_iter().collect();
        let mut presence = Presence::default();
        let check = |second: &u64| {
            if arrivals.contains(second) {
                presence.hear(second * 1000, false);
            }
            presence.fall_silent(second * 1000, Silence::Auto).is_some()
        };
        (0..end).filter(check).collect()
    }

    #[test]
    fn a_regular_series_is_silent_after_five_pauses_or_ten_seconds() {
        assert_eq!(silences((0..=600).step_by(60), 5000), [900]);
        assert_eq!(silences(0..=20, 100), [30]);
    }

    #[test]
    fn young_and_irregular_series_are_never_silent() {
        assert_eq!(silences([0, 60, 120], 5000), [0; 0]);
        assert_eq!(silences([0, 1, 300, 302, 303, 310, 311, 320], 5000), [0; 0]);
    }

    #[test]
    fn an_outage_is_not_learned_but_a_slower_pace_is() {
        assert_eq!(silences((0..=20).chain(1000..=1002), 2000), [30, 1012]);
        assert_eq!(
            silences((0..=20).chain((60..=1200).step_by(60)), 2000),
            [30, 70, 1500]
        );
    }

    #[test]
    fn the_clock_passes_over_jumps() {
        let mut clock = ListeningClock::default();
        for second in [100, 101, 9000, 9001, 50, 51] {
            clock.advance(second * 1_000_000_000);
        }
        assert_eq!(clock.elapsed(), 6000);
    }
}
