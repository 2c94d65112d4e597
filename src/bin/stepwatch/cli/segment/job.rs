//! Segmenting one series by either method, with the results in one form.

use anyhow::{Context, ensure};
use serde::Serialize;
use stepwatch::{Cycle, Direction, Kind, MinChange, paper, segment};

use crate::engine::{self, Span};
use crate::recording::Series;
use crate::types::Pattern;

/// What to do with each series.
pub struct Job {
    pub search: Search,
    /// The series that are cumulative counters.
    pub rates: Vec<Pattern>,
    /// The fit is as large as the data, and only a plot or an export needs it.
    pub keep_fit: bool,
}

pub enum Search {
    Adaptive {
        settings: segment::Settings,
        period: Option<Span>,
        /// The series that are counts, and those that are angles.
        counts: Vec<Pattern>,
        angles: Vec<Pattern>,
    },
    Paper {
        settings: paper::Settings,
        min_change: MinChange,
    },
}

pub struct Outcome<'a> {
    pub series: &'a Series,
    pub changes: Vec<Change>,
    pub fit: Vec<f64>,
    /// The cycle that was found unaided.
    pub cycle: Option<Cycle>,
    pub is_angle: bool,
}

/// A change, with the fields of an event.
#[derive(Serialize)]
pub struct Change {
    pub kind: Kind,
    pub direction: Direction,
    pub before: f64,
    pub after: f64,
    pub index: usize,
    pub index_low: usize,
    pub index_high: usize,
    pub score: f64,
    pub threshold: f64,
    pub p_value: f64,
    pub routine: bool,
    pub began_index: usize,
    pub ended_index: usize,
    /// The size of the change. On a circle it is not `after - before`.
    #[serde(skip)]
    pub size: f64,
}

pub fn is_among(patterns: &[Pattern], series: &Series) -> bool {
    patterns.iter().any(|pattern| pattern.matches(&series.key))
}

impl Job {
    pub fn run<'a>(
        &self,
        series: &'a Series,
        progress: impl FnMut(f64),
    ) -> anyhow::Result<Outcome<'a>> {
        ensure!(
            series.values.iter().any(|value| value.is_finite()),
            "all its readings are missing"
        );
        let mut outcome = match &self.search {
            Search::Adaptive {
                settings,
                period,
                counts,
                angles,
            } => {
                let mut settings = settings.clone();
                settings.counts = is_among(counts, series);
                settings.angle = is_among(angles, series);
                adaptive(series, settings, *period, progress)?
            }
            Search::Paper {
                settings,
                min_change,
            } => {
                let (mut changes, fit) = by_paper(&series.values, settings, progress)?;
                changes.retain(|change| min_change.admits(change.before, change.after));
                Outcome {
                    series,
                    changes,
                    fit,
                    cycle: None,
                    is_angle: false,
                }
            }
        };
        if !self.keep_fit {
            outcome.fit = Vec::new();
        }
        Ok(outcome)
    }
}

fn adaptive(
    series: &Series,
    mut settings: segment::Settings,
    period: Option<Span>,
    progress: impl FnMut(f64),
) -> anyhow::Result<Outcome<'_>> {
    let seconds = || -> Option<Vec<f64>> {
        series
            .times
            .iter()
            .map(|time| time.map(engine::local_seconds))
            .collect()
    };
    let found = if let Some(period) = period {
        let (readings, phases) = cycle(series, period)?;
        settings.period = Some(readings);
        segment::find_with(&series.values, &settings, Some(&phases), progress)?
    } else if let Some(seconds) = seconds() {
        segment::find_at_times(&series.values, &settings, &seconds, progress)?
    } else {
        segment::find_with(&series.values, &settings, None, progress)?
    };
    Ok(Outcome {
        series,
        changes: found.changes.iter().map(Change::from).collect(),
        fit: found.fit,
        cycle: found.cycle.filter(|_| period.is_none()),
        is_angle: settings.angle,
    })
}

impl Outcome<'_> {
    /// Each change, and whether it is notable: it is not routine, or it undoes one that is not.
    pub fn notable(&self) -> impl Iterator<Item = (&Change, bool)> {
        self.changes.iter().scan(None::<&Change>, |open, change| {
            let is_undone = |earlier: &mut &Change| {
                earlier.kind == change.kind && change.size / earlier.size < -0.5
            };
            let undoes = open.take_if(is_undone).is_some();
            if !change.routine {
                *open = Some(change);
            }
            Some((change, undoes || !change.routine))
        })
    }
}

impl From<&segment::Change> for Change {
    fn from(change: &segment::Change) -> Self {
        Self {
            kind: change.kind,
            direction: change.direction,
            before: change.before,
            after: change.after,
            index: change.index,
            index_low: change.index_low,
            index_high: change.index_high,
            score: change.score,
            threshold: change.threshold,
            p_value: change.p_value,
            routine: change.routine,
            began_index: change.began,
            ended_index: change.ended,
            // Only an angle that crosses north can go against its direction.
            size: match (change.after - change.before, change.direction) {
                (size @ ..0.0, Direction::Up) => size + 360.0,
                (size, Direction::Down) if size > 0.0 => size - 360.0,
                (size, _) => size,
            },
        }
    }
}

/// The paper's method knows no missing readings, so it is given the others.
fn by_paper(
    values: &[f64],
    settings: &paper::Settings,
    progress: impl FnMut(f64),
) -> stepwatch::Result<(Vec<Change>, Vec<f64>)> {
    let numbered = values.iter().copied().enumerate();
    let (indexes, present): (Vec<usize>, Vec<f64>) =
        numbered.filter(|(_, value)| value.is_finite()).unzip();
    let analysis = paper::analyse_with_progress(&present, settings, progress)?;
    let change = |change: &paper::Change| Change {
        kind: Kind::Level,
        direction: change.direction,
        before: change.before,
        after: change.after,
        index: indexes[change.index],
        index_low: indexes[change.index_low],
        index_high: indexes[change.index_high],
        score: change.score,
        threshold: analysis.threshold,
        p_value: change.p_value,
        routine: false,
        began_index: indexes[change.index],
        ended_index: indexes[change.index],
        size: change.after - change.before,
    };
    let mut fit = vec![f64::NAN; values.len()];
    for (&index, &level) in indexes.iter().zip(&analysis.fit) {
        fit[index] = level;
    }
    Ok((analysis.changes.iter().map(change).collect(), fit))
}

/// The usual number of readings in a cycle, and each reading's place in its cycle from 0 to 1.
fn cycle(series: &Series, period: Span) -> anyhow::Result<(usize, Vec<f64>)> {
    let period = match period {
        Span::Readings(count) => {
            let phases = (0..series.values.len()).map(|index| index as f64 % count / count);
            return Ok((count.round() as usize, phases.collect()));
        }
        Span::Time(duration) => {
            i64::try_from(duration.0.as_nanos()).context("--period is too long")?
        }
    };
    let advice =
        "--period as a duration needs a time for every reading: give it as a number of readings";
    let times: Vec<i64> = series
        .times
        .iter()
        .copied()
        .collect::<Option<_>>()
        .context(advice)?;
    let gaps = times.windows(2).map(|two| two[0].abs_diff(two[1]));
    let mut gaps: Vec<u64> = gaps.filter(|&gap| gap > 0).collect();
    ensure!(
        !gaps.is_empty(),
        "its readings all have one time, so --period can't be a duration"
    );
    let middle = gaps.len() / 2;
    let usual = *gaps.select_nth_unstable(middle).1;
    let readings = (period as f64 / usual as f64).round() as usize;
    ensure!(
        readings >= 2,
        "--period is shorter than two of its readings"
    );
    let phases = times.iter().map(|&time| engine::phase(time, period));
    Ok((readings, phases.collect::<Option<_>>().context(advice)?))
}
