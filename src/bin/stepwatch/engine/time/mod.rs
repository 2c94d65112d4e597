//! Everything about time.
//!
//! Three clocks meet here. A reading's *own* time comes with it, in Unix nanoseconds. Its
//! *arrival* time stands in when it has none: it labels events, and places the reading in a daily
//! or weekly cycle. *Listening* time, in milliseconds, runs only while the engine does, and decides
//! when a series is silent or forgotten.

mod cadence;
mod counter;
mod coverage;
mod lag;
mod local;
mod presence;
mod sender;
mod timeline;

use jiff::Timestamp;

pub(super) use self::cadence::Cadence;
pub use self::counter::Counter;
pub(super) use self::coverage::Coverage;
pub(super) use self::lag::Lag;
pub(super) use self::local::from_local_seconds;
pub use self::local::{local_seconds, phase};
pub(super) use self::presence::{ListeningClock, Presence};
pub(super) use self::sender::{Clock, LONGEST_DISORDER, SenderClock};
pub(super) use self::timeline::Timeline;

/// Stands for the time of a reading that has none.
pub(super) const NO_TIME: i64 = i64::MIN;

const SECOND: i64 = 1_000_000_000;

/// The wall clock in Unix nanoseconds, cut to milliseconds so that it is cheap to store.
pub fn now() -> i64 {
    Timestamp::now().as_millisecond() * 1_000_000
}

pub(super) fn timestamp(time: i64) -> Option<Timestamp> {
    Timestamp::from_nanosecond(time.into())
        .ok()
        .filter(|_| time != NO_TIME)
}
