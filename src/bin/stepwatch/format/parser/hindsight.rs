//! Finds the layout of a finished input from its first part, and rehearses that part to settle the
//! reader's guesses before any reading is given out.

use serde::{Deserialize, Serialize};

use super::{PREAMBLE, Parser, report};
use crate::format::Error;
use crate::format::context::{Context, quote};
use crate::format::reader::Reader;
use crate::format::sniff::{Form, sniff};
use crate::format::table::header::is_comment;
use crate::types::sample::Batch;

/// A finished input is judged on this many lines or bytes, whichever comes first.
const LINES: usize = 1000;
const BYTES: usize = 1 << 20;
/// While the order of its dates is in doubt, it is judged on up to this many bytes.
const FURTHEST: usize = 16 << 20;

/// How far to look before judging.
#[derive(Clone, Serialize, Deserialize)]
pub struct Horizon {
    lines: usize,
    bytes: usize,
    held_bytes: usize,
}

impl Parser {
    /// Lets a parser that has not begun hold back readings until it has seen more.
    pub fn look_ahead(&mut self) {
        if self.reader.is_none() {
            self.horizon = Some(Horizon {
                lines: LINES,
                bytes: BYTES,
                held_bytes: 0,
            });
        }
    }

    pub fn is_looking_ahead(&self) -> bool {
        self.horizon.is_some()
    }

    /// Judges, if the line that was just held reaches the horizon.
    pub(super) fn look(&mut self, cx: &mut Context, batch: &mut Batch) -> Result<(), Error> {
        let (Some(horizon), Some(last)) = (&mut self.horizon, self.held.last()) else {
            return Ok(());
        };
        horizon.held_bytes += size_of_val(last) + last.1.len();
        // One long line may be a whole document, which only the next line or the end can show.
        let within = self.held.len() < horizon.lines && horizon.held_bytes < horizon.bytes;
        if within || self.held.len() == 1 {
            return Ok(());
        }
        self.judge(false, cx, batch)
    }

    pub(super) fn judge(
        &mut self,
        ended: bool,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        let lines = self.held_lines();
        let Some(layout) = sniff(&lines, 0, cx) else {
            self.settle(lines.len() - PREAMBLE.min(lines.len() / 2), cx, batch);
            self.look_ahead();
            return Ok(());
        };
        cx.line = self.held[layout.start].0;
        let mut reader = Reader::new(&layout, &lines, cx)?;
        let data = &lines[layout.start..];
        if let Reader::Json(json) = &mut reader {
            let records = data.iter().filter(|line| !line.trim().is_empty());
            json.alone = cx.finished && ended && records.count() == 1;
        }
        rehearse(&mut reader, data, cx);
        let in_doubt = reader
            .records()
            .is_some_and(|records| records.is_ambiguous());
        let preamble = if layout.header.is_some() {
            layout.start
        } else {
            0
        };
        if let Some(line) = lines[..preamble].iter().find(|line| looks_timed(line, cx)) {
            let message = format!("{} stands above the table, and is not read", quote(line));
            cx.warn(batch, "above the table", || message);
        }
        if let Some(horizon) = &mut self.horizon
            && in_doubt
            && !ended
            && horizon.held_bytes < FURTHEST
        {
            (horizon.lines, horizon.bytes) = (usize::MAX, FURTHEST.min(horizon.held_bytes * 4));
            return Ok(());
        }
        reader.rewind();
        self.horizon = None;
        self.adopt(&layout, reader, cx, batch);
        let data = std::mem::take(&mut self.held)
            .into_iter()
            .skip(std::mem::take(&mut self.done));
        for (position, (number, line)) in data.enumerate() {
            cx.line = number;
            match position {
                0 => self
                    .read(&line, cx, batch)
                    .unwrap_or_else(|fault| report(fault, cx, batch)),
                _ => self.row(&line, cx, batch)?,
            }
        }
        Ok(())
    }
}

/// Whether a line has both a time and a reading, which few lines of a preamble do.
fn looks_timed(line: &str, cx: &Context) -> bool {
    matches!(Form::of(line, None, None, cx), Some(Form::Table(shape)) if shape.has_time() && shape.texts() == 0)
}

/// A line that is refused here is refused and reported when it is read in earnest.
fn rehearse(reader: &mut Reader, lines: &[&str], cx: &mut Context) {
    if reader.records().is_none() {
        return;
    }
    cx.rehearsing = true;
    let padding = cx.padding;
    let mut scratch = Batch::default();
    for line in lines
        .iter()
        .filter(|line| !line.trim().is_empty() && !is_comment(line))
    {
        let refused = reader.line(line, cx, &mut scratch).is_err();
        scratch.clear();
        if refused && matches!(&reader, Reader::Table(table) if table.is_other_header(line, false))
        {
            break;
        }
    }
    (cx.rehearsing, cx.padding) = (false, padding);
}
