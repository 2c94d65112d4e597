//! Text encodings. UTF-16 is recognised from its first bytes and becomes UTF-8 before lines are
//! cut; every other encoding keeps ASCII's line ends, and is decoded a line at a time.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::{Deserialize, Serialize};

use crate::format::Error;
use crate::format::context::{Context, quote};

const ZIP: &str = "a zip archive: unpack it, or export it as CSV";
const BINARY: [(&[u8], &str); 11] = [
    (b"PK\x03\x04", ZIP),
    (
        b"\xd0\xcf\x11\xe0",
        "an .xls file: save it as .xlsx, or export it as CSV",
    ),
    (b"\xfd7zXZ", "compressed with xz: pipe it through xzcat"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd: use zstdcat"),
    (b"BZh91AY", "compressed with bzip2: pipe it through bzcat"),
    (b"PAR1\x15", "a Parquet file: export it as CSV"),
    (b"\x89HDF", "an HDF5 file: export it as CSV"),
    (b"SQLite format", "an SQLite database: export it as CSV"),
    (b"\x89PNG", "a picture"),
    (b"%PDF-", "a PDF document"),
    (b"\x7fELF", "a program"),
];

/// How the bytes of an input are laid out.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Width {
    /// The first bytes, too few to tell.
    Unknown(Vec<u8>),
    Narrow,
    Utf16 {
        big_endian: bool,
        /// The start of a character whose end has not come.
        partial: Vec<u8>,
    },
}

impl Default for Width {
    fn default() -> Self {
        Self::Unknown(Vec::new())
    }
}

impl Width {
    /// The next bytes without a byte-order mark, and in UTF-8 if they were UTF-16.
    pub fn narrow<'a>(
        &mut self,
        bytes: &'a [u8],
        named: Option<&'static Encoding>,
        ended: bool,
    ) -> Result<Cow<'a, [u8]>, Error> {
        match self {
            Self::Narrow => Ok(bytes.into()),
            Self::Unknown(start) if start.is_empty() => match recognise(bytes, named, ended)? {
                Some((width, mark)) => {
                    *self = width;
                    self.narrow(&bytes[mark..], named, ended)
                }
                None => {
                    start.extend_from_slice(bytes);
                    Ok(Cow::default())
                }
            },
            Self::Unknown(start) => {
                let joined = [&std::mem::take(start), bytes].concat();
                Ok(self.narrow(&joined, named, ended)?.into_owned().into())
            }
            Self::Utf16 {
                big_endian,
                partial,
            } => {
                partial.extend_from_slice(bytes);
                let mut whole = partial.len() & !1;
                let high_byte = whole.checked_sub(if *big_endian { 2 } else { 1 });
                if !ended && high_byte.is_some_and(|at| partial[at] & 0xfc == 0xd8) {
                    whole -= 2;
                }
                let encoding = if *big_endian { UTF_16BE } else { UTF_16LE };
                let text = encoding.decode_without_bom_handling(&partial[..whole]).0;
                let text = text.into_owned().into_bytes();
                partial.drain(..whole);
                Ok(text.into())
            }
        }
    }

    pub fn is_utf16(&self) -> bool {
        matches!(self, Self::Utf16 { .. })
    }
}

/// The width and the length of its byte-order mark, or `None` if more bytes are needed. No line
/// that holds a reading is ever too short to tell.
fn recognise(
    start: &[u8],
    named: Option<&'static Encoding>,
    ended: bool,
) -> Result<Option<(Width, usize)>, Error> {
    if let Some((_, what)) = BINARY.iter().find(|(magic, _)| start.starts_with(magic)) {
        return Err(Error::Unreadable(format!("this is not text but {what}")));
    }
    let undecided = start.len() < 2
        || start == b"\xef\xbb"
        || BINARY.iter().any(|(magic, _)| magic.starts_with(start));
    if undecided && !ended {
        return Ok(None);
    }
    let utf16 = |big_endian| Width::Utf16 {
        big_endian,
        partial: Vec::new(),
    };
    Ok(Some(match start {
        [0xef, 0xbb, 0xbf, ..] => (Width::Narrow, 3),
        [0xff, 0xfe, ..] => (utf16(false), 2),
        [0xfe, 0xff, ..] => (utf16(true), 2),
        _ if named == Some(UTF_16LE) => (utf16(false), 0),
        _ if named == Some(UTF_16BE) => (utf16(true), 0),
        _ if named.is_some() => (Width::Narrow, 0),
        [b' '..=b'~', 0, ..] => (utf16(false), 0),
        [0, b' '..=b'~', ..] => (utf16(true), 0),
        _ => (Width::Narrow, 0),
    }))
}

/// One line as text, without what a terminal or a padded record adds to it.
pub fn decode_line<'a>(
    bytes: &'a [u8],
    named: Option<&'static Encoding>,
    cx: &mut Context,
) -> Cow<'a, str> {
    let text = match (named, std::str::from_utf8(bytes)) {
        (Some(encoding), _) => encoding.decode_without_bom_handling(bytes).0,
        (None, Ok(text)) => text.into(),
        (None, Err(_)) => {
            let mut text = String::new();
            for chunk in bytes.utf8_chunks() {
                text += chunk.valid();
                text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
            }
            let line = cx.line;
            cx.warn("encoding", || {
                format!(
                    "line {line} is not UTF-8 and was read as Windows-1252, giving {}; if that is \
                     wrong, name the encoding with --encoding",
                    quote(&text)
                )
            });
            text.into()
        }
    };
    if text.contains(['\0', '\x1a', '\x1b', '\u{feff}']) {
        undecorated(&text).into()
    } else {
        text
    }
}

/// Removes colour codes, NUL padding, DOS's end-of-file mark and the byte-order marks of files
/// that were joined.
fn undecorated(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\0' | '\x1a' | '\u{feff}' => {}
            '\x1b' if chars.next_if_eq(&'[').is_some() => {
                while chars.next_if(|c| ('0'..='?').contains(c)).is_some() {}
                chars.next_if(char::is_ascii_alphabetic);
            }
            _ => plain.push(c),
        }
    }
    plain
}
