//! Lines of `name value [time]`. The name may carry Graphite's tags (`path;tag=a`) or the labels
//! of the Prometheus text exposition (`name{label="a"}`). A number alone has the default name.

use serde::{Deserialize, Serialize};

use crate::format::TimeUnit;
use crate::format::cell::{self, Cell};
use crate::format::context::{Context, Fault, quote};
use crate::format::names::Labels;
use crate::format::time::{self, Clock, Written};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Named {
    /// The unit of times that the format prescribes.
    unit: Option<TimeUnit>,
    clock: Clock,
}

#[inline]
fn word(text: &str) -> (&str, &str) {
    let end = text.bytes().position(|byte| byte == b' ' || byte == b'\t');
    let (word, rest) = text.split_at(end.unwrap_or(text.len()));
    (word, rest.trim_ascii_start())
}

/// The series, the value and whatever follows.
#[inline]
fn split(line: &str) -> (&str, &str, &str) {
    let (mut series, mut rest) = word(line);
    if series.as_bytes().contains(&b'{') || rest.starts_with('{') {
        let (mut quoted, mut escaped) = (false, false);
        let close = line.bytes().position(|byte| {
            quoted ^= byte == b'"' && !escaped;
            escaped = quoted && !escaped && byte == b'\\';
            byte == b'}' && !quoted
        });
        if let Some(close) = close.filter(|close| close + 1 >= series.len()) {
            (series, rest) = (&line[..=close], line[close + 1..].trim_ascii_start());
        }
    }
    let (value, rest) = word(rest);
    // What follows `#` is an exemplar.
    (series, value, if rest.starts_with('#') { "" } else { rest })
}

fn value(text: &str) -> Option<f64> {
    match cell::read(text, None) {
        Cell::Number(number)
            if number.unit.is_empty() && !matches!(number.mark, cell::Mark::Ambiguous(_)) =>
        {
            Some(number.value)
        }
        Cell::Flag(on) => Some(on.into()),
        Cell::Missing if !text.is_empty() => Some(f64::NAN),
        _ => None,
    }
}

fn series(spelled: &str) -> Result<(String, Labels), Fault> {
    let parsed = match spelled
        .strip_suffix('}')
        .and_then(|text| text.split_once('{'))
    {
        Some((name, labels)) => prometheus_labels(name.trim_end(), labels),
        None => graphite_tags(spelled),
    };
    let is_name =
        |name: &str| cell::plain(name).is_none_or(|value| !value.is_finite()) && !name.is_empty();
    let parsed = parsed.filter(|(name, _)| is_name(name));
    parsed.ok_or_else(|| Fault::Misfit(format!("{} is not the name of a series", quote(spelled))))
}

fn graphite_tags(spelled: &str) -> Option<(String, Labels)> {
    let mut parts = spelled.split(';');
    let name = parts.next()?.into();
    let tags = parts.map(|tag| {
        tag.split_once('=')
            .map(|(label, value)| (label.into(), value.into()))
    });
    Some((name, tags.collect::<Option<_>>()?))
}

fn prometheus_labels(name: &str, mut text: &str) -> Option<(String, Labels)> {
    let mut name = name.to_owned();
    let mut labels = Vec::new();
    loop {
        text = text.trim_start_matches([' ', ',']);
        let label = match text.chars().next() {
            None => return Some((name, labels)),
            Some('"') => quoted(&mut text)?,
            Some(_) => {
                let label;
                (label, text) = text.split_at(text.find('=')?);
                label.trim_end().into()
            }
        };
        match text.trim_start().strip_prefix('=') {
            Some(rest) => {
                text = rest.trim_start();
                labels.push((label, quoted(&mut text)?));
            }
            // A name with other than the classic characters stands in quotes among the labels.
            None if name.is_empty() => name = label,
            None => return None,
        }
    }
}

/// Takes a string in quotes from the start of `text`.
fn quoted(text: &mut &str) -> Option<String> {
    let mut chars = text.strip_prefix('"')?.chars();
    let mut plain = String::new();
    loop {
        plain.push(match chars.next()? {
            '"' => break,
            '\\' => chars.next().map(|c| if c == 'n' { '\n' } else { c })?,
            c => c,
        });
    }
    *text = chars.as_str();
    Some(plain)
}

impl Named {
    /// For the Prometheus exposition, whose times are milliseconds.
    pub fn prometheus() -> Self {
        Self {
            unit: Some(TimeUnit::Ms),
            ..Self::default()
        }
    }

    /// For OpenMetrics, whose times are seconds.
    pub fn open_metrics() -> Self {
        Self {
            unit: Some(TimeUnit::S),
            ..Self::default()
        }
    }

    /// Whether a line is of this format rather than a row of a table or a pair.
    pub fn recognises(line: &str) -> bool {
        let (spelled, number, time) = split(line.trim());
        let is_time = time.is_empty()
            || time.parse::<i64>().is_ok()
            || cell::plain(time).is_some_and(|count| time::epoch_unit(count).is_some())
            || time == "N"
            || Written::parse(time).is_some_and(|written| written.date.is_some());
        let is_name = |name: &str| {
            !name.contains([',', '=', '|', '"'])
                && !name.ends_with(':')
                && name.contains(char::is_alphabetic)
                && !matches!(cell::read(name, None), Cell::Number(_) | Cell::Missing)
                && Written::parse(name).is_none()
        };
        (cell::plain(number).is_some() || number.len() > 1 && value(number).is_some())
            && is_time
            && series(spelled).is_ok_and(|(name, _)| is_name(&name))
    }

    /// Gives out a value under a name that may have spaces, if it is a value.
    pub fn bare(name: &str, text: &str, cx: &mut Context) -> Option<Result<(), Fault>> {
        let value = cx.unless_missing(cell::plain(text).or_else(|| value(text))?);
        let time = cx.line_time;
        let target = cx.names.find(name.as_bytes(), || series(name));
        Some(target.map(|target| target.push(&mut cx.batch, value, time)))
    }

    /// A stream cannot wait for the `# EOF` that marks OpenMetrics, but its seconds would be a
    /// time in January 1970 as milliseconds.
    fn unit_of(&self, stamp: &str) -> Option<TimeUnit> {
        let is_seconds = || cell::plain(stamp).is_some_and(|count| (1e9..1e10).contains(&count));
        self.unit
            .map(|unit| if is_seconds() { TimeUnit::S } else { unit })
    }

    #[inline]
    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let (spelled, text, stamp) = split(cell::trim(line));
        if text.is_empty()
            && let Some(value) = cell::plain(spelled)
        {
            let value = cx.unless_missing(value);
            let name = cx.default_name.as_str();
            cx.names
                .find(name.as_bytes(), || Ok((name.into(), Vec::new())))?
                .push(&mut cx.batch, value, None);
            return Ok(());
        }
        let marked = || cx.marks_missing(text).then_some(f64::NAN);
        let value = cell::plain(text).or_else(marked).or_else(|| value(text));
        let value = value
            .ok_or_else(|| Fault::Misfit(format!("{} is not 'name value [time]'", quote(line))))?;
        let value = cx.unless_missing(value);
        let time = match stamp {
            "" | "-1" | "N" => None,
            _ => Some(
                match time::epoch(stamp, self.unit_of(stamp).or(cx.options.time_unit)) {
                    Some(time) if cx.options.time_format.is_none() => time,
                    _ => self.clock.read(stamp, None, cx)?,
                },
            ),
        };
        cx.names
            .find(spelled.as_bytes(), || series(spelled))?
            .push(&mut cx.batch, value, time);
        Ok(())
    }
}
