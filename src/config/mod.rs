//! The configuration file: text to validated settings.

mod duration;

pub use duration::Duration;
