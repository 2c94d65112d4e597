//! The column that counts time from the start, in a table without dates.

use super::column::Role;
use super::heading::Hint;
use super::{Records, Row};
use crate::format::cell;
use crate::format::time::Written;

impl Records {
    /// A column of times if there is one, and else any counter that has a name.
    pub(super) fn elapsed_column(&self) -> Option<usize> {
        let rank = |position: usize| {
            let column = &self.columns[position];
            match (column.role, column.heading.hint) {
                (Role::OtherTime, _) => Some((0, position)),
                (Role::Counter, Hint::Time) => Some((1, position)),
                (Role::Counter, _) if !column.unnamed => Some((2, position)),
                _ => None,
            }
        };
        let best = (0..self.columns.len()).filter_map(rank).min();
        best.map(|(_, position)| position)
    }

    /// The row's elapsed time: in seconds if it is written as on a clock, and else as it stands.
    pub(super) fn elapsed(&self, row: Row) -> Option<f64> {
        let column = self.elapsed_column()?;
        let (_, text) = row.cells().find(|&(position, _)| position == column)?;
        if self.columns[column].role == Role::Counter {
            return cell::plain(text).or_else(|| cell::plain(&text.replace(',', ".")));
        }
        let written = Written::parse(text).filter(|written| written.date.is_none())?;
        Some(f64::from(written.second?) + f64::from(written.nanosecond) / 1e9)
    }
}
