//! Decides what lines are: their format, where the data starts and which line is its header.
//!
//! A live input asks with the lines that held no reading and one more. A finished input asks with
//! many, and the form that most of them share wins over a preamble that merely looks like data.

use serde::{Deserialize, Serialize};

use super::context::Context;
use super::pairs::Pairs;
use super::protocol::influx::Influx;
use super::protocol::named::Named;
use super::record::heading::Heading;
use super::table::header::{self, is_comment};
use super::table::shape::{Kind, Shape};
use super::{Delimiter, Format, cell, json};

/// Lines of one form that settle the matter.
const QUORUM: usize = 48;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Form {
    Table(Shape),
    Other(Format),
}

pub struct Layout {
    pub form: Form,
    /// The position of the first line of data.
    pub start: usize,
    /// The position of the first line that has the form in full.
    pub typical: usize,
    /// The position of a table's header, and its names.
    pub header: Option<(usize, Vec<String>)>,
}

impl Form {
    /// What `line` would be as data, if anything. `above` is the last line that was not data.
    pub fn of(
        line: &str,
        above: Option<&str>,
        delimiter: Option<Delimiter>,
        cx: &Context,
    ) -> Option<Self> {
        if line.trim().is_empty() || is_comment(line) {
            return None;
        }
        let options = &cx.options;
        let tabular =
            delimiter.is_some() || options.header.is_some() || !options.columns.is_empty();
        let shape = || Shape::of(line, above, delimiter, cx);
        match options.format {
            Some(Format::Csv) => return shape().map(Self::Table),
            Some(format) => return Some(Self::Other(format)),
            None if tabular => return shape().map(Self::Table),
            None if json::looks_like(line) => return Some(Self::Other(Format::Json)),
            None if Influx::recognises(line) => return Some(Self::Other(Format::Influx)),
            None => {}
        }
        let shape = shape();
        let under_header = |shape: &Shape| {
            let names = above.map(|above| header::names(above, shape.delimiter, shape.kinds.len()));
            let names = names
                .filter(|names| names.len() == shape.kinds.len() && !above.is_some_and(is_comment));
            names.is_some_and(|names| {
                shape.matches_above
                    || names
                        .iter()
                        .any(|name| Heading::new(name, None).is_telling())
            })
        };
        if shape.as_ref().is_some_and(under_header) {
            return shape.map(Self::Table);
        }
        if Named::recognises(line) {
            return Some(Self::Other(Format::Graphite));
        }
        let values = Pairs::new(line).map(|(_, value)| (value, Kind::of(value)));
        let values: Vec<_> = values.filter(|(_, kind)| *kind != Kind::Text).collect();
        let explained: usize = values
            .iter()
            .map(|(value, _)| value.bytes().filter(u8::is_ascii_alphanumeric).count())
            .sum();
        let readings = values.iter().skip(usize::from(
            !line.trim_start().starts_with(char::is_alphabetic) && values.len() > 1,
        ));
        let has_reading = line.contains([':', '='])
            && !line.starts_with('"')
            && readings
                .clone()
                .any(|(_, kind)| matches!(kind, Kind::Number | Kind::Marker));
        match shape {
            Some(shape) if !has_reading || shape.explained > explained || shape.texts() == 0 => {
                Some(Self::Table(shape))
            }
            _ => has_reading.then_some(Self::Other(Format::KeyValue)),
        }
    }

    /// Whether a line of this form is unlikely to be anything but data.
    pub fn is_unmistakable(&self) -> bool {
        match self {
            Self::Table(shape) => shape.has_time() && shape.texts() == 0,
            Self::Other(format) => matches!(format, Format::Json | Format::Influx),
        }
    }

    /// Whether two lines are rows of one table, or lines of one format.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Other(a), Self::Other(b)) => a == b,
            (Self::Table(a), Self::Table(b)) => {
                a.delimiter == b.delimiter
                    && a.has_time() == b.has_time()
                    && (a.has_time() || a.kinds.len() == b.kinds.len() && a.texts() == b.texts())
            }
            _ => false,
        }
    }

    /// Whether an earlier line, though not of this form, is still a row of the same data.
    pub fn admits(&self, earlier: &Self) -> bool {
        match (self, earlier) {
            (Self::Table(data), Self::Table(row)) => {
                let lone = row.kinds == [Kind::Number] && !data.has_time();
                let timed_alike = data.has_time() == row.has_time();
                let texts_fit = row.texts() <= data.texts()
                    || row.kinds[0] != Kind::Text && row.texts() == data.texts() + 1;
                lone || data.delimiter == row.delimiter && timed_alike && texts_fit
            }
            (Self::Other(Format::Graphite), Self::Table(row)) => row.kinds == [Kind::Number],
            _ => self.is_like(earlier),
        }
    }
}

/// The layout of `lines`, if any of those from `from` on is data.
pub fn sniff(lines: &[&str], from: usize, cx: &Context) -> Option<Layout> {
    let delimiter = cx
        .options
        .delimiter
        .or_else(|| lines.iter().find_map(|line| declared_delimiter(line)));
    let is_written = |line: &&str| !line.trim().is_empty() && declared_delimiter(line).is_none();
    let forced_header = lines
        .iter()
        .position(is_written)
        .filter(|_| cx.options.header == Some(true));
    let from = from.max(forced_header.map_or(0, |at| at + 1));

    let mut above = lines[..from].iter().copied().rfind(is_written);
    let mut forms: Vec<Option<Form>> = vec![None; from];
    // For each distinct form, its first line and its count.
    let mut tallies: Vec<(usize, usize)> = Vec::new();
    for (position, line) in lines.iter().enumerate().skip(from) {
        let form = Form::of(line, above, delimiter, cx);
        let mut count = 0;
        match &form {
            None if is_written(line) => above = Some(line),
            None => {}
            Some(form) => {
                let is_like = |first: usize| {
                    forms[first]
                        .as_ref()
                        .is_some_and(|other| other.is_like(form))
                };
                let known = tallies.iter().position(|&(first, _)| is_like(first));
                let tally = known.unwrap_or_else(|| {
                    tallies.push((position, 0));
                    tallies.len() - 1
                });
                tallies[tally].1 += 1;
                count = tallies[tally].1;
            }
        }
        let unmistakable = matches!(form, Some(Form::Other(Format::Json | Format::Influx)));
        forms.push(form);
        if count >= if unmistakable { 2 } else { QUORUM } {
            break;
        }
    }
    // A table with times outweighs any number of `key,number` lines above it.
    let weight = |&&(first, count): &&(usize, usize)| {
        let timed = matches!(&forms[first], Some(Form::Table(shape)) if shape.has_time());
        (
            count * if timed && count > 1 { QUORUM } else { 1 },
            timed,
            std::cmp::Reverse(first),
        )
    };
    let &(typical, _) = tallies.iter().max_by_key(weight)?;
    let form = forms[typical].clone()?;
    let mut start = typical;
    for position in (from..typical)
        .rev()
        .filter(|&at| is_written(&lines[at]) && !is_comment(lines[at]))
    {
        match &forms[position] {
            Some(earlier) if form.admits(earlier) => start = position,
            _ => break,
        }
    }
    let Form::Table(mut shape) = form else {
        return Some(Layout {
            form,
            start,
            typical,
            header: None,
        });
    };
    let header = match (forced_header, cx.options.header) {
        (Some(at), _) => Some((
            at,
            header::names(lines[at], shape.delimiter, shape.kinds.len()),
        )),
        (_, Some(false)) => None,
        _ => header::find(&lines[..start], &shape),
    };
    let header = header.or_else(|| {
        let at = lone_header(&lines[..start], &lines[start..], &shape)
            .filter(|_| delimiter.is_none())?;
        (shape.delimiter, shape.kinds) = (Delimiter::Space, vec![Kind::Number]);
        Some((at, vec![lines[at].trim().trim_matches('"').into()]))
    });
    Some(Layout {
        form: Form::Table(shape),
        start,
        typical,
        header,
    })
}

/// A header of one cell over rows such as `21,5` shows that their comma is a decimal mark. A title
/// over a counter and a reading looks the same, but for the counter's rise.
fn lone_header(above: &[&str], data: &[&str], shape: &Shape) -> Option<usize> {
    let at = above.len().checked_sub(1)?;
    let is_name = !is_comment(above[at])
        && above[at].contains(char::is_alphabetic)
        && !above[at].contains([',', ':', '!'])
        && !above[at].trim_end().ends_with('.')
        && above[..at]
            .iter()
            .all(|line| is_comment(line) || line.trim().is_empty());
    let rows = data
        .iter()
        .take(QUORUM)
        .filter_map(|line| line.trim().split_once(','));
    let wholes = rows.map(|(whole, fraction)| {
        whole
            .parse::<i64>()
            .ok()
            .filter(|_| cell::is_whole(fraction))
    });
    let wholes: Vec<_> = wholes.collect::<Option<_>>()?;
    let counts = wholes.len() > 2 && wholes.is_sorted_by(|a, b| a < b);
    (is_name && shape.delimiter == Delimiter::Comma && !wholes.is_empty() && !counts).then_some(at)
}

/// The delimiter that a `sep=;` line declares for spreadsheets.
fn declared_delimiter(line: &str) -> Option<Delimiter> {
    Some(match line.trim_matches('"').strip_prefix("sep=")? {
        "," => Delimiter::Comma,
        ";" => Delimiter::Semicolon,
        "|" => Delimiter::Pipe,
        "\t" => Delimiter::Tab,
        _ => return None,
    })
}
