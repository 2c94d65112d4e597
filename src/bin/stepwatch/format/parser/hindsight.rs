//! Finds the layout of a finished input from its first part, and rehearses that part to settle the
//! reader's guesses before any reading is given out.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{PREAMBLE, Parser, fingerprint};
use crate::format::Error;
use crate::format::context::{Context, quote};
use crate::format::reader::Reader;
use crate::format::sniff::{Form, sniff};
use crate::format::table::header::is_comment;

/// A finished input is judged on this many lines or bytes, whichever comes first.
const LINES: usize = 1000;
const BYTES: usize = 1 << 20;
/// While the order of its dates is in doubt, it is judged on up to this many bytes.
const FURTHEST: usize = 16 << 20;

/// How far to look before judging.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Horizon {
    held_bytes: usize,
    /// The bytes to hold while the order of dates is in doubt.
    bytes: usize,
}

impl Parser {
    /// Lets a parser that has not begun hold back readings until it has seen more.
    pub fn look_ahead(&mut self) {
        if self.reader.is_none() {
            self.horizon = Some(Horizon::default());
        }
    }

    pub fn is_looking_ahead(&self) -> bool {
        self.horizon.is_some() && self.reader.is_none()
    }

    /// Judges, if the line that was just held reaches the horizon.
    pub(super) fn look(&mut self, cx: &mut Context) -> Result<(), Error> {
        let (Some(horizon), Some(last)) = (&mut self.horizon, self.held.last()) else {
            return Ok(());
        };
        horizon.held_bytes += size_of_val(last) + last.1.len();
        // One long line may be a whole document, which only the next line or the end can show.
        let within = horizon.held_bytes < horizon.bytes
            || self.held.len() < LINES && horizon.held_bytes < BYTES;
        if within && !self.is_other_header(&last.1, false) || self.held.len() == 1 {
            return Ok(());
        }
        self.judge(false, cx)
    }

    pub(super) fn judge(&mut self, ended: bool, cx: &mut Context) -> Result<(), Error> {
        if let Some(mut reader) = self.reader.take() {
            let lines = self.held_lines();
            rehearse(&mut reader, &lines[..self.done], &lines[self.done..], cx);
            self.reader = Some(reader);
            return self.replay(cx);
        }
        let lines = self.held_lines();
        let Some(layout) = sniff(&lines, 0, cx) else {
            self.settle(lines.len() - PREAMBLE.min(lines.len() / 2), cx);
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
        let preamble = &lines[..layout.header.as_ref().map_or(0, |_| layout.start)];
        rehearse(&mut reader, preamble, data, cx);
        let in_doubt = reader
            .records_mut()
            .is_some_and(|records| records.is_ambiguous());
        if let Some(line) = overlooked(preamble, cx) {
            let message = format!("{} stands above the table, and is not read", quote(line));
            cx.warn("above the table", || message);
        }
        if let Some(horizon) = &mut self.horizon
            && in_doubt
            && !ended
            && horizon.held_bytes < FURTHEST
        {
            horizon.bytes = FURTHEST.min(horizon.held_bytes * 4);
            return Ok(());
        }
        self.adopt(&layout, reader, cx);
        (self.tags).foresee(self.held[layout.start..].iter().map(|it| it.1.as_str()));
        self.replay(cx)
    }

    /// Reads the lines that were rehearsed.
    fn replay(&mut self, cx: &mut Context) -> Result<(), Error> {
        self.reader.iter_mut().for_each(Reader::rewind);
        self.horizon = None;
        let data = std::mem::take(&mut self.held)
            .into_iter()
            .skip(std::mem::take(&mut self.done));
        for (position, (number, line)) in data.enumerate() {
            cx.line = number;
            match position {
                0 => self
                    .read(&line, cx)
                    .unwrap_or_else(|fault| cx.report(fault)),
                _ => self.row(&line, cx)?,
            }
        }
        Ok(())
    }
}

/// A line above the table that may be data: one with a time and a reading, or one of many numbers.
fn overlooked<'a>(preamble: &[&'a str], cx: &Context) -> Option<&'a str> {
    let rows = preamble
        .iter()
        .filter_map(|&line| match Form::of(line, None, None, cx)? {
            Form::Table(shape) if shape.texts() == 0 => Some((line, shape.has_time())),
            _ => None,
        });
    let found = (0..)
        .zip(rows)
        .find(|&(count, (_, timed))| timed || count == 8);
    found.map(|(_, (line, _))| line)
}

/// A line that is refused here is refused and reported when it is read in earnest.
fn rehearse(reader: &mut Reader, preamble: &[&str], lines: &[&str], cx: &mut Context) {
    if reader.records_mut().is_none() {
        return;
    }
    cx.rehearsing = true;
    let (padding, batch, mut after_blank) = (cx.padding, std::mem::take(&mut cx.batch), false);
    let preamble: HashSet<_> = preamble.iter().map(|line| fingerprint(line)).collect();
    for line in lines {
        let blank = line.trim().is_empty();
        if !blank && (preamble.is_empty() || !preamble.contains(&fingerprint(line))) {
            let after_blank = after_blank && !is_comment(line);
            if matches!(reader, Reader::Table(table) if table.is_other_header(line, after_blank)) {
                break;
            } else if !is_comment(line) {
                let _ = reader.line(line, cx);
                cx.batch.clear();
            }
        }
        after_blank = blank;
    }
    reader
        .records_mut()
        .into_iter()
        .for_each(|it| it.conclude(cx));
    (cx.rehearsing, cx.padding, cx.batch) = (false, padding, batch);
}
