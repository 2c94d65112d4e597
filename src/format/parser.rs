//! Lines to samples: holds lines until their layout is known, then hands each to its reader.
//!
//! A live input holds only lines without readings. The layout can change in mid-stream, when a new
//! header arrives or when what came first turns out to have been a greeting.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::context::{Context, Fault, quote};
use super::quoted::{Joined, Joiner};
use super::reader::Reader;
use super::sniff::{Form, Layout, sniff};
use super::table::header::{self, is_comment};
use super::table::shape::Kind;
use super::{Description, Error, Format};
use crate::sample::Batch;

/// A finished input is judged on this many lines or bytes, whichever comes first.
const LOOK_LINES: usize = 1000;
const LOOK_BYTES: usize = 1 << 20;
/// While the order of its dates is in doubt, it is judged on up to this many bytes.
const LOOK_FURTHER: usize = 16 << 20;
/// Lines without readings that a live input may open with before they are reported.
const PREAMBLE: usize = 32;
/// An input with fewer rows than this may still have been in its preamble.
const YOUNG: u64 = 32;
/// Lines in a row of another format after which even an established input changes to it.
const TAKEOVER: u64 = 16;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Parser {
    reader: Option<Reader>,
    joiner: Joiner,
    /// Lines not yet read, with their numbers.
    held: Vec<(u64, String)>,
    held_bytes: usize,
    /// While looking ahead, the lines and bytes at which to judge next.
    looking: Option<(usize, usize)>,
    /// The layout was found with hindsight, so nothing in it was a greeting.
    confirmed: bool,
    /// The header line, and hashes of the lines around it, which may all come again.
    header: String,
    preamble: Vec<u64>,
    after_blank: bool,
    rows: u64,
    /// Lines in a row that were data, but not of this layout.
    strangers: u64,
    header_line: Option<u64>,
    passed_over: u64,
    repeated: u64,
}

impl Parser {
    pub fn with_reader(reader: Reader) -> Self {
        Self {
            reader: Some(reader),
            confirmed: true,
            ..Self::default()
        }
    }

    /// Lets a parser that has not begun hold back readings until it has seen more.
    pub fn look_ahead(&mut self) {
        if self.reader.is_none() {
            self.looking = Some((LOOK_LINES, LOOK_BYTES));
        }
    }

    pub fn is_looking_ahead(&self) -> bool {
        self.looking.is_some()
    }

    #[inline]
    pub fn line(&mut self, line: &str, cx: &mut Context, batch: &mut Batch) -> Result<(), Error> {
        let may_be_table = match &self.reader {
            Some(reader) => matches!(reader, Reader::Table(_)),
            None => cx.options.format.is_none_or(|format| format == Format::Csv),
        };
        match if may_be_table {
            self.joiner.push(line, cx, batch)
        } else {
            Joined::Alone
        } {
            Joined::Alone => self.row(line, cx, batch),
            Joined::Row(row) => self.row(&row, cx, batch),
            Joined::Waiting => Ok(()),
        }
    }

    #[inline]
    fn row(&mut self, line: &str, cx: &mut Context, batch: &mut Batch) -> Result<(), Error> {
        if self.reader.is_some() && self.held.is_empty() {
            return self.read(line, cx, batch);
        }
        self.hold(line, cx);
        match self.looking {
            Some((lines, bytes)) if self.held.len() < lines && self.held_bytes < bytes => Ok(()),
            Some(_) => self.judge(false, cx, batch),
            None => self.try_layout(cx, batch),
        }
    }

    fn hold(&mut self, line: &str, cx: &Context) {
        self.held_bytes += line.len() + size_of::<(u64, String)>();
        self.held.push((cx.line, line.into()));
    }

    fn release(&mut self) -> Vec<(u64, String)> {
        self.held_bytes = 0;
        std::mem::take(&mut self.held)
    }

    /// Gives a line to the established reader.
    #[inline]
    fn read(&mut self, line: &str, cx: &mut Context, batch: &mut Batch) -> Result<(), Error> {
        let opens_plainly = matches!(
            line.as_bytes(),
            [b'0'..=b'9' | b'-' | b'a'..=b'z' | b'{', ..]
        );
        if !opens_plainly && line.trim().is_empty() {
            self.after_blank = true;
            return Ok(());
        }
        if line == self.header {
            self.repeated += 1;
            return Ok(());
        }
        if !opens_plainly && is_comment(line) {
            return Ok(());
        }
        match self
            .reader
            .as_mut()
            .map_or(Ok(()), |reader| reader.line(line, cx, batch))
        {
            Ok(()) => {
                (self.rows, self.strangers, self.after_blank) = (self.rows + 1, 0, false);
                Ok(())
            }
            Err(fault) => self.refused(line, fault, cx, batch),
        }
    }

    /// Decides what a line is that the reader would not take.
    fn refused(
        &mut self,
        line: &str,
        fault: Fault,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        if self.preamble.contains(&fingerprint(line)) {
            self.repeated += 1;
            return Ok(());
        }
        let misfit = matches!(fault, Fault::Misfit(_) | Fault::Bad("bad_time", _));
        if misfit && cx.options.format.is_none_or(|format| format == Format::Csv) {
            match Form::of(line, None, cx.options.delimiter, cx) {
                None if self.may_be_header(line) => {
                    self.hold(line, cx);
                    return Ok(());
                }
                Some(form) if self.gives_way_to(&form) => {
                    self.reader = None;
                    self.hold(line, cx);
                    return self.try_layout(cx, batch);
                }
                _ => {}
            }
        }
        report(fault, cx, batch);
        Ok(())
    }

    fn is_young(&self) -> bool {
        !self.confirmed && self.header.is_empty() && self.rows < YOUNG
    }

    fn gives_way_to(&mut self, form: &Form) -> bool {
        if let (Form::Table(shape), Some(Reader::Table(table))) = (form, &self.reader) {
            let same =
                shape.delimiter == table.delimiter && shape.kinds.len() == table.records.width();
            // Rows that do not fit a header are faults, since nothing could name their columns.
            if same && shape.has_time() == table.records.has_time()
                || !self.header.is_empty() && !self.is_young()
            {
                return false;
            }
        }
        self.strangers += 1;
        self.strangers
            >= if self.is_young() {
                self.rows.min(TAKEOVER)
            } else {
                TAKEOVER
            }
    }

    /// Whether a line without readings could name the columns of a new table.
    fn may_be_header(&self, line: &str) -> bool {
        let several = line.trim().contains([',', ';', '\t', '|', ' ']);
        match &self.reader {
            Some(Reader::Table(table)) if !self.header.is_empty() => {
                let names = header::names(line, table.delimiter, table.records.width());
                let known = |name: &String| !name.is_empty() && table.names.contains(name);
                let all_text = names
                    .iter()
                    .all(|name| matches!(Kind::of(name), Kind::Text | Kind::Empty));
                names.len() > 1 && all_text && (self.after_blank || names.iter().any(known))
            }
            _ => several && self.is_young(),
        }
    }

    /// With a line just held, looks for a layout whose data starts with it.
    fn try_layout(&mut self, cx: &mut Context, batch: &mut Batch) -> Result<(), Error> {
        let lines: Vec<_> = self.held.iter().map(|(_, line)| line.as_str()).collect();
        let layout = sniff(&lines, lines.len() - 1, cx);
        match (layout, &self.reader) {
            (Some(layout), None) => {
                self.adopt(&layout, Reader::new(&layout, &lines, cx)?, cx, batch)
            }
            (Some(layout), Some(current)) if self.is_new_table(&layout, current) => {
                self.adopt(&layout, Reader::new(&layout, &lines, cx)?, cx, batch)
            }
            (Some(_), Some(_)) => {
                let last = self.held.pop();
                self.report_held(self.held.len(), cx, batch);
                last.map_or(Ok(()), |(_, line)| self.read(&line, cx, batch))
            }
            (None, _) => {
                if self.held.len() == PREAMBLE / 4
                    && self.reader.is_none()
                    && !lines.iter().all(|line| is_comment(line))
                {
                    let first = quote(lines[0]);
                    cx.warn(batch, "nothing yet", || {
                        format!("no reading in the first lines, which start with {first}")
                    });
                }
                self.report_held(self.held.len().saturating_sub(PREAMBLE), cx, batch);
                Ok(())
            }
        }
    }

    fn is_new_table(&self, layout: &Layout, current: &Reader) -> bool {
        let (Form::Table(shape), Some((_, names))) = (&layout.form, &layout.header) else {
            return false;
        };
        match current {
            // Under rows of bare numbers, a line of words is a fault rather than a late header.
            Reader::Table(table) if self.header.is_empty() => {
                let same = shape.delimiter == table.delimiter
                    && shape.kinds.len() == table.records.width();
                names.len() > 1 && !(same && shape.texts() == 0 && !table.opens_with_text)
            }
            _ => names.len() > 1,
        }
    }

    /// Finds the layout of all that was held, and rehearses it to settle its guesses.
    fn judge(&mut self, ended: bool, cx: &mut Context, batch: &mut Batch) -> Result<(), Error> {
        let lines: Vec<_> = self.held.iter().map(|(_, line)| line.as_str()).collect();
        let Some(layout) = sniff(&lines, 0, cx) else {
            let kept = if ended {
                0
            } else {
                PREAMBLE.min(self.held.len() / 2)
            };
            self.report_held(self.held.len() - kept, cx, batch);
            return Ok(());
        };
        cx.line = self.held[layout.start].0;
        let mut reader = Reader::new(&layout, &lines, cx)?;
        if reader.records().is_some() {
            cx.rehearsing = true;
            let mut scratch = Batch::default();
            let data = lines[layout.start..]
                .iter()
                .filter(|line| !line.trim().is_empty() && !is_comment(line));
            for line in data {
                // A line that is refused now is refused and reported when it is read in earnest.
                let refused = reader.line(line, cx, &mut scratch).is_err();
                scratch.clear();
                if refused && matches!(&reader, Reader::Table(table) if table.is_other_header(line))
                {
                    break;
                }
            }
            cx.rehearsing = false;
        }
        if !ended
            && self.held_bytes < LOOK_FURTHER
            && reader
                .records()
                .is_some_and(|records| records.is_ambiguous())
        {
            self.looking = Some((usize::MAX, LOOK_FURTHER.min(self.held_bytes * 4)));
            return Ok(());
        }
        reader.rewind();
        (self.looking, self.confirmed) = (None, true);
        self.adopt(&layout, reader, cx, batch)
    }

    /// Makes `reader` the one in use, accounts for the lines above its data, and reads the rest.
    fn adopt(
        &mut self,
        layout: &Layout,
        reader: Reader,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<(), Error> {
        if self.rows > 0 {
            let (line, format) = (cx.line, reader.describe(cx).format);
            cx.warn(batch, "layout", || {
                format!("line {line}: the layout changes here, to {format}")
            });
        }
        (self.rows, self.strangers) = (0, 0);
        self.header.clear();
        self.preamble.clear();
        let is_table = matches!(reader, Reader::Table(_));
        self.reader = Some(reader);
        let mut held = self.release();
        let data = held.split_off(layout.start);
        if let Some((at, _)) = layout.header {
            (self.header_line, self.header) = (Some(held[at].0), held[at].1.clone());
        }
        for (number, line) in held.iter().filter(|(_, line)| !line.trim().is_empty()) {
            cx.line = *number;
            if is_table && layout.header.is_some() || is_comment(line) {
                self.passed_over += u64::from(Some(*number) != self.header_line);
                self.preamble.push(fingerprint(line));
            } else {
                report(no_reading(line), cx, batch);
            }
        }
        self.preamble
            .drain(..self.preamble.len().saturating_sub(PREAMBLE));
        let mut data = data.into_iter();
        // The line that gave the layout cannot be the cause of another.
        if let (Some((number, line)), Some(reader)) = (data.next(), &mut self.reader) {
            cx.line = number;
            self.rows = 1;
            reader
                .line(&line, cx, batch)
                .unwrap_or_else(|fault| report(fault, cx, batch));
        }
        data.try_for_each(|(number, line)| {
            cx.line = number;
            self.row(&line, cx, batch)
        })
    }

    /// Gives up on the first `count` lines held.
    fn report_held(&mut self, count: usize, cx: &mut Context, batch: &mut Batch) {
        let current = cx.line;
        for (number, line) in self.held.drain(..count) {
            self.held_bytes -= line.len() + size_of::<(u64, String)>();
            if !line.trim().is_empty() && !is_comment(&line) {
                cx.line = number;
                report(no_reading(&line), cx, batch);
            }
        }
        if self.held.is_empty() {
            self.held_bytes = 0;
        }
        cx.line = current;
    }

    /// Reads or reports whatever is still held.
    pub fn finish(&mut self, cx: &mut Context, batch: &mut Batch) -> Result<(), Error> {
        self.joiner.finish(cx, batch);
        if self.looking.is_some() {
            self.judge(true, cx, batch)?;
        }
        self.report_held(self.held.len(), cx, batch);
        Ok(())
    }

    pub fn describe(&self, cx: &Context) -> Description {
        let mut description = self
            .reader
            .as_ref()
            .map(|reader| reader.describe(cx))
            .unwrap_or_default();
        if let Some(line) = self.header_line {
            description.format += &format!(", header on line {line}");
        }
        let counts = [
            (self.passed_over, "lines above the data"),
            (self.repeated, "repeated header lines"),
        ];
        for (count, what) in counts.into_iter().filter(|(count, _)| *count > 0) {
            description
                .notes
                .push(format!("{what} passed over: {count}"));
        }
        description
    }
}

/// Tools that repeat a header may pad it anew.
fn fingerprint(line: &str) -> u64 {
    let bare: Vec<u8> = line.bytes().filter(|byte| !b" -".contains(byte)).collect();
    xxh3_64(&bare)
}

fn no_reading(line: &str) -> Fault {
    Fault::Misfit(format!(
        "{} is not a reading in this input's format",
        quote(line)
    ))
}

fn report(fault: Fault, cx: &Context, batch: &mut Batch) {
    match fault {
        Fault::Misfit(message) => cx.problem(batch, "malformed", message),
        Fault::Bad(reason, message) => cx.problem(batch, reason, message),
    }
}
