//! The roles of the columns in words, and the time since the start in a table without dates.

use super::column::{Column, Role};
use super::heading::Hint;
use super::{Records, Row};
use crate::format::context::{Context, LISTED, listed, quote};
use crate::format::time::Written;
use crate::format::{Decimal, Description, cell};

const NOTES: [(Role, &str, &str); 7] = [
    (Role::Zone, "the zone comes from", ""),
    (Role::Name, "series are named by", ""),
    (Role::Label, "labels come from", ""),
    (Role::Undecided, "without any reading:", ""),
    (Role::Counter, "left out as counters:", "--value-column"),
    (Role::Text, "left out as text:", "--label-column"),
    (
        Role::OtherTime,
        "left out as further times:",
        "--time-column",
    ),
];

impl Records {
    pub fn describe(&self, description: &mut Description, cx: &Context) {
        if self.punctuation.proven == Some(Decimal::Comma) {
            description.format += ", decimal comma";
        }
        let names = |wanted: &dyn Fn(&Column) -> bool| {
            listed(
                self.columns
                    .iter()
                    .filter(|it| wanted(it))
                    .map(|it| &it.name),
            )
        };
        let times = names(&|it| matches!(it.role, Role::Time | Role::TimeOfDay | Role::Part(_)));
        let clock = self.columns.iter().find_map(|it| it.clock.as_ref());
        description.time = clock.map(|clock| times + &clock.describe(cx));
        let elapsed = self.elapsed_column().map(|at| &self.columns[at]);
        description.elapsed = elapsed.map(|it| (it.name.clone(), it.role == Role::OtherTime));
        for (role, note, flag) in NOTES {
            match names(&|it| it.role == role && !(it.unnamed && role == Role::Undecided)) {
                names if names.is_empty() => {}
                names if flag.is_empty() => description.notes.push(format!("{note} {names}")),
                names => description
                    .notes
                    .push(format!("{note} {names} (see {flag})")),
            }
        }
        let unit = |it: &Column| Some(format!("{} in {}", quote(&it.name), it.units.get(&0)?));
        let units = Vec::from_iter(self.columns.iter().filter_map(unit).take(LISTED));
        if !units.is_empty() {
            description
                .notes
                .push(format!("units: {}", units.join(", ")));
        }
    }

    /// A column of times if there is one, and else any counter that has a name.
    fn elapsed_column(&self) -> Option<usize> {
        let rank = |(position, column): (usize, &Column)| match column.role {
            Role::OtherTime => Some((0, position)),
            Role::Counter if column.heading.hint == Hint::Time => Some((1, position)),
            Role::Counter if !column.unnamed => Some((2, position)),
            _ => None,
        };
        Some(self.columns.iter().enumerate().filter_map(rank).min()?.1)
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
