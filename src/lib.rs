//! Changepoint detection with the fused lasso, at a false-alarm rate that holds on real noise.
//!
//! | To | Use |
//! |---|---|
//! | Watch a stream, a reading at a time | [`Detector`] |
//! | Say how rare a value is | [`rarity`] |
//! | Find the changes in a finished recording | [`segment`] |
//! | Judge series against each other | [`relations`] |
//! | Divide a grid or network of readings | [`regions`] |
//! | Fit the fused lasso, at once or in a sliding window | [`fit`] |
//! | Run the published method, or its parts | [`paper`], [`haar`], [`distance`] |
//!
//! The library does no I/O, reads no clock and starts no thread. The default feature, `service`,
//! only builds the `stepwatch` program, so depend on the crate with `default-features = false`.

#![warn(missing_docs)]

mod detect;
mod error;
pub mod fit;
pub mod stats;

pub use detect::change::{
    Band, Block, Change, Cycle, Direction, History, Kind, Outcome, Progress, Reaches, Reason,
    Rejection, Status, Window,
};
pub use detect::grounds::{Grounds, View};
pub use detect::online::Detector;
pub use detect::rarity::Sensitivity;
pub use detect::settings::{Kinds, MinChange, Settings};
pub use detect::{distance, haar, paper, rarity, regions, relations, segment};
pub use error::{Error, Result};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
