//! Bytes to samples.
//!
//! Nothing here reads a file, a socket or a clock. The samples do not depend on how the bytes are
//! cut into chunks. What cannot be read becomes a [`Problem`](crate::types::sample::Problem), and a guess
//! that the data could not settle becomes a warning that names the flag which does.
//!
//! `stream` turns bytes into lines, `sniff` decides what the lines are, and `parser` hands them to
//! a reader. Tables, JSON and `key=value` lines are all rows of named cells, which `record` gives a
//! meaning; the formats in `protocol` say themselves what is a name, a value and a time. `survey`
//! looks over what comes out, and warns if it is implausible.

mod allowance;
pub mod cell;
mod context;
mod decoder;
mod json;
pub mod limits;
mod message;
mod names;
mod options;
mod pairs;
mod parser;
mod prefix;
mod protocol;
mod reader;
mod record;
mod report;
mod sniff;
mod stored;
mod stream;
mod survey;
mod table;
mod text_lines;
mod time;

pub use decoder::{Checkpoint, Decoder, Description, Mode};
pub use message::Messages;
pub use names::composed;
pub use options::{DateOrder, Decimal, Delimiter, Format, Options, TimeUnit};
pub use protocol::influx::influx_precision;
pub use protocol::query::complaint;
pub use protocol::remote_write::Written;
pub use stream::gzip::plain;
pub use table::split::Cells;
pub use text_lines::text_lines;

/// Why an input cannot be read any further.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Error {
    /// An option is invalid, or does not fit the input.
    #[error("{0}")]
    Options(String),
    /// The input is past one of the [`limits`].
    #[error("{0}")]
    TooLarge(String),
    /// The input is damaged, or is not samples.
    #[error("{0}")]
    Unreadable(String),
}

impl Options {
    /// Checks the patterns, the zone and the encoding.
    pub fn validate(&self) -> Result<(), Error> {
        context::Context::new(self).map(drop)
    }
}
