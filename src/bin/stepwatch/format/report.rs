//! Tables as `sar`, `mpstat`, `iostat` and `free` print them: aligned with spaces, with a header
//! that comes again, and often several in turn.
//!
//! ```text
//! 09:00:00   CPU  %user  %idle      avg-cpu:  %user  %idle             total  used
//! 09:01:00   all  20.00  80.00                20.00  80.00      Mem:    8000  2000
//! ```
//!
//! A line of words becomes the header once a row fits it, so a stray message displaces nothing.

use serde::{Deserialize, Serialize};

use super::context::{Context, Fault, quote};
use super::record::Role;
use super::record::keyed::Keyed;
use super::table::shape::Kind;
use super::table::summary;
use super::time::{Clock, Written};
use super::{cell, limits};

/// Lines after the first row that are checked before an input is taken for a report.
const CHECKED: usize = 64;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Report {
    keyed: Keyed,
    header: Option<Header>,
    /// The words just above, which no row has fitted yet.
    candidate: Option<Header>,
    candidate_line: u64,
    /// The date in the tool's banner, and the midnights that have passed since.
    date: Option<String>,
    days: u32,
    last_second: u32,
    /// The time on a line of its own, which holds for the tables below it.
    stamp: Option<String>,
    clock: Clock,
}

#[derive(Clone, Serialize, Deserialize)]
struct Header {
    /// It opens with a time of day, as its rows do.
    timed: bool,
    names: Vec<String>,
}

/// A line as a time of day, if it opens with one, and the words after that.
struct Words<'a> {
    time: Option<&'a str>,
    words: Vec<&'a str>,
}

/// How the words of a row stand under a header.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    /// One under each name. The last may take several.
    Plain,
    /// The header opens with a title, such as `avg-cpu:`, that has nothing under it.
    Titled,
    /// The row opens with its name, such as `Mem:`, and may stop short.
    Named,
}

impl<'a> Words<'a> {
    fn of(line: &'a str) -> Self {
        let line = line.trim();
        let is_clock = |text: &&str| Written::among_words(text).is_some_and(|it| it.date.is_none());
        let ends = line.match_indices(' ').take(2);
        let time = ends.map(|(end, _)| &line[..end]).filter(is_clock).last();
        let words = line[time.map_or(0, str::len)..].split_whitespace();
        Self {
            time,
            words: words.take(limits::COLUMNS).collect(),
        }
    }

    fn as_header(&self) -> Option<Header> {
        let is_name = |word: &&str| matches!(Kind::of(word), Kind::Text | Kind::Marker);
        (!self.words.is_empty() && self.words.iter().all(is_name)).then(|| Header {
            timed: self.time.is_some(),
            names: self.words.iter().map(|&word| word.into()).collect(),
        })
    }

    fn fit(&self, header: &Header) -> Option<Fit> {
        let (first, rest) = self.words.split_first()?;
        let is_number = |word: &&str| Kind::of(word) == Kind::Number;
        let (found, width) = (self.words.len(), header.names.len());
        if header.timed != self.time.is_some() || !self.words.iter().any(is_number) {
            None
        } else if first.ends_with(':') && found <= width + 1 && rest.iter().all(is_number) {
            Some(Fit::Named)
        } else if header.names[0].ends_with(':') && found + 1 == width {
            Some(Fit::Titled).filter(|_| self.words.iter().all(is_number))
        } else {
            let spills = header.timed && found > width && !is_number(&self.words[width - 1]);
            (found == width || spills).then_some(Fit::Plain)
        }
    }
}

fn is_aligned(line: &str) -> bool {
    line.contains("  ")
}

/// Whether a line is a date with its time of day, and nothing else.
fn is_stamp(line: &str) -> bool {
    Written::parse(line.trim()).is_some_and(|it| it.date.is_some() && it.second.is_some())
}

/// The date in a line such as `Linux 6.1.10 (box) 03/17/25 _x86_64_ (2 CPU)`, whose version has
/// the form of one too.
fn banner_date(line: &str) -> Option<&str> {
    let is_date = |word: &&str| Written::parse(word).is_some_and(|it| it.date.is_some());
    let date = line.split_whitespace().rfind(is_date);
    date.filter(|_| line.starts_with(char::is_alphabetic))
}

impl Report {
    /// A report whose first row stands below these lines.
    pub fn new(above: &[&str]) -> Self {
        let mut report = Self::default();
        for line in above {
            report.note(line, &Words::of(line));
        }
        report
    }

    /// Whether the line at `start` is the first row of a report rather than of a plain table, and
    /// those after it bear that out.
    pub fn opens(lines: &[&str], start: usize) -> bool {
        let above = lines[start - 1];
        let aligned = is_aligned(above.trim()) && !above.contains([',', ';', '\t']);
        let Some(mut header) = aligned.then(|| Words::of(above).as_header()).flatten() else {
            return false;
        };
        let row = Words::of(lines[start]);
        let opens = match row.fit(&header) {
            Some(Fit::Plain) => header.timed || start > 1 && is_stamp(lines[start - 2]),
            Some(Fit::Named) => row.words.len() == header.names.len() + 1,
            fit => fit.is_some(),
        };
        let mut lead = 0;
        for line in lines[start..].iter().take(CHECKED).filter(|_| opens) {
            let words = Words::of(line);
            if let Some(next) = words.as_header().filter(|_| is_aligned(line)) {
                header = next;
            } else if words.fit(&header).is_some() {
                lead += 1;
            } else if !(line.trim().is_empty() || is_stamp(line) || is_aligned(line)) {
                lead -= 1;
            }
        }
        lead > 0
    }

    /// Takes in a line that is no row, if it is a time, a banner or a possible header.
    fn note(&mut self, line: &str, words: &Words) -> bool {
        if is_stamp(line) {
            self.stamp = Some(line.trim().into());
        } else if let Some(header) = words.as_header() {
            self.candidate = Some(header);
        } else if let Some(date) = banner_date(line) {
            (self.date, self.days, self.last_second) = (Some(date.into()), 0, 0);
        } else {
            return false;
        }
        true
    }

    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let row = Words::of(line);
        let fits = |header: &mut Header| row.fit(header).is_some() && !is_stamp(line);
        // Where the rows have times, words that stand in place of one mark the closing averages.
        let timed = self.header.as_ref().is_some_and(|header| header.timed);
        if timed && row.time.is_none() && line.contains(':') && row.as_header().is_none() {
            // After them, `sar -A` goes through the same day again for its next table.
            (self.days, self.last_second) = (0, 0);
            return Err(summary(row.words[0]));
        }
        if let Some(header) = self.candidate.take_if(fits) {
            self.header = Some(header);
        }
        let Some(fit) = (self.header.as_ref()).and_then(|header| row.fit(header)) else {
            self.candidate_line = cx.line;
            return self.note(line, &row).then_some(()).ok_or_else(|| {
                Fault::Misfit(format!("{} does not fit the header above it", quote(line)))
            });
        };
        if let Some(stray) = self.candidate.take() {
            let message = format!("{} is not a reading", quote(&stray.names.join(" ")));
            let line = std::mem::replace(&mut cx.line, self.candidate_line);
            cx.problem("malformed", message);
            cx.line = line;
        }
        cx.line_time = self.time(row.time, cx)?;
        let outcome = self.record(&row.words, fit, cx);
        cx.line_time = None;
        outcome
    }

    fn time(&mut self, time_of_day: Option<&str>, cx: &mut Context) -> Result<Option<i64>, Fault> {
        let date = match time_of_day {
            Some(_) => &self.date,
            None => &self.stamp,
        };
        let Some(date) = date
            .as_deref()
            .filter(|_| cx.options.time_column.is_empty())
        else {
            return Ok(None);
        };
        // A running tool prints the present, so the arrival time is better than a guess.
        let in_doubt = Written::parse(date).is_some_and(|written| written.is_ambiguous());
        if in_doubt && !cx.finished && cx.options.date_order.is_none()
            || !Clock::can_place(date, cx)
        {
            return Ok(None);
        }
        if let Some(second) = time_of_day.and_then(|time| Written::parse(time)?.second) {
            self.days += u32::from(second + 12 * 3600 < self.last_second);
            self.last_second = second;
        }
        self.clock.days_later = self.days;
        self.clock.read(date, time_of_day, cx).map(Some)
    }

    fn record(&mut self, mut words: &[&str], fit: Fit, cx: &mut Context) -> Result<(), Fault> {
        let names = self.header.as_ref().map_or(&[][..], |header| &header.names);
        let names = &names[usize::from(fit == Fit::Titled)..];
        self.keyed.begin();
        if fit == Fit::Named {
            let name = words[0].trim_end_matches(':');
            self.keyed.given(Role::Name, "row", name, cx)?;
            words = &words[1..];
        }
        let mut leading = fit == Fit::Plain;
        for (position, (name, word)) in names.iter().zip(words).enumerate() {
            let is_text = Kind::of(word) == Kind::Text;
            // Numbers say whose row it is only under a name in capitals, such as `CPU` or `PID`.
            leading &= is_text
                || cell::is_whole(word) && name.bytes().all(|byte| byte.is_ascii_uppercase());
            let name = name.trim_end_matches(':');
            if is_text && position + 1 == names.len() {
                (self.keyed).given(Role::Label, name, &words[position..].join(" "), cx)?;
            } else {
                let role = if leading { Role::Label } else { Role::Reading };
                self.keyed.given(role, name, word, cx)?;
            }
        }
        self.keyed.end(cx)
    }

    /// Where the times come from, in words.
    pub fn describe_time(&self, cx: &Context) -> Option<String> {
        let timed = self.header.as_ref().is_some_and(|header| header.timed);
        let source = match (&self.date, &self.stamp) {
            (Some(_), _) if timed => "the date in the banner and the time that opens each row",
            (_, Some(_)) => "the line above each table",
            _ => return None,
        };
        Some(format!("{source}{}", self.clock.describe(cx)))
    }
}
