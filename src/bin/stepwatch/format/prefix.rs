//! What a tool puts before each line that it passes on: the time, as a serial monitor, `ts` and
//! `ping -D` do, or the topic, as `mosquitto_sub -v` does.

use std::borrow::Cow;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::cell::{self, Cell};
use super::context::{Context, Fault};
use super::json::Json;
use super::names::check_length;
use super::protocol::influx::Influx;
use super::protocol::named::Named;
use super::time::{self, Clock, Written};

/// What parts the words of a line.
pub const BETWEEN: [char; 6] = [' ', '\t', ',', ';', '|', '&'];
/// The most words in a written time.
pub const TIME_WORDS: usize = 6;
/// Topics whose fields are remembered. Past this, all are learned again.
const TOPICS: usize = 10_000;

/// The longest run of words at the start of `text` that is a time.
pub fn leading_time(text: &str) -> Option<&str> {
    let ends = text
        .match_indices(BETWEEN)
        .map(|(at, _)| at)
        .chain([text.len()]);
    let runs = ends.take(TIME_WORDS).map(|end| &text[..end]);
    let is_time = |run: &&str| {
        !run.ends_with(' ') && Written::among_words(run).is_some()
            || cell::plain(unbracketed(run)).is_some_and(time::is_recent_epoch)
    };
    runs.filter(is_time).last()
}

pub fn unbracketed(text: &str) -> &str {
    let inside = text.strip_prefix('[').and_then(|t| t.strip_suffix(']'));
    inside.unwrap_or(text)
}

/// The time that opens a line, whether an arrow follows it, and the rest.
fn split_time(line: &str) -> Option<(&str, bool, &str)> {
    let time = leading_time(line)?;
    let rest = line[time.len()..].strip_prefix(' ')?.trim_start();
    let pointed = rest.strip_prefix("->").or(rest.strip_prefix('>'));
    Some((time, pointed.is_some(), pointed.unwrap_or(rest).trim()))
}

/// A quick test that spares most lines the search for a time.
#[inline]
fn may_have_time(line: &str) -> bool {
    match line.as_bytes() {
        [b'[', ..] => true,
        [b'0'..=b'9', ..] | [b'A'..=b'S', _, _, b' ', b' ' | b'0'..=b'3', ..] => {
            let first_cell = line.bytes().take(48).take_while(|b| !b",;\t=".contains(b));
            let mut marks = first_cell.skip_while(|&byte| byte != b':');
            marks.any(|byte| byte == b' ')
        }
        _ => false,
    }
}

/// The line with each no-break space as a space, but for those between thousands, and in the
/// formats that say themselves where a name ends.
#[inline]
pub fn with_plain_spaces(line: &str) -> Cow<'_, str> {
    const NO_BREAK: [char; 2] = ['\u{a0}', '\u{202f}'];
    if line.is_ascii() || !line.contains(NO_BREAK) || line.contains('{') || Influx::recognises(line)
    {
        return line.into();
    }
    let mut parts = line.split(NO_BREAK);
    let first = String::from(parts.next().unwrap_or_default());
    let join = |plain: String, part: &str| {
        let is_digit = |byte: &u8| byte.is_ascii_digit();
        let before = plain.bytes().rev().take(4).take_while(is_digit).count();
        let groups = (1..=3).contains(&before) && part.bytes().take_while(is_digit).count() == 3;
        plain + if groups { "\u{a0}" } else { " " } + part
    };
    parts.fold(first, join).into()
}

/// The line, with a time that stands before a row made the first cell of that row. A time of day
/// before an arrow says nothing that can be used, and goes.
#[inline]
pub fn absorbed(line: &str) -> Cow<'_, str> {
    // `rrdtool fetch` ends each time with a colon.
    if line.as_bytes().get(10..12) == Some(b": ")
        && time::is_moment(&line[..10])
        && !line[12..].contains([':', '=', '{'])
    {
        return line.replacen(':', "", 1).into();
    }
    let rewritten = may_have_time(line).then(|| rewritten(line)).flatten();
    rewritten.unwrap_or(line.into())
}

fn rewritten(line: &str) -> Option<Cow<'_, str>> {
    let (stamp, arrow, rest) = split_time(line)?;
    let written = Written::parse(stamp);
    if arrow && written.is_some_and(|written| written.date.is_none()) {
        return Some(rest.into());
    }
    if rest.contains([':', '=', '{']) {
        return None;
    }
    let marked = arrow || stamp.starts_with('[');
    let is_number = |text: &str| matches!(cell::read(text.trim(), None), Cell::Number(_));
    // Without an arrow, the comma of `21,5` is more likely a decimal mark.
    let delimiter = ['\t', ';', ',']
        .into_iter()
        .find(|&sign| rest.contains(sign) && (arrow || !is_number(rest)))
        .filter(|_| marked || !rest.replace(", ", ",").contains(' '))
        .or((arrow || marked && written.is_none()).then_some(' '))?;
    let mut cells = rest.split(delimiter);
    let first = cells.clone().next()?;
    let stamp = match (cells.any(is_number), delimiter) {
        _ if first.is_empty() => return None,
        (false, ' ') => return Some(rest.into()),
        (false, _) if cell::read(first, None) == Cell::Text => "time",
        _ if marked || cell::read(first, None) != Cell::Text => unbracketed(stamp),
        _ => return None,
    };
    Some(format!("{stamp}{delimiter}{rest}").into())
}

/// Lines that open with a name or a topic, perhaps after a time, and go on with a value or a JSON
/// record. They give the series that the same messages would from a broker.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Prefixed {
    named: Named,
    topics: BTreeMap<String, Json>,
    clock: Clock,
}

/// A line in its parts.
struct Parts<'a> {
    time: Option<&'a str>,
    /// The topic, or nothing if the words are those of a log.
    topic: &'a str,
    payload: &'a str,
}

fn parts(line: &str) -> Option<Parts<'_>> {
    let line = line.trim();
    let may_be_time = line.starts_with(|c: char| c.is_ascii_digit()) || may_have_time(line);
    let time = may_be_time.then(|| leading_time(line)).flatten();
    let rest = line[time.map_or(0, str::len)..].trim_start_matches([' ', '\t', ',', '-', '>']);
    let opening = (rest.match_indices('{').map(|(at, _)| at))
        .find(|&at| rest[at + 1..].trim_start().starts_with('"'))
        .filter(|&at| rest.ends_with('}') && (at == 0 || rest[..at].ends_with([' ', '\t'])));
    let (words, payload) = match opening {
        Some(at) => (rest[..at].trim_end(), &rest[at..]),
        None => rest.rsplit_once(' ')?,
    };
    let is_path = words.split(' ').next().is_some_and(|it| it.contains('/'));
    let is_word = !words.contains(' ') && words.contains(char::is_lowercase);
    let has_values = words.contains([',', ';', '\t', '='])
        || words.starts_with(|c: char| !c.is_alphabetic() && !"/$[".contains(c));
    let is_topic = is_path || is_word && !words.ends_with([':', ']']);
    (!has_values && (opening.is_some() || is_path)).then_some(Parts {
        time,
        topic: if is_topic { words } else { "" },
        payload,
    })
}

impl Prefixed {
    /// Whether a line has a record after its prefix, or a time before its topic and value.
    pub fn recognises(line: &str) -> bool {
        parts(line).is_some_and(|parts| {
            parts.payload.starts_with('{') && parts.payload.len() < line.trim().len()
                || parts.time.is_some()
                    && !parts.topic.contains(' ')
                    && cell::plain(parts.payload).is_some()
        })
    }

    /// Whether a line is a topic with a word, such as `online`, which is no header of a table.
    pub fn is_status(line: &str) -> bool {
        parts(line).is_some_and(|parts| parts.topic.len() > 5 && !parts.payload.contains('/'))
    }

    #[inline]
    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let fault = match self.named.line(line, cx) {
            Err(fault @ (Fault::Misfit(_) | Fault::Bad("bad_time", _))) => fault,
            outcome => return outcome,
        };
        let Some(Parts {
            time,
            topic,
            payload,
        }) = parts(line)
        else {
            return Err(fault);
        };
        let time = time.map(unbracketed);
        let time = time.filter(|time| Clock::can_place(time, cx));
        let time = time.map(|time| self.clock.read(time, None, cx));
        cx.line_time = time.transpose()?;
        let outcome = if payload.starts_with('{') {
            self.record(topic, payload, cx)
        } else {
            Named::bare(topic, payload, cx).unwrap_or(Err(fault))
        };
        cx.line_time = None;
        outcome
    }

    fn record(&mut self, topic: &str, payload: &str, cx: &mut Context) -> Result<(), Fault> {
        check_length(topic)?;
        if self.topics.len() >= TOPICS && !self.topics.contains_key(topic) {
            self.topics.clear();
        }
        let json = self.topics.entry(topic.into()).or_default();
        cx.names.enter("topic", topic);
        let outcome = json.line(payload, cx);
        cx.names.leave();
        outcome
    }

    pub fn describe(&self) -> &'static str {
        match self.topics.keys().any(|topic| !topic.is_empty()) {
            true => "lines of a topic and its payload",
            false if self.topics.is_empty() => "lines of 'name value [time]'",
            false => "JSON records after a prefix",
        }
    }
}
