//! What every reader needs at hand: the options in usable form, the batch, and the way to report.

use std::borrow::Cow;
use std::collections::HashSet;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;

use super::allowance::Allowance;
use super::allowance::room_for_readings;
use super::names::Names;
use super::{Error, Options, time};
use crate::types::sample::{Batch, Problem, is_obeyed};

/// Distinct warnings that one input may give.
const WARNINGS: usize = 64;
/// Names listed in one message.
pub const LISTED: usize = 12;

/// Why a line gave no readings.
#[derive(Clone, Debug)]
pub enum Fault {
    /// The line is not of the input's format. It may be a header, or the start of another format.
    Misfit(String),
    /// The line is of the format but cannot be used; the first field is the `reason` label.
    Bad(&'static str, String),
}

#[derive(Default)]
pub struct Context {
    /// What has been read, for as long as a caller lends it.
    pub batch: Batch,
    pub options: Options,
    pub encoding: Option<&'static Encoding>,
    /// The zone that the options name.
    pub zone: Option<TimeZone>,
    pub names: Names,
    /// The name of readings that come with none.
    pub default_name: String,
    /// The number of the line being read.
    pub line: u64,
    /// While rehearsing, readers learn from lines that they will read again, and warn of nothing.
    pub rehearsing: bool,
    /// The input is a finished file, rather than a stream or a message.
    pub finished: bool,
    /// The input is a message that was sent to us unasked, and its memory is limited.
    pub is_request: bool,
    /// The time that stood before the record being read, for one that has none of its own.
    pub line_time: Option<i64>,
    pub missing_numbers: Vec<f64>,
    pub padding: Allowance,
    warned: HashSet<String>,
}

impl Context {
    pub fn new(options: &Options) -> Result<Self, Error> {
        let encoding = options.encoding.as_deref().map(encoding).transpose()?;
        let zone = options.timezone.as_deref().map(|name| {
            time::zone_named(name).ok_or_else(|| {
                Error::Options(format!(
                    "unknown time zone {}: use a name such as Europe/Oslo, UTC or an offset such \
                     as -04:00",
                    quote(name)
                ))
            })
        });
        if options.time_column.len() > 2 {
            return Err(Error::Options(
                "a time is in one column, or in two: the date and the time of day".into(),
            ));
        }
        let numbers = options.missing.iter();
        Ok(Self {
            options: options.clone(),
            encoding,
            zone: zone.transpose()?,
            names: Names::new(options)?,
            default_name: "value".into(),
            padding: Allowance::PADDING,
            missing_numbers: numbers
                .filter_map(|marker| marker.replace(',', ".").trim().parse().ok())
                .collect(),
            ..Self::default()
        })
    }

    /// `value`, or NaN if the user named it as a marker of missing readings.
    #[inline]
    pub fn unless_missing(&self, value: f64) -> f64 {
        if self.missing_numbers.contains(&value) {
            f64::NAN
        } else {
            value
        }
    }

    /// Whether the user named this text as a marker of missing readings.
    pub fn marks_missing(&self, text: &str) -> bool {
        let mut markers = self.options.missing.iter();
        markers.any(|marker| marker.eq_ignore_ascii_case(text))
    }

    /// Whether `cells` that are absent may be given out as missing readings.
    pub fn may_pad(&mut self, cells: usize) -> bool {
        let has_room = !self.is_request || self.batch.len() + cells <= room_for_readings(self);
        let allowed = has_room && self.padding.spend(cells);
        if !allowed {
            let message = "the rows have far fewer cells than the table has columns, so absent \
                           cells no longer all count as missing readings; check --delimiter";
            self.doubt("padding", || message.into());
        }
        allowed
    }

    /// Reports that the current line was dropped.
    pub fn report(&mut self, fault: Fault) {
        match fault {
            Fault::Misfit(message) => self.problem("malformed", message),
            Fault::Bad(reason, message) => self.problem(reason, message),
        }
    }

    /// Reports that something on the current line was dropped.
    pub fn problem(&mut self, reason: &'static str, message: String) {
        let line = self.line;
        self.batch.problems.push(Problem {
            line,
            reason,
            message,
        });
    }

    /// Gives a warning, unless one was given on this `topic` before.
    pub fn warn(&mut self, topic: &str, message: impl FnOnce() -> String) {
        if !self.rehearsing && self.warned.len() < WARNINGS && !self.warned.contains(topic) {
            self.warned.insert(topic.into());
            self.batch.warnings.push(message());
        }
    }

    /// The same for a warning about the current line.
    pub fn doubt(&mut self, topic: &str, message: impl FnOnce() -> String) {
        let line = self.line;
        self.warn(topic, || format!("line {line}: {}", message()));
    }
}

fn encoding(label: &str) -> Result<&'static Encoding, Error> {
    let standard = match label.to_ascii_lowercase().as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "utf16" => "utf-16",
        _ => label,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        Error::Options(format!(
            "unknown encoding {}: use a name such as utf-16le, windows-1251 or shift_jis",
            quote(label)
        ))
    })
}

/// A piece of input for a message: in quotes, shortened, with control characters escaped.
pub fn quote(text: &str) -> String {
    const SHOWN: usize = 60;
    let shown: String = text.chars().take(SHOWN).collect();
    let more = if shown.len() < text.len() { "..." } else { "" };
    format!("'{}{more}'", printable(&shown))
}

/// The first of `names` for a message, each in quotes.
pub fn listed<'a>(mut names: impl Iterator<Item = &'a String>) -> String {
    let mut shown = Vec::from_iter(names.by_ref().take(LISTED).map(|name| quote(name)));
    shown.extend(
        Some(names.count())
            .filter(|&more| more > 0)
            .map(|more| format!("{more} more")),
    );
    shown.join(", ")
}

/// `text` with what a terminal would obey escaped.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_obeyed) {
        return text.into();
    }
    let mut escaped = String::new();
    for c in text.chars() {
        if is_obeyed(c) {
            escaped.extend(c.escape_default());
        } else {
            escaped.push(c);
        }
    }
    escaped.into()
}
