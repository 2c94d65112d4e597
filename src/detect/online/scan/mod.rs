//! The third stage: the fused lasso proposes knots, the Haar filter scores them, and permutations
//! say which score is too high for chance.

pub mod calibration;
pub mod coarse;
pub mod filter;
pub mod locate;
pub mod model;
pub mod persistence;
pub mod schedule;
pub mod sums;
pub mod tails;
