//! The engine: batches of samples in, events out.
//!
//! ```text
//! Handle::send -> dispatcher ------------> shards ----------> dispatcher -> journal
//!                 directory of series,     one thread each,   events back in
//!                 rounds of work           the detectors      input order
//! ```
//!
//! A [`Table`] is the same machinery without threads or a clock. Both guarantee that:
//!
//! - `change` events and their order depend on the samples, their order and the settings, and not
//!   on how samples were batched or how many threads ran;
//! - every sample taken is counted as processed, or as dropped with a reason;
//! - queues are bounded, so that senders wait when detection lags.

mod audit;
mod checkpoints;
mod directory;
mod dispatcher;
mod gauges;
mod grouping;
mod handle;
mod intake;
mod method;
mod mutes;
mod profile;
mod quantity;
mod relations;
mod round;
mod rules;
mod series;
mod shard;
mod snapshot;
mod stored;
mod succession;
mod table;
#[cfg(test)]
mod tests;
mod time;
mod upgrade;
mod watchdog;

use std::num::{NonZeroU8, NonZeroU32};

use serde::Deserialize;

pub use self::audit::Audit;
pub use self::dispatcher::Engine;
pub use self::handle::Handle;
pub use self::intake::{Intake, Origin, Position, Positions, Stopped};
pub use self::profile::Method;
pub use self::quantity::{Penalty, Silence, Size, Span};
pub use self::relations::{Census, Note, Purpose};
pub use self::rules::{PaperSettings, Rules, SeriesSettings};
pub use self::series::{Detail, Summary};
pub use self::table::Table;
pub use self::time::{Counter, local_seconds, now, phase};
use crate::types::Duration;

/// A sample of a new series, when there are `max_series` already.
const SERIES_LIMIT: &str = "series_limit";
/// A sample for a time that its series has covered, from a sender that may retry.
const REPEATED: &str = "repeated";
/// A sample sent after the engine had stopped.
const STOPPED: &str = "stopped";
/// A sample that made its detector panic.
const INTERNAL_ERROR: &str = "internal_error";

/// The reasons for which the engine drops samples.
pub const DROP_REASONS: [&str; 4] = [SERIES_LIMIT, REPEATED, STOPPED, INTERNAL_ERROR];

/// The `[engine]` table.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    /// Threads that run detectors. By default one for each core, up to 8.
    pub threads: Option<NonZeroU8>,
    /// Samples of further series are dropped.
    pub max_series: NonZeroU32,
    /// A series is forgotten after this long without a sample.
    pub forget_after: Duration,
    /// How many series get metrics of their own.
    pub max_series_metrics: usize,
    pub history_after: HistoryAfter,
}

/// How old a reading must be when it comes, for its events to be marked `historical`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub enum HistoryAfter {
    Unset,
    Never,
    /// The user has chosen an age, and so wants such events kept from the sinks that may page.
    Set(Duration),
}

impl HistoryAfter {
    pub fn limit(self) -> Option<Duration> {
        match self {
            // Prometheus sends what it has kept through an outage of up to two hours.
            Self::Unset => Some(Duration::from_secs(3 * 3600)),
            Self::Never => None,
            Self::Set(age) => Some(age),
        }
    }
}

impl TryFrom<String> for HistoryAfter {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.as_str() {
            "never" => Ok(Self::Never),
            age => age.parse().map(Self::Set),
        }
    }
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            threads: None,
            max_series: const { NonZeroU32::new(200_000).unwrap() },
            forget_after: Duration::from_secs(7 * 86_400),
            max_series_metrics: 1000,
            history_after: HistoryAfter::Unset,
        }
    }
}
