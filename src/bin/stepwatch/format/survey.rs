//! Looks over what an input gave, and warns when that is implausible. It catches the misreadings
//! that no rule foresaw, and each warning names the flag that would settle the matter.
//!
//! Only the first readings are examined, and the verdicts fall at fixed counts, so they cost
//! nothing in a long run and do not depend on the chunks.

use std::collections::HashMap;

use super::context::{Context, quote};
use super::time::is_recent_epoch;
use crate::types::sample::{Batch, SeriesKey};

/// The readings and bad lines after which a first verdict is given, and a last. Those between
/// fall at each doubling.
const FIRST: usize = 256;
const LAST: usize = 16_384;
/// The series that are followed, and the readings of each that are kept.
const SERIES: usize = 32;
const KEPT: usize = 128;
/// Fewer series, moments or bad lines than this prove nothing.
const FEW: usize = 5;
/// Steps up that mark a counter. Noise gives so many without a step down once in 21! times.
const RISES: usize = 20;

#[derive(Default)]
pub struct Survey {
    /// The count at which the next verdict falls; `None` after the last.
    next: Option<usize>,
    /// The input is read from its start, so all of it is counted.
    whole: bool,
    readings: usize,
    /// Bad lines, and those among them whose time was at fault.
    dropped: usize,
    bad_times: usize,
    /// Lines, and runs of held lines, that gave readings.
    rows: usize,
    tracks: Vec<(SeriesKey, Track)>,
}

#[derive(Default)]
struct Track {
    last: (f64, Option<i64>),
    rises: usize,
    falls: usize,
    /// Falls to less than half, as when a counter starts again.
    resets: usize,
    forward: usize,
    back: usize,
    timed: Vec<(i64, f64)>,
}

impl Track {
    fn add(&mut self, value: f64, time: Option<i64>) {
        let (last, last_time) = std::mem::replace(&mut self.last, (value, time));
        self.rises += usize::from(value > last);
        self.falls += usize::from(value < last);
        self.resets += usize::from(value < last.min(last / 2.0));
        if let Some((last, time)) = last_time.zip(time) {
            self.forward += usize::from(time > last);
            self.back += usize::from(time < last);
        }
        if let Some(time) = time.filter(|_| self.timed.len() < KEPT) {
            self.timed.push((time, value));
        }
    }

    /// It rises, but for rare resets or dips of a meter's last digit.
    fn only_rises(&self) -> bool {
        self.rises >= RISES && 25 * self.resets + 50 * (self.falls - self.resets) < self.rises + 1
    }

    /// Its readings come in groups at one time, or nearly, with a gap between their values that is
    /// far wider than the steps from group to group.
    fn has_two_levels(&self) -> bool {
        let Some((first, last)) = self.timed.first().zip(self.timed.last()) else {
            return false;
        };
        let near = last.0.abs_diff(first.0) / (10 * self.timed.len() as u64);
        let (mut groups, mut gaps, mut steps, mut lowest) = (0, Vec::new(), 0.0, None);
        for group in self.timed.chunk_by(|a, b| a.0.abs_diff(b.0) <= near) {
            groups += 1;
            if group.len() > 1 {
                let mut values: Vec<_> = group.iter().map(|&(_, value)| value).collect();
                values.sort_by(f64::total_cmp);
                gaps.push(
                    values
                        .windows(2)
                        .map(|it| it[1] - it[0])
                        .fold(0.0, f64::max),
                );
                steps += lowest
                    .replace(values[0])
                    .map_or(0.0, |it: f64| (values[0] - it).abs());
            }
        }
        let wide = gaps
            .iter()
            .filter(|&&gap| gap > 4.0 * steps / gaps.len() as f64);
        gaps.len() >= FEW && 4 * wide.count() >= 3 * groups
    }
}

impl Survey {
    pub fn new(whole: bool) -> Self {
        Self {
            next: whole.then_some(FIRST),
            whole,
            ..Self::default()
        }
    }

    /// Takes in what `batch` has gained since it had so many readings and problems.
    #[inline]
    pub fn observe(&mut self, before: (usize, usize), cx: &mut Context) {
        self.readings += cx.batch.len() - before.0;
        if let Some(next) = self.next {
            self.examine(before, &cx.batch);
            let seen = self.readings + self.dropped;
            if seen >= next {
                self.judge(cx);
                self.next = Some(2 * seen).filter(|_| seen < LAST);
            }
            if self.next.is_none() {
                self.suggest_rate(cx);
                self.tracks = Vec::new();
            }
        }
    }

    fn examine(&mut self, (readings, problems): (usize, usize), batch: &Batch) {
        let faults = batch.problems[problems..].iter().map(|it| it.reason);
        for reason in faults.filter(|reason| !["bad_value", "summary_row"].contains(reason)) {
            self.dropped += 1;
            self.bad_times += usize::from(reason == "bad_time");
        }
        let mut rows = HashMap::new();
        for reading in batch.readings()[readings..].iter().take(LAST) {
            let key = &batch.series()[reading.series as usize];
            if batch.len() - readings >= FEW {
                *rows.entry(key.stable_hash()).or_insert(0) += 1;
            }
            let (value, time) = (reading.value, reading.time());
            if value.is_nan() || reading.metric_type.is_declared_counter() {
                continue;
            }
            if self.tracks.len() < SERIES && !self.tracks.iter().any(|it| it.0 == *key) {
                let last = (value, time);
                self.tracks.push((
                    key.clone(),
                    Track {
                        last,
                        ..Track::default()
                    },
                ));
            }
            let track = self.tracks.iter_mut().find(|it| it.0 == *key);
            track.into_iter().for_each(|it| it.1.add(value, time));
        }
        self.rows += rows.into_values().max().unwrap_or(batch.len() - readings);
    }

    /// Gives the verdicts that need the end of the input.
    pub fn conclude(&mut self, cx: &mut Context) {
        self.judge(cx);
        self.suggest_rate(cx);
        let (series, readings) = (cx.names.made, self.readings);
        if cx.finished && self.whole && series >= 2 * FEW && 3 * series > 2 * readings {
            cx.warn("too many series", || {
                format!(
                    "there are {series} series for {readings} readings, too few each to judge. If \
                     a time or a counter was taken for a name or a label, give --time-column and perhaps \
                     --time-format, or else --name-column none or --label-column none; if a JSON \
                     list is a series, name it with --value-column"
                )
            });
        }
    }

    fn judge(&self, cx: &mut Context) {
        let dropped = self.dropped;
        if dropped >= FEW && self.rows > 0 && dropped > self.rows.max(self.readings / 64) {
            let flags = match 2 * self.bad_times > dropped {
                true => "--time-column, --time-format or --date-order",
                false => "--format, --delimiter or --skip-lines",
            };
            cx.warn("most dropped", || {
                format!(
                    "most lines are dropped ({dropped} so far); if they hold readings, give {flags}"
                )
            });
        }
        let message = "has readings at different levels for one time, as if several sensors shared \
                       the name; give the column that tells them apart with --label-column";
        if let Some((name, _)) = self.find(Track::has_two_levels) {
            cx.warn("two levels", || format!("{name} {message}"));
        }
        // The clock tells of an input that is newest first throughout.
        let message = "are out of order. If several sensors share the name, give --label-column; if \
                       the times are misread, --date-order or --timezone; if the rows are only \
                       shuffled, `segment` sorts them";
        if let Some((name, _)) = self.find(|track| track.back > 0 && track.forward > 0) {
            cx.warn("out of order", || format!("the times of {name} {message}"));
        }
    }

    fn suggest_rate(&self, cx: &mut Context) {
        let wanted = cx.finished && cx.options.suggest_rate;
        let message =
            "only rises, as a meter's total does; to find changes in how fast, give --rate";
        if let Some((name, track)) = self.find(|track| wanted && track.only_rises()) {
            let or_time = match track.last {
                (value, None) if is_recent_epoch(value) => {
                    "; if it is the time, give --time-column"
                }
                _ => "",
            };
            cx.warn("rate", || format!("{name} {message}{or_time}"));
        }
    }

    fn find(&self, test: impl Fn(&Track) -> bool) -> Option<(String, &Track)> {
        let (key, track) = self.tracks.iter().find(|it| test(&it.1))?;
        Some((quote(&key.to_string()), track))
    }
}
