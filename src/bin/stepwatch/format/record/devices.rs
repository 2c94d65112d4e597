//! Finds a column that tells devices apart though its name does not say so, such as the `index`
//! of `nvidia-smi`. Only its behaviour over the first rows can show it.

use std::collections::{HashMap, HashSet};

use xxhash_rust::xxh3::xxh3_64;

use super::column::{Column, Role};
use super::heading::{self, Hint};
use super::trend::Rise;
use super::{Records, Row};
use crate::format::cell;
use crate::format::context::{Context, quote};
use crate::types::sample::Batch;

/// The rows that are weighed, and the columns.
const ROWS: usize = 1000;
const SUSPECTS: usize = 4;
/// The most devices that one column is taken to number.
const DEVICES: usize = 64;
/// The rows that each device must have. A reading that flips at random between two values passes
/// for two devices over this many rounds once in 16 times, and then only if times repeat too.
const ROUNDS: usize = 4;
/// How many times smaller a step within a round, or within a device, must be than one between.
const CONTRAST: f64 = 4.0;

#[derive(Clone, Default)]
pub struct Devices {
    suspects: Vec<Suspect>,
}

#[derive(Clone)]
struct Suspect {
    position: usize,
    /// Its name is that of a thing which comes in numbers.
    named: bool,
    is_text: bool,
    /// A reading that stands before it, and its first cell. Only a constant, such as an interval,
    /// may stand before the number of a device.
    behind: Option<(usize, String)>,
    rows: Vec<Seen>,
    /// The rows of each of its values, by hash.
    counts: HashMap<u64, usize>,
}

#[derive(Clone, Copy)]
struct Seen {
    device: u64,
    /// The hash of the labels that the row has already.
    labels: u64,
    time: Option<i64>,
    /// Another reading of the row.
    reading: f64,
}

impl Devices {
    #[inline]
    pub fn is_open(&self) -> bool {
        !self.suspects.is_empty()
    }
}

impl Suspect {
    fn identifies(&self) -> bool {
        let recurring = self.counts.values().filter(|&&rows| rows >= ROUNDS).count();
        recurring > 1
            && 4 * recurring >= 3 * self.counts.len()
            && (self.explains_repeats()
                || self.takes_turns()
                || self.named && self.explains_levels())
    }

    /// Times repeat, each with about all of its values, and never with one of them twice.
    fn explains_repeats(&self) -> bool {
        let mut moments: HashMap<_, usize> = HashMap::new();
        let mut distinct = HashSet::new();
        for row in &self.rows {
            let Some(time) = row.time else { return false };
            *moments.entry((row.labels, time)).or_default() += 1;
            distinct.insert((row.labels, time, row.device));
        }
        let fullest = moments.values().copied().max().unwrap_or(0);
        // The half hours of a day are numbered under one date too, and are not devices.
        let by_day = moments.keys().all(|(_, time)| time % 900_000_000_000 == 0) && fullest >= 23;
        50 * distinct.len() >= 49 * self.rows.len()
            && 3 * moments.len() <= 2 * self.rows.len()
            && 4 * self.counts.len() <= 5 * fullest
            && (self.named || !by_day)
    }

    /// Its values come round in one order, and its name, bursts of rows or, for text, the
    /// levels of a reading bear that out.
    fn takes_turns(&self) -> bool {
        let round = self.counts.len();
        let mut pairs = self.rows.iter().zip(&self.rows[round..]);
        if !pairs.all(|(one, other)| one.device == other.device) {
            return false;
        }
        let (mut within, mut between) = (0.0, 0.0);
        for (at, pair) in self.rows.windows(2).enumerate() {
            let step = pair[0].time.zip(pair[1].time);
            let step = step.map_or(0.0, |(from, to)| to.abs_diff(from) as f64);
            if (at + 1) % round == 0 {
                between += step;
            } else {
                within += step / (round - 1) as f64;
            }
        }
        self.named
            || within > 0.0 && CONTRAST * within < between
            || self.is_text && self.explains_levels()
    }

    /// It changes from row to row, and another reading is steady only for each value by itself.
    fn explains_levels(&self) -> bool {
        let (mut last, mut within, mut between) = (HashMap::new(), 0.0, 0.0);
        for pair in self.rows.windows(2) {
            last.insert(pair[0].device, pair[0].reading);
            if let Some(own) = last.get(&pair[1].device) {
                within += (pair[1].reading - own).abs();
                between += (pair[1].reading - pair[0].reading).abs();
            }
        }
        // A pump that is switched on and off explains its power too, but stays as it is for long.
        let changes = self
            .rows
            .windows(2)
            .filter(|it| it[0].device != it[1].device);
        CONTRAST * within < between && 4 * changes.count() > self.rows.len()
    }
}

impl Records {
    /// Picks the columns to weigh: the first whole numbers of the row, those named as things, and
    /// text that other labels leave unexplained.
    pub(super) fn suspect_devices(&mut self, row: Row, cx: &Context) {
        let may_be_time = |column: &Column| {
            column
                .trend
                .as_ref()
                .is_some_and(|it| it.rise == Rise::AsTime)
        };
        let timed = self.timed || self.columns.iter().any(may_be_time);
        let (mut readings, mut first) = (0, None);
        for (position, text) in row.cells() {
            let column = &self.columns[position];
            let named = !column.unnamed && heading::may_number_things(&column.name);
            let suspect = match column.role {
                Role::Reading | Role::Counter if cell::is_whole(text.trim_start_matches('-')) => {
                    !matches!(column.heading.hint, Hint::Part(_) | Hint::Time)
                        && !column.heading.is_value
                        && !may_be_time(column)
                        && (named || readings < 2 && timed)
                }
                Role::Text => self.labelled && column.previous.is_some(),
                _ => false,
            };
            let behind = first.filter(|_| !named && column.role != Role::Text);
            if column.role == Role::Reading {
                readings += 1;
                first = first.or(Some((position, text)));
            }
            let suspects = &mut self.devices.suspects;
            if suspect
                && !column.forced
                && cx.options.label_column.is_empty()
                && suspects.len() < SUSPECTS
            {
                suspects.push(Suspect {
                    position,
                    named,
                    is_text: column.role == Role::Text,
                    behind: behind.map(|(at, text)| (at, text.into())),
                    rows: Vec::new(),
                    counts: HashMap::new(),
                });
            }
        }
    }

    /// Takes in a row that has been read. A stream is judged each time its rows have doubled.
    pub(super) fn weigh_devices(
        &mut self,
        row: Row,
        labels: u64,
        time: Option<i64>,
        cx: &mut Context,
        batch: &mut Batch,
    ) {
        let (values, open) = (&self.values, cx.rehearsing || self.rows < ROWS as u64);
        self.devices.suspects.retain_mut(|suspect| {
            let cell = row.cells().find(|&(at, _)| at == suspect.position);
            let other = values.iter().find(|(at, _)| *at != suspect.position);
            let (Some((_, text)), Some(&(_, reading))) = (cell, other) else {
                return open;
            };
            if let Some((at, first)) = &suspect.behind
                && row.cells().any(|cell| cell.0 == *at && cell.1 != first)
            {
                return false;
            }
            if suspect.rows.len() == ROWS {
                return open;
            }
            let device = xxh3_64(text.as_bytes());
            *suspect.counts.entry(device).or_default() += 1;
            suspect.rows.push(Seen {
                device,
                labels,
                time,
                reading,
            });
            open && suspect.counts.len() <= DEVICES
        });
        if cx.rehearsing || !(self.rows + 1).is_power_of_two() {
            return;
        }
        if let Some(position) = self.label_devices() {
            let (line, name) = (cx.line, quote(&self.columns[position].name));
            cx.warn(batch, &name, || {
                format!(
                    "line {line}: {name} tells series apart, and is a label from here on; to have \
                     it from the start, give --label-column"
                )
            });
        }
    }

    /// Makes a label of a column that has shown itself to be one: the first, unless a name favours another.
    pub(super) fn label_devices(&mut self) -> Option<usize> {
        let found = self.devices.suspects.iter().filter(|it| it.identifies());
        let found = found.min_by_key(|it| !it.named)?;
        let (position, column) = (found.position, &mut self.columns[found.position]);
        (column.role, column.trend, column.previous) = (Role::Label, None, None);
        column.heading.hint = Hint::Identity { numbered: true };
        self.devices = Devices::default();
        self.recount();
        Some(position)
    }
}
