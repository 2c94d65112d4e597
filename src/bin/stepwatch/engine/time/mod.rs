//! Everything about time, of which the detectors know nothing.
//!
//! Three clocks meet here. A reading's *own* time comes with it, in Unix nanoseconds. Its
//! *arrival* time labels events when it has none, and affects detection only through a setting
//! that was given as a duration. *Listening* time, in milliseconds, runs only while the engine
//! does, and decides when a series is silent or forgotten.

mod cadence;
mod counter;
mod coverage;
mod presence;
mod timeline;

use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::tz::TimeZone;

pub(super) use self::cadence::Cadence;
pub(super) use self::counter::Counter;
pub(super) use self::coverage::Coverage;
pub(super) use self::presence::{ListeningClock, Presence};
pub(super) use self::timeline::Timeline;

/// Stands for the time of a reading that has none.
pub(super) const NO_TIME: i64 = i64::MIN;

/// The wall clock in Unix nanoseconds, cut to milliseconds so that it is cheap to store.
pub fn now() -> i64 {
    Timestamp::now().as_millisecond() * 1_000_000
}

pub(super) fn timestamp(time: i64) -> Option<Timestamp> {
    Timestamp::from_nanosecond(time.into())
        .ok()
        .filter(|_| time != NO_TIME)
}

/// The place of `time` in a cycle of `period` nanoseconds, from 0 to 1.
pub fn phase(time: i64, period: i64) -> Option<f64> {
    static ZONE: LazyLock<TimeZone> = LazyLock::new(TimeZone::system);
    phase_in(&ZONE, time, period)
}

/// Cycles of whole days follow the local clock, as heaters and people do when summer time begins.
fn phase_in(zone: &TimeZone, time: i64, period: i64) -> Option<f64> {
    const SECOND: i64 = 1_000_000_000;
    let moment = timestamp(time)?;
    let daily = period % (86_400 * SECOND) == 0;
    let offset = if daily {
        zone.to_offset(moment).seconds().into()
    } else {
        0
    };
    Some(time.saturating_add(offset * SECOND).rem_euclid(period) as f64 / period as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_daily_cycle_follows_the_local_clock_and_others_do_not() {
        let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
        let at = |text: &str, hours: i64| {
            let time = text.parse::<Timestamp>().unwrap().as_nanosecond() as i64;
            phase_in(&zone, time, hours * 3_600_000_000_000)
        };
        assert_eq!(at("2024-01-10T06:00+01", 24), Some(0.25));
        assert_eq!(at("2024-07-10T06:00+02", 24), Some(0.25));
        assert_eq!(at("2024-07-10T06:00Z", 8), Some(0.75));
        assert_eq!(at("1969-12-31T23:00Z", 4), Some(0.75));
        assert_eq!(phase_in(&zone, NO_TIME, 1), None);
    }
}
