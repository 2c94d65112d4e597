//! Deciding which of a fit's knots are real changes.

pub(crate) mod change;
pub(crate) mod cycle;
pub mod distance;
pub(crate) mod grounds;
pub mod haar;
pub(crate) mod online;
pub mod paper;
pub mod rarity;
pub mod regions;
pub mod relations;
pub mod segment;
pub(crate) mod settings;
