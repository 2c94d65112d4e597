//! Gives a meaning to rows of named cells, whether they come from a table, JSON or `key=value`.
//!
//! A column gets its role from its name and its first cell (`assign`), and may lose it to what
//! later rows show (`revise`), so no row ever waits for the next. A finished input is read twice
//! at its start: once to learn, and after [`Records::rewind`] for its samples.

mod assign;
mod column;
mod describe;
mod forced;
pub mod heading;
mod identity;
pub mod keyed;
mod plain;
mod revise;
mod trend;

use std::ops::Range;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use self::column::{Column, Punctuation, Role};
use self::heading::{Heading, Hint};
use self::revise::Course;
use super::context::{Context, Fault, quote};
use super::names::{Labels, spell};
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
    values: Vec<(usize, f64)>,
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
    pub fn add(&mut self, path: &str, cx: &Context) -> Result<usize, Fault> {
        if self.columns.len() >= limits::COLUMNS {
            let message = format!("more distinct fields than the limit of {}", limits::COLUMNS);
            return Err(Fault::Bad("too_many_columns", message));
        }
        if path.len() > limits::NAME {
            let message = format!(
                "{} is longer than the limit of {} bytes for a name",
                quote(path),
                limits::NAME
            );
            return Err(Fault::Bad("name_too_long", message));
        }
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
        self.undecided = true;
        if self.columns.last().is_some_and(|column| column.forced) {
            self.recount();
        }
        Ok(self.columns.len() - 1)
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
        self.spelling.clear();
        if self.labelled {
            self.spell_labels(row);
        }
        self.read_values(row, time.is_some(), cx, batch)?;
        self.emit(row, time, cx, batch)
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
                Role::Time if !(self.keyed && text.is_empty()) => date = date.or(Some(text)),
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

    fn spell_labels(&mut self, row: Row) {
        for (position, text) in row.cells() {
            let column = &self.columns[position];
            if matches!(column.role, Role::Name | Role::Label) {
                self.spelling.push(u8::from(column.role == Role::Name));
                spell(&mut self.spelling, &column.name);
                spell(&mut self.spelling, text);
            }
        }
    }

    #[inline]
    fn read_values(
        &mut self,
        row: Row,
        timed: bool,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<(), Fault> {
        self.values.clear();
        let problems_before = batch.problems.len();
        let mut deferred = false;
        for (position, text) in row.cells() {
            let column = &mut self.columns[position];
            let value = match column.role {
                Role::Reading => match cell::plain(text) {
                    Some(value) if column.is_plain(text.as_bytes()) => {
                        column.numbers += 1;
                        cx.unless_missing(value)
                    }
                    _ => {
                        let series = if self.labelled {
                            xxh3_64(&self.spelling)
                        } else {
                            0
                        };
                        let reading =
                            column.reading(text, series, &mut self.punctuation, cx, batch);
                        reading.unwrap_or_else(|cause| {
                            column.texts += 1;
                            cx.problem(
                                batch,
                                "bad_value",
                                format!("{cause} (in {})", quote(&column.name)),
                            );
                            f64::NAN
                        })
                    }
                },
                // An empty column is no series until it holds something. Only where it is one series
                // can the missing readings be given out then.
                Role::Undecided
                    if text.is_empty() && (!self.labelled || !column.may_be_reading()) =>
                {
                    column.passed_over += 1;
                    deferred = true;
                    continue;
                }
                Role::Undecided => f64::NAN,
                _ => continue,
            };
            self.values.push((position, value));
        }
        // Without a time or a number, nothing says that the line is a row at all.
        let unreadable = batch.problems.len() > problems_before;
        if unreadable && !timed && self.values.iter().all(|(_, value)| value.is_nan()) {
            let first = batch.problems.drain(problems_before..).next();
            return Err(Fault::Misfit(
                first.map(|problem| problem.message).unwrap_or_default(),
            ));
        }
        if self.values.is_empty() && !deferred {
            return Err(Fault::Bad("no_reading", "the record has no reading".into()));
        }
        Ok(())
    }

    #[inline]
    fn emit(
        &mut self,
        row: Row,
        time: Option<i64>,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<(), Fault> {
        self.rows += 1;
        if cx.rehearsing {
            return Ok(());
        }
        let labels = self.spelling.len();
        for &(position, value) in &self.values {
            let pushed = if labels == 0 {
                self.columns[position].push(value, time, cx, batch)
            } else {
                let column = &self.columns[position];
                self.spelling.truncate(labels);
                self.spelling.push(2 + u8::from(column.heading.is_value));
                spell(&mut self.spelling, &column.name);
                let series = || Ok(series_of(&self.columns, column, row));
                let target = cx.names.find(&self.spelling, series);
                target.map(|target| target.push(batch, value, time))
            };
            if let Err(Fault::Bad(reason, message)) = pushed {
                cx.problem(batch, reason, message);
            }
        }
        Ok(())
    }
}

impl Column {
    /// Gives out a reading of a column that is one series.
    #[inline]
    fn push(
        &mut self,
        value: f64,
        time: Option<i64>,
        cx: &Context,
        batch: &mut Batch,
    ) -> Result<(), Fault> {
        let target = match &mut self.target {
            Some(target) => target,
            none => {
                let target = none.insert(cx.names.target(self.name.clone(), Vec::new())?);
                // So that a reading's index is its row, whenever the column was recognised.
                for _ in 0..std::mem::take(&mut self.passed_over).min(revise::BACKFILL) {
                    target.push(batch, f64::NAN, None);
                }
                target
            }
        };
        target.push(batch, value, time);
        Ok(())
    }
}

/// The name and labels of the series that `reading` belongs to in this row.
fn series_of(columns: &[Column], reading: &Column, row: Row) -> (String, Labels) {
    let mut name = reading.name.clone();
    let mut labels = Vec::new();
    for (position, text) in row.cells().filter(|(_, text)| !text.is_empty()) {
        let column = &columns[position];
        match column.role {
            Role::Name if reading.heading.is_value => name = text.into(),
            Role::Name => name = format!("{text}.{}", reading.name),
            Role::Label => {
                let label = ["tags.", "labels."]
                    .iter()
                    .find_map(|group| column.name.strip_prefix(group));
                labels.push((label.unwrap_or(&column.name).into(), text.into()));
            }
            _ => {}
        }
    }
    (name, labels)
}
