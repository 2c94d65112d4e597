//! The roles of the columns, in words.

use super::Records;
use super::column::{Column, Role};
use crate::format::context::{Context, quote};
use crate::format::{Decimal, Description};

/// Names listed in one note.
const LISTED: usize = 12;

impl Records {
    fn listed(&self, wanted: impl Fn(&Column) -> bool) -> Option<String> {
        let columns = self.columns.iter().filter(|column| wanted(column));
        let mut names: Vec<_> = columns.map(|column| quote(&column.name)).collect();
        if names.len() > LISTED {
            let more = format!("{} more", names.len() - LISTED);
            names.splice(LISTED.., [more]);
        }
        (!names.is_empty()).then(|| names.join(", "))
    }

    pub fn describe(&self, description: &mut Description, cx: &Context) {
        if self.punctuation.proven == Some(Decimal::Comma) {
            description.format += ", decimal comma";
        }
        let time = self
            .listed(|column| matches!(column.role, Role::Time | Role::TimeOfDay | Role::Part(_)));
        let zone = self.listed(|column| column.role == Role::Zone);
        description
            .notes
            .extend(zone.map(|zone| format!("the zone comes from {zone}")));
        description.time = time.map(|columns| columns + &self.clock.describe(cx));
        let elapsed = self
            .elapsed_column()
            .map(|position| &self.columns[position]);
        description.elapsed =
            elapsed.map(|column| (column.name.clone(), column.role == Role::OtherTime));
        let notes = [
            (Role::Name, "series are named by", ""),
            (Role::Label, "labels come from", ""),
            (Role::Undecided, "without any reading:", ""),
            (
                Role::Counter,
                "left out as counters:",
                " (see --value-column)",
            ),
            (Role::Text, "left out as text:", " (see --label-column)"),
            (
                Role::OtherTime,
                "left out as further times:",
                " (see --time-column)",
            ),
        ];
        for (role, before, after) in notes {
            let columns = self.listed(|column| {
                column.role == role && !(column.unnamed && role == Role::Undecided)
            });
            description
                .notes
                .extend(columns.map(|columns| format!("{before} {columns}{after}")));
        }
        let units = self.columns.iter().filter_map(|column| {
            column
                .unit()
                .map(|unit| format!("{} in {unit}", quote(&column.name)))
        });
        let units: Vec<_> = units.take(LISTED).collect();
        if !units.is_empty() {
            description
                .notes
                .push(format!("units: {}", units.join(", ")));
        }
    }
}
