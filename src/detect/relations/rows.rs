//! Readings of several series, lined up in rows by their own times.
//!
//! A row is about as long as the members' median interval. A faster member is averaged within it,
//! and a slower one keeps its value until the next is overdue. A row closes as soon as no member is
//! expected to add to it, which for a table is at its last column. Only the order of the readings
//! decides this, and no clock, so a replay gives the same rows.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// Rows wait for a late member until this many are open.
pub const MOST_OPEN: usize = 16;

/// The interval that readings without times are given.
const TICK: i64 = 1000;

/// The length of a row is revised about once in this many rows.
const REVISE_EVERY: usize = 16;

const NEVER: i64 = i64::MIN;

/// One member's readings in one row.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Cell {
    sum: f64,
    count: u32,
    /// That of the latest.
    index: u64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Row {
    start: i64,
    latest: i64,
    cells: Vec<Cell>,
}

/// What a member had in the last row that closed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Entry {
    /// NaN if it is missing.
    pub value: f64,
    /// The index of its latest reading, and the start of the row that held it.
    pub index: u64,
    time: i64,
    /// Whether that is this row.
    pub is_fresh: bool,
}

/// When a member reports.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Schedule {
    /// The time of its latest value, and roughly the median interval between those, or 0.
    last: i64,
    interval: i64,
    /// When its next reading is expected. No row waits for a member that has none.
    due: Option<i64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rows {
    schedules: Vec<Schedule>,
    pub entries: Vec<Entry>,
    /// Oldest first.
    open: VecDeque<Row>,
    /// The members before this one add nothing more to the oldest open row.
    complete: usize,
    /// The length of a row, or 0 until some member has reported twice.
    width: i64,
    until_revision: usize,
    /// The latest time in the last row that closed.
    closed: i64,
    /// How many readings in a row have come too late.
    too_late: usize,
    /// The time given to readings that have none. It moves when a member reports again.
    ticks: i64,
    #[serde(skip)]
    spare: Vec<Cell>,
}

impl Rows {
    pub fn new() -> Self {
        Self {
            schedules: Vec::new(),
            entries: Vec::new(),
            open: VecDeque::new(),
            complete: 0,
            width: 0,
            until_revision: 0,
            closed: NEVER,
            too_late: 0,
            ticks: 0,
            spare: Vec::new(),
        }
    }

    /// Makes `member` one that has never reported. It may be the next after the last.
    pub fn reset(&mut self, member: usize) {
        let schedule = Schedule {
            last: NEVER,
            interval: 0,
            due: None,
        };
        let entry = Entry {
            value: f64::NAN,
            index: 0,
            time: NEVER,
            is_fresh: false,
        };
        super::put(&mut self.schedules, member, schedule);
        super::put(&mut self.entries, member, entry);
        for row in &mut self.open {
            super::put(&mut row.cells, member, Cell::default());
        }
    }

    /// Whether the times of rows are those of the readings.
    pub fn has_times(&self) -> bool {
        self.ticks == 0
    }

    /// The members' median interval.
    pub fn interval(&self) -> i64 {
        self.width.saturating_add(self.width / 9)
    }

    /// Whether a member has had a value within the last few of its intervals.
    pub fn is_reporting(&self, member: usize) -> bool {
        let interval = self.schedules[member].interval.max(self.width) as u64;
        self.closed.abs_diff(self.entries[member].time) / MOST_OPEN as u64 <= interval
    }

    /// Takes a reading, whose value may be NaN.
    pub fn push(&mut self, member: usize, value: f64, time: Option<i64>, index: u64) {
        let time = time.unwrap_or_else(|| self.tick(member));
        let schedule = &mut self.schedules[member];
        if !value.is_nan() {
            schedule.observe(time);
        }
        let step = match value.is_nan() {
            true => self.width,
            false => schedule.interval,
        };
        let longest_wait = self.width.saturating_mul(MOST_OPEN as i64);
        let is_in_reach = time >= self.closed.saturating_sub(longest_wait);
        schedule.due = is_in_reach.then(|| time.saturating_add(step));
        if value.is_nan() {
            return;
        }
        if self.until_revision == 0 && schedule.interval > 0 {
            self.revise_width();
        }
        self.until_revision = self.until_revision.saturating_sub(1);
        if let Some(row) = self.row_at(time) {
            row.latest = row.latest.max(time);
            let cell = &mut row.cells[member];
            (cell.sum, cell.count, cell.index) = (cell.sum + value, cell.count + 1, index);
        }
    }

    fn tick(&mut self, member: usize) -> i64 {
        let due = self.schedules[member].due;
        let is_again = self.schedules[member].last == self.ticks
            || due == Some(self.ticks + self.width) && self.width > 0;
        if is_again || self.ticks == 0 {
            self.ticks += TICK;
        }
        self.ticks
    }

    /// A row is a little shorter than the interval, so that jitter does not put two in one.
    fn revise_width(&mut self) {
        let (mut intervals, mut count) = ([0; super::MOST_MEMBERS], 0);
        for schedule in self
            .schedules
            .iter()
            .filter(|it| it.due.is_some() && it.interval > 0)
        {
            (intervals[count], count) = (schedule.interval, count + 1);
        }
        let intervals = &mut intervals[..count];
        intervals.sort_unstable();
        if let Some(median) = intervals.get(intervals.len().saturating_sub(1) / 2) {
            self.width = median - median / 10;
        }
        self.until_revision = REVISE_EVERY * intervals.len();
    }

    /// The open row that a reading belongs to, which may be a new one.
    fn row_at(&mut self, time: i64) -> Option<&mut Row> {
        if self.width == 0 || time == self.closed {
            return None;
        }
        if time < self.closed {
            // If all are late, the clock has been set back, or one row had a time in the future.
            self.too_late += 1;
            if self.too_late <= 2 * self.schedules.len() {
                return None;
            }
            self.closed = NEVER;
        }
        self.too_late = 0;
        let after = (self.open.iter().rposition(|row| row.start <= time)).map_or(0, |at| at + 1);
        let is_near = |&at: &usize| {
            (self.open.get(at)).is_some_and(|row| row.start.abs_diff(time) < self.width as u64)
        };
        let near = [after.wrapping_sub(1), after].into_iter().find(is_near);
        let at = near.unwrap_or_else(|| {
            let mut cells = std::mem::take(&mut self.spare);
            cells.clear();
            cells.resize(self.schedules.len(), Cell::default());
            let (start, latest) = (time, time);
            self.open.insert(
                after,
                Row {
                    start,
                    latest,
                    cells,
                },
            );
            if after == 0 {
                self.complete = 0;
            }
            after
        });
        self.open.get_mut(at)
    }

    /// Closes the oldest row into `entries` if it is complete, and gives its time.
    pub fn close(&mut self) -> Option<i64> {
        let end = self.open.front()?.start.saturating_add(self.width);
        for schedule in &mut self.schedules[self.complete..] {
            if schedule.due.is_some_and(|due| due < end) {
                if self.open.len() <= MOST_OPEN {
                    return None;
                }
                schedule.due = None;
            }
            self.complete += 1;
        }
        let row = self.open.pop_front()?;
        let members = self.entries.iter_mut().zip(&self.schedules);
        for ((entry, schedule), cell) in members.zip(&row.cells) {
            entry.is_fresh = cell.count > 0;
            let interval = schedule.interval.max(self.width) as u64;
            if entry.is_fresh {
                entry.value = cell.sum / f64::from(cell.count);
                (entry.index, entry.time) = (cell.index, row.start);
            } else if row.start.abs_diff(entry.time) > interval + interval / 4 {
                entry.value = f64::NAN;
            }
        }
        (self.closed, self.complete, self.spare) = (row.latest, 0, row.cells);
        Some(row.start)
    }
}

impl Schedule {
    /// The interval follows each step by at most a quarter, so that a gap hardly moves it.
    fn observe(&mut self, time: i64) {
        let last = std::mem::replace(&mut self.last, time);
        if last != NEVER && time > last {
            let (step, slack) = (time.saturating_sub(last), self.interval / 4 + 1);
            self.interval = match self.interval {
                0 => step,
                interval => step.clamp(interval - slack, interval.saturating_add(slack)),
            };
        }
    }
}
