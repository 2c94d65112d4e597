pub mod distance;
pub mod haar;
pub mod paper;
pub mod regions;
pub mod segment;
