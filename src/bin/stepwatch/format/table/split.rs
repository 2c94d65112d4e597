//! Cuts a line into cells. Quotes follow RFC 4180, and spaces around cells and quotes are ignored.

use crate::format::cell::{self, unit};
use crate::format::prefix::TIME_WORDS;
use crate::format::record::keyed::append;
use crate::format::record::{Field, Row};
use crate::format::time::Written;
use crate::format::{Delimiter, limits};

impl Delimiter {
    pub(in crate::format) fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Semicolon => b';',
            Self::Pipe => b'|',
            Self::Comma => b',',
            Self::Space => b' ',
        }
    }
}

/// The cells of one line, in buffers that are reused. Splitting stops just past the column limit.
#[derive(Clone, Default)]
pub struct Cells {
    pub fields: Vec<Field>,
    /// The cells without their quotes, if the line had any.
    unquoted: String,
    quoted: bool,
}

impl Cells {
    pub fn of(line: &str, delimiter: Delimiter) -> Self {
        let mut cells = Self::default();
        cells.split(line, delimiter);
        cells
    }

    pub fn row<'a>(&'a self, line: &'a str) -> Row<'a> {
        Row {
            text: if self.quoted { &self.unquoted } else { line },
            fields: &self.fields,
        }
    }

    pub fn texts<'a>(&'a self, line: &'a str) -> impl Iterator<Item = &'a str> + Clone {
        let row = self.row(line);
        row.fields
            .iter()
            .map(move |field| &row.text[field.text.clone()])
    }

    pub fn push_empty(&mut self) {
        self.push(0..0);
    }

    #[inline]
    fn push(&mut self, text: std::ops::Range<usize>) {
        if self.fields.len() <= limits::COLUMNS {
            let column = self.fields.len();
            self.fields.push(Field { column, text });
        }
    }

    #[inline]
    fn push_trimmed(&mut self, line: &str, start: usize, end: usize) {
        let cell = &line[start..end];
        let trimmed = cell::trim(cell);
        let start = if trimmed.len() == cell.len() {
            start
        } else {
            end - cell.trim_start().len()
        };
        self.push(start..start + trimmed.len());
    }

    /// The whole line as one cell.
    pub fn whole(&mut self, line: &str) {
        self.fields.clear();
        self.quoted = false;
        self.push_trimmed(line, 0, line.len());
    }

    pub fn split(&mut self, line: &str, delimiter: Delimiter) {
        self.fields.clear();
        self.quoted = false;
        let spaced = delimiter == Delimiter::Space;
        let separator = delimiter.byte();
        let mut start = 0;
        for (at, byte) in line.bytes().enumerate() {
            if byte == separator || spaced && byte == b'\t' {
                if !spaced || at > start {
                    self.push_trimmed(line, start, at);
                }
                start = at + 1;
            } else if byte == b'"' {
                return self.split_quoted(line, delimiter);
            }
        }
        if !spaced || start < line.len() {
            self.push_trimmed(line, start, line.len());
        }
    }

    fn split_quoted(&mut self, line: &str, delimiter: Delimiter) {
        self.fields.clear();
        self.unquoted.clear();
        self.quoted = true;
        let spaced = delimiter == Delimiter::Space;
        let is_separator = |byte: u8| byte == delimiter.byte() || spaced && byte == b'\t';
        let mut rest = if spaced { line.trim() } else { line };
        loop {
            let start = self.unquoted.len();
            rest = if spaced {
                rest.trim_start()
            } else {
                rest.trim_start_matches(' ')
            };
            if let Some(mut inside) = rest.strip_prefix('"') {
                rest = loop {
                    let (part, after) = inside.split_once('"').unwrap_or((inside, ""));
                    self.unquoted.push_str(part);
                    let Some(after) = after.strip_prefix('"') else {
                        break after;
                    };
                    self.unquoted.push('"');
                    inside = after;
                };
            }
            let end = rest.bytes().position(is_separator);
            let tail = append(&mut self.unquoted, &rest[..end.unwrap_or(rest.len())]);
            let unquoted = std::mem::take(&mut self.unquoted);
            self.push_trimmed(&unquoted, start, tail.end);
            self.unquoted = unquoted;
            match end {
                Some(end) => rest = &rest[end + 1..],
                None => return,
            }
        }
    }

    /// Between spaces, how many words make each cell: a time may take several, and a number its
    /// unit. With `whole_times` off, a date and its time of day stay two cells.
    pub fn spans(&self, line: &str, whole_times: bool) -> Vec<usize> {
        let row = self.row(line);
        let words: Vec<_> = self.texts(line).collect();
        let mut spans = Vec::new();
        let mut at = 0;
        while at < words.len() {
            let joined = |count: usize| {
                &row.text[row.fields[at].text.start..row.fields[at + count - 1].text.end]
            };
            let is_time = |&count: &usize| {
                // A number after a date is a reading, unless it has the colons of a time.
                let has_clock = joined(count).contains(':');
                Written::among_words(joined(count)).is_some_and(|written| {
                    let both = written.date.is_some() && written.second.is_some();
                    let signed = words[at + count - 1].starts_with(['+', '-'])
                        && words[at + count - 1].len() < 5;
                    !signed && (has_clock || written.second.is_none()) && (whole_times || !both)
                })
            };
            let longest = if self.quoted {
                1
            } else {
                TIME_WORDS.min(words.len() - at)
            };
            let has_unit = longest > 1
                && words[at].ends_with(|c: char| c.is_ascii_digit())
                && unit::is_known(words[at + 1]);
            let has_unit = has_unit && matches!(cell::read(words[at], None), cell::Cell::Number(_));
            let span = (2..=longest)
                .rev()
                .find(is_time)
                .unwrap_or(1 + usize::from(has_unit));
            spans.push(span);
            at += span;
        }
        spans
    }

    /// Joins words into cells by `spans`. Words beyond them stay as they are.
    pub fn join(&mut self, spans: &[usize]) {
        let (mut read, mut written) = (0, 0);
        while read < self.fields.len() {
            let end = self
                .fields
                .len()
                .min(read + spans.get(written).unwrap_or(&1));
            self.fields[written] = Field {
                column: written,
                text: self.fields[read].text.start..self.fields[end - 1].text.end,
            };
            (read, written) = (end, written + 1);
        }
        self.fields.truncate(written);
    }
}

/// Whether a line ends inside a cell that opened with a quote.
pub fn ends_in_quotes(line: &str) -> bool {
    let (mut inside, mut may_open) = (false, true);
    for byte in line.bytes() {
        match byte {
            b'"' if inside => (inside, may_open) = (false, true),
            b'"' => inside = may_open,
            b' ' => {}
            _ => may_open = b",;\t|".contains(&byte),
        }
    }
    inside
}
