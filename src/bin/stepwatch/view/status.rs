//! The quiet line that shows a monitor is alive, and the summary that it leaves behind.
//!
//! Both go to standard error. The status appears on a terminal only, and never wraps.

use std::collections::{HashSet, VecDeque};
use std::io::{self, Write};
use std::time::{Duration, Instant};

use anstyle::Style;

use super::number::{count, counted, duration, rate};
use super::{terminal, text};
use crate::types::event::{Event, IncidentState};

/// The rate is taken over at least this long, and over the last two arrivals of a slower feed.
const RATE_SPAN: Duration = Duration::from_secs(5);

/// Counts of the events since the start.
#[derive(Debug, Clone, Default)]
pub struct Tally {
    changes: u64,
    /// Those of the changes that were routine.
    routine: u64,
    /// Incidents that opened.
    incidents: u64,
    /// Those of them that have not closed.
    open: HashSet<String>,
    /// Whether the changes were left out of what was printed.
    pub changes_unlisted: bool,
}

impl Tally {
    pub fn add(&mut self, event: &Event) {
        if let Some(change) = event.change.filter(|change| !change.kind.is_anomaly()) {
            self.changes += 1;
            self.routine += u64::from(change.routine);
        }
        let Some(incident) = &event.incident else {
            return;
        };
        if incident.state == IncidentState::Closed {
            self.open.remove(&incident.incident);
        } else if self.open.insert(incident.incident.clone()) {
            self.incidents += 1;
        }
    }

    /// Such as `3 incidents (1 open)`, if there were any.
    fn incidents(&self) -> Option<String> {
        let open = match self.open.len() as u64 {
            0 => String::new(),
            open => format!(" ({} open)", count(open)),
        };
        (self.incidents > 0).then(|| counted(self.incidents, "incident") + &open)
    }

    /// Such as `40 changes (37 routine)`.
    fn changes(&self) -> String {
        match (self.changes, self.routine) {
            (0, _) => "no changes".to_owned(),
            (all, 0) => counted(all, "change"),
            (all, routine) if routine == all => counted(all, "routine change"),
            (all, routine) => format!("{} ({} routine)", counted(all, "change"), count(routine)),
        }
    }
}

/// Totals since the start.
#[derive(Debug, Clone, Copy, Default)]
pub struct Progress {
    /// Series being watched.
    pub series: u64,
    /// Those of them that have too few readings to raise an event.
    pub learning: u64,
    /// Samples read.
    pub samples: u64,
    /// The share of the input that has been read, where its size is known.
    pub read: Option<f64>,
}

/// The bottom line of the terminal. It is erased when dropped.
pub struct StatusLine {
    enabled: bool,
    /// When the count of samples was seen to rise, and to what.
    arrivals: VecDeque<(Instant, u64)>,
}

impl StatusLine {
    /// A status line that does nothing unless standard error is a terminal.
    pub fn new() -> Self {
        Self {
            enabled: terminal::takes_escapes(&io::stderr()),
            arrivals: VecDeque::new(),
        }
    }

    /// Redraws the line from the latest totals. Call it a few times a second.
    pub fn update(&mut self, progress: &Progress, tally: &Tally) {
        if self.enabled {
            let line = self.describe(progress, tally, Instant::now());
            self.show(&line);
        }
    }

    /// Shows `line` in place of the totals.
    pub fn show(&self, line: &str) {
        if self.enabled {
            let room = terminal::columns(&io::stderr()).unwrap_or(80) - 1;
            let style = quiet();
            terminal::show_status(&format!(
                "{style}{}{style:#}",
                text::clip(&text::harmless(line), room)
            ));
        }
    }

    fn describe(&mut self, progress: &Progress, tally: &Tally, now: Instant) -> String {
        if progress.samples == 0 {
            return "waiting for the first sample".to_owned();
        }
        let series = count(progress.series);
        let mut parts = vec![match progress.learning {
            0 => format!("watching {series} series"),
            all if all == progress.series => format!("learning {series} series"),
            some => format!("watching {series} series, {} still learning", count(some)),
        }];
        parts.extend(
            progress
                .read
                .map(|share| format!("{:.0}% read", (share * 100.0).floor())),
        );
        parts.push(counted(progress.samples, "sample"));
        parts.extend(self.pace(progress.samples, now));
        parts.extend(tally.incidents());
        if tally.changes > 0 || progress.learning < progress.series {
            parts.push(tally.changes());
        }
        parts.join(" · ")
    }

    fn pace(&mut self, samples: u64, now: Instant) -> Option<String> {
        if self.arrivals.back().is_none_or(|&(_, seen)| seen < samples) {
            self.arrivals.push_back((now, samples));
        }
        while self.arrivals.len() > 2 && now - self.arrivals[1].0 > RATE_SPAN {
            self.arrivals.pop_front();
        }
        let (&(first, from), &(last, to)) = (self.arrivals.front()?, self.arrivals.back()?);
        let (span, idle) = (last - first, now - last);
        if idle > RATE_SPAN.max(2 * span) {
            return Some(format!(
                "none for {}",
                duration(Duration::from_secs(idle.as_secs()))
            ));
        }
        (to > from).then(|| rate((to - from) as f64 / span.as_secs_f64()))
    }
}

impl Drop for StatusLine {
    fn drop(&mut self) {
        terminal::without_status(|| ());
    }
}

/// What a finished run did.
#[derive(Debug, Clone, Copy, Default)]
pub struct Summary {
    /// Samples read.
    pub samples: u64,
    /// Series watched.
    pub series: u64,
    /// Those of them that never had enough readings to raise an event.
    pub learning: u64,
    /// Samples and lines that were not used.
    pub dropped: u64,
    /// How long it ran.
    pub elapsed: Duration,
}

/// Writes the closing line to standard error.
pub fn summary(summary: &Summary, tally: &Tally) {
    let style = quiet();
    let line = format!("{style}{}{style:#}\n", summary.sentence(tally));
    let _ = terminal::log_writer().write_all(line.as_bytes());
}

impl Summary {
    /// "No changes" is said only of series that could have raised one.
    fn sentence(&self, tally: &Tally) -> String {
        let (samples, series) = (counted(self.samples, "sample"), count(self.series));
        let elapsed = duration(self.elapsed);
        let judged = self.series.saturating_sub(self.learning);
        let mut parts = Vec::from_iter(tally.incidents());
        if tally.changes == 0 && self.samples == 0 {
            parts.push(format!(
                "nothing was judged: no readings were found ({elapsed})"
            ));
        } else if tally.changes == 0 && judged == 0 {
            parts.push(format!(
                "nothing was judged: with {samples} in {series} series, each had too few readings to judge; missing ones and a first --period do not count ({elapsed})"
            ));
        } else if tally.changes == 0 && self.learning > 0 {
            parts.push(format!(
                "only {} of {series} series could be judged, and had no changes ({samples}, {elapsed})",
                count(judged)
            ));
        } else {
            parts.push(format!(
                "{} in {samples} of {series} series ({elapsed})",
                tally.changes()
            ));
        }
        if self.learning > 0 && (judged > 0 || tally.changes > 0) {
            parts.push(format!(
                "{} series had too few readings to judge",
                count(self.learning)
            ));
        }
        if self.dropped > 0 {
            parts.push(format!("{} dropped", count(self.dropped)));
        }
        if tally.changes_unlisted && tally.changes > tally.incidents {
            parts.push("--events change lists every change".to_owned());
        }
        parts.join("; ")
    }
}

fn quiet() -> Style {
    if terminal::colour_on_stderr() {
        Style::new().dimmed()
    } else {
        Style::new()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_status_follows_a_feed_that_starts_runs_and_stops() {
        let start = Instant::now();
        let mut status = StatusLine::new();
        let mut at = |seconds, samples, learning| {
            let progress = Progress {
                series: 2,
                learning,
                samples,
                read: (samples == 10).then_some(0.429),
            };
            status.describe(
                &progress,
                &Tally::default(),
                start + Duration::from_secs(seconds),
            )
        };
        assert_eq!(at(0, 0, 0), "waiting for the first sample");
        assert_eq!(at(1, 10, 2), "learning 2 series · 42% read · 10 samples");
        assert_eq!(
            at(2, 50, 1),
            "watching 2 series, 1 still learning · 50 samples · 40/s · no changes"
        );
        assert_eq!(
            at(32, 50, 0),
            "watching 2 series · 50 samples · none for 30s · no changes"
        );
    }

    #[test]
    fn the_summary_admits_what_it_could_not_judge_or_use() {
        let elapsed = Duration::from_secs(2);
        let summary = Summary {
            samples: 4_050,
            series: 3,
            learning: 1,
            dropped: 7,
            elapsed,
        };
        let mut tally = Tally::default();
        tally.add(&Event::example("a"));
        assert_eq!(
            summary.sentence(&tally),
            "1 change in 4,050 samples of 3 series (2s); 1 series had too few readings to judge; 7 dropped"
        );
    }

    #[test]
    fn no_changes_is_never_said_of_what_could_not_be_judged() {
        for (samples, series, learning, start) in [
            (0, 0, 0, "nothing was judged: no readings"),
            (
                900,
                900,
                900,
                "nothing was judged: with 900 samples in 900 series",
            ),
            (900, 3, 2, "only 1 of 3 series could be judged"),
            (900, 3, 0, "no changes in 900 samples of 3 series"),
        ] {
            let summary = Summary {
                samples,
                series,
                learning,
                ..Summary::default()
            };
            let sentence = summary.sentence(&Tally::default());
            assert!(sentence.starts_with(start), "{sentence}");
            assert_eq!(sentence.contains("no changes"), learning < series);
        }
    }

    #[test]
    fn routine_changes_are_counted() {
        let mut routine = Event::example("a");
        routine.change.as_mut().unwrap().routine = true;
        let mut tally = Tally::default();
        tally.add(&routine);
        assert_eq!(tally.changes(), "1 routine change");
        tally.add(&Event::example("b"));
        assert_eq!(tally.changes(), "2 changes (1 routine)");
    }
}
