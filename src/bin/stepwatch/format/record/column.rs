//! One column: its role, and the reading of its cells as numbers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::heading::{Heading, Hint};
use super::trend::Trend;
use crate::format::Decimal;
use crate::format::cell::{self, Cell, Mark, Number, unit};
use crate::format::context::{Context, quote};
use crate::format::names::Target;
use crate::types::sample::Batch;

/// Labelled series whose units are remembered.
const UNITS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// It has held nothing but missing readings.
    Undecided,
    Reading,
    Time,
    TimeOfDay,
    /// A year (0) to a second (5).
    Part(usize),
    Name,
    Label,
    /// It numbers the rows, or counts time from the start.
    Counter,
    /// Left out, unless it turns out to tell series apart or to hold readings.
    Text,
    /// Times other than the row's.
    OtherTime,
    /// The zone of the row's time.
    Zone,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Column {
    pub name: String,
    /// The input gives it no name, so `name` is made up.
    pub unnamed: bool,
    pub heading: Heading,
    pub role: Role,
    /// The user gave the role, so the data cannot change it.
    pub forced: bool,
    /// Present while its behaviour could change its role.
    pub trend: Option<Trend>,
    /// The last cell of a column that may come to be a label; or of a label that the second and
    /// third rows left empty, and so is written only where it changes.
    pub previous: Option<String>,
    /// Cells that were left out before it became a column of readings.
    pub passed_over: u64,
    pub numbers: u64,
    pub texts: u64,
    pub decimal: Option<Decimal>,
    /// The sign that was last taken for the decimal mark without proof.
    pub assumed: Option<Decimal>,
    /// The unit of each series, by the hash of its labels.
    units: BTreeMap<u64, String>,
    #[serde(skip)]
    pub target: Option<Target>,
}

/// What the columns of a table share about how numbers are written.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Punctuation {
    /// The last decimal mark that a number proved.
    pub proven: Option<Decimal>,
    /// The mark to assume without proof.
    pub likely: Option<Decimal>,
}

impl Column {
    pub fn new(name: String, unnamed: bool, heading: Heading, cx: &Context) -> Self {
        Self {
            name,
            unnamed,
            heading,
            role: Role::Undecided,
            forced: false,
            trend: None,
            previous: None,
            passed_over: 0,
            numbers: 0,
            texts: 0,
            decimal: cx.options.decimal,
            assumed: None,
            units: BTreeMap::new(),
            target: None,
        }
    }

    /// Whether the name leaves room for it to be a column of readings.
    pub fn may_be_reading(&self) -> bool {
        !self.unnamed && (self.heading.is_value || self.heading.hint == Hint::Nothing)
    }

    /// The value of a label. A logger may write its serial number in the first row alone, and a
    /// spreadsheet merges the cells of a group.
    #[inline]
    pub fn label<'a>(&'a self, text: &'a str) -> &'a str {
        let text = match &self.previous {
            Some(above) if text.is_empty() => above,
            _ => text,
        };
        cell::unprotected(text).unwrap_or(text)
    }

    /// The path of the object that a field of a nested record is in, with its closing dot.
    pub fn parent(&self) -> &str {
        &self.name[..self.name.rfind('.').map_or(0, |dot| dot + 1)]
    }

    /// The name without its path.
    pub fn key(&self) -> &str {
        &self.name[self.parent().len()..]
    }

    /// Whether a cell that parses as a plain number means just that.
    #[inline]
    pub fn is_plain(&self, text: &[u8]) -> bool {
        self.units.is_empty() && (self.decimal == Some(Decimal::Point) || !text.contains(&b'.'))
    }

    /// The reading in a cell, or what is wrong with it. `series` is the hash of the row's labels.
    pub fn reading(
        &mut self,
        text: &str,
        series: u64,
        shared: &mut Punctuation,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<f64, String> {
        if cx.marks_missing(text) {
            return Ok(f64::NAN);
        }
        let decimal = self.decimal.or(shared.proven).or(shared.likely);
        let value = match cell::read(text, decimal) {
            Cell::Missing => return Ok(f64::NAN),
            Cell::Flag(on) => f64::from(on),
            Cell::Text => match cell::plain(text).or(cell::answer(text).map(f64::from)) {
                Some(long) => long,
                None => return Err(format!("{} is not a number", quote(text))),
            },
            Cell::Number(number) => {
                self.note_mark(number.mark, text, shared, cx, batch)?;
                cx.unless_missing(number.value) * self.scale(&number, series, text)?
            }
        };
        self.numbers += 1;
        Ok(value)
    }

    fn note_mark(
        &mut self,
        mark: Mark,
        text: &str,
        shared: &mut Punctuation,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<(), String> {
        let line = cx.line;
        match mark {
            Mark::Proves(proven) if cx.options.decimal.is_some_and(|given| given != proven) => {
                return Err(format!("{} does not fit --decimal", quote(text)));
            }
            Mark::Proves(proven) => {
                (self.decimal, shared.proven) = (Some(proven), Some(proven));
                if self.assumed.take().is_some_and(|assumed| assumed != proven) {
                    cx.warn(batch, "decimal changed", || {
                        format!(
                            "line {line}: {} shows that earlier numbers of {} were misread by a \
                             factor of 1000; give --decimal {}",
                            quote(text),
                            quote(&self.name),
                            format!("{proven:?}").to_lowercase()
                        )
                    });
                }
            }
            Mark::Ambiguous(sign) if self.decimal.is_none() => {
                let assumed = shared.proven.or(shared.likely).unwrap_or(sign);
                self.assumed = Some(assumed);
                let usual = sign == Decimal::Point && assumed == sign;
                if !usual && (shared.proven.is_none() || sign == Decimal::Point) {
                    cx.warn(batch, "decimal", || {
                        let taken = if assumed == sign {
                            "the decimal mark"
                        } else {
                            "a thousands separator"
                        };
                        format!(
                            "line {line}: {} is ambiguous, and its sign is read as {taken}; \
                             settle it with --decimal point or comma",
                            quote(text)
                        )
                    });
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// The factor that brings a number to the unit in which its series began.
    fn scale(&mut self, number: &Number, series: u64, text: &str) -> Result<f64, String> {
        let first = match self.units.get(&series) {
            Some(first) => first.as_str(),
            None if number.unit.is_empty() || series == 0 && self.numbers > 0 => "",
            None if self.units.len() < UNITS => {
                self.units.insert(series, number.unit.into());
                number.unit
            }
            None => return Err(format!("more series have units than the limit of {UNITS}")),
        };
        unit::factor(number.unit, first).ok_or_else(|| match first {
            "" => format!("{} is not a number", quote(text)),
            _ => format!("{} cannot be converted to {}", quote(text), quote(first)),
        })
    }

    /// The unit of a column that is one series.
    pub fn unit(&self) -> Option<&str> {
        self.units.get(&0).map(String::as_str)
    }

    /// Prepares to read the same cells again, keeping the role and the decimal mark.
    pub fn rewind(&mut self) {
        (self.passed_over, self.numbers, self.texts) = (0, 0, 0);
        (self.assumed, self.target) = (None, None);
        self.units.clear();
    }
}
