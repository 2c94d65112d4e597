//! What people read in a terminal: alert lines, the status line and the closing summary.
//!
//! Colour appears only on a terminal and never under `NO_COLOR`. Users' text is always made
//! harmless before it is printed.

mod alert;
mod names;
mod number;
pub mod plot;
mod printer;
mod sparkline;
mod status;
mod terminal;
mod text;
pub mod top;
mod words;

pub use alert::Table;
pub use names::abbreviate;
pub use number::{count, counted, difference, duration, level, number, number_to, pair, percent};
pub use printer::{OutputArgs, Printer};
pub use status::{Progress, StatusLine, Summary, Tally, summary};
pub use terminal::{colour_on_stderr, colour_on_stdout, log_writer};
pub use text::{as_text, harmless, shorten, width};
pub use words::Words;
