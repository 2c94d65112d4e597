//! What names and positions suggest about the columns that say whose readings a row holds.

use std::collections::BTreeMap;

use super::time::is_timelike;
use super::{Evidence, is_number};
use crate::format::context::Context;
use crate::format::record::column::{Column, Role};
use crate::format::record::heading::{self, Hint};
use crate::format::record::sample::Seen;
use crate::format::time::Written;
use crate::format::{cell, limits};

impl<'a> Evidence<'a> {
    /// Weighs each column among the others of the first row in which it stands beside a reading.
    pub(super) fn guess_identity(&mut self, cx: &Context) {
        let readings = self.with_role(&[Role::Reading]);
        let has_reading = |row| !self.keyed || readings.iter().any(|it| it.has(row));
        let has_reading = Vec::from_iter((0..self.rows).map(has_reading));
        let mut openings: BTreeMap<usize, Vec<&Seen>> = BTreeMap::new();
        openings.extend(self.start.map(|row| (row, Vec::new())));
        for seen in self.open() {
            let row = (seen.opening..self.rows).find(|&row| has_reading[row] && seen.has(row));
            openings
                .entry(row.unwrap_or(seen.opening))
                .or_default()
                .push(seen);
        }
        for (row, fresh) in openings {
            self.guess_in_row(row, &fresh, cx);
        }
    }

    /// The positions that have one of these roles, as far as this row alone shows.
    fn in_row(&self, row: usize, roles: &[Role]) -> Vec<usize> {
        let role = |seen: &Seen| match self.columns[seen.at].role {
            _ if self.keyed && !seen.has(row) && !seen.first.is_empty() => None,
            _ if self.found.inferred == Some(seen.at) => Some(Role::Reading),
            _ if seen.open && seen.opening > row => Some(Role::Undecided),
            role => Some(role),
        };
        let wanted = |seen: &&Seen| role(seen).is_some_and(|role| roles.contains(&role));
        self.seen.iter().filter(wanted).map(|it| it.at).collect()
    }

    fn guess_in_row(&mut self, row: usize, fresh: &[&Seen], cx: &Context) {
        let is_first = self.start == Some(row);
        if is_first
            && !self.keyed
            && self
                .in_row(row, &[Role::Reading, Role::Undecided])
                .is_empty()
        {
            // Something must be the reading: the value that is a word for now, or the last number.
            let column = |seen: &Seen| &self.columns[seen.at];
            let value = fresh.iter().find(|it| column(it).heading.is_value);
            let number =
                (fresh.iter()).rfind(|it| column(it).role != Role::Time && is_number(it.first));
            if let Some(seen) = value.or(number) {
                self.columns[seen.at].role = Role::Reading;
            }
        }
        let mut readings = self.in_row(row, &[Role::Reading]);
        if readings.is_empty() {
            readings = self.in_row(row, &[Role::Undecided]);
        }
        let time = self
            .in_row(row, &[Role::Time, Role::Part(0)])
            .first()
            .copied();
        let epoch = fresh
            .iter()
            .find(|it| self.columns[it.at].unnamed && is_timelike(it.first));
        let is_measured = |at: &&usize| readings.len() == 1 || epoch.is_none_or(|it| it.at != **at);
        if is_first && let [&only] = Vec::from_iter(readings.iter().filter(is_measured))[..] {
            let alone = self
                .in_row(row, &[Role::Text, Role::Name, Role::Undecided])
                .is_empty();
            let column = &mut self.columns[only];
            column.heading.is_value |= column.unnamed || cx.options.name_column.is_some();
            if column.unnamed && alone && time.is_some() {
                column.name.clone_from(&cx.default_name);
            }
        }
        let value = self.find_value(row, &readings);
        let has_label = !self.in_row(row, &[Role::Label]).is_empty();
        if self.keyed {
            self.narrow_labels(row, fresh);
        }
        // Columns that identify a row stand with its time, on the near side of the readings.
        let next = readings.partition_point(|&at| at < time.unwrap_or(0));
        let from = next.checked_sub(1).map_or(0, |before| readings[before] + 1);
        let near = from..readings.get(next).copied().unwrap_or(usize::MAX);
        for seen in fresh.iter().filter(|_| cx.options.label_column.is_empty()) {
            let (column, long) = (&self.columns[seen.at], value.is_some());
            let before = &self.columns[seen.at.saturating_sub(1)];
            let identifies = match column.heading.hint {
                _ if !matches!(column.role, Role::Text | Role::Label) => continue,
                _ if before.role == Role::Reading
                    && column.name.ends_with("source")
                    && heading::qualifies(&column.name, &before.name) =>
                {
                    false
                }
                _ if column.role == Role::Label => true,
                Hint::Remark | Hint::Part(_) | Hint::Time | Hint::Counter => false,
                Hint::Id if is_number(seen.first) => {
                    has_label && (self.keyed || seen.at > 0) || is_in_topic(seen.first, cx)
                }
                Hint::Id => !is_generated(seen.first) || seen.filled().nth(1) == Some(seen.first),
                _ if self.keyed => long && column.heading.naming_rank.is_some(),
                _ => is_first && (near.contains(&seen.at) || long && !column.unnamed),
            };
            self.columns[seen.at].role = if identifies { Role::Label } else { Role::Text };
        }
        if value.is_some()
            && cx.options.name_column.is_none()
            && self.in_row(row, &[Role::Name]).is_empty()
        {
            let ranked = fresh.iter().filter_map(|seen| {
                let column = &self.columns[seen.at];
                let rank = column.heading.naming_rank.or(column.unnamed.then_some(0))?;
                // Of `name` and `host.name`, the one beside the value names it.
                let apart = value.is_some_and(|at| self.columns[at].parent() != column.parent());
                (column.role == Role::Label && !is_number(seen.first))
                    .then_some((rank, apart, seen.at))
            });
            if let Some((.., position)) = ranked.min() {
                self.columns[position].role = Role::Name;
            }
        }
        for seen in fresh
            .iter()
            .filter(|_| is_first && !self.keyed && value.is_none())
        {
            let column = &mut self.columns[seen.at];
            let is_merged =
                column.role == Role::Label && !column.unnamed && !seen.has(1) && !seen.has(2);
            column.above = seen.filled().last().filter(|_| is_merged).map(String::from);
        }
    }

    /// The one column of a long table that holds the values, which the others describe. Fields such
    /// as `temp.value` and `wind.value` have their names already.
    fn find_value(&mut self, row: usize, readings: &[usize]) -> Option<usize> {
        let value = *readings
            .iter()
            .find(|&&at| self.columns[at].heading.is_value)?;
        let is_twin =
            |&at: &usize| at != value && self.columns[at].key() == self.columns[value].key();
        let value = Some(value).filter(|_| !(self.keyed && readings.iter().any(is_twin)));
        for &Seen { at, .. } in self.seen.iter().filter(|it| !self.keyed || it.has(row)) {
            self.columns[at].heading.is_value &= value == Some(at);
        }
        value
    }

    /// Keeps the new labels of a nested record to what they identify.
    fn narrow_labels(&mut self, row: usize, fresh: &[&Seen]) {
        let labels = fresh
            .iter()
            .filter(|it| self.columns[it.at].role == Role::Label);
        for position in Vec::from_iter(labels.map(|it| it.at).take(limits::LABELS)) {
            let label = &self.columns[position];
            let others = (self.seen.iter())
                .filter(|it| it.at != position && (it.has(row) || it.first.is_empty()));
            let others = others.map(|seen| (&self.columns[seen.at], seen.cell(row)));
            let mut within = (others.clone()).filter(|(it, _)| it.name.starts_with(label.parent()));
            // Beside the state of a switch, `source` is whoever switched it last.
            let is_switch = |(it, text): (&Column, &str)| {
                it.parent() == label.parent()
                    && ["output", "ison", "state"].contains(&it.key())
                    && cell::plain(text).is_none()
            };
            // Shelly's notifications name the component, as in `switch:0`, and may omit the state.
            let is_component = label.parent().contains(':');
            if label.key() == "source" && (is_component || within.clone().any(is_switch)) {
                let label = &mut self.columns[position];
                (label.role, label.heading.hint) = (Role::Text, Hint::Remark);
                continue;
            }
            // An object is one part of several if it is numbered, as `DS18B20-1` and `switch:0`
            // are, or if another has the same identifier.
            let is_twin = |(it, _): (&Column, &str)| {
                it.key() == label.key()
                    && it.name.matches('.').count() == label.name.matches('.').count()
            };
            let is_part = label.parent().contains(|c: char| c.is_ascii_digit())
                || others.clone().any(is_twin);
            if is_part && within.any(|(it, _)| matches!(it.role, Role::Reading | Role::Undecided)) {
                self.columns[position].heading.hint = Hint::Component;
            }
        }
    }
}

/// Whether the topic of the message ends with this number, as `status/switch:0` does.
fn is_in_topic(id: &str, cx: &Context) -> bool {
    let topic = cx.names.topic();
    topic.and_then(|topic| topic.rsplit([':', '/', '.']).next()) == Some(id)
}

/// Whether an identifier looks made by a machine for each record, as a UUID does, or an address
/// that ends with a time.
fn is_generated(text: &str) -> bool {
    let is_hexadecimal = text.bytes().all(|it| it.is_ascii_hexdigit() || it == b'-');
    let end = text
        .rsplit_once('/')
        .and_then(|(_, end)| Written::parse(end));
    text.len() >= 20 && (is_hexadecimal || end.is_some_and(|it| it.second.is_some()))
}
