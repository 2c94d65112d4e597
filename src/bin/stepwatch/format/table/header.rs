//! Finds the line that names a table's columns among the titles, notes and units above its data.

use std::collections::HashSet;

use super::shape::{Kind, Shape};
use super::split::Cells;
use crate::format::cell::{self, Cell, unit};
use crate::format::record::heading::{Heading, Hint, may_be_time};
use crate::format::time::is_moment;
use crate::format::{Delimiter, limits};

/// Lines above the data among which the header is looked for.
const REACH: usize = 8;

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with('#')
        && cell::read(line.split([',', ';', '\t']).next().unwrap_or(line), None) != Cell::Missing
        || line.starts_with("//")
        || line.starts_with("```")
}

/// The cells of a line as names for `width` columns.
pub fn names(line: &str, delimiter: Delimiter, width: usize) -> Vec<String> {
    let line = &line[..line.floor_char_boundary(limits::LINE)];
    let split = |line: &str| -> Vec<String> {
        let cells = Cells::of(line, delimiter);
        let tidy = |name: &str| name.split_whitespace().collect::<Vec<_>>().join(" ");
        cells.texts(line).map(tidy).collect()
    };
    let mut names = split(line);
    // `#` is the name of a column if the count needs it, and otherwise opens a comment.
    let numbered = names.first().is_some_and(|first| first == "#") && names.len() <= width;
    let line = line
        .trim_start()
        .strip_prefix(['#', '%'])
        .filter(|_| !numbered)
        .unwrap_or(line);
    names = split(line);
    if delimiter == Delimiter::Space && names.len() > width {
        let wide_gaps = line
            .split('\t')
            .flat_map(|part| part.split("  "))
            .map(str::trim);
        let wide_gaps: Vec<_> = wide_gaps
            .filter(|name| !name.is_empty())
            .map(String::from)
            .collect();
        return if wide_gaps.len() == width {
            wide_gaps
        } else if names.len() == width + 1 && is_phrase(&names[width - 1..]) {
            let last = names.split_off(width - 1).join(" ");
            names.into_iter().chain([last]).collect()
        } else {
            with_units_joined(names)
        };
    }
    names
}

/// Whether two words are one name, as `Mounted on` is at the end of the header of `df`.
fn is_phrase(words: &[String]) -> bool {
    words[0].starts_with(char::is_uppercase)
        && ["on", "at", "in", "by"].contains(&words[1].as_str())
}

fn with_units_joined(words: Vec<String>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for word in words {
        match names.last_mut() {
            Some(name) if word.starts_with(['(', '[']) => *name = format!("{name} {word}"),
            _ => names.push(word),
        }
    }
    names
}

/// How much the names look like those of the columns of `data`, if they could be at all.
fn merit(names: &[String], indented: bool, data: &Shape) -> Option<f64> {
    let width = data.kinds.len();
    let used = names.iter().rposition(|name| !name.is_empty())? + 1;
    let filled = data
        .kinds
        .iter()
        .rposition(|kind| *kind != Kind::Empty)
        .map_or(0, |last| last + 1);
    let is_telling = |name: &String| Heading::new(name, None).is_telling();
    let fit = if (width..=data.words).contains(&used) || names.len() == width || used == filled {
        1.0
    } else if used == width + 1
        && used > 2
        && data.delimiter != Delimiter::Space
        && data.texts() == 0
    {
        // The last column is for remarks, and most rows stop before it.
        0.95
    } else if data.delimiter == Delimiter::Space && used + 1 != width || used < 2 && !indented {
        return None;
    } else {
        // Rows may be short, and the column of row names may have no name.
        0.8 * used.min(width) as f64 / used.max(width) as f64
    };
    // A title has one cell, or commas that part it into too few, and none of them names the time.
    let is_title = match used {
        1 => filled > 1 && !indented && (width > 2 || !is_telling(&names[0])),
        _ => {
            used + 1 < filled
                && names.iter().zip(&data.kinds).any(|(name, kind)| {
                    *kind == Kind::Time
                        && !name.is_empty()
                        && !is_telling(name)
                        && !may_be_time(name)
                })
        }
    };
    if fit < 0.2 || is_title {
        return None;
    }
    let is_name = |name: &&String| {
        let bracketed = name.starts_with(['(', '[']) || name.ends_with(':');
        !bracketed
            && (name.len() == 1 || !unit::is_known(name))
            && matches!(Kind::of(name), Kind::Text | Kind::Marker)
    };
    let distinct: HashSet<_> = names.iter().filter(is_name).collect();
    let over_time = names
        .iter()
        .zip(&data.kinds)
        .any(|(name, kind)| *kind == Kind::Time && Heading::new(name, None).hint == Hint::Time);
    let has_time = names.iter().any(|name| Kind::of(name) == Kind::Time);
    let units = names
        .iter()
        .filter(|name| name.len() > 1 && unit::is_known(name))
        .count();
    let share = (distinct.len() as f64 - 0.25 * units as f64).max(0.0)
        / names.len().min(width.max(used)) as f64;
    let has_word = names
        .iter()
        .any(|name| matches!(Kind::of(name), Kind::Text | Kind::Marker));
    (has_word && (!has_time || over_time))
        .then_some(fit * (0.1 + share) + if over_time { 0.5 } else { 0.0 })
}

fn is_alone(names: &[String]) -> bool {
    names.iter().filter(|name| !name.is_empty()).count() == 1
}

/// The position of the header among the lines above the data, and its names.
pub fn find(above: &[&str], data: &Shape) -> Option<(usize, Vec<String>)> {
    let width = data.kinds.len();
    let written = above
        .iter()
        .enumerate()
        .rev()
        .filter(|(_, line)| !line.trim().is_empty());
    let mut best: Option<(f64, usize, Vec<String>)> = None;
    for (distance, (position, line)) in written.take(REACH).enumerate() {
        let names = if width == 1 && !line.contains(['"', ',', ';', '\t']) {
            vec![line.trim().to_owned()]
        } else {
            names(line, data.delimiter, width)
        };
        let commented = is_comment(line) && names.first().is_none_or(|first| first != "#");
        // A marker such as `***End_of_Header***` parts the header from the settings above it.
        if best.is_some() && line.starts_with(['*', '[', '<', '=']) && width > 1 && is_alone(&names)
        {
            break;
        }
        let is_rule = !line.contains(char::is_alphanumeric) && !line.contains(['%', '#']);
        if is_rule
            || line.starts_with("```")
            || line.starts_with("sep=")
            || commented && (width == 1 || names.len() != width)
        {
            continue;
        }
        // `mode:2` further up is a setting that a device printed.
        let is_setting = |name: &String| {
            name.split_once([':', '='])
                .is_some_and(|(_, value)| Kind::of(value.trim()) == Kind::Number)
        };
        if distance > 0 && names.iter().any(is_setting) {
            continue;
        }
        let merit = merit(&names, line.starts_with("   "), data)
            .map(|merit| if commented { merit * 0.7 } else { merit });
        if let Some(merit) = merit.filter(|merit| best.as_ref().is_none_or(|best| *merit > best.0))
        {
            best = Some((merit, position, names));
        }
    }
    best.map(|(_, position, names)| (position, names))
}

/// The columns that a row of annotations (`#group,false,true`) declares to identify the series.
pub fn grouping(above: &[&str], data: &Shape) -> Vec<usize> {
    let line = above
        .iter()
        .rev()
        .take(REACH)
        .find(|line| line.starts_with("#group,"));
    let flags = line
        .into_iter()
        .flat_map(|line| line.split(','))
        .zip(&data.kinds)
        .enumerate();
    let grouped = flags.filter(|(_, (flag, kind))| *flag == "true" && **kind != Kind::Time);
    grouped.map(|(position, _)| position).collect()
}

/// Makes the names as many as the columns and all different. An empty name stays empty.
pub fn fit(mut names: Vec<String>, first_row: &[&str]) -> Vec<String> {
    let filled = first_row
        .iter()
        .rposition(|text| !text.is_empty())
        .map_or(0, |last| last + 1);
    if names.len() + 1 == first_row.len()
        && filled == first_row.len()
        && has_row_names(&names, first_row)
    {
        names.insert(0, String::new());
    }
    names.resize(names.len().max(first_row.len()), String::new());
    let mut seen = HashSet::new();
    for (position, name) in names.iter_mut().enumerate() {
        if !name.is_empty() && !seen.insert(name.clone()) {
            *name = format!("{name}_{}", position + 1);
        }
    }
    names
}

/// Whether the cell that the header lacks a name for is the first, as R writes tables.
fn has_row_names(names: &[String], row: &[&str]) -> bool {
    let time = row.iter().position(|text| Kind::of(text) == Kind::Time);
    let named_time = names
        .iter()
        .position(|name| Heading::new(name, None).hint == Hint::Time);
    match (time, named_time) {
        (Some(time), Some(named)) => time == named + 1,
        (Some(0), None) => true,
        _ => {
            matches!(row[0], "0" | "1")
                || Kind::of(row[0]) == Kind::Text
                || named_time.is_none() && is_moment(row[0])
        }
    }
}
