//! Which columns say what series a row's readings belong to.

use super::assign::{Fresh, is_number, is_timelike};
use super::column::{Column, Role};
use super::heading::Hint;
use super::{Records, Row};
use crate::format::context::Context;
use crate::format::time::Written;
use crate::format::{cell, limits};

impl Records {
    /// Decides which text tells series apart, and which of it names them.
    pub(super) fn assign_identity(&mut self, row: Row, fresh: &Fresh, cx: &Context) {
        let with_role = |columns: &[Column], wanted: &[Role]| -> Vec<usize> {
            let positions = row.cells().map(|(position, _)| position);
            positions
                .filter(|&at| wanted.contains(&columns[at].role))
                .collect()
        };
        if self.rows == 0 && with_role(&self.columns, &[Role::Reading, Role::Undecided]).is_empty()
        {
            // Something must be the reading: the value that is a word for now, or the last number.
            let value = fresh
                .iter()
                .find(|(at, _)| self.columns[*at].heading.is_value);
            let number = fresh
                .iter()
                .rfind(|(at, text)| self.columns[*at].role != Role::Time && is_number(text));
            if let Some(&(position, _)) = value.or(number).filter(|_| !self.keyed) {
                (self.columns[position].role, self.columns[position].trend) = (Role::Reading, None);
            }
        }
        let mut readings = with_role(&self.columns, &[Role::Reading]);
        if readings.is_empty() {
            readings = with_role(&self.columns, &[Role::Undecided]);
        }
        let times = with_role(&self.columns, &[Role::Time, Role::Part(0)]);
        let has_text = !with_role(&self.columns, &[Role::Text, Role::Name]).is_empty();
        let epoch = row
            .cells()
            .find(|&(at, text)| self.columns[at].unnamed && is_timelike(text));
        let epoch = epoch.map(|(at, _)| at).filter(|_| readings.len() > 1);
        let measured: Vec<_> = readings
            .iter()
            .copied()
            .filter(|&at| Some(at) != epoch)
            .collect();
        if let [only] = measured[..]
            && self.rows == 0
        {
            let named_by_user = cx.options.name_column.is_some();
            let column = &mut self.columns[only];
            column.heading.is_value |= column.unnamed || named_by_user;
            if column.unnamed
                && !has_text
                && !times.is_empty()
                && self.columns.iter().all(|c| c.role != Role::Undecided)
            {
                self.columns[only].name.clone_from(&cx.default_name);
            }
        }
        // Only one column can be the value that a name stands for.
        let value = readings
            .iter()
            .copied()
            .find(|&at| self.columns[at].heading.is_value);
        // Fields such as `temp.value` and `wind.value` have their names already.
        let is_twin =
            |at: usize, of: usize| at != of && self.columns[at].key() == self.columns[of].key();
        let twins =
            value.is_some_and(|of| self.keyed && readings.iter().any(|&at| is_twin(at, of)));
        for (position, _) in row
            .cells()
            .filter(|&(at, _)| value.is_some_and(|value| twins || value != at))
        {
            self.columns[position].heading.is_value = false;
        }
        let long = value.is_some() && !twins;
        let has_label = !with_role(&self.columns, &[Role::Label]).is_empty();
        if self.keyed {
            self.narrow_labels(row, fresh);
        }
        // Columns that identify a row stand with its time, on the near side of the readings.
        let anchor = times.first().copied().unwrap_or(0);
        let from = readings
            .iter()
            .rfind(|&&at| at < anchor)
            .map_or(0, |at| at + 1);
        let until = readings
            .iter()
            .find(|&&at| at >= anchor)
            .map_or(usize::MAX, |&at| at);
        for &(position, text) in fresh {
            let before_readings = (from..until).contains(&position);
            let column = &mut self.columns[position];
            let descriptive = matches!(
                column.heading.hint,
                Hint::Remark | Hint::Part(_) | Hint::Time | Hint::Counter
            );
            if column.role != Role::Text || descriptive || !cx.options.label_column.is_empty() {
                continue;
            }
            let identifies = match column.heading.hint {
                Hint::Id if is_number(text) => {
                    has_label && (self.keyed || position > 0) || is_in_topic(text, cx)
                }
                Hint::Id => !is_generated(text),
                _ if column.unnamed => before_readings,
                _ if self.keyed => long && column.heading.naming_rank.is_some(),
                _ => long || before_readings,
            };
            if identifies && (self.rows == 0 || self.keyed || column.heading.hint == Hint::Id) {
                column.role = Role::Label;
            } else {
                column.previous = Some(text.into());
            }
        }
        if long
            && cx.options.name_column.is_none()
            && with_role(&self.columns, &[Role::Name]).is_empty()
        {
            let ranked = fresh.iter().filter_map(|&(position, text)| {
                let column = &self.columns[position];
                let rank = column.heading.naming_rank.or(column.unnamed.then_some(0))?;
                (column.role == Role::Label && !is_number(text)).then_some((rank, position))
            });
            if let Some((_, position)) = ranked.min() {
                self.columns[position].role = Role::Name;
            }
        }
        for &(position, text) in fresh.iter().filter(|_| self.rows == 0 && !self.keyed) {
            let column = &mut self.columns[position];
            if column.role == Role::Label && !column.unnamed && !long {
                column.previous = Some(text.into());
            }
        }
    }

    /// Keeps the new labels of a nested record to what they identify.
    fn narrow_labels(&mut self, row: Row, fresh: &Fresh) {
        let labels = fresh.iter().map(|&(position, _)| position);
        let labels = labels.filter(|&at| self.columns[at].role == Role::Label);
        for position in labels.take(limits::LABELS).collect::<Vec<_>>() {
            let label = &self.columns[position];
            let others = row.cells().filter(|&(at, _)| at != position);
            let others = others.map(|(at, text)| (&self.columns[at], text));
            let mut within = others
                .clone()
                .filter(|(it, _)| it.name.starts_with(label.parent()));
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
    let last = cx
        .names
        .topic()
        .and_then(|topic| topic.rsplit([':', '/', '.']).next());
    last == Some(id)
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
