//! The local clock, which heaters and people follow when summer time begins or ends.

use std::cell::Cell;
use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::{NO_TIME, SECOND, timestamp};

static ZONE: LazyLock<TimeZone> = LazyLock::new(TimeZone::system);

thread_local! {
    /// Looking an offset up costs as much as detection does, and it changes twice a year at most.
    static LAST_USED: Cell<Offset> = const { Cell::new(Offset { from: 0, until: 0, nanos: 0 }) };
}

/// A zone's offset from UTC, and the times between which it holds.
#[derive(Clone, Copy)]
struct Offset {
    from: i64,
    until: i64,
    nanos: i64,
}

impl Offset {
    #[cold]
    fn at(zone: &TimeZone, time: i64) -> Self {
        // Transitions fall on whole seconds.
        let second = time.div_euclid(SECOND);
        let moment = |second| Timestamp::from_second(second).expect("any i64 of nanoseconds fits");
        let nanos = |transition: Timestamp| transition.as_second().saturating_mul(SECOND);
        let last = zone.preceding(moment(second + 1)).next();
        let next = zone.following(moment(second)).next();
        Self {
            from: last.map_or(i64::MIN, |last| nanos(last.timestamp())),
            until: next.map_or(i64::MAX, |next| nanos(next.timestamp())),
            nanos: i64::from(zone.to_offset(moment(second)).seconds()) * SECOND,
        }
    }
}

/// Unix nanoseconds as nanoseconds since the start of 1970 on the local clock.
#[inline]
fn local(time: i64) -> i64 {
    let mut offset = LAST_USED.get();
    if !(offset.from..offset.until).contains(&time) {
        offset = Offset::at(&ZONE, time);
        LAST_USED.set(offset);
    }
    time.saturating_add(offset.nanos)
}

/// The clock that detectors are given: seconds since the start of 1970, in local time.
#[inline]
pub fn local_seconds(time: i64) -> f64 {
    local(time) as f64 / 1e9
}

/// The reverse of [`local_seconds`], to the millisecond. An hour that summer time repeats has
/// two answers, and this gives either.
pub fn from_local_seconds(seconds: f64) -> Option<Timestamp> {
    let shown = ((seconds * 1e3).round() as i64).checked_mul(1_000_000)?;
    let correct = |time: i64| shown.saturating_sub(local(time).saturating_sub(time));
    timestamp(correct(correct(shown)))
}

/// The place of `time` in a cycle of `period` nanoseconds, from 0 to 1. Cycles of whole days
/// follow the local clock.
pub fn phase(time: i64, period: i64) -> Option<f64> {
    phase_by(local, time, period)
}

fn phase_by(local: impl Fn(i64) -> i64, time: i64, period: i64) -> Option<f64> {
    let clock = match period % (86_400 * SECOND) {
        _ if time == NO_TIME => return None,
        0 => local(time),
        _ => time,
    };
    Some(clock.rem_euclid(period) as f64 / period as f64)
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: i64 = 3600 * SECOND;

    fn berlin() -> TimeZone {
        TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap()
    }

    fn nanos(text: &str) -> i64 {
        text.parse::<Timestamp>().unwrap().as_nanosecond() as i64
    }

    #[test]
    fn an_offset_holds_from_one_transition_to_the_next() {
        let (spring, autumn) = (nanos("2024-03-31T01:00Z"), nanos("2024-10-27T01:00Z"));
        for time in [spring, spring + 1, autumn - 1] {
            let offset = Offset::at(&berlin(), time);
            assert_eq!(
                (offset.from, offset.until, offset.nanos),
                (spring, autumn, 2 * HOUR)
            );
        }
        let winter = Offset::at(&berlin(), spring - 1);
        assert_eq!((winter.until, winter.nanos), (spring, HOUR));
        for extreme in [i64::MIN + 1, i64::MAX - 1] {
            let offset = Offset::at(&berlin(), extreme);
            assert!((offset.from..offset.until).contains(&extreme));
        }
    }

    #[test]
    fn a_daily_cycle_follows_the_local_clock_and_others_do_not() {
        let local = |time| time + Offset::at(&berlin(), time).nanos;
        let at = |text: &str, hours: i64| phase_by(local, nanos(text), hours * HOUR);
        assert_eq!(at("2024-01-10T06:00+01", 24), Some(0.25));
        assert_eq!(at("2024-07-10T06:00+02", 24), Some(0.25));
        assert_eq!(at("2024-07-10T06:00Z", 8), Some(0.75));
        assert_eq!(at("1969-12-31T23:00Z", 4), Some(0.75));
        assert_eq!(phase_by(local, NO_TIME, 1), None);
    }
}
