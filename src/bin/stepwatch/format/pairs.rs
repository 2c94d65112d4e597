//! Lines of `key=value` or `key: value`, as a microcontroller or a logger prints them:
//! `temp=21.5 hum=40`, `Soil moisture: 31 %, Temp: 21.5 °C`, `12:00:01 -> t:21.5;h:40`.

use super::cell::{self, Cell, unit};
use super::context::{Context, Fault, quote};
use super::prefix::{BETWEEN, leading_time, unbracketed};
use super::record::keyed::Keyed;

pub fn line(keyed: &mut Keyed, line: &str, cx: &mut Context) -> Result<(), Fault> {
    // Words such as `Status: ready` must not become fields of a stream that they are no part of.
    if !Pairs::new(line)
        .any(|(_, value)| cell::plain(value).is_some() || cell::read(value, None) != Cell::Text)
    {
        return Err(Fault::Misfit(format!(
            "{} has no key=value with a number",
            quote(line)
        )));
    }
    keyed.begin();
    for (key, value) in Pairs::new(line) {
        keyed.field(key, value, cx)?;
    }
    keyed.end(cx)
}

/// The keys and values of a line. A time that opens the line has the key `time`, or
/// `timestamp` if that is taken, as it is in the output of `ping`.
pub struct Pairs<'a> {
    rest: &'a str,
    time: Option<&'a str>,
}

impl<'a> Pairs<'a> {
    pub fn new(line: &'a str) -> Self {
        let line = line.trim_start();
        let may_be_time = line.starts_with(|c: char| c.is_ascii_digit() || c == '[')
            || line.get(3..4) == Some(" ");
        let time = may_be_time.then(|| leading_time(line)).flatten();
        Self {
            rest: &line[time.map_or(0, str::len)..],
            time,
        }
    }

    /// Takes the next key with its sign. A colon in a word that starts with a digit is a time's.
    fn key(&mut self) -> Option<&'a str> {
        let mut word_start = 0;
        let (at, sign) = self.rest.char_indices().find(|&(at, c)| {
            if BETWEEN.contains(&c) {
                word_start = at + 1;
            }
            let in_time = || {
                let is_digit = |c: char| c.is_ascii_digit();
                self.rest[word_start..].starts_with(is_digit)
                    && self.rest[at + 1..].starts_with(is_digit)
            };
            c == '=' || c == ':' && !in_time()
        })?;
        let key = &self.rest[..at];
        self.rest = &self.rest[at + 1..];
        let key = key
            .rsplit([',', ';', '|', '&', '\t', ']', '>'])
            .find(|key| !key.trim().is_empty());
        let key = key.unwrap_or_default();
        // In `INFO temp=21` the key is one word; in `Soil moisture: 31` it is all of them.
        let tight = sign == '=' && !key.ends_with(' ');
        let key = if tight {
            key.rsplit(' ').next()
        } else {
            key.trim_end().rsplit("  ").next()
        };
        Some(key.unwrap_or_default().trim_matches([' ', '"', '\'', '{']))
    }

    fn value(&mut self) -> &'a str {
        let text = self.rest.trim_start_matches([' ', '\t']);
        if let Some((quoted, rest)) = text.strip_prefix('"').and_then(|text| text.split_once('"')) {
            self.rest = rest;
            return quoted.trim();
        }
        let word_end = |from: usize| {
            text[from..]
                .find(BETWEEN)
                .map_or(text.len(), |at| from + at)
        };
        let mut end = word_end(0);
        let first = &text[..end];
        let is_key = |word: &str| word.contains('=') || word.ends_with(':');
        if is_key(first) && text.len() < self.rest.len() {
            return "";
        }
        if cell::is_whole(first.trim_start_matches('-')) && text[end..].starts_with(',') {
            let fraction = &text[end + 1..word_end(end + 1)];
            if fraction.starts_with(|c: char| c.is_ascii_digit()) && !fraction.contains([':', '='])
            {
                end += 1 + fraction.len();
            }
        }
        if cell::plain(first).is_none()
            && let Some(time) = leading_time(text)
        {
            end = time.len();
        } else if text[end..].starts_with(' ') {
            let unit_end = word_end(end + 1);
            let starts_pair = text[unit_end..]
                .trim_start_matches(' ')
                .starts_with([':', '=']);
            if !starts_pair && unit::is_known(&text[end + 1..unit_end]) {
                end = unit_end;
            }
        }
        self.rest = &text[end..];
        text[..end].trim_end_matches('}')
    }
}

impl<'a> Iterator for Pairs<'a> {
    type Item = (&'a str, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        if let Some(time) = self.time.take() {
            let taken = self.rest.contains(" time=") || self.rest.contains(" time:");
            return Some((if taken { "timestamp" } else { "time" }, unbracketed(time)));
        }
        loop {
            let key = self.key()?;
            // In `DHT22: temp=21.5` the first word introduces the pairs, and is not one.
            let introduces = self.rest.starts_with(' ');
            let value = self.value();
            if !(key.is_empty() || introduces && value.is_empty()) {
                return Some((key, value));
            }
        }
    }
}
