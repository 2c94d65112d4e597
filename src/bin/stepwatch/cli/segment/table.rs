//! The changes for people: an aligned table, without the columns that would say nothing.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use jiff::tz::TimeZone;
use stepwatch::{Direction, Kind};

use super::job::{Change, Outcome};
use super::output::{rows, time};
use crate::recording::Series;
use crate::view::{colour_on_stdout, harmless, number, pair, percent, width};

/// Each column's heading, and whether it is aligned on the left.
const COLUMNS: [(&str, bool); 11] = [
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
];
const KIND: usize = 4;
const ARROW: usize = 5;

type Row = [String; COLUMNS.len()];

pub fn write(outcomes: &[Outcome], out: &mut impl Write) -> io::Result<()> {
    let zone = TimeZone::system();
    let table: Vec<(Row, Direction)> = rows(outcomes)
        .map(|(series, change)| (cells(series, change, &zone), change.direction))
        .collect();
    if table.is_empty() {
        return Ok(());
    }
    let mut widths: [usize; COLUMNS.len()] = std::array::from_fn(|column| {
        let widest = table.iter().map(|(row, _)| width(&row[column])).max();
        widest
            .filter(|&widest| widest > 0)
            .map_or(0, |widest| widest.max(COLUMNS[column].0.len()))
    });
    if rows(outcomes).all(|(_, change)| change.kind == Kind::Level) {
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
    for (row, direction) in &table {
        let arrow = match direction {
            Direction::Up => AnsiColor::Yellow,
            Direction::Down => AnsiColor::Cyan,
        };
        writeln!(out, "{}", line(row, &widths, paint(arrow.on_default())))?;
    }
    Ok(())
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
    shown.map(cell).collect::<Vec<_>>().join("  ")
}

fn cells(series: &Series, change: &Change, zone: &TimeZone) -> Row {
    let local = time(series, change.index).map(|time| zone.to_datetime(time));
    let (before, after) = pair(change.before, change.after);
    let (arrow, sign) = match change.direction {
        Direction::Up => ("▲", "+"),
        Direction::Down => ("▼", "-"),
    };
    // A slope mostly starts from about zero, of which any share is meaningless.
    let share = percent(change.before, change.after).filter(|_| change.kind != Kind::Slope);
    [
        harmless(&series.key.to_string()).into_owned(),
        local.map_or_else(String::new, |time| {
            time.strftime("%Y-%m-%d %H:%M:%S").to_string()
        }),
        change.index.to_string(),
        format!("{}..{}", change.index_low, change.index_high),
        change.kind.as_str().to_owned(),
        arrow.to_owned(),
        before,
        after,
        format!("{sign}{}", number((change.after - change.before).abs())),
        share.unwrap_or_default(),
        match change.p_value {
            ..0.001 => "<0.001".to_owned(),
            p_value => format!("{p_value:.3}"),
        },
    ]
}
