//! Reads finished files into whole series, by the same path that the monitor takes.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};

use crate::engine::Counter;
use crate::format::{self, Decoder, Description, Mode, Options};
use crate::types::Usage;
use crate::types::sample::{Batch, MetricType, Problem, Reading, SeriesKey};

/// Bad lines that are reported one by one.
const SHOWN: usize = 10;

pub struct Series {
    pub key: SeriesKey,
    /// NaN for a missing reading.
    pub values: Vec<f64>,
    /// Unix nanoseconds, one for each value.
    pub times: Vec<Option<i64>>,
    /// The column of elapsed times, if the options ask for it and there are no others.
    pub elapsed: Option<Elapsed>,
    pub metric_type: MetricType,
}

/// The time of each reading since some start. It never falls, and its last is above its first.
pub struct Elapsed {
    pub heading: String,
    /// The values are seconds, and were written as on a clock.
    pub is_clock: bool,
    pub values: Vec<f64>,
}

impl Series {
    pub fn new(key: &SeriesKey) -> Self {
        Self {
            key: key.clone(),
            values: Vec::new(),
            times: Vec::new(),
            elapsed: None,
            metric_type: MetricType::default(),
        }
    }

    /// Whether it is a cumulative counter, by the rule that the monitor follows.
    pub fn is_counter(&self) -> bool {
        let mut counter = Counter::default();
        for (index, (&value, &time)) in (0..).zip(self.values.iter().zip(&self.times)) {
            counter.read(value, time, index, self.metric_type);
        }
        counter.is_counter()
    }

    /// Replaces the readings of a cumulative counter by its rate, as the monitor does.
    pub fn take_rate(&mut self) {
        let mut counter = Counter::default();
        for (index, (value, &time)) in (0..).zip(self.values.iter_mut().zip(&self.times)) {
            *value = counter.rate(*value, time, index);
        }
    }

    /// Puts the readings in order of time, and says whether they were not. One without a time stays
    /// behind the reading before it.
    fn sort(&mut self) -> bool {
        let known = || self.times.iter().flatten();
        if known().is_sorted() {
            return false;
        }
        // Readings of one time are newest first too.
        if known().rev().is_sorted() {
            self.values.reverse();
            self.times.reverse();
        }
        let latest = |last: &mut Option<i64>, time: &Option<i64>| {
            *last = time.or(*last);
            Some(*last)
        };
        let mut order: Vec<_> = self.times.iter().scan(None, latest).zip(0..).collect();
        order.sort_unstable();
        self.values = order.iter().map(|&(_, at)| self.values[at]).collect();
        self.times = order.iter().map(|&(_, at)| self.times[at]).collect();
        true
    }

    /// The first and last time, once the readings are in order.
    fn span(&self) -> Option<(i64, i64)> {
        let known = || self.times.iter().flatten().copied();
        known().next().zip(known().next_back())
    }

    /// Appends the same series of a further file, and says whether their times overlap.
    fn append(&mut self, mut other: Self) -> bool {
        let (own, others) = (self.span(), other.span());
        self.values.append(&mut other.values);
        self.times.append(&mut other.times);
        self.elapsed = (self.elapsed.take().zip(other.elapsed)).and_then(|(mut own, mut more)| {
            let goes_on = own.heading == more.heading && own.values.last() <= more.values.first();
            own.values.append(&mut more.values);
            goes_on.then_some(own)
        });
        own.zip(others)
            .is_some_and(|(own, others)| others.0 < own.1)
    }
}

/// What reading a file showed, apart from its samples.
pub struct Outcome {
    pub description: Description,
    /// Lines and cells that could not be read.
    pub skipped: u64,
}

/// Reads the files as one recording, with each series in order of time and the series in the order
/// of their first appearance. `-` is standard input. It is an error if a file has no reading at all.
pub fn read(paths: &[PathBuf], options: &Options) -> anyhow::Result<Vec<Series>> {
    let mut parts: Vec<Vec<Series>> = Vec::new();
    let mut positions: HashMap<SeriesKey, usize> = HashMap::new();
    for path in paths {
        for series in read_one(path, options)? {
            let position = *positions.entry(series.key.clone()).or_insert(parts.len());
            parts.resize_with(parts.len().max(position + 1), Vec::new);
            parts[position].push(series);
        }
    }
    let mut mixed = None;
    let join = |mut parts: Vec<Series>| {
        parts.sort_by_key(Series::span);
        let mut whole = parts.into_iter().reduce(|mut whole, part| {
            if whole.append(part) {
                mixed.get_or_insert_with(|| whole.key.clone());
            }
            whole
        })?;
        whole.sort();
        Some(whole)
    };
    let series = parts.into_iter().filter_map(join).collect();
    if let Some(key) = mixed {
        tracing::warn!(
            "the files overlap in time, and their readings of {key} are mixed; if they come from \
             different sensors, give one at a time"
        );
    }
    Ok(series)
}

fn read_one(path: &Path, options: &Options) -> anyhow::Result<Vec<Series>> {
    let start = |key: &SeriesKey| (Series::new(key), Vec::new());
    let add =
        |(series, elapsed): &mut (Series, Vec<f64>), reading: &Reading, since: Option<f64>| {
            series.values.push(reading.value);
            series.times.push(reading.time());
            series.metric_type = reading.metric_type;
            elapsed.extend(since);
        };
    let (all, outcome) = fold_rows(path, options, start, add)?;
    let mut sorted = false;
    let finish = |(mut series, values): (Series, Vec<f64>)| {
        sorted |= series.sort();
        let is_axis = values.len() == series.values.len()
            && values.is_sorted()
            && values.first() < values.last();
        let column = outcome.description.elapsed.clone().filter(|_| is_axis);
        series.elapsed = column.map(|(heading, is_clock)| Elapsed {
            heading,
            is_clock,
            values,
        });
        series
    };
    let all = all.into_iter().map(finish).collect();
    if sorted {
        tracing::warn!(
            "{}: the rows were put in order of time, and indexes count in that order",
            name(path)
        );
    }
    Ok(all)
}

fn name(path: &Path) -> String {
    match path == Path::new("-") {
        true => "standard input".into(),
        false => path.display().to_string(),
    }
}

/// Folds the readings of each series into one value, in memory that does not grow with the file.
/// Warnings and bad lines are logged.
pub fn fold<T>(
    path: &Path,
    options: &Options,
    start: impl FnMut(&SeriesKey) -> T,
    mut add: impl FnMut(&mut T, f64, Option<i64>),
) -> anyhow::Result<(Vec<T>, Outcome)> {
    fold_rows(path, options, start, |fold, reading, _| {
        add(fold, reading.value, reading.time())
    })
}

/// [`fold`], which also gives `add` the elapsed time of each reading's row.
fn fold_rows<T>(
    path: &Path,
    options: &Options,
    mut start: impl FnMut(&SeriesKey) -> T,
    mut add: impl FnMut(&mut T, &Reading, Option<f64>),
) -> anyhow::Result<(Vec<T>, Outcome)> {
    let name = name(path);
    let mut input: Box<dyn Read> = if path == Path::new("-") {
        Box::new(io::stdin().lock())
    } else {
        Box::new(File::open(path).with_context(|| format!("cannot open {name}"))?)
    };
    let placed = |error: format::Error| match error {
        format::Error::Options(_) => Usage(format!("{name}: {error}")).into(),
        _ => anyhow::anyhow!("{name}: {error}"),
    };
    let mut decoder = Decoder::new(options, Mode::Finished).map_err(placed)?;
    let mut report = Report::default();
    let mut folds = Vec::new();
    let mut positions: HashMap<SeriesKey, usize> = HashMap::new();
    let mut has_value = false;
    let mut batch = Batch::default();
    let mut buffer = vec![0; 1 << 16];
    let mut ended = false;
    while !ended {
        let outcome = if decoder.has_more() {
            decoder.feed(&[], &mut batch)
        } else {
            let count = input
                .read(&mut buffer)
                .with_context(|| format!("cannot read {name}"))?;
            ended = count == 0;
            if ended {
                decoder.finish(&mut batch)
            } else {
                decoder.feed(&buffer[..count], &mut batch)
            }
        };
        report.take(&name, &mut batch);
        outcome.map_err(placed)?;
        let mut position = |key: &SeriesKey| {
            *positions.entry(key.clone()).or_insert_with(|| {
                folds.push(start(key));
                folds.len() - 1
            })
        };
        let slots: Vec<_> = batch.series().iter().map(&mut position).collect();
        let (mut rows, mut elapsed) = (batch.elapsed.iter().peekable(), None);
        for (number, reading) in batch.readings().iter().enumerate() {
            while let Some(&(_, since)) = rows.next_if(|row| row.0 <= number) {
                elapsed = Some(since);
            }
            has_value |= !reading.value.is_nan();
            add(&mut folds[slots[reading.series as usize]], reading, elapsed);
        }
        batch.clear();
    }
    if report.count > SHOWN as u64 {
        tracing::warn!(
            "{name}: {} lines or cells in all could not be read",
            report.count
        );
    }
    if !has_value {
        let chosen = !options.series.is_empty() || !options.exclude.is_empty();
        match report.first {
            _ if chosen && folds.is_empty() => {
                bail!("{name}: no series is left by --series and --exclude")
            }
            Some(first) => bail!("{name} has no readings: {first}"),
            None => bail!("{name} has no readings"),
        }
    }
    let outcome = Outcome {
        description: decoder.describe(),
        skipped: report.count,
    };
    Ok((folds, outcome))
}

#[derive(Default)]
struct Report {
    count: u64,
    first: Option<Problem>,
}

impl Report {
    fn take(&mut self, name: &str, batch: &mut Batch) {
        for warning in &batch.warnings {
            tracing::warn!("{name}: {warning}");
        }
        for problem in batch.problems.drain(..) {
            self.count += 1;
            if self.count <= SHOWN as u64 {
                tracing::warn!("{name}: {problem}");
            }
            self.first.get_or_insert(problem);
        }
    }
}
