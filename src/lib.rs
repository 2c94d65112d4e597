//! Changepoint detection with the fused lasso.

#![warn(missing_docs)]

mod detect;
mod error;
pub mod fit;

pub use detect::change::{Change, Direction, Kind, Status, Window};
pub use detect::online::Detector;
pub use detect::settings::{Kinds, MinChange, Settings};
pub use detect::{distance, haar, paper, regions, segment};
pub use error::{Error, Result};
