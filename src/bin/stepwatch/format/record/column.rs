//! One column: its role, and the reading of its cells as numbers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::heading::{Heading, Hint};
use super::learn::Watch;
use crate::format::Decimal;
use crate::format::cell::{self, Cell, Mark, Number, unit};
use crate::format::context::{Context, quote};
use crate::format::names::Target;
use crate::format::options::word_for;
use crate::format::time::Clock;

/// Labelled series whose units are remembered.
const UNITS: usize = 100_000;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Role {
    /// It has held nothing but missing readings.
    #[default]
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

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Column {
    pub name: String,
    /// The input gives it no name, so `name` is made up.
    pub unnamed: bool,
    pub heading: Heading,
    pub role: Role,
    /// The role was given, so the data cannot change it.
    pub forced: bool,
    /// Present if the times of the rows come from it.
    pub clock: Option<Box<Clock>>,
    pub watch: Option<Watch>,
    /// The last value of a label that is written only where it changes.
    pub above: Option<String>,
    /// Cells that were left out before it became a column of readings.
    pub passed_over: u64,
    pub numbers: u64,
    pub decimal: Option<Decimal>,
    /// The sign that was last taken for the decimal mark without proof.
    pub assumed: Option<Decimal>,
    /// The unit of each series, by the hash of its labels.
    pub units: BTreeMap<u64, String>,
    /// The least and the greatest of zero and its readings.
    pub range: (f64, f64),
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
    /// Whether its cells are more than numbers to read, or to pass over.
    pub fn needs_thought(&self) -> bool {
        match self.role {
            Role::Reading => self.clock.is_some(),
            Role::Time | Role::Counter | Role::OtherTime => self.watch.is_some(),
            _ => true,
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
        let text = match &self.above {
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

    /// Learns the decimal mark and the range from cells that are yet to be read.
    pub fn foresee<'a>(&mut self, cells: impl Iterator<Item = &'a str>, shared: &mut Punctuation) {
        for text in cells {
            if self.decimal.is_none()
                && text.contains(['.', ','])
                && let Cell::Number(Number {
                    mark: Mark::Proves(proven),
                    ..
                }) = cell::read(text, None)
            {
                (self.decimal, shared.proven) = (Some(proven), Some(proven));
            }
            self.widen(cell::value(text, self.decimal).unwrap_or_default());
        }
    }

    fn widen(&mut self, value: f64) {
        if value.is_finite() && !is_code(value) {
            self.range = (self.range.0.min(value), self.range.1.max(value));
        }
    }

    /// Counts a number, and gives NaN in its place if it marks a missing reading.
    #[inline]
    pub fn admit(&mut self, value: f64, cx: &mut Context) -> f64 {
        self.numbers += 1;
        let (value, (low, high)) = (cx.unless_missing(value), self.range);
        if (low..=high).contains(&value) {
            return value;
        }
        self.widen(value);
        // A reading that is never negative, such as a pressure of 1,000, is far from -999 too.
        let is_far = match value < 0.0 {
            true => value < 10.0 * low && (value <= -999.0 || high > low && -value > 2.0 * high),
            false => high > 0.0 && value > 2.5 * high.max(-low),
        };
        if !is_far || !is_code(value) || cx.marks_missing("none") {
            return value;
        }
        cx.doubt("code", || {
            format!(
                "{value} in {} is far from its other readings, and is taken for a missing one; to \
                 keep such numbers, give --missing none",
                quote(&self.name)
            )
        });
        f64::NAN
    }

    /// The reading in a cell, or what is wrong with it. `series` is the hash of the row's labels.
    pub fn reading(
        &mut self,
        text: &str,
        series: u64,
        shared: &mut Punctuation,
        cx: &mut Context,
    ) -> Result<f64, String> {
        let (value, scale) =
            match cell::read(text, self.decimal.or(shared.proven).or(shared.likely)) {
                _ if cx.marks_missing(text) => return Ok(f64::NAN),
                Cell::Missing => return Ok(f64::NAN),
                Cell::Flag(on) => (f64::from(on), 1.0),
                Cell::Text => match cell::plain(text).or(cell::answer(text).map(f64::from)) {
                    Some(long) => (long, 1.0),
                    None => return Err(format!("{} is not a number", quote(text))),
                },
                Cell::Number(number) => {
                    self.note_mark(number.mark, text, shared, cx)?;
                    (number.value, self.scale(&number, series, text)?)
                }
            };
        Ok(self.admit(value, cx) * scale)
    }

    fn note_mark(
        &mut self,
        mark: Mark,
        text: &str,
        shared: &mut Punctuation,
        cx: &mut Context,
    ) -> Result<(), String> {
        match mark {
            Mark::Proves(proven) if cx.options.decimal.is_some_and(|given| given != proven) => {
                return Err(format!("{} does not fit --decimal", quote(text)));
            }
            Mark::Proves(proven) => {
                (self.decimal, shared.proven) = (Some(proven), Some(proven));
                if self.assumed.take().is_some_and(|assumed| assumed != proven) {
                    let (text, name, mark) = (quote(text), quote(&self.name), word_for(proven));
                    cx.doubt("decimal changed", || {
                        format!(
                            "{text} shows that earlier numbers of {name} were misread by a factor \
                             of 1000; give --decimal {mark}"
                        )
                    });
                }
            }
            Mark::Ambiguous(sign) if self.decimal.is_none() => {
                let assumed = *self
                    .assumed
                    .insert(shared.proven.or(shared.likely).unwrap_or(sign));
                let usual = sign == Decimal::Point && assumed == sign;
                let taken =
                    ["a thousands separator", "the decimal mark"][usize::from(assumed == sign)];
                if !usual && (shared.proven.is_none() || sign == Decimal::Point) {
                    cx.doubt("decimal", || {
                        format!(
                            "{} is ambiguous, and its sign is read as {taken}; settle it with \
                             --decimal point or comma",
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
}

/// Whether loggers and archives write this number for a reading that they lack. The top of a
/// converter's range is not among them, since a sensor that is stuck there is a fault.
fn is_code(value: f64) -> bool {
    const NINES: [f64; 9] = [
        999.0, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 99999.9, 999999.0,
    ];
    const BELOW_ZERO: [f64; 10] = [
        99.0, 99.9, 99.99, 999.25, 6999.0, 7777.0, 7999.0, 8888.0, 9900.0, 32768.0,
    ];
    NINES.contains(&value.abs()) || BELOW_ZERO.contains(&-value)
}
