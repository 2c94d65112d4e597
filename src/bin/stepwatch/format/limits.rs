//! The sizes past which input is refused. They bound the memory that one input can take.

use super::Error;
use super::context::Fault;

pub(super) const MIB: usize = 1 << 20;

/// Bytes in a line.
pub const LINE: usize = MIB;
/// Bytes in one JSON record, which may be a whole document.
pub const JSON_RECORD: usize = 16 * MIB;
/// Levels of nesting in a JSON record.
pub const JSON_DEPTH: usize = 16;
/// Numbers in a JSON list whose items each become a series.
pub const JSON_LIST: usize = 64;
/// Columns of a table, or distinct fields of a stream of records.
pub const COLUMNS: usize = 16_384;
/// Bytes in a message or request body, as sent.
pub const BODY: usize = 16 * MIB;
/// Bytes in a message or request body after decompression.
pub const EXPANDED_BODY: usize = 64 * MIB;
/// Bytes in a finished `.xlsx` file, and in what it expands to. One that comes on a stream has the
/// limits of a body.
pub const WORKBOOK: usize = 64 * MIB;
pub const EXPANDED_WORKBOOK: usize = 512 * MIB;
/// Readings in one message or request body.
pub const BODY_READINGS: usize = 4_000_000;
/// Series in one message or request body.
pub const BODY_SERIES: usize = 1_000_000;
/// Memory for the readings, the bad lines and the names of new series in one request. With the body,
/// as sent and expanded, that keeps a request under 256 MB.
pub const BODY_MEMORY: usize = 96 * MIB;
/// Strings in the symbol table of a remote write 2.0 request.
pub const SYMBOLS: usize = 500_000;
/// Buckets of a histogram, on either side of zero.
pub const BUCKETS: usize = 2048;
/// Labels of a series.
pub const LABELS: usize = 64;
/// Labels or attributes in a message of protobuf, with those that are empty or left out.
pub const ENCODED_LABELS: usize = 1024;
/// Bytes in the name of a series or a label, and in a label's value.
pub const NAME: usize = 1024;

/// A limit in bytes as messages state it.
pub(super) fn mebibytes(limit: usize) -> String {
    format!("{} MiB", limit / MIB)
}

/// Refuses more bytes than `limit`, in a message that opens with `what`.
pub(super) fn check(bytes: usize, limit: usize, what: &str) -> Result<(), Error> {
    let refusal = || Error::TooLarge(format!("{what} the limit of {}", mebibytes(limit)));
    (bytes <= limit).then_some(()).ok_or_else(refusal)
}

/// The fault of a line that has too much of something, in a message that opens with `what`.
pub(super) fn past(reason: &'static str, what: &str, limit: usize) -> Fault {
    Fault::Bad(reason, format!("{what} than the limit of {limit}"))
}
