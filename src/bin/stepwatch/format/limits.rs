//! The sizes past which input is refused. They bound the memory that one input can take.

const MIB: usize = 1 << 20;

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
/// Labels of a series.
pub const LABELS: usize = 64;
/// Bytes in the name of a series or a label, and in a label's value.
pub const NAME: usize = 1024;

/// A limit in bytes as messages state it.
pub(super) fn mebibytes(limit: usize) -> String {
    format!("{} MiB", limit / MIB)
}
