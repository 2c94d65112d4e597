//! Cuts a JSON document into records: the items of an array, or objects that span lines.
//!
//! Only strings and brackets are followed, so an array of any size streams in bounded memory and
//! each record is passed on when it closes.

use serde::{Deserialize, Serialize};

use crate::format::context::Context;
use crate::format::{Error, limits};

/// What the first bytes of an input say about its framing.
pub enum Opening {
    Document,
    Lines,
    Undecided,
}

impl Opening {
    pub fn of(bytes: &[u8]) -> Self {
        const LOOK: usize = 4096;
        let start = &bytes[..bytes.len().min(LOOK)];
        let undecided = || match start.len() {
            LOOK => Self::Lines,
            _ => Self::Undecided,
        };
        match start.trim_ascii_start() {
            [] => undecided(),
            [b'[', rest @ ..] => {
                // `[12:00:01] temp=3` and `[1700000000] 3` are lines of a log.
                let in_number = |byte: &&u8| b"0123456789+-.eE \t\r\n".contains(byte);
                match rest.iter().find(|byte| !in_number(byte)) {
                    None => undecided(),
                    Some(b'{' | b'[' | b',' | b'"') => Self::Document,
                    Some(_) => Self::Lines,
                }
            }
            [b'{', ..] => {
                // JSON Lines, unless the first line ends in the middle of a structure.
                let first = start.trim_ascii_start();
                match memchr::memchr2(b'\n', b'\r', first) {
                    Some(end) if first[..end].trim_ascii_end().ends_with(b"}") => Self::Lines,
                    Some(end)
                        if b"{[".contains(first[..end].trim_ascii_end().last().unwrap_or(&0)) =>
                    {
                        Self::Document
                    }
                    Some(end) if first[..end].ends_with(b",") && !first[..end].ends_with(b"},") => {
                        Self::Document
                    }
                    Some(_) => Self::Lines,
                    None => undecided(),
                }
            }
            _ => Self::Lines,
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Document {
    record: Vec<u8>,
    /// The line ends seen so far, and before the record in progress.
    line: u64,
    record_line: u64,
    in_array: bool,
    depth: usize,
    in_string: bool,
    escaped: bool,
}

impl Document {
    pub fn feed(
        &mut self,
        bytes: &[u8],
        ended: bool,
        cx: &mut Context,
        mut take: impl FnMut(&[u8], &mut Context) -> Result<(), Error>,
    ) -> Result<(), Error> {
        for &byte in bytes {
            if self.advance(byte) && !self.record.is_empty() {
                cx.line = self.record_line + 1;
                take(&self.record, cx)?;
                self.record.clear();
            }
            if self.record.len() > limits::JSON_RECORD {
                let what = format!(
                    "line {}: the JSON record is larger than",
                    self.record_line + 1
                );
                limits::check(self.record.len(), limits::JSON_RECORD, &what)?;
            }
        }
        if ended && (self.in_array || !self.record.is_empty()) {
            cx.line = self.line + 1;
            cx.problem("malformed", "the JSON document is cut short".into());
        }
        Ok(())
    }

    /// Takes one byte, and tells whether a record ends with it.
    fn advance(&mut self, byte: u8) -> bool {
        if self.record.is_empty() {
            self.record_line = self.line;
        }
        self.line += u64::from(byte == b'\n');
        if self.in_string {
            self.in_string = self.escaped || byte != b'"';
            self.escaped = !self.escaped && byte == b'\\';
            self.record.push(byte);
            return false;
        }
        match (byte, self.depth) {
            (b'[', 0) if !self.in_array => self.in_array = true,
            (b']', 0) => {
                self.in_array = false;
                return true;
            }
            (b',' | b'\n' | b'\r', 0) => return true,
            (b' ' | b'\t' | b'\n' | b'\r', _)
                if self.record.last().is_none_or(|&last| last == b' ') => {}
            (b' ' | b'\t' | b'\n' | b'\r', _) => self.record.push(b' '),
            _ => {
                self.record.push(byte);
                match byte {
                    b'"' => self.in_string = true,
                    b'{' | b'[' => self.depth += 1,
                    b'}' | b']' => {
                        self.depth = self.depth.saturating_sub(1);
                        return self.depth == 0;
                    }
                    _ => {}
                }
            }
        }
        false
    }
}
