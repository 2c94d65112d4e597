//! From the cells of a row whose roles are known to the readings of its series.

use xxhash_rust::xxh3::xxh3_64;

use super::column::{Column, Role};
use super::heading::Hint;
use super::{Records, Row};
use crate::format::context::{Context, Fault, quote};
use crate::format::names::{Family, Names, Target, abridge, spell};
use crate::format::{cell, limits};

/// The most missing readings that stand in for the rows before a column was recognised.
const BACKFILL: u64 = 1_000_000;

impl Records {
    /// Spells the name and labels that the row gives its series, and returns their hash.
    #[inline]
    pub(super) fn spell_labels(&mut self, row: Row) -> u64 {
        self.spelling.clear();
        if !self.has.labels {
            return 0;
        }
        for (position, text) in row.cells() {
            let column = &mut self.columns[position];
            if matches!(column.role, Role::Name | Role::Label) {
                if let Some(above) = column.above.as_mut().filter(|_| !text.is_empty()) {
                    above.replace_range(.., text);
                }
                self.spelling.push(u8::from(column.role == Role::Name));
                spell(&mut self.spelling, &column.name);
                spell(&mut self.spelling, column.label(text));
            }
        }
        let hash = xxh3_64(&self.spelling);
        abridge(&mut self.spelling);
        hash
    }

    /// Fills `values`. `labels` is the hash of the row's labels.
    #[inline]
    pub(super) fn read_values(
        &mut self,
        row: Row,
        labels: u64,
        timed: bool,
        cx: &mut Context,
    ) -> Result<(), Fault> {
        self.values.clear();
        self.word = None;
        let problems_before = cx.batch.problems.len();
        let mut deferred = false;
        // Beside a name and its value, other columns are attributes that only some series have.
        let sparse = self.has.labels && !self.keyed && {
            let mut columns = row.cells().map(|(position, _)| &self.columns[position]);
            columns.any(|column| column.role == Role::Name)
        };
        for (position, text) in row.cells() {
            let column = &mut self.columns[position];
            let value = match column.role {
                _ if sparse && text.is_empty() && !column.heading.is_value => continue,
                Role::Reading => match cell::plain(text) {
                    Some(value) if column.is_plain(text.as_bytes()) => column.admit(value, cx),
                    _ => {
                        let reading = column.reading(text, labels, &mut self.punctuation, cx);
                        reading.unwrap_or_else(|cause| {
                            let message = format!("{cause} (in {})", quote(&column.name));
                            if timed && column.heading.is_value && !self.spelling.is_empty() {
                                self.word = Some((position, message));
                            } else {
                                cx.problem("bad_value", message);
                            }
                            f64::NAN
                        })
                    }
                },
                // An empty column is no series until it holds something. Only where it is one series
                // can the missing readings be given out then.
                Role::Undecided
                    if text.is_empty() && (!self.has.labels || !column.may_be_reading()) =>
                {
                    column.passed_over += 1;
                    deferred = true;
                    continue;
                }
                Role::Undecided => f64::NAN,
                role => {
                    column.passed_over += u64::from(role != Role::Label);
                    continue;
                }
            };
            self.values.push((position, value));
        }
        // Without a time or a number, nothing says that the line is a row at all.
        let unreadable = cx.batch.problems.len() > problems_before;
        if unreadable && !timed && self.values.iter().all(|(_, value)| value.is_nan()) {
            let first = cx.batch.problems.drain(problems_before..).next();
            return Err(Fault::Misfit(
                first.map(|problem| problem.message).unwrap_or_default(),
            ));
        }
        if self.values.is_empty() && !deferred {
            return Err(Fault::Bad("no_reading", "the record has no reading".into()));
        }
        Ok(())
    }

    /// Gives out `values`. If a series cannot be made, the rest of the row is left out.
    #[inline]
    pub(super) fn emit(&mut self, row: Row, time: Option<i64>, cx: &mut Context) {
        let labels = self.spelling.len();
        let mut series = Series::default();
        for index in 0..self.values.len() {
            let (position, value) = self.values[index];
            let pushed = if labels == 0 {
                self.columns[position].push(value, time, &mut series.family, cx)
            } else {
                self.spelling.truncate(labels);
                self.push_labelled(row, index, time, &mut series, cx)
            };
            if let Err(Fault::Bad(reason, message)) = pushed {
                cx.problem(reason, message);
                // A column's own name is no reason to lose the others.
                if self.columns[position].name.len() <= limits::NAME {
                    break;
                }
            }
        }
    }

    #[inline]
    fn push_labelled(
        &mut self,
        row: Row,
        index: usize,
        time: Option<i64>,
        series: &mut Series,
        cx: &mut Context,
    ) -> Result<(), Fault> {
        let (position, value) = self.values[index];
        let (columns, column) = (&self.columns, &self.columns[position]);
        self.spelling.push(2 + u8::from(column.heading.is_value));
        spell(&mut self.spelling, &column.name);
        let make = |names: &mut Names| series.make(columns, column, row, names);
        let target = cx.names.find_or(&self.spelling, make)?;
        let word = self.word.take_if(|(at, _)| *at == position);
        // A thermostat's `heat` among the states of sensors is no faulty reading.
        match word {
            Some((_, message)) if !target.has_begun() => {
                cx.doubt("words", || {
                    message + "; what has held only words so far is no series"
                });
            }
            word => {
                target.push(&mut cx.batch, value, time);
                word.into_iter()
                    .for_each(|(_, message)| cx.problem("bad_value", message));
            }
        }
        Ok(())
    }
}

/// What the new series of one row have in common.
#[derive(Default)]
struct Series {
    family: Family,
    /// The positions in the row of the cells that name or label them.
    cells: Option<Vec<usize>>,
}

impl Series {
    /// Makes the series that `reading` belongs to in this row.
    fn make(
        &mut self,
        columns: &[Column],
        reading: &Column,
        row: Row,
        names: &mut Names,
    ) -> Result<Target, Fault> {
        let cells = self.cells.get_or_insert_with(|| {
            let identifies = |at: &usize| {
                matches!(
                    columns[row.fields[*at].column].role,
                    Role::Name | Role::Label
                )
            };
            (0..row.fields.len()).filter(identifies).collect()
        });
        let cells = cells.iter().map(|&at| {
            let (field, column) = (&row.fields[at], &columns[row.fields[at].column]);
            (column, column.label(&row.text[field.text.clone()]))
        });
        let is_name =
            |(column, text): &(&Column, &str)| column.role == Role::Name && !text.is_empty();
        let name = match cells.clone().rfind(is_name) {
            Some((_, name)) if reading.heading.is_value => name.into(),
            Some((_, name)) => format!("{name}.{}", reading.name),
            None => reading.name.clone(),
        };
        let is_local = |column: &Column| column.heading.hint == Hint::Component;
        if cells.clone().any(|(column, _)| is_local(column)) {
            self.family = Family::default();
        }
        let applies = |(column, _): &(&Column, &str)| {
            column.role == Role::Label
                && (!is_local(column) || reading.name.starts_with(column.parent()))
        };
        let label = |(column, text): (&Column, &str)| {
            let grouped = ["tags.", "labels."].map(|group| column.name.strip_prefix(group));
            let name = grouped.into_iter().flatten().next().unwrap_or(&column.name);
            (name.into(), text.into())
        };
        names.member(&mut self.family, name, || {
            Ok(cells.filter(applies).map(label).collect())
        })
    }
}

impl Column {
    /// Gives out a reading of a column that is one series.
    #[inline]
    fn push(
        &mut self,
        value: f64,
        time: Option<i64>,
        family: &mut Family,
        cx: &mut Context,
    ) -> Result<(), Fault> {
        let target = match &mut self.target {
            Some(target) => target,
            none => {
                let name = self.name.clone();
                let target = none.insert(cx.names.member(family, name, || Ok(Vec::new()))?);
                // So that a reading's index is its row, whenever the column was recognised.
                let earlier = std::mem::take(&mut self.passed_over).min(BACKFILL) as usize;
                if cx.may_pad(earlier) {
                    (0..earlier).for_each(|_| target.push(&mut cx.batch, f64::NAN, None));
                }
                target
            }
        };
        target.push(&mut cx.batch, value, time);
        Ok(())
    }
}
