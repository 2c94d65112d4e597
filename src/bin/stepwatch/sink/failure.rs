//! Why a delivery failed, which decides whether it is tried again.

use std::fmt;
use std::time::Duration;

/// A failed attempt to deliver one event.
#[derive(Debug)]
pub enum Failure {
    /// The destination is down or set up wrongly. The event waits until that is mended.
    Unavailable(anyhow::Error),
    /// The destination asked for a pause of this length.
    Busy(Duration),
    /// The destination works but will not take this event, which must not hold up the next.
    Refused(anyhow::Error),
}

impl<E: Into<anyhow::Error>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Unavailable(error.into())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unavailable(error) | Self::Refused(error) => write!(f, "{error:#}"),
            Self::Busy(pause) => write!(f, "the server asks for a pause of {}s", pause.as_secs()),
        }
    }
}
