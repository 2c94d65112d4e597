//! `stepwatch segment`: finds the changes in a finished recording.
//!
//! Series are worked on in parallel and reported in the files' order. One that can't be segmented
//! is named in a warning, and it is an error if none can.

mod export;
mod flags;
mod job;
mod output;
mod progress;
mod table;

use std::io::{self, BufWriter, Write};
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Context;
use stepwatch::Cycle;

pub use self::flags::Args;
use self::job::{Job, Outcome, Search};
use self::progress::Progress;
use crate::recording::{self, Series};
use crate::source;
use crate::view::plot::{self, Mark, Panel};
use crate::view::{counted, harmless, number};

/// The default method needs five readings on each side of a change.
const FEWEST_READINGS: usize = 10;

pub fn run(args: Args) -> anyhow::Result<()> {
    let job = args.job()?;
    let picture = args.plot.as_deref().map(plot::Target::new).transpose()?;
    let mut options = args.input.options()?;
    options.sorts = true;
    options.suggest_rate = job.rates.is_empty();
    options.elapsed = picture.is_some();
    let paths = source::expand(&args.files)?;
    args.check_outputs(&paths)?;
    let progress = Progress::new();
    let mut recording = match args.query.read(&options)? {
        Some(answer) => recording::Recording {
            series: answer.into_rates(),
        },
        None => recording::read(&paths, &options)?,
    };
    recording
        .series
        .iter_mut()
        .for_each(|series| job.prepare(series));
    let results = segment_all(&recording.series, &job, &progress);
    drop(progress);

    let any_worked = results.iter().any(Result::is_ok);
    let mut outcomes = Vec::new();
    for (series, result) in recording.series.iter().zip(results) {
        match result.with_context(|| format!("cannot segment {}", series.key)) {
            Ok(outcome) => outcomes.push(outcome),
            Err(error) if any_worked => tracing::warn!("{error:#}"),
            Err(error) => return Err(error),
        }
    }
    if matches!(job.search, Search::Adaptive { .. }) {
        warn_of_short_series(&outcomes);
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
        let _ = writeln!(io::stderr(), "{}", summary(&outcomes, listed));
    }
    out.flush()?;
    Ok(())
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

/// Without this, "No change" would be taken for a finding.
fn warn_of_short_series(outcomes: &[Outcome]) {
    let is_short = |outcome: &&Outcome| {
        let values = outcome.series.values.iter();
        let mut readings = values.filter(|value| value.is_finite());
        readings.nth(FEWEST_READINGS - 1).is_none()
    };
    let mut short = outcomes.iter().filter(is_short);
    if let Some(first) = short.next() {
        let key = &first.series.key;
        let subject = match short.count() {
            0 => format!("{key} has"),
            others => format!("{key} and {others} more series have"),
        };
        tracing::warn!("{subject} fewer than {FEWEST_READINGS} readings, too few to show a change");
    }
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

/// What was found, of which the table has `listed` changes.
fn summary(outcomes: &[Outcome], listed: usize) -> String {
    let all: usize = outcomes.iter().map(|outcome| outcome.changes.len()).sum();
    let values = outcomes.iter().flat_map(|outcome| &outcome.series.values);
    let readings = values.filter(|value| value.is_finite()).count();
    let changes = match (listed, all) {
        (_, 0) => "No change".to_owned(),
        (0, _) => "No unusual change".to_owned(),
        _ => counted(listed as u64, "change"),
    };
    let readings = counted(readings as u64, "reading");
    let mut text = format!("{changes} in {readings} of {} series.", outcomes.len());
    if all > listed {
        let routine = counted((all - listed) as u64, "routine change");
        text += &format!(" {routine} left out: see --all.");
    }
    let mut cyclic = outcomes
        .iter()
        .filter_map(|outcome| Some((outcome.series, outcome.cycle?)));
    if let Some((series, cycle)) = cyclic.next() {
        let cycle = match cycle {
            Cycle::Day => "a daily cycle".to_owned(),
            Cycle::Week => "a weekly cycle".to_owned(),
            Cycle::Readings(readings) => format!("a cycle of {} readings", number(readings)),
            _ => "a cycle".to_owned(),
        };
        text += &format!(
            "\nSet aside {cycle} in {}",
            harmless(&series.key.to_string())
        );
        text += &match cyclic.count() {
            0 => ".".to_owned(),
            others => format!(", and cycles in {others} more series."),
        };
    }
    text
}
