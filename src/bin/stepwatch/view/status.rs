//! The quiet line that shows a monitor is alive, and the summary that it leaves behind.
//!
//! Both go to standard error. The status appears on a terminal only, and never wraps.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use anstyle::Style;

use super::number::{count, counted, duration, rate};
use super::{terminal, text};

/// The rate is taken over at least this long, and over the last two arrivals of a slower feed.
const RATE_SPAN: Duration = Duration::from_secs(5);

/// Totals since the start.
#[derive(Debug, Clone, Copy, Default)]
pub struct Progress {
    /// Series being watched.
    pub series: u64,
    /// Those of them that have too few readings to raise an event.
    pub learning: u64,
    /// Samples read.
    pub samples: u64,
    /// Changes reported.
    pub changes: u64,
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
    pub fn update(&mut self, progress: &Progress) {
        if self.enabled {
            let line = self.describe(progress, Instant::now());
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

    fn describe(&mut self, progress: &Progress, now: Instant) -> String {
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
        parts.push(changes(progress.changes));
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
    /// Changes reported.
    pub changes: u64,
    /// Samples and lines that were not used.
    pub dropped: u64,
    /// How long it ran.
    pub elapsed: Duration,
}

/// Writes the closing line to standard error.
pub fn summary(summary: &Summary) {
    let style = quiet();
    let line = format!("{style}{}{style:#}\n", summary.sentence());
    let _ = terminal::log_writer().write_all(line.as_bytes());
}

impl Summary {
    fn sentence(&self) -> String {
        let mut line = format!(
            "{} in {} of {} series ({})",
            changes(self.changes),
            counted(self.samples, "sample"),
            count(self.series),
            duration(self.elapsed),
        );
        if self.learning > 0 {
            line += &format!(
                "; {} series had too few readings to judge",
                count(self.learning)
            );
        }
        if self.dropped > 0 {
            line += &format!("; {} dropped", count(self.dropped));
        }
        line
    }
}

fn changes(n: u64) -> String {
    if n == 0 {
        "no changes".to_owned()
    } else {
        counted(n, "change")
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
                changes: 0,
                read: (samples == 10).then_some(0.429),
            };
            status.describe(&progress, start + Duration::from_secs(seconds))
        };
        assert_eq!(at(0, 0, 0), "waiting for the first sample");
        assert_eq!(
            at(1, 10, 2),
            "learning 2 series · 42% read · 10 samples · no changes"
        );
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
            changes: 1,
            dropped: 7,
            elapsed,
        };
        assert_eq!(
            summary.sentence(),
            "1 change in 4,050 samples of 3 series (2s); 1 series had too few readings to judge; 7 dropped"
        );
    }
}
