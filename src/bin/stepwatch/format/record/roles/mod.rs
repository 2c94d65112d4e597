//! Decides the role of each column from its name and its cells in the sample.
//!
//! A name and a first cell are enough for a guess, so no row has to wait for the next, and further
//! rows overrule the guess. `time` finds the time, `identity` guesses which columns tell series
//! apart, and `splits` puts that to the test.

mod identity;
mod splits;
mod time;

use super::column::{Column, Role};
use super::heading::Hint;
use super::sample::Seen;
use crate::format::cell::{self, Cell};
use crate::format::context::Context;

/// Steps that must agree before numbers are taken for a counter or a time against their name. It
/// is far fewer than a detector needs for an event, so a counter that was read meanwhile is harmless.
pub const RUN: usize = 6;
/// Numbers in a row that show a column of words to hold readings.
pub const NUMBERS_AFTER_WORDS: usize = 3;

pub struct Evidence<'a> {
    pub columns: &'a mut [Column],
    pub seen: &'a [Seen<'a>],
    pub rows: usize,
    pub keyed: bool,
    pub continental: bool,
    /// The first row of data, if the sample begins where the input does.
    pub start: Option<usize>,
    /// None of the rows has been given out yet; and whether the sample gets no further row.
    pub hindsight: bool,
    pub complete: bool,
    pub found: Findings,
}

#[derive(Default)]
pub struct Findings {
    /// Where each group of columns starts, if each has a time of its own.
    pub groups: Vec<usize>,
    /// What the user should know was left out, with the flag that settles it.
    pub doubts: Vec<String>,
    /// The time of each row, and its column if only the rise of its numbers shows it to be one.
    times: Vec<Option<i64>>,
    inferred: Option<usize>,
}

pub fn is_number(text: &str) -> bool {
    cell::value(text, None).is_some()
}

/// Whether a cell among words is a reading, which `3 errors` is not.
pub fn is_clearly_number(text: &str) -> bool {
    !text.starts_with(char::is_alphabetic)
        && matches!(cell::read(text, None), Cell::Number(it) if it.unit.is_empty() || cell::unit::is_known(it.unit))
}

/// Whether words outnumber the numbers by far, and the most numbers in a row.
fn tally(seen: &Seen, is_number: impl Fn(&str) -> bool) -> (bool, usize) {
    let (mut words, mut numbers, mut run, mut longest) = (0, 0, 0, 0);
    for is_number in seen.filled().map(is_number) {
        run = if is_number { run + 1 } else { 0 };
        *(if is_number { &mut numbers } else { &mut words }) += 1;
        longest = run.max(longest);
    }
    (words > 4 * numbers, longest)
}

impl<'a> Evidence<'a> {
    pub fn decide(mut self, cx: &mut Context) -> Findings {
        let is_value = |it: &Seen| self.columns[it.at].heading.is_value && is_number(it.first);
        let long = self.seen.iter().any(is_value);
        for seen in self.open() {
            self.columns[seen.at].role = self.first_guess(seen, long, cx);
        }
        self.find_time(cx);
        self.guess_identity(cx);
        self.find_numbers();
        self.find_counter();
        if cx.options.label_column.is_empty() {
            self.test_splits();
        }
        // Beside a name and its value, a number called `type` only describes them.
        let named = !self.with_role(&[Role::Name]).is_empty();
        for seen in self
            .open()
            .filter(|seen| named && cell::is_whole(seen.first))
        {
            let column = &mut self.columns[seen.at];
            if column.role == Role::Reading && column.name == "type" {
                (column.role, column.heading.hint) = (Role::Counter, Hint::Counter);
            }
        }
        self.found
    }

    fn open(&self) -> impl Iterator<Item = &'a Seen<'a>> + Clone + use<'a> {
        self.seen.iter().filter(|seen| seen.open)
    }

    fn with_role(&self, roles: &[Role]) -> Vec<&'a Seen<'a>> {
        let has_role = |seen: &&Seen| roles.contains(&self.columns[seen.at].role);
        self.seen.iter().filter(has_role).collect()
    }

    /// Whether the readings are in a column called `value` or the like, which the others describe.
    fn is_long(&self) -> bool {
        self.columns.iter().any(|column| column.heading.is_value)
    }

    /// Whether the column is there from the first row of data.
    fn is_early(&self, seen: &Seen) -> bool {
        self.start.is_some_and(|start| seen.opening <= start)
    }

    /// `long` is whether some column is called `value` or the like.
    fn first_guess(&self, seen: &Seen, long: bool, cx: &Context) -> Role {
        let (column, first) = (&self.columns[seen.at], seen.first);
        let hint = column.heading.hint;
        let labels = cx.options.label_column.is_empty();
        let identity = matches!(hint, Hint::Identity { .. } | Hint::Component);
        let is_reading = |text: &str| is_number(text) || !identity && cell::answer(text).is_some();
        if !is_reading(first) {
            let has_values = column.heading.is_value && !tally(seen, is_clearly_number).0;
            return match identity {
                _ if has_values => Role::Reading,
                true if labels => Role::Label,
                false if time::holds_times(seen, hint) => Role::OtherTime,
                _ => Role::Text,
            };
        }
        // Among the readings, `id` may be one of them, as the idle time is in vmstat.
        let leading = || self.keyed || seen.at < 3 || self.columns[seen.at - 1].role == Role::Label;
        let is_identifier = match hint {
            Hint::Identity { numbered } => numbered || long,
            _ => identity,
        };
        let is_row_name =
            seen.at == 0 && column.unnamed && self.columns.iter().any(|it| !it.unnamed);
        let counts = matches!(hint, Hint::Time | Hint::Counter | Hint::Part(0))
            && matches!(cell::read(first, None), Cell::Number(it) if it.unit.is_empty());
        if is_identifier && labels && first.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            Role::Label
        } else if hint == Hint::Id && leading() && cell::is_whole(first) {
            Role::Text
        } else if (counts || is_row_name) && seen.steps().is_one_way() {
            Role::Counter
        } else if self.hindsight && !column.heading.is_value && tally(seen, is_reading).0 {
            Role::Text
        } else {
            Role::Reading
        }
    }

    /// A column that opens with a word such as `ERR` may hold readings all the same.
    fn find_numbers(&mut self) {
        let long = self.is_long();
        for seen in self.open() {
            let column = &mut self.columns[seen.at];
            let hint = column.heading.hint;
            let needed = match column.role {
                Role::Text if hint != Hint::Id => 1,
                Role::Label if hint == Hint::Nothing && !column.unnamed && !long => {
                    NUMBERS_AFTER_WORDS
                }
                _ => continue,
            };
            let (mostly_words, run) = tally(seen, is_clearly_number);
            if run >= needed && (!mostly_words || column.heading.is_value) {
                (column.role, column.above) = (Role::Reading, None);
            }
        }
    }

    /// A table's first column counts its rows, whatever its name, if it keeps rising by one. Under
    /// no name or that of an axis, any even step will do.
    fn find_counter(&mut self) {
        let readings = self.with_role(&[Role::Reading, Role::Undecided]);
        let [seen, _, ..] = readings[..] else { return };
        if self.keyed || seen.at > 0 || !seen.open || !self.is_early(seen) {
            return;
        }
        let (column, steps) = (&mut self.columns[0], seen.steps());
        let axis = column.unnamed || matches!(&*column.name, "t" | "x");
        let by_one = (axis || cell::is_whole(seen.first)) && steps.are_most(steps.by_one);
        let evenly = axis && steps.count > 1 && steps.are_most(steps.even);
        let least = if self.hindsight { 1 } else { RUN };
        if steps.count >= least && (by_one || evenly && self.found.times.is_empty()) {
            (column.role, column.watch) = (Role::Counter, Some(Default::default()));
        }
    }
}
