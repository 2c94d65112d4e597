//! `stepwatch inspect`: shows how files are understood.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use jiff::Timestamp;
use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::input::InputArgs;
use super::query::{Answer, QueryArgs};
use crate::recording::{self, Outcome};
use crate::source;
use crate::types::Usage;
use crate::types::sample::{SeriesKey, is_obeyed};
use crate::view::harmless;

#[derive(clap::Args)]
pub struct Args {
    /// The files or globs to read, or - for standard input
    #[arg(
        default_value = "-",
        value_name = "FILE",
        conflicts_with = "prometheus"
    )]
    files: Vec<PathBuf>,
    /// Print one JSON object for each series
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    query: QueryArgs,
}

struct Summary {
    key: SeriesKey,
    samples: u64,
    missing: u64,
    /// The sum is of differences from the first value, so that a large offset costs no precision.
    first: f64,
    sum: f64,
    min: f64,
    max: f64,
    /// The earliest and the latest time of a reading.
    times: Option<(i64, i64)>,
}

#[derive(Serialize)]
struct Line<'a> {
    series: &'a str,
    labels: BTreeMap<&'a str, &'a str>,
    samples: u64,
    missing: u64,
    mean: Option<f64>,
    min: Option<f64>,
    max: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    first_time: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_time: Option<Timestamp>,
}

impl Summary {
    fn new(key: &SeriesKey) -> Self {
        Self {
            key: key.clone(),
            samples: 0,
            missing: 0,
            first: 0.0,
            sum: 0.0,
            min: f64::INFINITY,
            max: f64::NEG_INFINITY,
            times: None,
        }
    }

    fn add(&mut self, value: f64, time: Option<i64>) {
        if value.is_nan() {
            self.missing += 1;
            return;
        }
        if self.samples == 0 {
            self.first = value;
        }
        self.samples += 1;
        self.sum += value - self.first;
        (self.min, self.max) = (self.min.min(value), self.max.max(value));
        if let Some(time) = time {
            let (first, last) = self.times.unwrap_or((time, time));
            self.times = Some((first.min(time), last.max(time)));
        }
    }

    /// Takes in the same series of another file.
    fn merge(&mut self, other: &Self) {
        if self.samples == 0 {
            self.first = other.first;
        }
        self.sum += other.sum + (other.first - self.first) * other.samples as f64;
        self.samples += other.samples;
        self.missing += other.missing;
        (self.min, self.max) = (self.min.min(other.min), self.max.max(other.max));
        let spans = self.times.into_iter().chain(other.times);
        self.times = spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
    }

    fn line(&self) -> Line<'_> {
        let known = |value: f64| (self.samples > 0).then_some(value);
        let instant = |time: i64| Timestamp::from_nanosecond(time.into()).ok();
        let labels = self.key.labels().iter();
        Line {
            series: self.key.name(),
            labels: labels
                .map(|(label, value)| (label.as_str(), value.as_str()))
                .collect(),
            samples: self.samples,
            missing: self.missing,
            mean: known(self.first + self.sum / self.samples as f64),
            min: known(self.min),
            max: known(self.max),
            first_time: self.times.and_then(|(first, _)| instant(first)),
            last_time: self.times.and_then(|(_, last)| instant(last)),
        }
    }
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut options = args.input.options()?;
    options.suggest_rate = true;
    if let Some(answer) = args.query.read(&options, true)? {
        return Ok(write_answer(&answer, args.json)?);
    }
    let paths = source::expand(&args.files)?;
    let (mut summaries, mut positions) = (Vec::<Summary>::new(), HashMap::new());
    let mut outcomes = Vec::new();
    for path in &paths {
        let (found, outcome) = match recording::fold(path, &options, Summary::new, Summary::add) {
            Err(error) if paths.len() > 1 && !error.is::<Usage>() => {
                tracing::error!("{error:#}");
                continue;
            }
            read => read?,
        };
        outcomes.push((path, outcome));
        for summary in found {
            match *positions
                .entry(summary.key.clone())
                .or_insert(summaries.len())
            {
                known if known < summaries.len() => summaries[known].merge(&summary),
                _ => summaries.push(summary),
            }
        }
    }
    let mut out = BufWriter::new(io::stdout().lock());
    if args.json {
        write_json(&mut out, &summaries)?;
    } else {
        for (path, outcome) in &outcomes {
            if paths.len() > 1 {
                writeln!(out, "file     {}", harmless(&path.to_string_lossy()))?;
            }
            write_facts(&mut out, outcome)?;
        }
        write_table(&mut out, &summaries)?;
    }
    out.flush()?;
    let failed = paths.len() - outcomes.len();
    anyhow::ensure!(
        failed == 0,
        "{failed} of the {} files gave no readings",
        paths.len()
    );
    Ok(())
}

fn write_answer(answer: &Answer, json: bool) -> io::Result<()> {
    let summarise = |series: &recording::Series| {
        let mut summary = Summary::new(&series.key);
        let readings = series.values.iter().zip(&series.times);
        readings.for_each(|(&value, &time)| summary.add(value, time));
        summary
    };
    let summaries: Vec<_> = answer.series.iter().map(summarise).collect();
    let mut out = BufWriter::new(io::stdout().lock());
    if json {
        write_json(&mut out, &summaries)?;
    } else {
        writeln!(
            out,
            "format   a Prometheus query, evaluated every {}",
            answer.step
        )?;
        let counters = answer.series.iter().filter(|it| it.is_counter()).count();
        if counters > 0 {
            writeln!(
                out,
                "note     counters, whose rates are watched: {counters} of the series"
            )?;
        }
        writeln!(out, "skipped  {} bad series or values\n", answer.skipped)?;
        write_table(&mut out, &summaries)?;
    }
    out.flush()
}

fn write_json(out: &mut impl Write, summaries: &[Summary]) -> io::Result<()> {
    summaries.iter().try_for_each(|summary| {
        writeln!(out, "{}", escaped(&serde_json::to_string(&summary.line())?))
    })
}

/// The same JSON, with the characters that a terminal would obey written as escapes.
fn escaped(json: &str) -> String {
    let shown = |c| match is_obeyed(c) {
        true => format!("\\u{:04x}", u32::from(c)),
        false => c.to_string(),
    };
    json.chars().map(shown).collect()
}

fn write_facts(out: &mut impl Write, outcome: &Outcome) -> io::Result<()> {
    let description = &outcome.description;
    writeln!(out, "format   {}", description.format)?;
    if let Some(time) = &description.time {
        writeln!(out, "time     {time}")?;
    }
    for note in &description.notes {
        writeln!(out, "note     {note}")?;
    }
    writeln!(out, "skipped  {} bad lines or cells\n", outcome.skipped)
}

fn write_table(out: &mut impl Write, summaries: &[Summary]) -> io::Result<()> {
    let timed = summaries.iter().any(|summary| summary.times.is_some());
    let titles = [
        "series", "samples", "missing", "mean", "min", "max", "first", "last",
    ];
    let mut rows = vec![titles.map(String::from)];
    rows.extend(summaries.iter().map(|summary| {
        let line = summary.line();
        let time = |time: Option<Timestamp>| time.map_or("-".into(), |time| format!("{time:.0}"));
        [
            harmless(&summary.key.to_string()).into(),
            line.samples.to_string(),
            line.missing.to_string(),
            figure(line.mean),
            figure(line.min),
            figure(line.max),
            time(line.first_time),
            time(line.last_time),
        ]
    }));
    let shown = if timed {
        titles.len()
    } else {
        titles.len() - 2
    };
    let widest = |column: usize| {
        rows.iter()
            .map(|row| row[column].width())
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<_> = (0..shown).map(widest).collect();
    for row in &rows {
        write!(out, "{}{}", row[0], " ".repeat(widths[0] - row[0].width()))?;
        for (cell, width) in row.iter().zip(&widths).skip(1) {
            write!(out, "  {cell:>width$}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Six significant digits, or all of the whole part.
fn figure(value: Option<f64>) -> String {
    match value {
        None => "-".into(),
        Some(value) if value != 0.0 && !(1e-4..1e15).contains(&value.abs()) => {
            format!("{value:.5e}")
        }
        Some(value) => {
            let decimals = (5.0 - value.abs().log10().floor()).clamp(0.0, 9.0) as usize;
            let text = format!("{value:.decimals$}");
            match decimals {
                0 => text,
                _ => text.trim_end_matches('0').trim_end_matches('.').into(),
            }
        }
    }
}
