//! Lines to samples: holds lines until their layout is known, then hands each to its reader.
//!
//! The layout of a finished input is found in `hindsight`. That of a live one is found line by
//! line in `live`, which also follows any input to a new layout in mid-stream.

mod hindsight;
mod live;
mod quoted;
mod tags;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use self::hindsight::Horizon;
use self::quoted::{Joined, Joiner};
use self::tags::Tags;
use super::allowance::check_room_for;
use super::context::{Context, Fault, quote};
use super::reader::Reader;
use super::sniff::{Form, Layout};
use super::stream::lines::line_too_long;
use super::table::header::is_comment;
use super::{Description, Error, Format, json, limits, prefix};

/// Lines without readings that an input may open with before they are reported.
const PREAMBLE: usize = 32;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Parser {
    reader: Option<Reader>,
    /// The format is prescribed, whatever the lines look like.
    fixed: bool,
    joiner: Joiner,
    /// Lines with their numbers. The first `done` were read and are kept for their context.
    held: Vec<(u64, String)>,
    done: usize,
    horizon: Option<Horizon>,
    /// The form of the data, for as long as it could still turn out to have been a preamble.
    on_trial: Option<Form>,
    /// The header line, and fingerprints of the lines around it, which may all come again.
    header: String,
    preamble: Vec<u64>,
    tags: Tags,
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
            fixed: true,
            ..Self::default()
        }
    }

    #[inline]
    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Error> {
        cx.names.allowance.earn(line.len() + 1);
        cx.padding.earn(line.len() + 1);
        let given = cx.options.format;
        let (may_be_table, may_be_protocol) = match &mut self.reader {
            Some(Reader::Table(table)) => {
                if self.held.is_empty()
                    && self.joiner.is_idle()
                    && line != self.header
                    && table.plain_line(line, cx)
                {
                    self.accepted();
                    return Ok(());
                }
                (true, false)
            }
            Some(reader) => (false, matches!(reader, Reader::Influx(_))),
            None => (
                given.is_none_or(|format| format == Format::Csv),
                given.is_none_or(|format| format == Format::Influx),
            ),
        };
        let line = &*prefix::with_plain_spaces(line);
        let line = &*if self.fixed || !self.joiner.is_idle() {
            line.into()
        } else {
            prefix::absorbed(line)
        };
        if self.joiner.is_idle() && !((may_be_table || may_be_protocol) && line.contains('"')) {
            return self.row(line, cx);
        }
        let mut joined = Joined::Alone;
        if may_be_protocol || !self.joiner.is_idle() {
            joined = self.joiner.push_protocol(line, cx);
        }
        if may_be_table && matches!(joined, Joined::Alone) {
            joined = self.joiner.push(line, cx);
        }
        self.take(joined, line, cx)
    }

    fn take(&mut self, joined: Joined, line: &str, cx: &mut Context) -> Result<(), Error> {
        match joined {
            Joined::Alone => self.row(line, cx),
            Joined::Row(row) => self.row(&row, cx),
            Joined::Lines(lines) => {
                (cx.line..)
                    .zip(lines.lines())
                    .try_for_each(|(number, line)| {
                        cx.line = number;
                        self.row(line, cx)
                    })
            }
            Joined::Waiting => Ok(()),
        }
    }

    #[inline]
    fn row(&mut self, line: &str, cx: &mut Context) -> Result<(), Error> {
        if line.len() > limits::LINE {
            // Only JSON may be longer, and a line may have grown as it was decoded.
            let may_be_json =
                matches!(self.reader, None | Some(Reader::Json(_) | Reader::Senml(_)));
            let is_json = may_be_json && json::looks_like(line);
            if !is_json || line.len() > limits::JSON_RECORD {
                cx.report(line_too_long(if is_json {
                    limits::JSON_RECORD
                } else {
                    limits::LINE
                }));
                return Ok(());
            }
        }
        check_room_for(line, cx)?;
        if self.reader.is_some() && self.held.is_empty() {
            if line.starts_with('#') && self.is_other_header(line, false) {
                self.held.push((cx.line, line.into()));
                return Ok(());
            }
            return match self.read(line, cx) {
                Ok(()) => Ok(()),
                Err(fault) => self.refused(line, fault, cx),
            };
        }
        self.held.push((cx.line, line.into()));
        if self.horizon.is_some() {
            self.look(cx)
        } else {
            self.weigh(cx)
        }
    }

    /// Whether a line names the columns of a new table.
    fn is_other_header(&self, line: &str, after_blank: bool) -> bool {
        matches!(&self.reader, Some(Reader::Table(it)) if it.is_other_header(line, after_blank))
    }

    #[inline]
    fn accepted(&mut self) {
        (self.rows, self.strangers, self.after_blank) = (self.rows + 1, 0, false);
    }

    /// Gives a line to the reader, unless it is blank, a comment or the header once more.
    #[inline]
    fn read(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let opens_plainly = matches!(
            line.as_bytes(),
            [b'0'..=b'9' | b'-' | b'a'..=b'z' | b'{', ..]
        );
        if !opens_plainly && line.trim().is_empty() {
            self.after_blank = true;
        } else if line == self.header {
            self.repeated += 1;
        } else if let Some(Reader::Table(table)) = &mut self.reader
            && self.tags.note(line, false)
        {
            table.records.forget_series();
        } else if opens_plainly || !is_comment(line) {
            let reader = self.reader.as_mut().ok_or_else(|| no_reading(line))?;
            let labels = &self.tags.labels;
            labels
                .iter()
                .for_each(|(label, value)| cx.names.enter(label, value));
            let outcome = reader.line(line, cx);
            labels.iter().for_each(|_| cx.names.leave());
            match outcome {
                Ok(()) => self.accepted(),
                Err(_) if self.preamble.contains(&fingerprint(line)) => self.repeated += 1,
                Err(fault) => return Err(fault),
            }
        }
        Ok(())
    }

    /// Reads or reports the held lines up to `end`.
    fn settle(&mut self, end: usize, cx: &mut Context) {
        let current = cx.line;
        let held = std::mem::take(&mut self.held);
        for (number, line) in &held[self.done.min(end)..end] {
            cx.line = *number;
            self.read(line, cx).unwrap_or_else(|fault| cx.report(fault));
        }
        (self.held, self.done, cx.line) = (held, self.done.max(end), current);
        if self.on_trial.is_none() {
            self.held.drain(..std::mem::take(&mut self.done));
        }
    }

    fn held_lines(&self) -> Vec<&str> {
        self.held.iter().map(|(_, line)| line.as_str()).collect()
    }

    /// Makes `reader` the one in use, and accounts for the held lines above its data.
    fn adopt(&mut self, layout: &Layout, reader: Reader, cx: &mut Context) {
        let current = std::mem::replace(&mut cx.line, self.held[layout.start].0);
        if self.rows > 0 {
            let format = reader.describe(cx).format;
            cx.doubt("layout", || format!("the layout changes here, to {format}"));
        }
        (self.reader, self.rows, self.strangers) = (Some(reader), 0, 0);
        let first = &self.held[layout.typical].1;
        if matches!(&layout.form, Form::Table(shape) if shape.kinds.len() == 1)
            && first.contains(',')
            && !first.contains('"')
            && cx.options.decimal.is_none()
            && cx.options.delimiter.is_none()
        {
            let message = "is read as one number, since the header has one name; settle it with \
                           --decimal comma or --delimiter comma";
            cx.doubt("decimal", || format!("{} {message}", quote(first)));
        }
        let header = layout.header.as_ref().map(|(at, _)| &self.held[*at]);
        self.header_line = header.map(|(number, _)| *number);
        self.header = header.map(|(_, line)| line.clone()).unwrap_or_default();
        if matches!(layout.form, Form::Report) {
            // Its headers say which table comes next, so the reader must see each of them.
            self.header.clear();
        }
        self.preamble.clear();
        if !matches!(layout.form, Form::Table(_)) {
            self.tags = Tags::default();
        }
        for (position, (number, line)) in self.held[..layout.start].iter().enumerate() {
            cx.line = *number;
            if header.is_some() && !line.trim().is_empty() || is_comment(line) {
                let is_header = Some(*number) == self.header_line;
                self.passed_over += u64::from(!is_header);
                if !is_header && matches!(layout.form, Form::Table(_)) {
                    self.tags.note(line, true);
                }
                self.preamble.push(fingerprint(line));
            } else if position >= self.done && !line.trim().is_empty() {
                cx.report(no_reading(line));
            }
        }
        self.preamble
            .drain(..self.preamble.len().saturating_sub(PREAMBLE));
        (self.done, cx.line) = (layout.start, current);
    }

    /// Reads or reports whatever is still held.
    pub fn finish(&mut self, cx: &mut Context) -> Result<(), Error> {
        let unclosed = self.joiner.finish(cx);
        self.take(unclosed, "", cx)?;
        self.report_lone_header(cx);
        if self.horizon.is_some() {
            self.judge(true, cx)?;
        }
        while self.horizon.is_some() && self.reader.is_some() {
            self.judge(true, cx)?;
        }
        self.settle(self.held.len(), cx);
        Ok(())
    }

    /// Says so if all that an input has is the names of its columns.
    fn report_lone_header(&mut self, cx: &mut Context) {
        let held = self.held.iter();
        let mut written = held.filter(|(_, line)| !line.trim().is_empty() && !is_comment(line));
        if let (None, Some((number, line)), None) = (&self.reader, written.next(), written.next())
            && line.contains([',', ';', '\t'])
            && !line.starts_with(['{', '['])
            && Form::of(line, None, cx.options.delimiter, cx).is_none()
        {
            cx.line = *number;
            let message = format!("{} is only a header: no rows follow", quote(line));
            cx.problem("malformed", message);
            self.held.clear();
        }
    }

    pub fn describe(&self, cx: &Context) -> Description {
        let reader = self.reader.as_ref();
        let mut description = reader.map(|reader| reader.describe(cx)).unwrap_or_default();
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
