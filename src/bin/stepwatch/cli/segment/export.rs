//! The fit and the segments as CSV files, for spreadsheets and notebooks.

use std::path::Path;

use anyhow::Context;
use stepwatch::Kind;

use super::job::Outcome;
use super::output;
use crate::recording::Series;
use crate::view::as_text;

type Writer = csv::Writer<std::fs::File>;

/// One row for each reading. A missing reading has empty cells.
pub fn fit(outcomes: &[Outcome], path: &Path) -> anyhow::Result<()> {
    let header = ["series", "index", "time", "value", "fit"];
    write(path, &header, outcomes, |writer, name, outcome| {
        for (index, (&value, &fit)) in outcome.series.values.iter().zip(&outcome.fit).enumerate() {
            let time = time(outcome.series, index);
            writer.serialize((name, index, time, known(value), known(fit)))?;
        }
        Ok(())
    })
}

/// One row for each stretch between changes, and for each gradual change. Both ends are included,
/// and the rows of a series cover all of it.
pub fn segments(outcomes: &[Outcome], path: &Path) -> anyhow::Result<()> {
    let header = [
        "series",
        "state",
        "first_index",
        "last_index",
        "first_time",
        "last_time",
        "readings",
        "fit_first",
        "fit_last",
        "fit_mean",
        "min",
        "max",
    ];
    write(path, &header, outcomes, |writer, name, outcome| {
        let Outcome { series, fit, .. } = outcome;
        let edges = outcome.changes.iter().flat_map(|change| match change.kind {
            Kind::Level => [change.began_index, change.ended_index],
            _ => [change.index; 2],
        });
        let (mut start, states) = (0, ["steady", "changing"].into_iter().cycle());
        for (end, state) in edges.chain([fit.len()]).zip(states) {
            if end <= start {
                continue;
            }
            let fitted = || fit[start..end].iter().copied().filter_map(known);
            let values = || series.values[start..end].iter().copied().filter_map(known);
            let count = values().count();
            let mean = fitted()
                .map(|level| level / count as f64)
                .reduce(|a, b| a + b);
            writer.serialize((
                (name, state, start, end - 1),
                (time(series, start), time(series, end - 1), count),
                (fitted().next(), fitted().next_back(), mean),
                (values().reduce(f64::min), values().reduce(f64::max)),
            ))?;
            start = end;
        }
        Ok(())
    })
}

/// The time of a reading, or else its elapsed time.
fn time(series: &Series, index: usize) -> Option<String> {
    match &series.elapsed {
        Some(elapsed) => Some(elapsed.values[index].to_string()),
        None => output::time(series, index).map(|time| time.to_string()),
    }
}

fn known(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

fn write(
    path: &Path,
    header: &[&str],
    outcomes: &[Outcome],
    rows: impl Fn(&mut Writer, &str, &Outcome) -> csv::Result<()>,
) -> anyhow::Result<()> {
    let all = || -> csv::Result<()> {
        let mut writer = csv::WriterBuilder::new()
            .has_headers(false)
            .from_path(path)?;
        writer.write_record(header)?;
        for outcome in outcomes {
            rows(
                &mut writer,
                &as_text(&outcome.series.key.to_string()),
                outcome,
            )?;
        }
        Ok(writer.flush()?)
    };
    all().with_context(|| format!("cannot write {}", path.display()))
}
