//! When roles are decided, and what may change them once the sample is full.
//!
//! A finished input is decided once, before its first reading. A live one is decided at its first
//! row and again as its sample grows, with a warning for each change. After that, a column that was
//! left out is still watched for the one thing that would prove that wrong.

use serde::{Deserialize, Serialize};

use super::column::{Column, Role};
use super::heading::Hint;
use super::roles::{Evidence, NUMBERS_AFTER_WORDS, RUN, is_clearly_number, is_number};
use super::sample::{Seen, is_filled};
use super::{Records, Row};
use crate::format::cell;
use crate::format::context::{Context, quote};
use crate::format::time::{self, Clock};

/// Rises in a row after which an identifier numbers the rows. Devices that report in turn rise
/// too, so this takes far longer than for a counter.
const SERIAL_RUN: usize = 1000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Watch {
    /// The last number, and the rows in a row that spoke against the role.
    last: Option<f64>,
    run: usize,
    /// The only text so far. If it changes where the times start again, it tells series apart.
    constant: Option<String>,
}

impl Records {
    /// Takes a row into the sample, and decides the roles if that is due.
    pub(super) fn learn(&mut self, row: Row, cx: &mut Context) {
        let is_fresh = |(at, text): (usize, &str)| {
            self.columns[at].role == Role::Undecided && is_filled(text, cx)
        };
        let fresh = !cx.rehearsing && row.cells().any(is_fresh);
        if self.settled && !fresh {
            return;
        }
        if let [(position, text)] = Vec::from_iter(row.cells().take(2))[..]
            && is_fresh((position, text))
            && (!self.keyed || is_number(text) || cell::answer(text).is_some())
        {
            // A lone column is always readings.
            (self.columns[position].role, self.columns[position].forced) = (Role::Reading, true);
        }
        let earlier = self.sample.rows;
        cx.names.grown += 2 * self.sample.push(row);
        let complete = self.settled || self.sample.is_full(cx.rehearsing);
        // Judging a very wide table costs too much to do at each of its first rows.
        let is_due = earlier == 0
            || match self.columns.len() {
                ..=256 => earlier < 8 || earlier.is_power_of_two(),
                _ => earlier == 8,
            };
        if complete || fresh || !cx.rehearsing && is_due {
            self.decide(complete, cx);
        }
    }

    /// Decides on the rows that were rehearsed, if they did not fill the sample.
    pub fn conclude(&mut self, cx: &mut Context) {
        if !self.settled && self.sample.rows > 0 {
            self.decide(true, cx);
        }
    }

    fn decide(&mut self, complete: bool, cx: &mut Context) {
        let (sample, hindsight) = (std::mem::take(&mut self.sample), cx.rehearsing);
        let is_open = |at: usize| {
            let column = &self.columns[at];
            column.role == Role::Undecided || !self.settled && !column.forced
        };
        let seen = sample.columns(is_open, cx);
        let reopen = |seen: &Seen| {
            let column = &mut self.columns[seen.at];
            column.watch.take_if(|_| seen.open);
            let role = if seen.open {
                std::mem::take(&mut column.role)
            } else {
                column.role
            };
            (role, column.clock.take_if(|_| seen.open))
        };
        let before = Vec::from_iter(seen.iter().map(reopen));
        let has_number =
            |&row: &usize| seen.iter().any(|it| it.has(row) && is_number(it.cell(row)));
        let start = (0..sample.rows).filter(|_| self.keyed).find(has_number);
        let evidence = Evidence {
            columns: &mut self.columns,
            seen: &seen,
            rows: sample.rows,
            keyed: self.keyed,
            continental: self.continental,
            start: (!self.settled).then_some(start.unwrap_or(0)),
            hindsight,
            complete: complete && !self.settled,
            found: Default::default(),
        };
        // The clocks that are tried have nothing to warn of yet.
        cx.rehearsing = true;
        let found = evidence.decide(cx);
        cx.rehearsing = hindsight;
        for (seen, (role, clock)) in seen.iter().zip(before) {
            let column = &mut self.columns[seen.at];
            if hindsight && column.role == Role::Reading {
                column.foresee(seen.filled(), &mut self.punctuation);
            }
            if let Some(tried) = column.clock.as_mut().filter(|_| seen.open && !hindsight) {
                match clock.filter(|it| it.has_form_of(tried)) {
                    Some(running) => *tried = running,
                    None => tried.rewind(),
                }
            }
            if seen.open {
                column.start_watch(seen, hindsight, cx);
            }
            if self.rows > 0 {
                column.tell_change(role, cx);
            }
        }
        if !self.settled {
            self.groups = found.groups;
        }
        self.doubts = found.doubts;
        self.settled = complete;
        if !complete {
            self.sample = sample;
        }
        self.recount();
    }

    /// Weighs a row against the roles that are watched, and tells whether one has changed.
    pub(super) fn watch(
        &mut self,
        row: Row,
        labels: u64,
        time: Option<i64>,
        cx: &mut Context,
    ) -> bool {
        let (last_labels, last_time) = std::mem::replace(&mut self.last_row, (labels, time));
        let advances = time.is_some() && time != last_time;
        let covered = time
            .zip(self.span)
            .is_some_and(|(time, span)| (span.0..=span.1).contains(&time));
        let restarts = advances && covered && labels == last_labels;
        if let Some(time) = time {
            let (first, last) = self.span.unwrap_or((time, time));
            self.span = Some((first.min(time), last.max(time)));
        }
        let mut changed = false;
        for (position, text) in row.cells().filter(|(_, text)| !text.is_empty()) {
            let column = &mut self.columns[position];
            if let Some(role) = column.disproof(text, advances, restarts, self.rows, self.has.time)
            {
                let before = std::mem::replace(&mut column.role, role);
                (column.watch, changed) = (None, true);
                column.clock = (role == Role::Time).then(|| Clock::new(&column.name, false).into());
                column.tell_change(before, cx);
            }
        }
        if changed {
            self.recount();
        }
        changed
    }

    /// Prepares to read the rehearsed rows in earnest.
    pub fn rewind(&mut self) {
        for column in &mut self.columns {
            column.clock.iter_mut().for_each(|clock| clock.rewind());
        }
    }
}

impl Column {
    fn start_watch(&mut self, seen: &Seen, hindsight: bool, cx: &Context) {
        let (hint, labels) = (self.heading.hint, cx.options.label_column.is_empty());
        let is_watched = match self.role {
            Role::Text if hint == Hint::Id => labels && !hindsight,
            // Hindsight has spoken on the stray numbers among its words.
            Role::Text => !hindsight || !seen.filled().any(is_clearly_number),
            Role::Label => !hindsight && cell::is_whole(seen.first),
            Role::Counter => self.watch.is_some(),
            _ => false,
        };
        let may_split = labels && hint != Hint::Counter && self.role == Role::Text;
        self.watch = is_watched.then(|| Watch {
            constant: (may_split && !seen.varies()).then(|| seen.first.into()),
            ..Watch::default()
        });
    }

    /// The role that this cell shows the column to have instead of its own.
    fn disproof(
        &mut self,
        text: &str,
        advances: bool,
        restarts: bool,
        rows: u64,
        timed: bool,
    ) -> Option<Role> {
        let watch = self.watch.as_mut()?;
        if watch.constant.take_if(|it| it != text).is_some() && restarts {
            return Some(Role::Label);
        }
        let mut step = || {
            let number = cell::value(text, None).filter(|it| it.is_finite())?;
            Some(number - watch.last.replace(number)?)
        };
        let (speaks_against, enough, role) = match (self.role, self.heading.hint) {
            // An id that falls by one numbers the rows of a table that is newest first.
            (Role::Text, Hint::Id) => {
                let comes_again = step().is_some_and(|it| it <= 0.0 && it != -1.0);
                (comes_again && rows < SERIAL_RUN as u64, 1, Role::Label)
            }
            (Role::Text, Hint::Time) if !timed => (time::is_moment(text), 1, Role::Time),
            (Role::Text, _) => (is_clearly_number(text), NUMBERS_AFTER_WORDS, Role::Reading),
            (Role::Label, _) => (step() > Some(0.0) && advances, SERIAL_RUN, Role::Counter),
            _ => (step().is_some_and(|it| it <= 0.0), RUN, Role::Reading),
        };
        watch.run = if speaks_against { watch.run + 1 } else { 0 };
        (watch.run >= enough).then_some(role)
    }

    /// Warns if the series are other than they were under the role `before`.
    fn tell_change(&mut self, before: Role, cx: &mut Context) {
        let news = match (before, self.role) {
            _ if before == self.role || before == Role::Undecided => return,
            (_, Role::Label | Role::Name) => {
                "tells series apart, and is a label from here on; to have it from the start, give \
                 --label-column"
            }
            (Role::Label | Role::Name, Role::Reading) => {
                "holds numbers, and is read as a series from here on; settle it with \
                 --value-column or --label-column"
            }
            (Role::Label | Role::Name, _) => {
                "is no longer a label; to keep it, give --label-column"
            }
            (Role::Counter, Role::Reading) => {
                "is not a counter after all, and is read from here on"
            }
            (Role::Reading, _) => {
                "moves as a time or a row counter would, and is no longer read as a series; to \
                 keep it, give --value-column"
            }
            (Role::Time, _) => "is no longer the time; to keep it, give --time-column",
            _ => return,
        };
        self.target = None;
        let message = format!("{} {news}", quote(&self.name));
        cx.doubt(&message, || message.clone());
    }
}
