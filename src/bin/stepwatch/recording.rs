//! Reads a finished file into whole series, by the same path that the monitor takes.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, bail};

use crate::format::{self, Decoder, Description, Mode, Options};
use crate::types::Usage;
use crate::types::sample::{Batch, Problem, SeriesKey};

/// Bad lines that are reported one by one.
const SHOWN: usize = 10;

pub struct Recording {
    /// In the order of their first appearance.
    pub series: Vec<Series>,
}

pub struct Series {
    pub key: SeriesKey,
    /// NaN for a missing reading.
    pub values: Vec<f64>,
    /// Unix nanoseconds, one for each value.
    pub times: Vec<Option<i64>>,
}

/// What reading a file showed, apart from its samples.
pub struct Outcome {
    pub description: Description,
    /// Lines and cells that could not be read.
    pub skipped: u64,
}

/// Reads `path`, or standard input for `-`. It is an error if there is no reading at all.
pub fn read(path: &Path, options: &Options) -> anyhow::Result<Recording> {
    let (series, _) = fold(
        path,
        options,
        |key| Series {
            key: key.clone(),
            values: Vec::new(),
            times: Vec::new(),
        },
        |series, value, time| {
            series.values.push(value);
            series.times.push(time);
        },
    )?;
    Ok(Recording { series })
}

/// Folds the readings of each series into one value, in memory that does not grow with the file.
/// Warnings and bad lines are logged.
pub fn fold<T>(
    path: &Path,
    options: &Options,
    mut start: impl FnMut(&SeriesKey) -> T,
    mut add: impl FnMut(&mut T, f64, Option<i64>),
) -> anyhow::Result<(Vec<T>, Outcome)> {
    let (name, mut input): (_, Box<dyn Read>) = if path == Path::new("-") {
        ("standard input".into(), Box::new(io::stdin().lock()))
    } else {
        let file = File::open(path).with_context(|| format!("cannot open {}", path.display()))?;
        (path.display().to_string(), Box::new(file))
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
        for reading in batch.readings() {
            has_value |= !reading.value.is_nan();
            add(
                &mut folds[slots[reading.series as usize]],
                reading.value,
                reading.time(),
            );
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
