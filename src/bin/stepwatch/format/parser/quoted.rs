//! Joins lines that a line break inside quotes has parted: in a cell of a table, or in a string
//! field of line protocol.
//!
//! A stray quote must not swallow what follows. In a table, a line that is a full row by itself
//! ends the wait, and the opening line is then reported. A string field may hold anything, so its
//! lines are given back one by one only if they fail to make a line of the protocol.

use serde::{Deserialize, Serialize};

use crate::format::context::{Context, quote};
use crate::format::limits;
use crate::format::protocol::influx::{Influx, ends_in_string};
use crate::format::table::split::ends_in_quotes;

/// Lines that one cell may span.
const LINES: u64 = 32;
/// Lines that one string field may span, enough for a stack trace.
const STRING_LINES: u64 = 256;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Joiner {
    /// The row so far, and the number of its first line. Only line protocol keeps its line breaks.
    open: Option<(String, u64)>,
}

pub enum Joined {
    /// The line stands by itself.
    Alone,
    Waiting,
    /// The line ends a row; `cx.line` is now the row's first line.
    Row(String),
    /// These lines, from `cx.line` on, stand by themselves after all.
    Lines(String),
}

fn delimiters(line: &str) -> usize {
    line.bytes().filter(|byte| b",;\t|".contains(byte)).count()
}

impl Joiner {
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.open.is_none()
    }

    /// Takes a line of what may be line protocol.
    pub fn push_protocol(&mut self, line: &str, cx: &mut Context) -> Joined {
        let Some((row, first)) = &mut self.open else {
            if !Influx::opens_string(line) {
                return Joined::Alone;
            }
            self.open = Some((format!("{line}\n"), cx.line));
            return Joined::Waiting;
        };
        if !row.ends_with('\n') {
            return Joined::Alone;
        }
        *row += line;
        let within_limits = cx.line < *first + STRING_LINES && row.len() < limits::LINE;
        if within_limits && ends_in_string(line, true) {
            row.push('\n');
            return Joined::Waiting;
        }
        let row = std::mem::take(row);
        (cx.line, self.open) = (*first, None);
        if Influx::recognises(&row) {
            Joined::Row(row)
        } else {
            Joined::Lines(row)
        }
    }

    /// Takes a line of what may be a table.
    pub fn push(&mut self, line: &str, cx: &mut Context) -> Joined {
        if let Some((row, first)) = &mut self.open {
            let closes = line.matches('"').count() % 2 == 1;
            let is_row =
                delimiters(line) >= delimiters(row) && line.contains(|c: char| c.is_ascii_digit());
            if (closes || !is_row)
                && cx.line < *first + LINES
                && row.len() + line.len() < limits::LINE
            {
                *row = format!("{row} {line}");
                if ends_in_quotes(row) {
                    return Joined::Waiting;
                }
                cx.line = *first;
                return self
                    .open
                    .take()
                    .map_or(Joined::Alone, |(row, _)| Joined::Row(row));
            }
            self.finish(cx);
        }
        if ends_in_quotes(line) && !line.starts_with(['#', '{']) {
            self.open = Some((line.into(), cx.line));
            return Joined::Waiting;
        }
        Joined::Alone
    }

    /// Reports a row whose quote was never closed, or gives back the lines of such a string.
    pub fn finish(&mut self, cx: &mut Context) -> Joined {
        if let Some((row, first)) = self.open.take() {
            if row.ends_with('\n') {
                cx.line = first;
                return Joined::Lines(row);
            }
            let current = std::mem::replace(&mut cx.line, first);
            cx.problem(
                "malformed",
                format!("{} has a quote that is not closed", quote(&row)),
            );
            cx.line = current;
        }
        Joined::Waiting
    }
}
