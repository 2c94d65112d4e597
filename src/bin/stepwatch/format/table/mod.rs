//! Delimited text, down to one number a line.

pub mod header;
pub mod shape;
pub mod split;

use serde::{Deserialize, Serialize};

use self::shape::{Kind, Shape};
use self::split::Cells;
use super::context::{Context, Fault, quote};
use super::options::word_for;
use super::record::Records;
use super::{Delimiter, Error, cell, limits};

/// Words that open a row which sums up the others.
const SUMMARIES: &str = "total,totals,grand total,sum,summe,mean,average,average:,avg,gesamt";
/// Rows of nothing but delimiters that are kept in case more data follows.
const EMPTY_ROWS: usize = 10_000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Table {
    pub records: Records,
    delimiter: Delimiter,
    /// Between spaces, the words in each cell; empty if each has one.
    spans: Vec<usize>,
    /// The names as the header gives them; empty without one.
    names: Vec<String>,
    /// The first cell is text in every row, so no word in it marks a summary.
    opens_with_text: bool,
    /// In a table without times these are missing readings, unless they end it.
    pub empty_rows: usize,
    #[serde(skip)]
    cells: Cells,
}

pub fn summary(word: &str) -> Fault {
    let message = format!("the row {} is a summary, not a reading", quote(word));
    Fault::Bad("summary_row", message)
}

impl Table {
    /// A table whose first row of data is `line`.
    pub fn new(
        line: &str,
        shape: &Shape,
        header: Option<Vec<String>>,
        cx: &Context,
    ) -> Result<Self, Error> {
        let given = Some(cx.options.columns.clone()).filter(|names| !names.is_empty());
        let names = given.or(header).unwrap_or_default();
        let mut cells = Cells::of(line, shape.delimiter);
        let mut spans = Vec::new();
        if shape.kinds.len() == 1 && names.len() <= 1 && !line.contains('"') {
            cells.whole(line);
        } else if shape.delimiter == Delimiter::Space && cells.fields.len() != names.len() {
            spans = cells.spans(line, false);
            if spans.len() != names.len() {
                spans = cells.spans(line, true);
            }
            cells.join(&spans);
            if spans.iter().all(|&span| span == 1) {
                spans.clear();
            }
        }
        let first_row: Vec<_> = cells.texts(line).collect();
        if first_row.len().max(names.len()) > limits::COLUMNS {
            let message = format!(
                "line {}: the table has more columns than the limit of {}",
                cx.line,
                limits::COLUMNS
            );
            return Err(Error::TooLarge(message));
        }
        Ok(Self {
            records: Records::table(header::fit(names.clone(), &first_row), shape.delimiter, cx)?,
            delimiter: shape.delimiter,
            spans,
            names,
            opens_with_text: shape.kinds[0] == Kind::Text,
            empty_rows: 0,
            cells: Cells::default(),
        })
    }

    /// Reads a line of the steady state quickly, or leaves it for [`line`](Self::line).
    #[inline]
    pub fn plain_line(&mut self, line: &str, cx: &mut Context) -> bool {
        self.empty_rows == 0
            && self.spans.is_empty()
            && self.records.plain_row(line, self.delimiter.byte(), cx)
    }

    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let width = self.records.width();
        if width == 1 && self.delimiter == Delimiter::Space && !line.contains('"') {
            self.lone_cell(line)?;
        } else {
            self.cells.split(line, self.delimiter);
            if !self.spans.is_empty() {
                self.cells.join(&self.spans);
            }
        }
        let first = self.cells.texts(line).next().unwrap_or_default();
        if first.is_empty() && width > 1 && self.cells.texts(line).all(str::is_empty) {
            self.empty_rows =
                EMPTY_ROWS.min(self.empty_rows + usize::from(!self.records.has_time()));
            return Ok(());
        }
        if first.starts_with(|c: char| c.is_ascii_alphabetic())
            && !self.opens_with_text
            && SUMMARIES
                .split(',')
                .any(|word| word.eq_ignore_ascii_case(first))
        {
            return Err(summary(first));
        }
        if self.cells.fields.len() != width {
            self.even_out(line, cx)?;
        }
        for _ in 0..std::mem::take(&mut self.empty_rows) {
            if !cx.may_pad(width) {
                break;
            }
            let mut empty = Cells::default();
            (0..width).for_each(|_| empty.push_empty());
            self.records.row(empty.row(""), cx)?;
        }
        self.records.row(self.cells.row(line), cx)
    }

    /// In a column of plain numbers, a line such as `3,4` is more likely two cells than one.
    fn lone_cell(&mut self, line: &str) -> Result<(), Fault> {
        if self.names.is_empty() && line.contains(',') && !self.records.takes_commas() {
            return Err(Fault::Misfit(format!(
                "{} is not one number (see --decimal)",
                quote(line)
            )));
        }
        self.cells.whole(line);
        Ok(())
    }

    /// Brings a row to the table's width, where that cannot put a cell in the wrong column.
    fn even_out(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let (found, width) = (self.cells.fields.len(), self.records.width());
        let misfit = || {
            Fault::Misfit(format!(
                "{} has {found} cells where the table has {width}",
                quote(line)
            ))
        };
        if found < width {
            // Between spaces, nothing shows which cell is the absent one.
            if self.delimiter == Delimiter::Space && self.records.has_readings_from(found) {
                return Err(misfit());
            }
            if cx.may_pad(width - found) {
                (found..width).for_each(|_| self.cells.push_empty());
            }
            return Ok(());
        }
        let extra = self
            .cells
            .texts(line)
            .skip(width)
            .filter(|text| !text.is_empty());
        if extra
            .clone()
            .any(|text| cell::read(text, None) != cell::Cell::Text)
        {
            return Err(misfit());
        }
        if extra.count() > 0 {
            cx.doubt("extra cells", || {
                "text beyond the last column is left out".into()
            });
        }
        self.cells.fields.truncate(width);
        Ok(())
    }

    /// Whether a line is a header with other names than this table's. Words alone could be an
    /// error message, so it must share a name or follow a blank line.
    pub fn is_other_header(&self, line: &str, after_blank: bool) -> bool {
        let last = line.rsplit(char::from(self.delimiter.byte())).next();
        if last.is_some_and(|text| Kind::of(text) == Kind::Number) {
            return false;
        }
        let names = header::names(line, self.delimiter, self.records.width());
        let is_word = |name: &String| matches!(Kind::of(name), Kind::Text | Kind::Empty);
        let is_known = |name: &String| !name.is_empty() && self.names.contains(name);
        names.len() > 1
            && names != self.names
            && names.iter().all(is_word)
            && (after_blank || names.iter().any(is_known))
    }

    pub fn describe(&self) -> String {
        match self.records.width() {
            1 => "one number a line".into(),
            width => format!(
                "{}-separated table of {width} columns",
                word_for(self.delimiter)
            ),
        }
    }
}
