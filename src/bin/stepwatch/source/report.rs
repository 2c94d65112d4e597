//! Counts what a source drops, and tells of it at a rate that a log can bear.

use std::fmt;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::types::Throttle;
use crate::types::sample::{Batch, NOT_READINGS};
use crate::{format, metrics};

/// A line that its sender, or a shutdown, cut short.
pub const PARTIAL_LINE: &str = "partial_line";
/// A whole message, body or connection that could not be decoded.
pub const UNREADABLE: &str = "unreadable";
/// A whole message or body past a limit.
pub const TOO_LARGE: &str = "too_large";
/// A message that was sent again.
pub const DUPLICATE: &str = "duplicate";
/// An old message that an MQTT broker kept for new subscribers.
pub const RETAINED: &str = "retained";
/// A datagram that the kernel had no room for.
pub const OVERFLOW: &str = "udp_overflow";

/// The `reason` labels under which sources drop input, beside those of the formats.
pub const DROP_REASONS: [&str; 7] = [
    PARTIAL_LINE,
    UNREADABLE,
    TOO_LARGE,
    DUPLICATE,
    RETAINED,
    NOT_READINGS,
    OVERFLOW,
];

/// The reason under which input that failed as a whole is counted.
pub fn reason_for(error: &format::Error) -> &'static str {
    match error {
        format::Error::TooLarge(_) => TOO_LARGE,
        _ => UNREADABLE,
    }
}

/// A source may give this many warnings at once, and earns one more in each [`REFILL`].
const BURST: u32 = 10;
const REFILL: Duration = Duration::from_secs(30);

/// After this many bad lines and no sample, a live stream is said to have only bad lines.
const HOPELESS: u64 = 5;

/// The warnings of one source.
pub struct Report {
    source: String,
    warnings: Mutex<Throttle>,
    /// For advice on an input as a whole, and for saying that it has only bad lines. A flood of
    /// warnings must hide neither.
    advice: Mutex<Throttle>,
    errors: Mutex<Throttle>,
}

impl Report {
    pub fn new(source: String) -> Self {
        Self {
            source,
            warnings: Mutex::new(Throttle::new(BURST, REFILL)),
            advice: Mutex::new(Throttle::new(BURST, REFILL)),
            errors: Mutex::new(Throttle::new(1, REFILL)),
        }
    }

    pub fn source(&self) -> &str {
        &self.source
    }

    /// Logs a warning, unless there have been too many of late.
    pub fn warn(&self, message: fmt::Arguments<'_>) {
        warn(&self.warnings, message);
    }

    /// Counts one piece of input as dropped, and warns of it.
    pub fn drop_one(&self, reason: &str, message: fmt::Arguments<'_>) {
        metrics::rejected(reason, 1);
        self.warn(message);
    }

    /// Counts and reports the problems that decoding left in `batch`, and takes them out.
    pub fn review(&self, place: &dyn fmt::Display, batch: &mut Batch, tally: &mut Tally) {
        for warning in batch.warnings.drain(..) {
            warn(&self.advice, format_args!("{place}: {warning}"));
        }
        for run in batch.problems.chunk_by(|a, b| a.reason == b.reason) {
            metrics::rejected(run[0].reason, run.len() as u64);
        }
        for problem in &batch.problems {
            self.warn(format_args!("{place}: {problem}"));
        }
        tally.samples += batch.len() as u64;
        tally.bad_lines += batch.problems.len() as u64;
        batch.problems.clear();
    }

    /// Says, once, that a live input has given nothing but bad lines so far.
    pub fn tell_if_hopeless(&self, place: &dyn fmt::Display, tally: &mut Tally) {
        if tally.samples == 0 && tally.bad_lines >= HOPELESS && !tally.told {
            tally.told = true;
            if self.errors.lock().admit(Instant::now()).is_some() {
                tracing::error!("{}", tally.only_bad_lines(place));
            }
        }
    }
}

fn warn(throttle: &Mutex<Throttle>, message: fmt::Arguments<'_>) {
    match throttle.lock().admit(Instant::now()) {
        None => {}
        Some(0) => tracing::warn!("{message}"),
        Some(hidden) => tracing::warn!("{message} (and {hidden} more since the last warning)"),
    }
}

impl Drop for Report {
    fn drop(&mut self) {
        let hidden = self.warnings.get_mut().withheld() + self.advice.get_mut().withheld();
        if hidden > 0 {
            tracing::warn!("{}: {hidden} more warnings were not shown", self.source);
        }
    }
}

/// What one file, stream or subscription has yielded.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Tally {
    pub samples: u64,
    pub bad_lines: u64,
    #[serde(skip)]
    told: bool,
}

impl Tally {
    pub fn only_bad_lines(&self, place: &dyn fmt::Display) -> String {
        format!(
            "{place} has given no samples, only bad lines ({}): check what it holds, or name its \
             format",
            self.bad_lines
        )
    }
}
