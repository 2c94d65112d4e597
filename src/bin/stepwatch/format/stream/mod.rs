//! From bytes to lines of text: decompression, text encodings and line ends.

mod document;
pub mod encoding;
pub mod gzip;
pub mod lines;
pub mod workbook;
