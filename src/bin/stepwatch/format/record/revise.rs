//! Changes of role that later rows call for: a number that keeps rising is a counter or a time,
//! and text that differs between rows of one moment tells series apart.

use serde::{Deserialize, Serialize};

use super::assign::is_timelike;
use super::column::{Column, Role};
use super::heading::{self, Hint};
use super::trend::{Rise, Trend};
use super::{Records, Row};
use crate::format::cell::{self, Cell};
use crate::format::context::{Context, quote};
use crate::format::time::Clock;
use crate::types::sample::Batch;

/// After this many words, a number in a column is taken for a word too, unless more follow it.
const WORDS_BEFORE_NUMBERS: u64 = 16;
/// Numbers in a row that show a column of words to hold readings.
const NUMBERS_AFTER_WORDS: u64 = 3;
/// Rows in which an `id` that does not rise shows that it numbers devices rather than rows.
const ID_ROWS: u64 = 1000;

/// How the times of the rows have moved.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Course {
    /// The first time and the last.
    span: Option<(i64, i64)>,
    rises: u64,
    /// A time came twice with nothing to tell the rows apart, so repeats prove nothing.
    repeats: bool,
    /// In hindsight, the column that is watched as a time held times.
    timelike: bool,
}

impl Course {
    /// Whether the times have moved on with the rows, unlike those of one round of many devices.
    fn advances(&self, rows: u64) -> bool {
        self.rises > 0 && self.rises >= rows / 16
    }

    /// Whether this row goes over a time that was covered already, as another series would.
    fn covers_again(&mut self, time: i64) -> bool {
        let (first, last) = self.span.unwrap_or((time, i64::MIN));
        self.span = Some((first, time));
        let restarts = self.rises >= 2 && time < last && time <= first.midpoint(last);
        self.rises += u64::from(time > last);
        !self.repeats && (time == last && self.rises <= 3 || restarts)
    }
}

impl Records {
    /// Weighs a row, and gives its time, which a column that is still in doubt may supply.
    pub(super) fn revise(
        &mut self,
        row: Row,
        mut time: Option<i64>,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Option<i64> {
        // Where labels tell series apart already, a time that comes again is no news.
        let mut again = time.is_some_and(|time| self.course.covers_again(time)) && !self.labelled;
        let (mut changed, mut long) = (false, None);
        for (position, text) in row.cells() {
            if cx.rehearsing && self.take_serials(position, text, cx) {
                changed = true;
                continue;
            }
            if self.columns[position].is_doubtful_label()
                && !*long.get_or_insert_with(|| self.is_long())
            {
                let column = &mut self.columns[position];
                column.weigh_label(text, cx, batch);
                changed |= !column.is_doubtful_label();
                continue;
            }
            let column = &mut self.columns[position];
            let before = (column.role, column.trend.is_some());
            if matches!(column.role, Role::Text | Role::Label) {
                column.weigh_serial(text, self.course.advances(self.rows), cx, batch);
                if column.role == Role::Text {
                    column.weigh_text(text, &mut again, self.rows, cx, batch);
                }
            } else if column.trend.is_some() {
                let timelike =
                    !self.timed && cx.options.time_column.is_empty() && is_timelike(text);
                self.course.timelike |= timelike;
                column.weigh_number(text, timelike, cx, batch);
                let rising = |trend: &Trend| trend.rise == Rise::AsTime && trend.is_unbroken();
                if column.role == Role::Time || column.trend.as_ref().is_some_and(rising) {
                    time = self.clock.read(text, None, cx, batch).ok();
                }
            }
            changed |= before != (column.role, column.trend.is_some());
        }
        self.course.repeats |= again;
        if changed {
            self.recount();
        }
        time
    }

    /// Makes the time of a column so named whose cell shows spreadsheet serial numbers.
    pub(super) fn take_serials(&mut self, position: usize, text: &str, cx: &Context) -> bool {
        let column = &mut self.columns[position];
        let may_be = column.role == Role::Counter && column.heading.hint == Hint::Time;
        let wanted = may_be && !self.timed && cx.options.time_column.is_empty();
        let Some(clock) = wanted
            .then(|| Clock::for_serial(&column.name, text))
            .flatten()
        else {
            return false;
        };
        (column.role, column.trend, self.clock, self.timed) = (Role::Time, None, clock, true);
        true
    }

    /// Prepares to read the same rows again, with the roles that they showed in hindsight.
    pub fn rewind(&mut self) {
        self.label_devices();
        self.devices = Default::default();
        for column in &mut self.columns {
            if let Some(trend) = column.trend.take() {
                let unhinted = (trend.rise, column.role) == (Rise::AsTime, Role::Counter)
                    && !heading::may_be_time(&column.name)
                    && !cell::is_whole(&column.name);
                let holds = if unhinted {
                    trend.keeps_rising()
                } else {
                    trend.in_hindsight()
                };
                column.role = match trend.rise {
                    Rise::Strictly if holds && self.course.advances(self.rows) => Role::Counter,
                    Rise::Strictly => column.role,
                    _ if !holds => Role::Reading,
                    Rise::OneWay => Role::Counter,
                    Rise::AsTime | Rise::Evenly if self.course.timelike => Role::Time,
                    rise => {
                        column.trend = Some(Trend::new(rise));
                        Role::Counter
                    }
                };
            }
            let mostly_words = column.texts > 4 * column.numbers && !column.heading.is_value;
            if column.role == Role::Reading && mostly_words && !column.forced {
                column.role = Role::Text;
            }
            // Hindsight has spoken on a column of words; a stray number must not overrule it.
            let words = if column.role == Role::Text {
                column.texts
            } else {
                0
            };
            column.rewind();
            column.texts = words;
            column.previous = column.previous.take().map(|_| String::new());
        }
        self.clock.rewind();
        self.course = Course::default();
        self.rows = 0;
        self.recount();
    }
}

impl Column {
    /// Whether it is a label only for the few words that it has held so far, such as `ERR`.
    pub(super) fn is_doubtful_label(&self) -> bool {
        self.role == Role::Label
            && !self.forced
            && self.may_be_reading()
            && self.texts <= WORDS_BEFORE_NUMBERS
    }

    fn weigh_label(&mut self, text: &str, cx: &mut Context, batch: &mut Batch) {
        self.tally(text);
        if self.numbers < NUMBERS_AFTER_WORDS {
            return;
        }
        (self.role, self.previous) = (Role::Reading, None);
        let (line, name) = (cx.line, quote(&self.name));
        cx.warn(batch, &format!("{name} numbers"), || {
            format!(
                "line {line}: {name} holds numbers, and is read as a series from here on; settle \
                 it with --value-column or --label-column"
            )
        });
    }

    /// Counts the words of a column, and the numbers since the last of them.
    fn tally(&mut self, text: &str) {
        match cell::read(text, None) {
            Cell::Number(found) if found.unit.is_empty() || cell::unit::is_known(found.unit) => {
                self.numbers += 1
            }
            Cell::Missing => {}
            _ => (self.texts, self.numbers) = (self.texts + 1, 0),
        }
    }

    /// An identifier that is new in every row, as time goes on, only numbers the rows.
    fn weigh_serial(&mut self, text: &str, advancing: bool, cx: &mut Context, batch: &mut Batch) {
        let (Some(trend), Some(value)) = (&mut self.trend, cell::plain(text)) else {
            return;
        };
        trend.observe(value);
        let Some(serial) = trend.verdict().filter(|_| !cx.rehearsing) else {
            return;
        };
        self.trend = None;
        if serial && advancing && self.role == Role::Label {
            self.role = Role::Counter;
            let (line, name) = (cx.line, quote(&self.name));
            cx.warn(batch, &format!("{name} serial"), || {
                format!("line {line}: {name} is new in every row, and is no longer a label; to keep it, give --label-column")
            });
        }
    }

    fn weigh_number(&mut self, text: &str, timelike: bool, cx: &mut Context, batch: &mut Batch) {
        let Some(trend) = &mut self.trend else { return };
        let value = cell::plain(text).or_else(|| match cell::read(text, None) {
            Cell::Number(number) => Some(number.value),
            _ => None,
        });
        let Some(value) = value.filter(|value| value.is_finite()) else {
            return;
        };
        trend.observe(value);
        if cx.rehearsing {
            return;
        }
        let by_name = trend.rise == Rise::OneWay;
        let role = match (self.role, trend.verdict()) {
            (Role::Counter, Some(true)) if trend.rise == Rise::AsTime && timelike => {
                (self.role, self.trend) = (Role::Time, None);
                return;
            }
            (Role::Counter, Some(false)) if by_name || trend.rise == Rise::AsTime => Role::Reading,
            (Role::Counter, _) if trend.has_lapsed() => Role::Reading,
            (Role::Reading, Some(true)) if timelike => Role::Time,
            (Role::Reading, Some(true)) => Role::Counter,
            (role, verdict) => {
                self.passed_over += u64::from(role == Role::Counter);
                if verdict.is_some() && (by_name || role == Role::Reading) {
                    self.trend = None;
                }
                return;
            }
        };
        (self.role, self.target) = (role, None);
        if role != Role::Counter {
            self.trend = None;
        }
        let (line, name) = (cx.line, quote(&self.name));
        cx.warn(batch, &format!("{name} {role:?}"), || match role {
            Role::Reading => {
                format!("line {line}: {name} is not a counter after all, and is read from here on")
            }
            _ => format!(
                "line {line}: {name} keeps rising as a {} would, and is no longer read as a \
                 series; to keep it, give --value-column",
                if role == Role::Time {
                    "time"
                } else {
                    "row counter"
                }
            ),
        });
    }

    /// `again` is whether the row repeats a time; a column that explains the repeat clears it.
    fn weigh_text(
        &mut self,
        text: &str,
        again: &mut bool,
        row: u64,
        cx: &mut Context,
        batch: &mut Batch,
    ) {
        let number = cell::plain(text).filter(|value| value.is_finite());
        let is_id = self.heading.hint == Hint::Id;
        if let Some(previous) = self.previous.as_mut().filter(|_| !text.is_empty()) {
            let first = row == 0 || previous.is_empty();
            let identifies = match (number, cell::plain(previous)) {
                (Some(id), Some(last)) if is_id => row < ID_ROWS && id <= last || *again,
                _ if is_id && previous == text => true,
                _ => *again && previous != text,
            };
            // An id that only ever falls numbers the rows of a table that is newest first.
            let falling = number
                .zip(cell::plain(previous))
                .is_some_and(|(id, last)| id == last - 1.0 && id > 2.0);
            previous.replace_range(.., text);
            if identifies && !first && !falling {
                (self.role, self.previous, *again) = (Role::Label, None, false);
                let (line, name) = (cx.line, quote(&self.name));
                return cx.warn(batch, &name, || {
                    format!(
                        "line {line}: {name} tells series apart, and is a label from here on; to \
                         have it from the start, give --label-column"
                    )
                });
            }
        }
        if is_id {
            self.numbers += 1;
            return;
        }
        self.tally(text);
        if self.numbers
            >= if self.texts <= WORDS_BEFORE_NUMBERS {
                1
            } else {
                NUMBERS_AFTER_WORDS
            }
        {
            (self.role, self.previous, self.numbers) = (Role::Reading, None, 0);
        } else if self.target.is_none() {
            self.passed_over += 1;
        }
    }
}
