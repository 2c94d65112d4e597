//! The first rows of an input, kept column by column as the evidence for each column's role.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Row;
use crate::format::cell::{self, Cell};
use crate::format::context::Context;

/// The bytes that are kept of a cell.
const CELL: usize = 256;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Sample {
    pub rows: usize,
    bytes: usize,
    /// For each position, its count of cells and their text, one a line.
    columns: BTreeMap<usize, (usize, String)>,
}

/// The cells of one column in the sample. A missing reading is empty.
pub struct Seen<'a> {
    pub at: usize,
    /// Its role is to be decided.
    pub open: bool,
    /// The first cell that holds something, and its row.
    pub first: &'a str,
    pub opening: usize,
    cells: Vec<&'a str>,
}

/// How a sequence of numbers moves.
#[derive(Default)]
pub struct Steps {
    pub count: usize,
    pub rises: usize,
    pub falls: usize,
    pub by_one: usize,
    /// Rises within a tenth of the step before.
    pub even: usize,
}

pub fn is_filled(text: &str, cx: &Context) -> bool {
    let is_number = text.ends_with(|c: char| c.is_ascii_digit());
    !cx.marks_missing(text) && (is_number || cell::read(text, None) != Cell::Missing)
}

impl Sample {
    /// Adds a row, and gives the bytes that it took.
    pub fn push(&mut self, row: Row) -> usize {
        let before = self.bytes;
        for (position, text) in row.cells() {
            let (count, lines) = self.columns.entry(position).or_default();
            // Of a key that comes twice in a record, the first counts.
            if let Some(absent) = self.rows.checked_sub(*count) {
                let text = text[..text.floor_char_boundary(CELL)].split('\n').next();
                lines.extend(std::iter::repeat_n("\n", absent).chain(text).chain(["\n"]));
                self.bytes += absent + text.map_or(0, str::len) + 1;
                *count = self.rows + 1;
            }
        }
        self.rows += 1;
        self.bytes - before
    }

    /// A live input's sample is small, since a broker has one for each topic, and each is stored.
    pub fn is_full(&self, hindsight: bool) -> bool {
        match hindsight {
            true => self.rows >= 4096 || self.bytes >= 1 << 20,
            false => self.rows > 64 || self.rows > 16 && self.bytes >= 32 << 10,
        }
    }

    pub fn columns(&self, is_open: impl Fn(usize) -> bool, cx: &Context) -> Vec<Seen<'_>> {
        let columns = self.columns.iter().map(|(&at, (_, lines))| {
            let cells = lines.split_terminator('\n');
            let cells = Vec::from_iter(cells.map(|it| if is_filled(it, cx) { it } else { "" }));
            let opening = cells.iter().position(|text| !text.is_empty());
            Seen {
                at,
                open: opening.is_some() && is_open(at),
                first: opening.map_or("", |row| cells[row]),
                opening: opening.unwrap_or(self.rows),
                cells,
            }
        });
        columns.collect()
    }
}

impl<'a> Seen<'a> {
    pub fn cell(&self, row: usize) -> &'a str {
        self.cells.get(row).copied().unwrap_or_default()
    }

    pub fn has(&self, row: usize) -> bool {
        !self.cell(row).is_empty()
    }

    pub fn filled(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.cells.iter().copied().filter(|text| !text.is_empty())
    }

    pub fn varies(&self) -> bool {
        self.filled().any(|text| text != self.first)
    }

    pub fn steps(&self) -> Steps {
        Steps::of(self.filled().filter_map(|text| cell::value(text, None)))
    }
}

impl Steps {
    pub fn of(mut values: impl Iterator<Item = f64>) -> Self {
        let (mut steps, mut before) = (Self::default(), None);
        let mut last = values.next().unwrap_or_default();
        for value in values {
            let step = value - std::mem::replace(&mut last, value);
            let unevenness = (step - before.replace(step).unwrap_or(step)).abs();
            steps.count += 1;
            steps.rises += usize::from(step > 0.0);
            steps.falls += usize::from(step < 0.0);
            steps.by_one += usize::from(step == 1.0);
            steps.even += usize::from(step > 0.0 && unevenness <= 0.1 * step);
        }
        steps
    }

    pub fn of_times(times: &[Option<i64>]) -> Self {
        Self::of(times.iter().flatten().map(|&time| time as f64))
    }

    /// Whether so many steps are all that matter. Gaps and restarts may break one in ten.
    pub fn are_most(&self, steps: usize) -> bool {
        self.count - steps <= self.count / 10
    }

    pub fn is_one_way(&self) -> bool {
        self.are_most(self.count - self.rises.min(self.falls))
    }
}
