//! `stepwatch segment`: finds the changes in a finished recording.
//!
//! Series are worked on in parallel and reported in the files' order. One that can't be segmented
//! is named in a warning, and it is an error if none can.

mod export;
mod flags;
mod job;
mod output;
mod progress;
mod summary;
mod table;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Context;

pub use self::flags::Args;
use self::job::{Job, Outcome, Search};
use self::progress::Progress;
use crate::format::Options;
use crate::recording::{self, Series};
use crate::source;
use crate::view::harmless;
use crate::view::plot::{self, Mark, Panel};

pub fn run(args: Args) -> anyhow::Result<()> {
    let job = args.job()?;
    let picture = args.plot.as_deref().map(plot::Target::new).transpose()?;
    let mut options = args.input.options()?;
    options.sorts = true;
    options.suggest_rate = job.rates.is_empty();
    options.elapsed = picture.is_some() || args.fit.is_some() || args.segments.is_some();
    let paths = source::expand(&args.files)?;
    args.check_outputs(&paths)?;
    let progress = Progress::new();
    let recording = read(&args, &paths, &options, &job)?;
    let results = segment_all(&recording, &job, &progress);
    drop(progress);

    let any_worked = results.iter().any(Result::is_ok);
    let mut outcomes = Vec::new();
    for (series, result) in recording.iter().zip(results) {
        match result.with_context(|| format!("cannot segment {}", series.key)) {
            Ok(outcome) => outcomes.push(outcome),
            Err(error) if any_worked => tracing::warn!("{error:#}"),
            Err(error) => return Err(error),
        }
    }
    if matches!(job.search, Search::Adaptive { .. }) {
        summary::warn_of_short_series(&outcomes);
    }
    // The files come first, so that a reader who closes the pipe still gets them.
    if let Some(picture) = picture {
        picture.draw(outcomes.iter().map(panel).collect())?;
    }
    if let Some(path) = &args.fit {
        export::fit(&outcomes, path)?;
    }
    if let Some(path) = &args.segments {
        export::segments(&outcomes, path)?;
    }
    let mut out = BufWriter::new(io::stdout().lock());
    if args.json {
        output::json(&outcomes, &mut out)?;
    } else if args.csv {
        output::csv(&outcomes, &mut out)?;
    } else {
        let listed = table::write(&outcomes, args.all, &mut out)?;
        out.flush()?;
        let _ = writeln!(io::stderr(), "{}", summary::text(&outcomes, listed));
    }
    out.flush()?;
    Ok(())
}

/// The series of the queries or else the files, with counters as rates. Prometheus' counters
/// are known without `--rate`.
fn read(
    args: &Args,
    paths: &[PathBuf],
    options: &Options,
    job: &Job,
) -> anyhow::Result<Vec<Series>> {
    let mut recording = match args.query.read(options, false)? {
        Some(answer) => answer.series,
        None => recording::read(paths, options)?,
    };
    for series in &mut recording {
        if series.is_counter() || job::is_among(&job.rates, series) {
            series.take_rate();
        }
    }
    Ok(recording)
}

/// One result for each series, in order.
fn segment_all<'a>(
    series: &'a [Series],
    job: &Job,
    progress: &Progress,
) -> Vec<anyhow::Result<Outcome<'a>>> {
    progress.begin(series.iter().map(|one| one.values.len() as u64).sum());
    let next = AtomicUsize::new(0);
    let work = || {
        let mut results = Vec::new();
        loop {
            let number = next.fetch_add(1, Ordering::Relaxed);
            let Some(one) = series.get(number) else {
                return results;
            };
            results.push((number, job.run(one, progress.part(one.values.len()))));
        }
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let mut results = std::thread::scope(|scope| {
        let others: Vec<_> = (1..threads.min(series.len()))
            .map(|_| scope.spawn(work))
            .collect();
        let mut results = work();
        for other in others {
            results.extend(
                other
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            );
        }
        results
    });
    results.sort_by_key(|&(number, _)| number);
    results.into_iter().map(|(_, result)| result).collect()
}

fn panel<'a>(outcome: &'a Outcome) -> Panel<'a> {
    let mark = |(change, notable): (&job::Change, bool)| Mark {
        routine: !notable,
        kind: change.kind,
        index: change.index,
        interval: (change.index_low, change.index_high),
    };
    Panel {
        title: harmless(&outcome.series.key.to_string()).into_owned(),
        values: &outcome.series.values,
        times: &outcome.series.times,
        elapsed: outcome.series.elapsed.as_ref().map(|column| plot::Elapsed {
            heading: &column.heading,
            is_clock: column.is_clock,
            values: &column.values,
        }),
        fit: &outcome.fit,
        marks: outcome.notable().map(mark).collect(),
    }
}
