//! Joins the lines of a row that has a line break inside a quoted cell.
//!
//! A stray quote must not swallow the rows after it, so a line that is a full row by itself ends
//! the wait, and the opening line is then reported.

use serde::{Deserialize, Serialize};

use crate::format::context::{Context, quote};
use crate::format::limits;
use crate::format::table::split::ends_in_quotes;
use crate::types::sample::Batch;

/// Lines that one cell may span.
const LINES: u64 = 32;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Joiner {
    /// The row so far, and the number of its first line.
    open: Option<(String, u64)>,
}

pub enum Joined {
    /// The line stands by itself.
    Alone,
    Waiting,
    /// The line ends a row; `cx.line` is now the row's first line.
    Row(String),
}

fn delimiters(line: &str) -> usize {
    line.bytes().filter(|byte| b",;\t|".contains(byte)).count()
}

impl Joiner {
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.open.is_none()
    }

    #[inline]
    pub fn push(&mut self, line: &str, cx: &mut Context, batch: &mut Batch) -> Joined {
        if self.open.is_none() && !line.as_bytes().contains(&b'"') {
            return Joined::Alone;
        }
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
            self.finish(cx, batch);
        }
        if ends_in_quotes(line) && !line.starts_with(['#', '{']) {
            self.open = Some((line.into(), cx.line));
            return Joined::Waiting;
        }
        Joined::Alone
    }

    /// Reports a row whose quote was never closed.
    pub fn finish(&mut self, cx: &mut Context, batch: &mut Batch) {
        if let Some((row, first)) = self.open.take() {
            let current = std::mem::replace(&mut cx.line, first);
            cx.problem(
                batch,
                "malformed",
                format!("{} has a quote that is not closed", quote(&row)),
            );
            cx.line = current;
        }
    }
}
