//! The types that every part of the program shares. They import nothing from the rest of it.

pub mod api;
pub mod directive;
pub mod duration;
pub mod event;
mod incident;
pub mod mute;
mod pattern;
pub mod period;
pub mod relation;
pub mod sample;
pub mod schedule;
mod throttle;

pub use self::duration::Duration;
pub use self::pattern::{InputPattern, Pattern};
pub use self::throttle::Throttle;

/// Wrong usage or configuration: the program exits with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);
