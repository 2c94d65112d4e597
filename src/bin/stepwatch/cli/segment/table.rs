//! The changes for people: an aligned table, without the columns that would say nothing.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use jiff::tz::TimeZone;
use stepwatch::{Direction, Kind};

use super::job::{Change, Outcome};
use super::output::time;
use crate::view::{colour_on_stdout, harmless, number, pair, percent, width};

/// Each column's heading, and whether it is aligned on the left.
const COLUMNS: [(&str, bool); 13] = [
    ("series", true),
    ("time", true),
    ("index", false),
    ("interval", false),
    ("kind", true),
    ("", true),
    ("before", false),
    ("after", false),
    ("change", false),
    ("", false),
    ("p-value", false),
    ("", true),
    ("gradual", true),
];
const KIND: usize = 4;
const ARROW: usize = 5;

type Row = [String; COLUMNS.len()];

/// Lists the notable changes, or `all`. Returns how many it listed.
pub fn write(outcomes: &[Outcome], all: bool, out: &mut impl Write) -> io::Result<usize> {
    let zone = TimeZone::system();
    let mut table: Vec<(Row, &Change)> = Vec::new();
    for outcome in outcomes {
        for (change, notable) in outcome.notable().filter(|&(_, notable)| notable || all) {
            table.push((cells(outcome, change, notable, &zone), change));
        }
    }
    if table.is_empty() {
        return Ok(0);
    }
    let mut widths: [usize; COLUMNS.len()] = std::array::from_fn(|column| {
        let widest = table.iter().map(|(row, _)| width(&row[column])).max();
        widest
            .filter(|&widest| widest > 0)
            .map_or(0, |widest| widest.max(COLUMNS[column].0.len()))
    });
    if table.iter().all(|(_, change)| change.kind == Kind::Level) {
        widths[KIND] = 0;
    }

    let colour = colour_on_stdout();
    let paint = |style: Style| if colour { style } else { Style::new() };
    let bold = paint(Style::new().bold());
    let headings = line(
        &COLUMNS.map(|(heading, _)| heading.to_owned()),
        &widths,
        Style::new(),
    );
    writeln!(out, "{bold}{headings}{bold:#}")?;
    for (row, change) in &table {
        let arrow = match change.direction {
            Direction::Up => AnsiColor::Yellow,
            Direction::Down => AnsiColor::Cyan,
        };
        writeln!(out, "{}", line(row, &widths, paint(arrow.on_default())))?;
    }
    Ok(table.len())
}

fn line(row: &Row, widths: &[usize], arrow: Style) -> String {
    let cell = |column: usize| {
        let text = &row[column];
        let padding = " ".repeat(widths[column] - width(text));
        match COLUMNS[column] {
            _ if column == ARROW => format!("{arrow}{text}{arrow:#}{padding}"),
            (_, true) => format!("{text}{padding}"),
            (_, false) => format!("{padding}{text}"),
        }
    };
    let shown = (0..row.len()).filter(|&column| widths[column] > 0);
    let line = shown.map(cell).collect::<Vec<_>>().join("  ");
    line.trim_end().to_owned()
}

fn cells(outcome: &Outcome, change: &Change, notable: bool, zone: &TimeZone) -> Row {
    let series = outcome.series;
    let local = |index| time(series, index).map(|time| zone.to_datetime(time));
    let edge = |index| match local(index) {
        Some(edge) if local(change.index).is_some_and(|time| time.date() == edge.date()) => {
            edge.strftime("%H:%M:%S").to_string()
        }
        Some(edge) => edge.strftime("%Y-%m-%d %H:%M").to_string(),
        None => index.to_string(),
    };
    let (before, after) = pair(change.before, change.after);
    let (arrow, sign) = match change.direction {
        Direction::Up => ("▲", "+"),
        Direction::Down => ("▼", "-"),
    };
    // A share means nothing for an angle, or from about zero, where a slope mostly starts.
    let is_from_zero = change.kind == Kind::Slope || change.size > 10.0 * change.before;
    let share = percent(change.before, change.after).filter(|_| !is_from_zero && !outcome.is_angle);
    [
        harmless(&series.key.to_string()).into_owned(),
        local(change.index).map_or_else(String::new, |time| {
            time.strftime("%Y-%m-%d %H:%M:%S").to_string()
        }),
        change.index.to_string(),
        format!("{}..{}", change.index_low, change.index_high),
        change.kind.as_str().to_owned(),
        arrow.to_owned(),
        before,
        after,
        format!("{sign}{}", number(change.size.abs())),
        share.unwrap_or_default(),
        match change.p_value {
            ..0.001 => "<0.001".to_owned(),
            p_value => format!("{p_value:.3}"),
        },
        if notable { "" } else { "routine" }.to_owned(),
        match change.began_index < change.ended_index {
            true => format!(
                "{} to {}",
                edge(change.began_index),
                edge(change.ended_index)
            ),
            false => String::new(),
        },
    ]
}
