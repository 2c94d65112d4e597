//! InfluxDB line protocol: `measurement,tag=a field=1,other=2i 1700000000000000000`.
//!
//! A field is the series `measurement.field`, or `measurement` if it is called `value`. Booleans
//! are 1 and 0, and strings are not samples. A line is taken whole or not at all.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::format::context::{Context, Fault, quote};
use crate::format::names::{Family, Labels, abridge};
use crate::format::{cell, limits, time};

/// The nanoseconds in one tick of a write route's `precision`.
pub fn influx_precision(name: &str) -> Option<i64> {
    Some(match name {
        "n" | "ns" | "nanosecond" => 1,
        "u" | "us" | "µ" | "µs" | "microsecond" => 1_000,
        "ms" | "millisecond" => 1_000_000,
        "s" | "second" => 1_000_000_000,
        "m" => 60_000_000_000,
        "h" => 3_600_000_000_000,
        _ => return None,
    })
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Influx {
    /// Nanoseconds in a tick. Without it, the options or the size of each time decide.
    tick: Option<i64>,
    /// The keys and values of the line in hand.
    #[serde(skip)]
    fields: Vec<(Range<usize>, f64)>,
    #[serde(skip)]
    spelling: Vec<u8>,
}

/// The position of the first of `stops` from `from` on that has no backslash before it.
#[inline]
fn until(text: &str, from: usize, stops: &[u8]) -> usize {
    let bytes = text.as_bytes();
    let mut at = from;
    while at < bytes.len() && !stops.contains(&bytes[at]) {
        at += if bytes[at] == b'\\' { 2 } else { 1 };
    }
    at.min(bytes.len())
}

fn unescaped(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut chars = text.chars().peekable();
    while let Some(c) = chars.next() {
        let escaped = chars.next_if(|next| c == '\\' && ", =\\".contains(*next));
        plain.push(escaped.unwrap_or(c));
    }
    plain
}

fn field_value(text: &str) -> Option<f64> {
    match text {
        "t" | "T" | "true" | "True" | "TRUE" => Some(1.0),
        "f" | "F" | "false" | "False" | "FALSE" => Some(0.0),
        _ if let Some(digits) = text.strip_suffix('i') => {
            digits.parse::<i64>().ok().map(|n| n as f64)
        }
        _ if let Some(digits) = text.strip_suffix('u') => {
            digits.parse::<u64>().ok().map(|n| n as f64)
        }
        _ => cell::plain(text),
    }
}

fn name(head: &str, field: &str) -> String {
    let measurement = unescaped(&head[..until(head, 0, b",")]);
    match field {
        "value" => measurement,
        _ => format!("{measurement}.{}", unescaped(field)),
    }
}

fn tags(head: &str) -> Result<Labels, Fault> {
    let mut end = until(head, 0, b",");
    let mut labels = Vec::new();
    while end < head.len() {
        let start = end + 1;
        end = until(head, start, b",");
        let tag = &head[start..end];
        let sign = until(tag, 0, b"=");
        if sign == 0 || sign == tag.len() {
            return Err(Fault::Misfit(format!(
                "the tag {} is not key=value",
                quote(tag)
            )));
        }
        labels.push((unescaped(&tag[..sign]), unescaped(&tag[sign + 1..])));
    }
    Ok(labels)
}

/// Whether a line ends in the middle of a string field. `inside` is whether it starts in one.
pub fn ends_in_string(line: &str, inside: bool) -> bool {
    let mut at = if inside { 0 } else { until(line, 0, b" ") };
    let mut inside = inside;
    loop {
        let mark = until(line, at, b"\"");
        if mark == line.len() {
            return inside;
        }
        inside = !inside && line[..mark].ends_with('=');
        at = mark + 1;
    }
}

impl Influx {
    pub fn with_tick(nanoseconds: i64) -> Self {
        Self {
            tick: Some(nanoseconds),
            ..Self::default()
        }
    }

    /// Whether a line is of this format rather than `key=value` pairs or a row of a table.
    pub fn recognises(line: &str) -> bool {
        let line = line.trim();
        Self::default().split(line).is_ok_and(|(head, time)| {
            let measurement = &head[..until(head, 0, b",")];
            until(measurement, 0, b"=:") == measurement.len()
                && measurement.starts_with(|c: char| c.is_alphabetic() || c == '_')
                && (time.is_empty() || time.parse::<i64>().is_ok())
                && tags(head).is_ok()
        })
    }

    /// Whether a line of this format breaks off in a string, which then goes on in the next.
    pub fn opens_string(line: &str) -> bool {
        ends_in_string(line.trim_start(), false) && Self::recognises(&format!("{line}\n\""))
    }

    /// Whether a line has tags or a time, and so is more than a word before `key=value` pairs.
    pub fn is_certain(line: &str) -> bool {
        let parts = Self::default().split(line.trim());
        Self::recognises(line)
            && parts.is_ok_and(|(head, time)| head.contains(',') || !time.is_empty())
    }

    /// Fills `fields`, and gives the text before them and after them.
    fn split<'a>(&mut self, line: &'a str) -> Result<(&'a str, &'a str), Fault> {
        let misfit =
            |what: &str| Fault::Misfit(format!("{} is not line protocol: {what}", quote(line)));
        let head = until(line, 0, b" ");
        let mut at = line.len() - line[head..].trim_start_matches(' ').len();
        if head == 0 || line.starts_with(',') {
            return Err(misfit("it has no measurement"));
        }
        self.fields.clear();
        loop {
            let key = at..until(line, at, b"=, ");
            if key.is_empty() || !line[key.end..].starts_with('=') {
                return Err(misfit("a field must be key=value"));
            }
            let start = key.end + 1;
            if line[start..].starts_with('"') {
                at = until(line, start + 1, b"\"") + 1;
                if at > line.len() {
                    return Err(misfit("a string is not closed"));
                }
            } else {
                at = until(line, start, b", ");
                let value = field_value(&line[start..at]);
                let value = value.ok_or_else(|| {
                    misfit(&format!("{} is not a value", quote(&line[start..at])))
                })?;
                self.fields.push((key, value));
            }
            if self.fields.len() > limits::COLUMNS {
                let message = format!(
                    "the line has more fields than the limit of {}",
                    limits::COLUMNS
                );
                return Err(Fault::Bad("too_many_columns", message));
            }
            if !line[at..].starts_with(',') {
                return Ok((&line[..head], line[at..].trim_start()));
            }
            at += 1;
        }
    }

    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let line = cell::trim(line);
        let (head, stamp) = self.split(line)?;
        let time = match (stamp, self.tick) {
            ("", _) => None,
            (_, tick) => {
                let time = match tick {
                    Some(tick) => stamp
                        .parse()
                        .ok()
                        .and_then(|count: i64| count.checked_mul(tick)),
                    None => time::epoch(stamp, cx.options.time_unit),
                };
                let message = || {
                    format!(
                        "{} is not a time in range; check its precision",
                        quote(stamp)
                    )
                };
                Some(time.ok_or_else(|| Fault::Bad("bad_time", message()))?)
            }
        };
        self.spelling.clear();
        self.spelling.extend_from_slice(head.as_bytes());
        abridge(&mut self.spelling);
        self.spelling.push(b' ');
        let (shared, mut family) = (self.spelling.len(), Family::default());
        for (key, value) in &self.fields {
            let field = &line[key.clone()];
            self.spelling.truncate(shared);
            self.spelling.extend_from_slice(field.as_bytes());
            let value = cx.unless_missing(*value);
            cx.names
                .find_or(&self.spelling, |names| {
                    names.member(&mut family, name(head, field), || tags(head))
                })?
                .push(&mut cx.batch, value, time);
        }
        Ok(())
    }
}
