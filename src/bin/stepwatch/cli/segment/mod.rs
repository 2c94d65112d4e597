//! `stepwatch segment`: finds the changes in a finished recording.
//!
//! Series are worked on in parallel and reported in the file's order. One that can't be segmented
//! is named in a warning, and it is an error if none can.

mod flags;
mod job;
mod output;
mod progress;
mod table;

use std::io::{self, BufWriter, Write};
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Context;

pub use self::flags::Args;
use self::job::{Job, Outcome, Search};
use self::progress::Progress;
use crate::recording::{self, Series};
use crate::view::plot::{self, Mark, Panel};
use crate::view::{counted, harmless};

/// The default method needs five readings on each side of a change.
const FEWEST_READINGS: usize = 10;

pub fn run(args: Args) -> anyhow::Result<()> {
    let job = args.job()?;
    let picture = args.plot.as_deref().map(plot::Target::new).transpose()?;
    let options = args.input.options()?;
    let progress = Progress::new();
    let recording = match args.query.read(&options)? {
        Some(answer) => recording::Recording {
            series: answer.into_rates(),
        },
        None => recording::read(&args.file, &options)?,
    };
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
    // The picture comes first, so that a reader who closes the pipe still gets it.
    if let Some(picture) = picture {
        picture.draw(outcomes.iter().map(panel).collect())?;
    }
    let mut out = BufWriter::new(io::stdout().lock());
    if args.json {
        output::json(&outcomes, &mut out)?;
    } else if args.csv {
        output::csv(&outcomes, &mut out)?;
    } else {
        table::write(&outcomes, &mut out)?;
    }
    out.flush()?;
    if !args.json && !args.csv {
        let _ = writeln!(io::stderr(), "{}", summary(&outcomes));
    }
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
    let mark = |change: &job::Change| Mark {
        kind: change.kind,
        index: change.index,
        interval: (change.index_low, change.index_high),
    };
    Panel {
        title: harmless(&outcome.series.key.to_string()).into_owned(),
        values: &outcome.series.values,
        times: &outcome.series.times,
        fit: &outcome.fit,
        marks: outcome.changes.iter().map(mark).collect(),
    }
}

fn summary(outcomes: &[Outcome]) -> String {
    let changes: usize = outcomes.iter().map(|outcome| outcome.changes.len()).sum();
    let values = outcomes.iter().flat_map(|outcome| &outcome.series.values);
    let readings = values.filter(|value| value.is_finite()).count();
    let changes = match changes {
        0 => "No change".to_owned(),
        _ => counted(changes as u64, "change"),
    };
    let readings = counted(readings as u64, "reading");
    format!("{changes} in {readings} of {} series.", outcomes.len())
}
