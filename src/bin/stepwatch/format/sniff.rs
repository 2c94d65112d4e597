//! Decides what lines are: their format, where the data starts and which line is its header.
//!
//! A live input asks with the lines that held no reading and one more. A finished input asks with
//! many, and the form that most of them share wins over a preamble that merely looks like data.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::context::Context;
use super::pairs::Pairs;
use super::prefix::Prefixed;
use super::protocol::influx::Influx;
use super::protocol::named::Named;
use super::protocol::senml::Senml;
use super::record::heading::Heading;
use super::report::Report;
use super::table::header::{self, is_comment};
use super::table::shape::{Kind, Shape};
use super::table::split::Cells;
use super::{Delimiter, Format, cell, json};

/// Lines of one form that settle the matter.
const QUORUM: usize = 48;
/// Lines of settings that a table may stand below.
pub const SETTINGS: usize = 256;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Form {
    Table(Shape),
    Other(Format),
    /// Tables as a command-line tool prints them.
    Report,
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
            None if Senml::recognises(line) => return Some(Self::Other(Format::Senml)),
            None if json::looks_like(line) => return Some(Self::Other(Format::Json)),
            None if Influx::recognises(line) => return Some(Self::Other(Format::Influx)),
            None if Prefixed::recognises(line) => return Some(Self::Other(Format::Graphite)),
            None => {}
        }
        if above.is_some_and(Prefixed::is_status) && Named::recognises(line) {
            return Some(Self::Other(Format::Graphite));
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
            Self::Other(format) => matches!(format, Format::Json | Format::Influx | Format::Senml),
            Self::Report => true,
        }
    }

    /// The key of a line that could be a setting in a preamble, such as `Gain,2` or `Gain: 2`.
    pub fn setting<'a>(&self, line: &'a str) -> Option<&'a str> {
        let opens_with_key = match self {
            Self::Table(shape) => shape.kinds[0] == Kind::Text,
            Self::Other(Format::Graphite) => line.contains('\t'),
            form => matches!(form, Self::Other(Format::KeyValue)),
        };
        line.split([',', ';', '\t', ':', '='])
            .next()
            .filter(|_| opens_with_key)
    }

    /// Whether two lines are rows of one table, or lines of one format.
    pub fn is_like(&self, other: &Self) -> bool {
        let outline = |it: &Shape| (it.kinds.len(), it.texts(), it.kinds[0] == Kind::Text);
        match (self, other) {
            (Self::Other(a), Self::Other(b)) => a == b,
            (Self::Table(a), Self::Table(b)) => {
                a.delimiter == b.delimiter
                    && a.has_time() == b.has_time()
                    && (a.has_time() || outline(a) == outline(b))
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
                // A word that opens a line marks a setting, unless the rows leave its place empty.
                let may_be_row = row.kinds[0] != Kind::Text
                    || data.kinds[0] == Kind::Empty && data.kinds.len() == row.kinds.len();
                let texts_fit =
                    row.texts() <= data.texts() || may_be_row && row.texts() == data.texts() + 1;
                lone || data.delimiter == row.delimiter && timed_alike && texts_fit
            }
            (Self::Other(Format::Graphite), Self::Table(row)) => row.kinds == [Kind::Number],
            _ => self.is_like(earlier),
        }
    }
}

/// The lines of one form.
struct Tally<'a> {
    first: usize,
    last: usize,
    count: usize,
    /// The keys that open them, for as long as each has its own, as settings do.
    keys: Option<HashSet<&'a str>>,
}

/// The layout of a tool's report, if one opens among the first lines from `from` on.
fn report(lines: &[&str], from: usize, cx: &Context) -> Option<Layout> {
    let options = &cx.options;
    if options.format.is_some() || options.header.is_some() || !options.columns.is_empty() {
        return None;
    }
    let start = (from.max(1)..lines.len().min(from + 8)).find(|&at| Report::opens(lines, at))?;
    Some(Layout {
        form: Form::Report,
        start,
        typical: start,
        header: Some((start - 1, Vec::new())),
    })
}

/// The layout of `lines`, if any of those from `from` on is data.
pub fn sniff(lines: &[&str], from: usize, cx: &Context) -> Option<Layout> {
    if let Some(layout) = report(lines, from, cx) {
        return Some(layout);
    }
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
    let mut tallies: Vec<Tally> = Vec::new();
    for (position, line) in lines.iter().enumerate().skip(from) {
        forms.push(Form::of(line, above, delimiter, cx));
        let Some(form) = &forms[position] else {
            above = Some(*line).filter(is_written).or(above);
            continue;
        };
        let is_like = |tally: &Tally| forms[tally.first].iter().any(|it| it.is_like(form));
        let known = tallies.iter().position(is_like).unwrap_or_else(|| {
            tallies.push(Tally {
                first: position,
                last: position,
                count: 0,
                keys: Some(HashSet::new()),
            });
            tallies.len() - 1
        });
        let tally = &mut tallies[known];
        (tally.last, tally.count) = (position, tally.count + 1);
        tally
            .keys
            .take_if(|keys| !form.setting(line).is_some_and(|key| keys.insert(key)));
        let enough = match form {
            // Only the first record of a pack need show that it is SenML.
            Form::Other(Format::Senml) => 1,
            Form::Other(Format::Json | Format::Influx) => 2,
            _ if tally.keys.is_some() => SETTINGS,
            _ => QUORUM,
        };
        if tally.count >= enough {
            break;
        }
    }
    // A table outweighs the `key,number` lines above it if it has times, or a header of its own.
    let is_preamble = |tally: &Tally| {
        let headed = |table: &Tally| {
            let mut between = tally.last + 1..table.first;
            table.count > 1
                && table.keys.is_none()
                && between.any(|at| forms[at].is_none() && is_written(&lines[at]))
        };
        tally.keys.is_some() && tallies.iter().any(headed)
    };
    let weight = |tally: &&Tally| {
        let timed = matches!(&forms[tally.first], Some(Form::Table(shape)) if shape.has_time());
        (
            !is_preamble(tally),
            tally.count * if timed && tally.count > 1 { QUORUM } else { 1 },
            timed,
            std::cmp::Reverse(tally.first),
        )
    };
    let typical = tallies.iter().max_by_key(weight)?.first;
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
    // Rows from before a clock was set have digits in place of the time, or the same words each.
    let unset = |line: &&str| {
        let (cells, time) = (
            Cells::of(line, shape.delimiter),
            shape.kinds.iter().position(|it| *it == Kind::Time)?,
        );
        let is_row = cells.fields.len() == shape.kinds.len()
            && cells.texts(line).any(|it| Kind::of(it) == Kind::Number);
        cells
            .texts(line)
            .nth(time)
            .filter(|_| is_row)
            .map(String::from)
    };
    let stamps = Vec::from_iter(lines[from..start].iter().rev().map_while(unset));
    let is_unset =
        |stamp: &&String| stamp.contains(|c: char| c.is_ascii_digit()) || **stamp == stamps[0];
    start -= Some(stamps.iter().take_while(is_unset).count())
        .filter(|&rows| rows > 1)
        .unwrap_or(0);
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
