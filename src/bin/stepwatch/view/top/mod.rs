//! The screen of `stepwatch top`: what it shows, how keys change that, and how it is drawn.

mod chart;
mod incidents;
pub mod screen;
pub mod state;
