//! What a person is told beside the table: what it leaves out, and why it may be empty.

use stepwatch::Cycle;
use stepwatch::stats::median;

use super::job::Outcome;
use crate::view::{counted, harmless, number, pair};

/// The default method needs five readings on each side of a change.
const FEWEST_READINGS: usize = 10;
/// A series drifts if its ends are apart by this many of its usual steps between readings, which
/// independent noise never is,
const DRIFT_STEPS: f64 = 10.0;
/// and by this share of its range.
const DRIFT_SHARE: f64 = 0.5;

/// Without this, "No change" would be taken for a finding.
pub fn warn_of_short_series(outcomes: &[Outcome]) {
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

/// What was found, of which the table has `listed` changes.
pub fn text(outcomes: &[Outcome], listed: usize) -> String {
    let all: usize = outcomes.iter().map(|outcome| outcome.changes.len()).sum();
    let values = outcomes.iter().flat_map(|outcome| &outcome.series.values);
    let readings = counted(
        values.filter(|value| value.is_finite()).count() as u64,
        "reading",
    );
    let changes = match (listed, all) {
        (_, 0) => "No change".to_owned(),
        (0, _) => "No unusual change".to_owned(),
        _ => counted(listed as u64, "change"),
    };
    let mut text = format!("{changes} in {readings} of {} series.", outcomes.len());
    if all > listed {
        let routine = counted((all - listed) as u64, "routine change");
        text += &format!(" {routine} left out: see --all.");
    }
    if let Some((name, cycle, others)) = first(outcomes, |outcome| outcome.cycle) {
        let cycle = match cycle {
            Cycle::Day => "a daily cycle".to_owned(),
            Cycle::Week => "a weekly cycle".to_owned(),
            Cycle::Readings(readings) => format!("a cycle of {} readings", number(readings)),
            _ => "a cycle".to_owned(),
        };
        text += &format!("\nSet aside {cycle} in {name}{}.", more("cycles", others));
    }
    if let Some((name, (start, end), others)) = first(outcomes, drift) {
        let ((start, end), more) = (pair(start, end), more("drifts", others));
        text += &format!(
            "\nThere is a drift from {start} to {end} in {name}{more}: see --plot or --detect slope."
        );
    }
    text
}

/// The name of the first series that has a `finding`, that finding, and how many others have one.
fn first<T>(
    outcomes: &[Outcome],
    finding: impl Fn(&Outcome) -> Option<T>,
) -> Option<(String, T, usize)> {
    let mut all = outcomes
        .iter()
        .filter_map(|outcome| Some((outcome.series, finding(outcome)?)));
    let (series, found) = all.next()?;
    Some((
        harmless(&series.key.to_string()).into_owned(),
        found,
        all.count(),
    ))
}

fn more(things: &str, others: usize) -> String {
    match others {
        0 => String::new(),
        _ => format!(", and {things} in {others} more series"),
    }
}

/// The first and last level of a series that ends far from its start with no change to show for it.
fn drift(outcome: &Outcome) -> Option<(f64, f64)> {
    if !outcome.changes.is_empty() || outcome.cycle.is_some() || outcome.is_angle {
        return None;
    }
    let values = outcome.series.values.iter().copied();
    let values: Vec<f64> = values.filter(|value| value.is_finite()).collect();
    let blocks = values.chunks_exact(FEWEST_READINGS / 2);
    let levels: Vec<f64> = blocks.map(|block| median(&mut block.to_vec())).collect();
    let (&start, &end) = levels.first().zip(levels.last())?;
    let range =
        levels.iter().copied().fold(start, f64::max) - levels.iter().copied().fold(start, f64::min);
    let steps = values.windows(2).map(|two| (two[1] - two[0]).abs());
    let step = median(&mut steps.filter(|&step| step > 0.0).collect::<Vec<_>>());
    let size = (end - start).abs();
    (size > DRIFT_STEPS * step && size > DRIFT_SHARE * range).then_some((start, end))
}
