//! The first role of a column, from its name and its first cell.

use super::column::Role;
use super::heading::{self, Hint};
use super::trend::{Rise, Trend};
use super::{Records, Row};
use crate::format::cell::{self, Cell};
use crate::format::context::{Context, quote};
use crate::format::time::{self, Clock, Written};
use crate::types::sample::Batch;

/// The cells of a row whose columns are about to get a role.
pub(super) type Fresh<'a> = [(usize, &'a str)];

/// What the row around a cell is like.
#[derive(Clone, Copy)]
struct Setting {
    /// The cell is the only one.
    lone: bool,
    headed: bool,
    /// One of its columns is called `value` or the like.
    long: bool,
}

pub(super) fn is_number(text: &str) -> bool {
    cell::plain(text).is_some() || matches!(cell::read(text, None), Cell::Number(_) | Cell::Flag(_))
}

fn has_unit(text: &str) -> bool {
    matches!(cell::read(text, None), Cell::Number(number) if !number.unit.is_empty())
}

impl Records {
    /// Gives a role to each column that holds something for the first time.
    pub(super) fn assign(&mut self, row: Row, cx: &mut Context, batch: &mut Batch) {
        let fresh: Vec<_> = row
            .cells()
            .filter(|&(position, text)| {
                self.columns[position].role == Role::Undecided
                    && !text.is_empty()
                    && !cx.marks_missing(text)
                    && cell::read(text, None) != Cell::Missing
            })
            .collect();
        if fresh.is_empty() && self.rows > 0 {
            return;
        }
        let has_time = row
            .cells()
            .any(|(at, _)| matches!(self.columns[at].role, Role::Time | Role::Part(_)));
        let lone = row.fields.len() == 1;
        if cx.options.time_column.is_empty() && !has_time && !lone && (self.keyed || self.rows == 0)
        {
            self.assign_time(&fresh, cx, batch);
        }
        self.assign_zone(row, &fresh, cx, batch);
        let headed = self.columns.iter().any(|column| !column.unnamed);
        let long = row
            .cells()
            .any(|(at, text)| self.columns[at].heading.is_value && is_number(text));
        for &(position, text) in &fresh {
            if self.columns[position].role == Role::Undecided {
                self.assign_one(position, text, Setting { lone, headed, long }, cx);
            }
        }
        self.assign_identity(row, &fresh, cx);
        self.recount();
        if self.rows == 0 && !lone && !fresh.is_empty() {
            self.suspect(&fresh, cx);
            self.recount();
            self.suspect_devices(row, cx);
        }
        if let Some(name) = self.absent_column(cx).filter(|_| self.rows == 0) {
            let message = format!(
                "line {}: the first record has no field {}",
                cx.line,
                quote(name)
            );
            cx.warn(batch, "absent field", || message);
        }
    }

    /// Finds the zone of a time that has no offset. Leaves out one that was named and has no year.
    fn assign_zone(&mut self, row: Row, fresh: &Fresh, cx: &mut Context, batch: &mut Batch) {
        let Some((at, time)) = row
            .cells()
            .find(|&(at, _)| self.columns[at].role == Role::Time)
        else {
            return;
        };
        if self.rows == 0 && !Clock::can_place(time, cx, batch) {
            self.columns[at].role = Role::OtherTime;
        } else if Written::parse(time).is_some_and(|written| written.offset.is_none()) {
            let is_zone = |&&(position, text): &&(usize, &str)| {
                let column = &self.columns[position];
                let follows = position > 0
                    && matches!(
                        self.columns[position - 1].role,
                        Role::Time | Role::TimeOfDay
                    );
                let abbreviation = text.len() > 2 && text.bytes().all(|b| b.is_ascii_uppercase());
                let known = text == "CST" || time::zone_named(text).is_some();
                column.role == Role::Undecided
                    && if heading::is_zone(column.key()) {
                        known || abbreviation
                    } else {
                        follows && column.unnamed && abbreviation && known
                    }
            };
            if let Some(&(position, _)) = fresh.iter().find(is_zone) {
                self.columns[position].role = Role::Zone;
            }
        }
    }

    fn assign_time(&mut self, fresh: &Fresh, cx: &mut Context, batch: &mut Batch) {
        let options = &cx.options;
        let ranked = fresh.iter().filter_map(|&(position, text)| {
            let column = &self.columns[position];
            let named = column.heading.hint == Hint::Time;
            let rank = match Written::parse(text) {
                Some(written) if written.date.is_some() => {
                    2 * u8::from(!named) + u8::from(written.second.is_none())
                }
                _ if options.time_format.is_some() && (named || position == 0) => {
                    1 + u8::from(!named)
                }
                None if named && options.time_unit.is_some() && cell::plain(text).is_some() => 1,
                None if named && Clock::new(&column.name, false).reads_number(text) => 1,
                None if self.keyed
                    && column.name == "t"
                    && cell::plain(text).is_some_and(time::is_recent_epoch) =>
                {
                    3
                }
                _ => return None,
            };
            // A date that appears in a later record is more likely about something else.
            (named || self.rows == 0).then_some((rank, position, text))
        });
        let Some((_, date, text)) = ranked.min() else {
            return self.assign_time_parts(fresh);
        };
        if !Clock::can_place(text, cx, batch) {
            self.columns[date].role = Role::OtherTime;
            return;
        }
        self.columns[date].role = Role::Time;
        let mut heading = self.columns[date].name.clone();
        let written = Written::parse(text).or_else(|| Written::compact(text));
        let date_only = written.map_or(text.len() <= 6, |written| written.second.unwrap_or(0) == 0);
        let time_of_day = fresh.iter().find(|&&(position, other)| {
            let named = matches!(
                self.columns[position].heading.hint,
                Hint::Time | Hint::Part(3)
            );
            let beside = position == date + 1 && other.matches('.').count() == 2;
            let has_colons = Written::parse(other).is_some_and(|written| written.date.is_none());
            // Beside a full time at midnight, a number is a count of seconds or the like.
            let bare = (named || beside) && written.is_none_or(|written| written.second.is_none());
            position != date && (has_colons || bare && Written::time_of_day(other).is_some())
        });
        if let Some(&(position, _)) = time_of_day.filter(|_| date_only) {
            self.columns[position].role = Role::TimeOfDay;
            heading = format!("{heading} {}", self.columns[position].name);
        }
        if !self.timed {
            self.clock = Clock::new(&heading, self.continental);
        }
    }

    /// Columns for the year, the month and so on, as far as they go without a gap.
    fn assign_time_parts(&mut self, fresh: &Fresh) {
        let mut found: Vec<usize> = Vec::new();
        for part in 0..6 {
            let next = fresh.iter().find(|&&(position, text)| {
                let column = &self.columns[position];
                let minute = part == 4 && column.name.to_lowercase().starts_with("mm");
                let follows = part < 4 || found.last() == Some(&position.wrapping_sub(1));
                (column.heading.hint == Hint::Part(part) || minute)
                    && follows
                    && cell::plain(text).is_some()
            });
            let Some(&(position, _)) = next else { break };
            found.push(position);
        }
        if found.len() >= 2 {
            for (part, position) in found.into_iter().enumerate() {
                self.columns[position].role = Role::Part(part);
            }
        }
    }

    fn assign_one(&mut self, position: usize, text: &str, setting: Setting, cx: &Context) {
        let Setting { lone, headed, long } = setting;
        // Among the readings, `id` may be one of them, as the idle time is in vmstat.
        let leading = self.keyed || position < 3 || self.columns[position - 1].role == Role::Label;
        let guess_labels = cx.options.label_column.is_empty();
        let column = &mut self.columns[position];
        let hint = column.heading.hint;
        let identity = matches!(hint, Hint::Identity { .. });
        let is_answer = cell::answer(text).is_some() && !identity;
        column.role = if lone {
            if is_number(text) || is_answer || !self.keyed {
                Role::Reading
            } else {
                Role::Text
            }
        } else if Written::parse(text).is_some() && !identity {
            Role::OtherTime
        } else if is_answer {
            Role::Reading
        } else if !is_number(text) {
            match hint {
                Hint::Identity { .. } if guess_labels => Role::Label,
                _ => Role::Text,
            }
        } else {
            let row_name = headed && column.unnamed && position == 0;
            match hint {
                Hint::Identity { numbered }
                    if (numbered || long)
                        && guess_labels
                        && text.bytes().all(|byte| byte.is_ascii_hexdigit()) =>
                {
                    Role::Label
                }
                Hint::Id if leading && cell::is_whole(text) => Role::Text,
                Hint::Time | Hint::Counter | Hint::Part(0) if !has_unit(text) => Role::Counter,
                _ if row_name => Role::Counter,
                _ => Role::Reading,
            }
        };
        column.trend = match column.role {
            Role::Counter => Some(Trend::new(Rise::OneWay)),
            Role::Label | Role::Text if cell::is_whole(text) => Some(Trend::new(Rise::Strictly)),
            _ => None,
        };
        if self.rows == 0 {
            self.take_serials(position, text, cx);
        }
    }

    /// Marks the readings that would be a counter or a time if they kept rising as one.
    fn suspect(&mut self, fresh: &Fresh, cx: &Context) {
        let readings = self
            .columns
            .iter()
            .filter(|c| matches!(c.role, Role::Reading | Role::Undecided));
        if readings.count() < 2 {
            return;
        }
        let mut wants_time = !self.timed && cx.options.time_column.is_empty();
        for &(position, text) in fresh {
            let column = &mut self.columns[position];
            let hinted = match self.keyed {
                true => {
                    cell::is_whole(&column.name)
                        || column.parent().is_empty() && heading::may_be_time(&column.name)
                }
                false => !column.unnamed && heading::may_be_time(&column.name),
            };
            // Only a finished file can show that in time, so there any name will do.
            let in_hindsight = cx.finished && cx.rehearsing && !column.unnamed;
            let hinted = hinted || in_hindsight && heading::may_be_anything(&column.name);
            if hinted && wants_time && column.role == Role::Reading && is_timelike(text) {
                wants_time = false;
                (column.role, column.trend) = (Role::Counter, Some(Trend::new(Rise::AsTime)));
                continue;
            }
            // Under a name of its own, only whole numbers in the first column are in doubt.
            let axis = column.unnamed || matches!(column.name.as_str(), "t" | "x");
            if self.keyed
                || column.role != Role::Reading
                || !axis && (position > 0 || !cell::is_whole(text))
            {
                continue;
            }
            let rise = if wants_time && is_timelike(text) {
                wants_time = false;
                if axis { Rise::AsTime } else { Rise::Evenly }
            } else if position > 0 {
                continue;
            } else if axis && !self.timed {
                Rise::Evenly
            } else {
                Rise::ByOne
            };
            column.trend = Some(Trend::new(rise));
        }
    }
}

/// Whether a number could be a time, though its size alone never makes it one.
pub(super) fn is_timelike(text: &str) -> bool {
    Written::compact(text).is_some() || cell::plain(text).is_some_and(time::is_recent_epoch)
}
