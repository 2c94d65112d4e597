//! The first stage: takes out of the readings what is not the level or its noise.

pub mod angle;
pub mod lumps;
pub mod period;
pub mod repeats;
pub mod spikes;
