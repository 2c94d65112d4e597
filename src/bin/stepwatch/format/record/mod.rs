//! Gives a meaning to rows of named cells, whether they come from a table, JSON or `key=value`.
//!
//! A column gets its role from its name and its first cell (`assign`), and may lose it to what
//! later rows show (`revise`), so no row ever waits for the next. A finished input is read twice
//! at its start: once to learn, and after [`Records::rewind`] for its samples.

mod assign;
mod column;
mod describe;
mod devices;
mod elapsed;
mod emit;
mod forced;
pub mod heading;
mod identity;
pub mod keyed;
mod plain;
mod revise;
mod trend;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use self::column::{Column, Punctuation, Role};
use self::devices::Devices;
use self::heading::{Heading, Hint};
use self::revise::Course;
use super::context::{Context, Fault, quote};
use super::names::check_length;
use super::time::Clock;
use super::{Decimal, Delimiter, Error, cell, limits};
use crate::types::sample::Batch;

/// One cell of a row: its column, and where its trimmed text is.
#[derive(Clone, Debug)]
pub struct Field {
    pub column: usize,
    pub text: Range<usize>,
}

#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub text: &'a str,
    pub fields: &'a [Field],
}

impl<'a> Row<'a> {
    #[inline]
    fn cells(self) -> impl Iterator<Item = (usize, &'a str)> + Clone {
        self.fields
            .iter()
            .map(|field| (field.column, &self.text[field.text.clone()]))
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Records {
    columns: Vec<Column>,
    /// Fields are found by name and may come and go; a table's are in fixed positions.
    keyed: bool,
    punctuation: Punctuation,
    continental: bool,
    clock: Clock,
    course: Course,
    rows: u64,
    /// What follows from the roles; kept up to date by `recount`.
    undecided: bool,
    timed: bool,
    labelled: bool,
    watched: bool,
    plain: bool,
    #[serde(skip)]
    devices: Devices,
    #[serde(skip)]
    values: Vec<(usize, f64)>,
    /// The column called `value` or the like, if this row has a word in it, and the complaint.
    #[serde(skip)]
    word: Option<(usize, String)>,
    #[serde(skip)]
    spelling: Vec<u8>,
}

impl Records {
    /// Records whose fields are added by name as they appear.
    pub fn keyed() -> Self {
        Self {
            keyed: true,
            ..Self::default()
        }
    }

    /// A table's records. A column without a name is called by its position.
    pub fn table(names: Vec<String>, delimiter: Delimiter, cx: &Context) -> Result<Self, Error> {
        let mut records = Self {
            continental: delimiter == Delimiter::Semicolon,
            ..Self::default()
        };
        let lone = names.len() == 1;
        records.punctuation.likely =
            (delimiter == Delimiter::Comma && !lone).then_some(Decimal::Point);
        for (position, name) in names.into_iter().enumerate() {
            let heading = Heading::new(&name, None);
            let unnamed = name.is_empty();
            let name = match (unnamed, lone) {
                (true, true) => cx.default_name.clone(),
                (true, false) => format!("column{}", position + 1),
                (false, _) => name,
            };
            records
                .columns
                .push(Column::new(name, unnamed, heading, cx));
            records.force(position, cx);
        }
        records.check_named_columns(cx)?;
        records.recount();
        Ok(records)
    }

    /// Adds a field whose name is a path such as `env.temp`, and gives its position.
    fn add(&mut self, path: &str, role: Option<Role>, cx: &mut Context) -> Result<usize, Fault> {
        if self.columns.len() >= limits::COLUMNS {
            let message = format!("more distinct fields than the limit of {}", limits::COLUMNS);
            return Err(Fault::Bad("too_many_columns", message));
        }
        check_length(path)?;
        // The name is kept by the column, by the index of columns and for the next record.
        cx.names.pay(size_of::<Column>() / 4 + 3 * path.len())?;
        let mut keys = path.rsplit('.');
        let heading = Heading::new(keys.next().unwrap_or(path), keys.next());
        let name = if path.is_empty() {
            &cx.default_name
        } else {
            path
        };
        self.columns
            .push(Column::new(name.into(), false, heading, cx));
        self.force(self.columns.len() - 1, cx);
        let position = self.columns.len() - 1;
        let column = &mut self.columns[position];
        if let Some(role) = role.filter(|_| !column.forced) {
            (column.role, column.forced) = (role, true);
            if role == Role::Time && !self.timed {
                self.clock = Clock::new(path, false);
            }
        }
        self.undecided |= column.role == Role::Undecided || self.rows == 0;
        self.timed |= column.role == Role::Time;
        self.labelled |= matches!(column.role, Role::Name | Role::Label);
        Ok(position)
    }

    /// Takes these columns to tell series apart, whatever their names.
    pub fn declare_identities(&mut self, positions: &[usize]) {
        for &position in positions {
            if let Some(column) = self.columns.get_mut(position) {
                column.heading.hint = Hint::Identity { numbered: true };
            }
        }
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn has_time(&self) -> bool {
        self.timed
    }

    /// Whether a column from `position` on holds readings.
    pub fn has_readings_from(&self, position: usize) -> bool {
        self.columns[position..]
            .iter()
            .any(|column| column.role == Role::Reading)
    }

    /// Whether a comma is known to be part of the numbers.
    pub fn takes_commas(&self) -> bool {
        self.columns
            .iter()
            .any(|column| column.decimal == Some(Decimal::Comma))
    }

    /// Whether further rows could change how the rows so far are read.
    pub fn is_ambiguous(&self) -> bool {
        self.clock.is_ambiguous()
    }

    /// Whether the readings are in a column called `value` or the like, which the others describe.
    fn is_long(&self) -> bool {
        self.columns.iter().any(|column| column.heading.is_value)
    }

    fn recount(&mut self) {
        let any = |test: fn(&Column) -> bool| self.columns.iter().any(test);
        self.undecided = any(|c| c.role == Role::Undecided);
        self.timed = any(|c| matches!(c.role, Role::Time | Role::Part(_)));
        self.labelled = any(|c| matches!(c.role, Role::Name | Role::Label));
        self.watched = any(|c| c.trend.is_some() || c.role == Role::Text)
            || any(Column::is_doubtful_label) && !self.is_long();
        let is_plain = |c: &Column| {
            matches!(
                c.role,
                Role::Reading | Role::Time | Role::Counter | Role::OtherTime
            )
        };
        self.plain = !self.watched && self.columns.iter().all(is_plain);
    }

    /// Reads one row. On an error, none of its readings were given out.
    #[inline]
    pub fn row(&mut self, row: Row, cx: &mut Context, batch: &mut Batch) -> Result<(), Fault> {
        let opening = self.rows == 0 || self.keyed;
        if self.undecided && opening {
            self.assign(row, cx, batch);
        }
        let mut time = if self.timed {
            self.time(row, cx, batch)?
        } else {
            None
        };
        if self.undecided && !opening {
            self.assign(row, cx, batch);
        }
        if self.watched {
            time = self.revise(row, time, cx, batch);
        }
        if self.rows == 0 && time.is_none() && cx.options.time_column != ["none"] {
            self.warn_of_no_year(row, cx, batch);
        }
        let time = time.or(cx.line_time);
        let labels = self.spell_labels(row);
        self.read_values(row, labels, time.is_some(), cx, batch)?;
        if cx.options.elapsed && time.is_none() {
            batch
                .elapsed
                .extend(self.elapsed(row).map(|since| (batch.len(), since)));
        }
        self.emit(row, time, cx, batch);
        if self.devices.is_open() {
            self.weigh_devices(row, labels, time, cx, batch);
        }
        self.rows += 1;
        Ok(())
    }

    fn warn_of_no_year(&self, row: Row, cx: &mut Context, batch: &mut Batch) {
        for (position, text) in row.cells() {
            if self.columns[position].role == Role::OtherTime {
                Clock::can_place(text, cx, batch);
            }
        }
    }

    fn time(
        &mut self,
        row: Row,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<Option<i64>, Fault> {
        let (mut date, mut time_of_day, mut parts) = (None, None, None);
        for (position, text) in row.cells() {
            match self.columns[position].role {
                Role::Time if date.is_none() && !(self.keyed && text.is_empty()) => {
                    date = Some(text);
                    self.clock.note_heading(&self.columns[position].name, cx);
                }
                Role::Zone => self.clock.note_zone(text, cx, batch),
                Role::TimeOfDay => time_of_day = Some(text),
                Role::Part(part) => {
                    let parts = parts.get_or_insert([f64::NAN, 1.0, 1.0, 0.0, 0.0, 0.0]);
                    parts[part] = cell::plain(text).unwrap_or(f64::NAN);
                }
                _ => {}
            }
        }
        match (date, parts) {
            (Some(date), _) => self.clock.read(date, time_of_day, cx, batch).map(Some),
            (None, Some(parts)) => match self.clock.read_parts(parts, cx, batch) {
                None => Err(Fault::Bad(
                    "bad_time",
                    format!("{} has no valid date", quote(row.text)),
                )),
                time => Ok(time),
            },
            (None, None) => Ok(None),
        }
    }
}
