//! The second stage: how large the noise of a series is, in one reading and in each contrast.

pub mod allan;
pub mod law;
pub mod normal;
pub mod size;
