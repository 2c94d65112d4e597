//! What people read in a terminal: alert lines, the status line and the closing summary.
//!
//! Colour appears only on a terminal and never under `NO_COLOR`. Users' text is always made
//! harmless before it is printed.

mod alert;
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
pub use number::{count, counted, duration, number, number_to, pair, percent};
pub use printer::Printer;
pub use status::{Progress, StatusLine, Summary, summary};
pub use terminal::{colour_on_stderr, colour_on_stdout, log_writer};
pub use text::{harmless, shorten, width};
pub use words::{Words, key_of};
