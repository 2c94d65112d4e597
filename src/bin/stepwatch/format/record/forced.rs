//! The roles that the options give to columns, which no guess overrides.

use super::Records;
use super::column::{Column, Role};
use crate::format::Error;
use crate::format::context::{Context, quote};
use crate::format::time::Clock;

/// What stands for no column at all in an option that names columns.
const NONE: &str = "none";

fn names(wanted: &str, column: &Column, position: usize) -> bool {
    column.name.eq_ignore_ascii_case(wanted) || wanted.parse() == Ok(position + 1)
}

impl Records {
    /// Gives a new column the role that the options name for it.
    pub(super) fn force(&mut self, position: usize, cx: &Context) {
        let column = &mut self.columns[position];
        let options = &cx.options;
        let index =
            |wanted: &[String]| wanted.iter().position(|name| names(name, column, position));
        column.role = match index(&options.time_column) {
            Some(0) => Role::Time,
            Some(_) => Role::TimeOfDay,
            None if index(options.name_column.as_slice()).is_some() => Role::Name,
            None if index(&options.label_column).is_some() => Role::Label,
            None if index(&options.value_column).is_some() => Role::Reading,
            None => return,
        };
        column.forced = true;
        if column.role == Role::Time {
            self.clock = Clock::new(&column.name, self.continental);
        }
    }

    /// The first column that the options name and the input does not have.
    pub(super) fn absent_column<'a>(&self, cx: &'a Context) -> Option<&'a String> {
        let options = &cx.options;
        let lists = [
            &options.time_column,
            &options.label_column,
            &options.value_column,
        ];
        let mut wanted = lists.into_iter().flatten().chain(&options.name_column);
        wanted.find(|name| {
            let mut columns = self.columns.iter().enumerate();
            *name != NONE && !columns.any(|(position, column)| names(name, column, position))
        })
    }

    pub(super) fn check_named_columns(&self, cx: &Context) -> Result<(), Error> {
        self.absent_column(cx).map_or(Ok(()), |name| {
            let known: Vec<_> = self
                .columns
                .iter()
                .take(20)
                .map(|c| quote(&c.name))
                .collect();
            let message = format!(
                "there is no column {}; the table has {}",
                quote(name),
                known.join(", ")
            );
            Err(Error::Options(message))
        })
    }
}
