//! Gives a meaning to rows of named cells, whether they come from a table, JSON or `key=value`.
//!
//! The first rows are kept as a `sample`, from which `roles` decides what each column is. `learn`
//! says when that happens, and `emit` turns a row into readings.

mod column;
mod describe;
mod emit;
pub mod heading;
pub mod keyed;
mod learn;
mod plain;
mod roles;
mod sample;

use std::ops::Range;

use serde::{Deserialize, Serialize};

pub use self::column::Role;
use self::column::{Column, Punctuation};
use self::heading::{Heading, Hint};
use self::sample::Sample;
use super::context::{Context, Fault, listed, quote};
use super::names::check_length;
use super::time::Clock;
use super::{Decimal, Delimiter, Error, limits};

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
    pub fn cells(self) -> impl Iterator<Item = (usize, &'a str)> + Clone {
        (self.fields.iter()).map(|field| (field.column, &self.text[field.text.clone()]))
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Records {
    columns: Vec<Column>,
    /// Fields are found by name and may come and go; a table's are in fixed positions.
    keyed: bool,
    punctuation: Punctuation,
    continental: bool,
    /// Where each group of columns starts, if each has a time of its own.
    groups: Vec<usize>,
    rows: u64,
    sample: Sample,
    /// The sample was complete, so only a column that has held nothing is still to be decided.
    settled: bool,
    /// While columns are watched: the times covered, and the labels and time of the last row.
    span: Option<(i64, i64)>,
    last_row: (u64, Option<i64>),
    #[serde(skip)]
    has: Has,
    #[serde(skip)]
    doubts: Vec<String>,
    #[serde(skip)]
    values: Vec<(usize, f64)>,
    /// The column called `value` or the like, if this row has a word in it, and the complaint.
    #[serde(skip)]
    word: Option<(usize, String)>,
    #[serde(skip)]
    spelling: Vec<u8>,
}

/// What follows from the roles. It is worked out again whenever it is not `known`.
#[derive(Clone, Default)]
struct Has {
    known: bool,
    undecided: bool,
    time: bool,
    labels: bool,
    watches: bool,
    only_numbers: bool,
}

impl Records {
    /// A table's records. A column without a name is called by its position.
    pub fn table(names: Vec<String>, delimiter: Delimiter, cx: &Context) -> Result<Self, Error> {
        let (mut records, lone) = (Self::default(), names.len() == 1);
        records.continental = delimiter == Delimiter::Semicolon;
        records.punctuation.likely =
            (delimiter == Delimiter::Comma && !lone).then_some(Decimal::Point);
        for (position, name) in names.into_iter().enumerate() {
            let (heading, unnamed) = (Heading::new(&name, None), name.is_empty());
            let name = match (unnamed, lone) {
                (true, true) => cx.default_name.clone(),
                (true, false) => format!("column{}", position + 1),
                (false, _) => name,
            };
            records.push_column(name, heading, None, cx).unnamed = unnamed;
        }
        let Some(name) = records.absent_column(cx) else {
            return Ok(records);
        };
        let (name, known) = (
            quote(name),
            listed(records.columns.iter().map(|it| &it.name)),
        );
        Err(Error::Options(format!(
            "there is no column {name}; the table has {known}"
        )))
    }

    /// Adds a field whose name is a path such as `env.temp`, and gives its position.
    fn add(&mut self, path: &str, role: Option<Role>, cx: &mut Context) -> Result<usize, Fault> {
        if self.columns.len() >= limits::COLUMNS {
            let what = "more distinct fields";
            return Err(limits::past("too_many_columns", what, limits::COLUMNS));
        }
        check_length(path)?;
        // The name is kept by the column, by the index of columns and for the next record.
        cx.names.pay(64 + 3 * path.len())?;
        cx.names.grown += 3 * (size_of::<Column>() + path.len());
        let mut keys = path.rsplit('.');
        let heading = Heading::new(keys.next().unwrap_or(path), keys.next());
        let name = if path.is_empty() {
            &cx.default_name
        } else {
            path
        };
        self.keyed = true;
        self.push_column(name.into(), heading, role, cx);
        Ok(self.columns.len() - 1)
    }

    /// The role that the options name for a column comes before the one that is `given`.
    fn push_column(
        &mut self,
        name: String,
        heading: Heading,
        given: Option<Role>,
        cx: &Context,
    ) -> &mut Column {
        let (options, position) = (&cx.options, self.columns.len());
        let index = |wanted: &[String]| wanted.iter().position(|it| is_called(it, &name, position));
        let role = match index(&options.time_column) {
            Some(0) => Some(Role::Time),
            Some(_) => Some(Role::TimeOfDay),
            None if index(options.name_column.as_slice()).is_some() => Some(Role::Name),
            None if index(&options.label_column).is_some() => Some(Role::Label),
            None => index(&options.value_column)
                .map(|_| Role::Reading)
                .or(given),
        };
        self.has.known = false;
        self.columns.push_mut(Column {
            clock: (role == Some(Role::Time)).then(|| Clock::new(&name, self.continental).into()),
            name,
            heading,
            role: role.unwrap_or_default(),
            forced: role.is_some(),
            decimal: options.decimal,
            ..Column::default()
        })
    }

    /// The first column that the options name and the input does not have.
    fn absent_column<'a>(&self, cx: &'a Context) -> Option<&'a String> {
        let options = &cx.options;
        let lists = [
            &options.time_column,
            &options.label_column,
            &options.value_column,
        ];
        lists
            .into_iter()
            .flatten()
            .chain(&options.name_column)
            .find(|wanted| {
                let mut columns = self.columns.iter().enumerate();
                *wanted != "none"
                    && !columns.any(|(at, column)| is_called(wanted, &column.name, at))
            })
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
        self.columns.iter().any(|column| column.clock.is_some())
    }

    /// Whether a column from `position` on holds readings.
    pub fn has_readings_from(&self, position: usize) -> bool {
        (self.columns[position..].iter()).any(|column| column.role == Role::Reading)
    }

    /// Whether a comma is known to be part of the numbers.
    pub fn takes_commas(&self) -> bool {
        (self.columns.iter()).any(|column| column.decimal == Some(Decimal::Comma))
    }

    /// Whether further rows could change how the rows so far are read.
    pub fn is_ambiguous(&self) -> bool {
        (self.columns.iter().flat_map(|it| &it.clock)).any(|clock| clock.is_ambiguous())
    }

    /// Makes the series anew, since the labels around them have changed.
    pub fn forget_series(&mut self) {
        self.columns.iter_mut().for_each(|it| it.target = None);
    }

    fn recount(&mut self) {
        let any = |test: fn(&Column) -> bool| self.columns.iter().any(test);
        self.has = Has {
            known: true,
            undecided: !self.settled || any(|it| it.role == Role::Undecided),
            time: any(|it| it.clock.is_some()),
            labels: any(|it| matches!(it.role, Role::Name | Role::Label)),
            watches: any(|it| it.watch.is_some()),
            only_numbers: self.settled && self.groups.is_empty() && !any(Column::needs_thought),
        };
    }

    /// Reads one row. On an error, none of its readings were given out.
    #[inline]
    pub fn row(&mut self, row: Row, cx: &mut Context) -> Result<(), Fault> {
        if !self.has.known {
            self.recount();
        }
        if cx.rehearsing {
            // Past the sample, there is only the order of the dates to learn.
            return match self.settled {
                true => self.time(row, cx).map(drop),
                false => {
                    self.learn(row, cx);
                    Ok(())
                }
            };
        }
        // A line of a table that has no time is no row, and no evidence.
        let is_checked = self.has.time && self.rows > 0 && !self.keyed && self.groups.is_empty();
        let checked = is_checked.then(|| self.time(row, cx)).transpose()?;
        if self.has.undecided {
            self.learn(row, cx);
        }
        if self.rows == 0 || !self.doubts.is_empty() {
            self.tell_doubts(row, cx);
        }
        match checked {
            Some(time) => self.read(row, time, cx)?,
            None if self.groups.is_empty() => {
                let time = self.time(row, cx)?;
                self.read(row, time, cx)?;
            }
            None => self.read_groups(row, cx)?,
        }
        self.rows += 1;
        Ok(())
    }

    #[inline]
    fn read(&mut self, row: Row, time: Option<i64>, cx: &mut Context) -> Result<(), Fault> {
        let time = time.or(cx.line_time);
        let mut labels = self.spell_labels(row);
        if self.has.watches && self.watch(row, labels, time, cx) {
            labels = self.spell_labels(row);
        }
        self.read_values(row, labels, time.is_some(), cx)?;
        if cx.options.elapsed && time.is_none() {
            (cx.batch.elapsed).extend(self.elapsed(row).map(|since| (cx.batch.len(), since)));
        }
        self.emit(row, time, cx);
        Ok(())
    }

    /// Reads each group as a row of its own. Labels that only the first has hold for all, and a
    /// group may end before the others.
    fn read_groups(&mut self, row: Row, cx: &mut Context) -> Result<(), Fault> {
        let is_label =
            |it: &&Field| matches!(self.columns[it.column].role, Role::Name | Role::Label);
        let mut shared = Vec::from_iter(row.fields.iter().filter(is_label).cloned());
        if shared.last().is_some_and(|it| it.column >= self.groups[1]) {
            shared.clear();
        }
        let (mut faults, mut good, groups) = (Vec::new(), false, self.groups.clone());
        let group = |field: &Field| groups.partition_point(|&start| start <= field.column);
        for own in row.fields.chunk_by(|a, b| group(a) == group(b)) {
            let is_own =
                |it: &Field| !it.text.is_empty() && self.columns[it.column].clock.is_some();
            let is_reading =
                |it: &Field| !it.text.is_empty() && self.columns[it.column].role == Role::Reading;
            if own.iter().any(|it| is_own(it) || is_reading(it)) {
                let fields = &[if own[0].column > 0 { &shared[..] } else { &[] }, own].concat();
                let row = Row { fields, ..row };
                let outcome = self.time(row, cx).and_then(|time| self.read(row, time, cx));
                good |= outcome.map_err(|fault| faults.push(fault)).is_ok();
            }
        }
        let mut faults = faults.into_iter();
        let whole = if good { None } else { faults.next() };
        faults.filter(|_| good).for_each(|fault| cx.report(fault));
        whole.map_or(Ok(()), Err)
    }

    #[cold]
    fn tell_doubts(&mut self, row: Row, cx: &mut Context) {
        for doubt in std::mem::take(&mut self.doubts) {
            cx.warn(&doubt, || doubt.clone());
        }
        if let Some(name) = self
            .absent_column(cx)
            .filter(|_| self.rows == 0)
            .map(|it| quote(it))
        {
            cx.doubt("absent field", || {
                format!("the first record has no field {name}")
            });
        }
        let wants_time = !self.has.time && cx.options.time_column != ["none"];
        for (position, text) in row.cells().filter(|_| wants_time) {
            if self.columns[position].role == Role::OtherTime {
                Clock::can_place(text, cx);
            }
        }
    }

    fn time(&mut self, row: Row, cx: &mut Context) -> Result<Option<i64>, Fault> {
        let (mut date, mut time_of_day, mut zone) = (None, None, "");
        for (position, text) in row.cells().filter(|_| self.has.time) {
            let column = &self.columns[position];
            match column.role {
                Role::Zone => zone = text,
                Role::TimeOfDay => time_of_day = Some(text),
                _ if column.clock.is_none() || self.keyed && text.is_empty() => {}
                role => date = date.or(Some((position, role, text))),
            }
        }
        let Some((position, role, date)) = date else {
            return Ok(None);
        };
        let Some(mut clock) = self.columns[position].clock.take() else {
            return Ok(None);
        };
        clock.note_zone(zone);
        let time = match role {
            Role::Part(_) => {
                let parts = row
                    .cells()
                    .filter_map(|(at, text)| match self.columns[at].role {
                        Role::Part(part) => Some((part, text)),
                        _ => None,
                    });
                let fault =
                    || Fault::Bad("bad_time", format!("{} has no valid date", quote(row.text)));
                clock.read_parts(parts, cx).map(Some).ok_or_else(fault)
            }
            Role::Time => clock.read(date, time_of_day, cx).map(Some),
            _ => Ok(clock.read(date, None, cx).ok()),
        };
        self.columns[position].clock = Some(clock);
        time
    }
}

/// Whether an option means this column, by its name or by its number.
fn is_called(wanted: &str, name: &str, position: usize) -> bool {
    name.eq_ignore_ascii_case(wanted) || wanted.parse() == Ok(position + 1)
}
