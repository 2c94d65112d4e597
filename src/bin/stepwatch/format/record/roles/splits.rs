//! Tests which columns tell series apart: the fewest that leave each series one reading at a time,
//! and those whose few values alternate and sort the readings into plainly different levels.
//!
//! A column that does neither splits no series, unless its name says that it identifies them.

use foldhash::{HashMap, HashMapExt};
use unicode_normalization::UnicodeNormalization;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Evidence, RUN};
use crate::format::cell;
use crate::format::context::quote;
use crate::format::record::column::{Column, Role};
use crate::format::record::heading::{self, Hint};
use crate::format::record::sample::{Seen, Steps};

/// The most columns of each kind that are tested.
const TESTED: usize = 16;
/// The most values that count as few, and the rows that most of them must have. A reading that
/// flips at random passes for two devices over this many rounds once in 16 times.
const FEW: usize = 64;
const ROUNDS: usize = 4;
/// How many times smaller a step within a series must be than one between two. Noise that is cut in
/// two at its median gives 2.3, so only a name that describes readings may do with less.
const CONTRAST: f64 = 4.0;
const CONTRAST_IF_NAMED: f64 = 1.5;

/// A hash for each row, which is equal for the rows of one series.
type Keys = Vec<u64>;

/// How a column divides the rows.
struct Split<'a> {
    seen: &'a Seen<'a>,
    keys: Keys,
    /// The rows of each of its values.
    counts: Vec<usize>,
}

fn counts<T: std::hash::Hash + Eq>(values: impl Iterator<Item = T>) -> Vec<usize> {
    let mut counts = HashMap::new();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts.into_values().collect()
}

fn joined<'s>(keys: &[u64], splits: impl IntoIterator<Item = &'s Split<'s>>) -> Keys {
    let mut keys = keys.to_vec();
    for split in splits {
        (keys.iter_mut().zip(&split.keys)).for_each(|(key, own)| *key ^= own);
    }
    keys
}

impl Split<'_> {
    /// The steps from one row of a series to its next, and how many of them change this column.
    fn changes(&self, series: &[u64]) -> (usize, usize) {
        let mut last = HashMap::new();
        let rows = series.iter().zip(&self.keys);
        let steps = rows.filter_map(|(series, own)| Some(last.insert(series, own)? != own));
        steps.fold((0, 0), |(all, changes), it| {
            (all + 1, changes + usize::from(it))
        })
    }

    /// A pump that is switched on and off sorts its power too, but stays as it is for long.
    fn alternates(&self, series: &[u64]) -> bool {
        let (steps, changes) = self.changes(series);
        4 * changes > steps
    }

    fn has_few_values(&self) -> bool {
        let recurring = self.counts.iter().filter(|&&rows| rows >= ROUNDS).count();
        recurring > 1 && 4 * recurring >= 3 * self.counts.len() && self.counts.len() <= FEW
    }

    /// Whether, where this column changes, a reading is far nearer to the last one with the same
    /// value than to the one just before.
    fn sorts(&self, series: &[u64], readings: &Seen, contrast: f64) -> bool {
        let (mut previous, mut last) = (HashMap::new(), HashMap::new());
        let (mut within, mut between, mut lead, mut steps) = (0.0, 0.0, 0.0, 0.0_f64);
        for (row, (series, own)) in series.iter().zip(&self.keys).enumerate() {
            let value = cell::value(readings.cell(row), None).filter(|it| it.is_finite());
            let Some(value) = value else { continue };
            let other = previous
                .insert(series, (own, value))
                .filter(|it| it.0 != own);
            if let Some((same, (_, other))) = last.insert((series, own), value).zip(other) {
                let (near, far) = ((value - same).abs(), (value - other).abs());
                (within, between, steps) = (within + near, between + far, steps + 1.0);
                lead += if near < far { 1.0 } else { -1.0 };
            }
        }
        // A sign test, which chance passes about once in a hundred times.
        lead > 2.4 * steps.sqrt() && contrast * within < between
    }
}

impl<'a> Evidence<'a> {
    pub(super) fn test_splits(&mut self) {
        self.test_identifiers();
        // A row that is sent twice says nothing about the series.
        for row in 1..self.found.times.len() {
            if self.seen.iter().all(|it| it.cell(row) == it.cell(row - 1)) {
                self.found.times[row] = None;
            }
        }
        let mut unused = self.splits(&[Role::Text], |seen, hint| {
            !matches!(hint, Hint::Time | Hint::Counter | Hint::Part(_)) && seen.varies()
        });
        self.add_needed(&mut unused);
        unused.extend(self.numbered_devices());
        unused.retain(|it| it.has_few_values() && (self.hindsight || self.rows > 2 * ROUNDS));
        let mut series = self.series(&[]);
        for split in &unused {
            let column = &self.columns[split.seen.at];
            let describes = column.role == Role::Text && heading::describes(column.key());
            if self.identifies(split, &series) {
                self.columns[split.seen.at].role = Role::Label;
                series = joined(&series, [split]);
            } else if describes && self.complete && split.alternates(&series) {
                self.doubt_split(split);
            }
        }
        // The series of a live stream are never merged, since its later rows may yet need them apart.
        if self.hindsight && self.rows >= 2 * RUN && !self.found.times.is_empty() {
            self.drop_needless();
        }
        for seen in self.with_role(&[Role::Name, Role::Label]) {
            self.doubt_spelling(seen);
        }
    }

    fn split(&self, seen: &'a Seen<'a>) -> Split<'a> {
        let (merged, mut above) = (self.columns[seen.at].above.is_some(), "");
        let key = |row| {
            above = Some(seen.cell(row))
                .filter(|it| !merged || !it.is_empty())
                .unwrap_or(above);
            xxh3_64_with_seed(above.as_bytes(), seen.at as u64)
        };
        let keys = Vec::from_iter((0..self.rows).map(key));
        let counts = counts(keys.iter());
        Split { seen, keys, counts }
    }

    fn splits(&self, roles: &[Role], wanted: impl Fn(&Seen, Hint) -> bool) -> Vec<Split<'a>> {
        let mut columns = self.with_role(roles);
        columns.retain(|seen| seen.open && wanted(seen, self.columns[seen.at].heading.hint));
        columns
            .into_iter()
            .take(TESTED)
            .map(|it| self.split(it))
            .collect()
    }

    /// The series of each row by the present labels, but for those of `without`.
    fn series(&self, without: &[Split]) -> Keys {
        let mut labels = self.with_role(&[Role::Name, Role::Label]);
        labels.retain(|seen| !without.iter().any(|it| it.seen.at == seen.at));
        let add = |keys: Keys, seen| joined(&keys, [&self.split(seen)]);
        labels.into_iter().fold(vec![0; self.rows], add)
    }

    /// The rows whose time their series has covered already.
    fn clashes(&self, series: &[u64]) -> usize {
        let mut spans = HashMap::new();
        let rows = series
            .iter()
            .zip(&self.found.times)
            .filter_map(|(series, &time)| {
                let (time, span) = (time?, spans.entry(series).or_insert((i64::MAX, i64::MIN)));
                let (from, to) = std::mem::replace(span, (span.0.min(time), span.1.max(time)));
                (from..=to).contains(&time).then_some(())
            });
        rows.count()
    }

    /// The most rows that one series has at one time.
    fn fullest(&self, series: &[u64]) -> usize {
        let rows = series
            .iter()
            .zip(&self.found.times)
            .filter(|it| it.1.is_some());
        counts(rows).into_iter().max().unwrap_or(0)
    }

    /// Whole numbers that are new in every row, as time goes on, only number the rows. An `id` that
    /// does anything else numbers devices.
    fn test_identifiers(&mut self) {
        let times = Steps::of_times(&self.found.times);
        let advances = times.rises + times.falls > times.count / 16;
        for seen in self.open().filter(|seen| cell::is_whole(seen.first)) {
            let column = &mut self.columns[seen.at];
            let is_id = column.role == Role::Text && column.heading.hint == Hint::Id;
            let steps = (is_id || column.role == Role::Label).then(|| seen.steps());
            let Some(steps) = steps else { continue };
            let is_serial = steps.rises.max(steps.falls) == steps.count;
            if is_id && (!is_serial || times.count > 0 && !advances) {
                column.role = Role::Label;
            } else if !is_id && self.hindsight && advances && is_serial && steps.count >= 2 * RUN {
                column.role = Role::Counter;
            }
        }
    }

    /// Makes labels of the fewest of `unused` that leave each series one reading at a time.
    fn add_needed(&mut self, unused: &mut Vec<Split<'a>>) {
        let series = self.series(&[]);
        let clashes = self.clashes(&series);
        let is_state = |it: &Split| heading::is_state(self.columns[it.seen.at].key());
        // A state may differ between rows that only chance, or a coarse clock, gave one time.
        let mut needed = Vec::from_iter(unused.iter().filter(|split| match is_state(split) {
            true => 5 * clashes >= self.rows && clashes >= RUN,
            false => 20 * clashes >= self.rows,
        }));
        let suffice = |splits: &[&Split]| {
            50 * self.clashes(&joined(&series, splits.iter().copied())) <= clashes
        };
        if needed.is_empty() || !suffice(&needed) {
            return;
        }
        needed.sort_by_key(|it| (it.counts.len(), is_state(it)));
        for index in (0..needed.len()).rev() {
            let split = needed.remove(index);
            if !suffice(&needed) {
                needed.insert(index, split);
            }
        }
        // Text that is new in nearly every row, as a message is, would end any clash.
        let values = counts(joined(&vec![0; self.rows], needed.iter().copied()).iter()).len();
        let (fullest, restarts) = (self.fullest(&series), Steps::of_times(&self.found.times));
        let recur =
            2 * values <= self.rows && values <= 8 * (fullest + restarts.rises.min(restarts.falls));
        if recur || 4 * values <= 5 * fullest {
            (needed.iter()).for_each(|it| self.columns[it.seen.at].role = Role::Label);
            unused.retain(|it| self.columns[it.seen.at].role == Role::Text);
        }
    }

    /// Whole numbers that could tell devices apart: those named as things, such as `gpu`, and then
    /// the first of the row, before which only a constant may stand.
    fn numbered_devices(&self) -> Vec<Split<'a>> {
        let readings = self.with_role(&[Role::Reading]);
        let leading = readings
            .iter()
            .take(2)
            .find(|it| it.varies())
            .map(|it| it.at);
        let is_named = |seen: &Seen| heading::may_number_things(&self.columns[seen.at].name);
        let mut splits = self.splits(&[Role::Reading, Role::Counter], |seen, hint| {
            let column = &self.columns[seen.at];
            (cell::is_whole(seen.first.trim_start_matches('-')) && self.is_early(seen))
                && seen.varies()
                && !(matches!(hint, Hint::Part(_) | Hint::Time) || column.heading.is_value)
                && readings.iter().any(|it| it.at != seen.at)
                && (Some(seen.at) == leading && !self.found.times.is_empty() || is_named(seen))
        });
        splits.sort_by_key(|it| !is_named(it.seen));
        splits
    }

    /// Whether a column of few values tells the rows of these series apart.
    fn identifies(&self, split: &Split, series: &[u64]) -> bool {
        let (column, times) = (&self.columns[split.seen.at], &self.found.times);
        let (is_text, round) = (column.role == Role::Text, split.counts.len());
        if is_text && heading::is_state(column.key()) || split.changes(series).1 == 0 {
            return false;
        }
        let named = match is_text {
            true => heading::describes(column.key()),
            false => heading::may_number_things(&column.name),
        };
        let (clashes, fullest) = (self.clashes(series), self.fullest(series));
        // The half hours of a day are numbered under one date too, and are not devices.
        let by_day = fullest >= 23 && times.iter().flatten().all(|it| it % 900_000_000_000 == 0);
        let ends_clashes = 3 * clashes >= self.rows
            && 50 * self.clashes(&joined(series, [split])) <= self.rows
            && 4 * round <= 5 * fullest
            && (named || !by_day);
        let in_turn = split
            .keys
            .iter()
            .zip(&split.keys[round..])
            .all(|it| it.0 == it.1);
        let (mut within, mut between) = (0.0, 0.0);
        for (row, pair) in (1..).zip(times.windows(2)) {
            let step = pair[0]
                .zip(pair[1])
                .map_or(0.0, |(a, b)| a.abs_diff(b) as f64);
            *(if row % round == 0 {
                &mut between
            } else {
                &mut within
            }) += step;
        }
        let in_bursts = within > 0.0 && CONTRAST * within < between * (round - 1) as f64;
        let contrast = if named && is_text {
            CONTRAST_IF_NAMED
        } else {
            CONTRAST
        };
        let may_sort = if is_text {
            in_turn || !times.is_empty()
        } else {
            named
        };
        ends_clashes
            || in_turn && (named || in_bursts)
            || may_sort && split.alternates(series) && self.sorts(split, series, contrast)
    }

    /// Whether it sorts the first reading that varies into levels, or half of them.
    fn sorts(&self, split: &Split, series: &[u64], contrast: f64) -> bool {
        let readings = self.with_role(&[Role::Reading]).into_iter();
        let readings = readings
            .filter(|it| it.at != split.seen.at && it.varies())
            .take(TESTED);
        let sorted = Vec::from_iter(readings.map(|it| split.sorts(series, it, contrast)));
        let count = sorted.iter().filter(|&&it| it).count();
        sorted.first() == Some(&true) || count > 0 && 2 * count >= sorted.len()
    }

    /// Leaves out the labels that only their position suggested, if no series needs them and they
    /// behave as a flag or a hash does.
    fn drop_needless(&mut self) {
        let readings = self.with_role(&[Role::Reading]);
        // It stands after the reading that it is about, or after the value of a long table.
        let annotates = |columns: &[Column], seen: &Seen| {
            let before = readings
                .iter()
                .rfind(|it| it.at < seen.at)
                .map(|it| &columns[it.at]);
            before.is_some_and(|it| {
                it.heading.is_value || heading::qualifies(&columns[seen.at].name, &it.name)
            })
        };
        let mut doubtful = self.splits(&[Role::Label], |seen, hint| {
            let name = self.columns[seen.at].name.to_lowercase();
            let is_weak =
                name.ends_with("source") || annotates(self.columns, seen) && !self.is_long();
            seen.varies()
                && (hint == Hint::Nothing
                    || hint == Hint::Identity { numbered: false } && !self.keyed && is_weak)
        });
        let mut series = self.series(&doubtful);
        doubtful.sort_by_cached_key(|split| std::cmp::Reverse(split.changes(&series).1));
        for split in &doubtful {
            let (column, (steps, changes)) = (&self.columns[split.seen.at], split.changes(&series));
            let (values, commonest) = (split.counts.len(), split.counts.iter().max());
            let is_hash = split.seen.filled().all(|text| {
                matches!(text.len(), 7..=10 | 40) && text.bytes().all(|it| it.is_ascii_hexdigit())
            });
            // It mostly has one value, to which it comes back.
            let is_flag =
                changes >= values && commonest.is_some_and(|rows| 3 * rows >= 2 * self.rows);
            let is_incidental = is_hash
                || is_flag
                || heading::is_state(column.key())
                || column.name.to_lowercase().ends_with("source")
                    && readings.first().is_some_and(|it| it.at < split.seen.at)
                || annotates(self.columns, split.seen)
                || split.seen.first.to_lowercase().contains("thread");
            let takes_turns = 10 * changes >= 9 * steps;
            let sorts =
                || split.alternates(&series) && self.sorts(split, &series, CONTRAST_IF_NAMED);
            let is_needless = 10 * counts(joined(&series, [split]).iter()).len() >= 9 * self.rows
                || is_incidental && !takes_turns && !sorts();
            if changes > 0 && 50 * self.clashes(&series) < self.rows && is_needless {
                self.columns[split.seen.at].role = Role::Text;
                self.doubt_split(split);
            } else {
                series = joined(&series, [split]);
            }
        }
    }

    /// Labels are taken as they are written, though `Lab` and `lab.` may well be one.
    fn doubt_spelling(&mut self, seen: &Seen) {
        let (mut spellings, mut known) = (HashMap::new(), foldhash::HashSet::default());
        let mut texts = seen
            .filled()
            .filter(|it| self.complete && known.insert(*it));
        let twins = texts.find_map(|text| {
            let plain = text.trim_end_matches('.');
            let plain = match plain.is_ascii() {
                true => plain.to_lowercase(),
                false => String::from_iter(plain.nfkc()).to_lowercase(),
            };
            let first = *spellings.entry(plain).or_insert(text);
            (first != text && !first.nfc().eq(text.nfc())).then(|| (quote(first), quote(text)))
        });
        let name = quote(&self.columns[seen.at].name);
        self.found.doubts.extend(twins.map(|(one, other)| {
            format!("{one} and {other} in {name} are spelled differently, and so are two series")
        }));
    }

    fn doubt_split(&mut self, split: &Split) {
        self.found.doubts.push(format!(
            "{} is left out, so rows with different values in it are read as one series; to split \
             by it, give --label-column",
            quote(&self.columns[split.seen.at].name)
        ));
    }
}
