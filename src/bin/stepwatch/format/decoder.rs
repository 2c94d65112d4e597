//! The decoder of a stream: bytes in, in chunks of any size, and samples out.

use serde::{Deserialize, Serialize};

use super::context::{Context, quote};
use super::parser::Parser;
use super::protocol::histogram::Classic;
use super::protocol::metadata::Metadata;
use super::stream::gzip::{self, Gunzip};
use super::stream::lines::Lines;
use super::stream::workbook::{self, Workbook};
use super::survey::Survey;
use super::{Error, Options};
use crate::types::sample::Batch;

/// Whether the decoder may wait for more input before it gives out a reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Every reading comes out with the line that holds it.
    Live,
    /// The input is all there, so guesses are settled on its first part before anything is read.
    Finished,
}

/// How an input was understood, in words.
#[derive(Debug, Default)]
pub struct Description {
    pub format: String,
    /// Where the times come from.
    pub time: Option<String>,
    /// Lines and columns that were left out by design, and why.
    pub notes: Vec<String>,
    /// The column of elapsed times, and whether those are seconds written as on a clock.
    pub elapsed: Option<(String, bool)>,
}

/// A decoder's state, from which another can go on in the middle of the same input.
#[derive(Clone, Default)]
pub struct Checkpoint(pub(super) State);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct State {
    offset: u64,
    /// Gzip can only be read from its start, so this much of what it expands to is passed over.
    expanded: u64,
    lines: Lines,
    parser: Parser,
    metadata: Metadata,
}

impl Checkpoint {
    /// The position in the input of the next byte to feed.
    pub fn offset(&self) -> u64 {
        self.0.offset
    }
}

enum Compression {
    /// The first bytes, too few to tell.
    Unknown(Vec<u8>),
    None,
    /// With the bytes that it has expanded to so far.
    Gzip(Box<Gunzip>, u64),
    Workbook(Workbook),
}

pub struct Decoder {
    cx: Context,
    compression: Compression,
    state: State,
    survey: Survey,
    histograms: Classic,
    /// What the input, or the one before the last `finish`, was wrapped in.
    wrappings: Vec<String>,
}

impl Decoder {
    pub fn new(options: &Options, mode: Mode) -> Result<Self, Error> {
        Self::resume(options, mode, Checkpoint::default())
    }

    /// A decoder to be fed from the checkpoint's [`offset`](Checkpoint::offset) on.
    pub fn resume(options: &Options, mode: Mode, checkpoint: Checkpoint) -> Result<Self, Error> {
        let Checkpoint(mut state) = checkpoint;
        if mode == Mode::Finished {
            state.parser.look_ahead();
        }
        let mut cx = Context::new(options)?;
        cx.finished = mode == Mode::Finished;
        Ok(Self {
            cx,
            survey: Survey::new(state.offset == 0),
            compression: match state.offset {
                0 => Compression::Unknown(Vec::new()),
                _ => Compression::None,
            },
            state,
            histograms: Classic::default(),
            wrappings: Vec::new(),
        })
    }

    pub fn checkpoint(&self) -> Checkpoint {
        if self.state.parser.is_looking_ahead() {
            Checkpoint::default()
        } else {
            Checkpoint(self.state.clone())
        }
    }

    /// Reads the next bytes. After an error, the input cannot be read any further.
    pub fn feed(&mut self, bytes: &[u8], batch: &mut Batch) -> Result<(), Error> {
        self.fill(batch, |this| this.take(bytes))
    }

    fn fill<T>(&mut self, batch: &mut Batch, step: impl FnOnce(&mut Self) -> T) -> T {
        std::mem::swap(&mut self.cx.batch, batch);
        let outcome = step(self);
        std::mem::swap(&mut self.cx.batch, batch);
        outcome
    }

    fn take(&mut self, bytes: &[u8]) -> Result<(), Error> {
        match &mut self.compression {
            Compression::None => {
                self.state.offset += bytes.len() as u64;
                self.text(bytes, false)
            }
            Compression::Unknown(start) => {
                let bytes = [&std::mem::take(start), bytes].concat();
                let may_open =
                    |magic: &[u8]| magic.len() > bytes.len() && magic.starts_with(&bytes);
                if may_open(&gzip::MAGIC) || may_open(&workbook::MAGIC) {
                    *start = bytes;
                    return Ok(());
                }
                self.wrappings.clear();
                self.compression = if bytes.starts_with(&gzip::MAGIC) {
                    self.wrappings.push("gzip".into());
                    Compression::Gzip(Box::new(Gunzip::new()), 0)
                } else if bytes.starts_with(&workbook::MAGIC) {
                    Compression::Workbook(Workbook::default())
                } else {
                    Compression::None
                };
                self.take(&bytes)
            }
            Compression::Workbook(book) => {
                book.push(bytes, &self.cx)?;
                match book.is_whole() {
                    true => self.open_workbook(),
                    false => Ok(()),
                }
            }
            Compression::Gzip(gunzip, expanded) => {
                gunzip.push(bytes);
                let (text, outcome) = gunzip.step();
                let seen = self.state.expanded.saturating_sub(*expanded);
                let seen = seen.min(text.len() as u64) as usize;
                *expanded += text.len() as u64;
                self.state.expanded = self.state.expanded.max(*expanded);
                self.text(&text[seen..], false).and(outcome)
            }
        }
    }

    /// Whether compressed input is waiting to be expanded, which feeding no bytes goes on with.
    pub fn has_more(&self) -> bool {
        matches!(&self.compression, Compression::Gzip(gunzip, _) if gunzip.has_more())
    }

    /// Gives out all that was held, at the end of a file that may be resumed once it has grown.
    pub fn flush(&mut self, batch: &mut Batch) -> Result<(), Error> {
        self.fill(batch, Self::take_the_rest)
    }

    fn take_the_rest(&mut self) -> Result<(), Error> {
        while self.has_more() {
            self.take(&[])?;
        }
        let mut whole = Ok(());
        match &mut self.compression {
            Compression::Gzip(gunzip, _) => whole = gunzip.finish(),
            Compression::Workbook(_) => self.open_workbook()?,
            Compression::Unknown(start) if !start.is_empty() => {
                let start = std::mem::take(start);
                self.compression = Compression::None;
                self.take(&start)?;
            }
            _ => {}
        }
        // The last line of a file that was cut short is not to be trusted.
        if whole.is_ok() {
            self.text(&[], true)?;
        }
        if self.state.lines.is_utf16() {
            self.wrappings.push("UTF-16".into());
        }
        let (state, cx) = (&mut self.state, &mut self.cx);
        let before = (cx.batch.len(), cx.batch.problems.len());
        state.parser.finish(cx)?;
        state.metadata.apply(before.0, &mut self.histograms, cx)?;
        self.survey.observe(before, cx);
        self.survey.conclude(cx);
        whole
    }

    /// Ends the input and gives out all that was held. What is fed next is taken as a further
    /// file of the same table, which need not repeat the header.
    pub fn finish(&mut self, batch: &mut Batch) -> Result<(), Error> {
        let outcome = self.flush(batch);
        self.compression = Compression::Unknown(Vec::new());
        self.state.lines = Lines::default();
        (self.state.offset, self.state.expanded) = (0, 0);
        outcome
    }

    /// As [`finish`](Self::finish), for an input that broke off: its unended line is dropped,
    /// since `2` may be the start of `21.5`.
    pub fn cut_off(&mut self, batch: &mut Batch) -> Result<(), Error> {
        if let Compression::Unknown(start) = &mut self.compression {
            start.clear();
        }
        self.fill(batch, |this| this.state.lines.drop_partial(&mut this.cx));
        self.finish(batch)
    }

    /// How the input that was just finished was understood.
    pub fn describe(&self) -> Description {
        let mut description = self.state.parser.describe(&self.cx);
        for wrapping in &self.wrappings {
            description.format += &format!(", {wrapping}");
        }
        description
    }

    fn open_workbook(&mut self) -> Result<(), Error> {
        let wrapping = std::mem::replace(&mut self.compression, Compression::None);
        if let Compression::Workbook(book) = wrapping {
            let (name, csv) = book.sheet(&mut self.cx)?;
            (self.wrappings).push(format!("from the sheet {}", quote(&name)));
            self.state.offset = book.size() as u64;
            self.cx.encoding = None;
            self.text(csv.as_bytes(), false)?;
        }
        Ok(())
    }

    fn text(&mut self, bytes: &[u8], ended: bool) -> Result<(), Error> {
        let state = &mut self.state;
        (state.lines).feed(bytes, ended, &mut self.cx, |line, cx| {
            let before = (cx.batch.len(), cx.batch.problems.len());
            state.metadata.read(line);
            state.parser.line(line, cx)?;
            state.metadata.apply(before.0, &mut self.histograms, cx)?;
            self.survey.observe(before, cx);
            Ok(())
        })
    }
}
