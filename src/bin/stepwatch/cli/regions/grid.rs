//! Reads a grid: a row of cells on each line, or a list of cells with their coordinates.

use anyhow::{bail, ensure};
use stepwatch::fit::graph::Graph;

use super::readings::{self, quoted};
use super::sheet::{Row, Sheet, is_text};
use super::{Layout, Survey, Usage};
use crate::format::Options;
use crate::format::cell::{self, Cell};

/// The headings of a list's two coordinates: down the grid, then across it.
const COORDINATES: [(&str, &str); 3] = [("y", "x"), ("row", "column"), ("row", "col")];

pub(super) fn read(sheet: &Sheet, options: &Options) -> anyhow::Result<Survey> {
    let headed = |name: &str| {
        sheet.rows[0]
            .cells
            .iter()
            .position(|cell| cell.eq_ignore_ascii_case(name))
    };
    let keys = COORDINATES
        .iter()
        .find_map(|(down, across)| headed(down).zip(headed(across)));
    let (values, columns) = match keys {
        Some(keys) => from_list(sheet, keys.into(), options)?,
        None => from_matrix(sheet, options)?,
    };
    let graph = Graph::grid(values.len() / columns, columns)?;
    Ok(Survey {
        graph,
        values,
        layout: Layout::Grid { columns },
    })
}

/// The readings and the width of a grid that is written as one, perhaps with headings.
fn from_matrix(sheet: &Sheet, options: &Options) -> anyhow::Result<(Vec<f64>, usize)> {
    if !options.value_column.is_empty() {
        return Err(Usage("--value-column needs --edges, or columns headed x and y".into()).into());
    }
    let width = sheet.rows.iter().map(Row::width).max().unwrap_or(0);
    let top: Vec<&str> = (0..width)
        .map(|column| sheet.rows[0].cell(column))
        .collect();
    let left: Vec<&str> = sheet.rows.iter().map(|row| row.cell(0)).collect();
    let is_words = |cells: &[&str]| {
        let is_word =
            |cell: &str| is_text(cell) && !options.missing.iter().any(|marker| marker == cell);
        2 * cells.iter().filter(|cell| is_word(cell)).count() > cells.len()
    };
    // Spreadsheets and data frames put coordinates along two sides, and no number in the corner.
    let has_axes = number(top[0]).is_none() && is_axis(&top[1..]) && is_axis(&left[1..]);
    let has_top = has_axes || is_words(&top) || is_count(&top);
    let has_left = has_axes
        || is_words(&left[usize::from(has_top)..])
        || is_count(&left[usize::from(has_top)..]);
    let (rows, first) = (&sheet.rows[usize::from(has_top)..], usize::from(has_left));
    if has_left && width == 2 {
        let advice =
            "this is a list of nodes and readings, not a grid: give the network with --edges";
        return Err(Usage(format!("{}: {advice}", sheet.name)).into());
    }
    if let Some(short) = rows.iter().find(|row| row.cells.len() < width) {
        let long = sheet
            .rows
            .iter()
            .find(|row| row.width() == width)
            .unwrap_or(short);
        bail!(
            "{}: the row ends after cell {}, but line {} has {width}; the rows of a grid are equally long",
            sheet.place(short),
            short.cells.len(),
            long.line
        );
    }
    let cells: Vec<_> = rows
        .iter()
        .flat_map(|row| (first..width).map(move |column| (row, column)))
        .collect();
    let values = readings::parse(sheet, &cells, options)?;
    for (_, side) in [(has_top, "row"), (has_left, "column")]
        .iter()
        .filter(|(has, _)| *has)
    {
        tracing::info!("{}: the first {side} was taken for headings", sheet.name);
    }
    Ok((values, width - first))
}

/// The readings and the width of a grid whose cells are listed, with coordinates in `keys`.
/// Each distinct coordinate is one row or column, and a cell that is not listed is missing.
fn from_list(
    sheet: &Sheet,
    keys: [usize; 2],
    options: &Options,
) -> anyhow::Result<(Vec<f64>, usize)> {
    let column = readings::column(sheet, &sheet.rows[0], &keys, options)?;
    let cells: Vec<_> = sheet.rows[1..]
        .iter()
        .filter(|row| row.width() > 0)
        .map(|row| (row, column))
        .collect();
    let listed = readings::parse(sheet, &cells, options)?;
    let (down, rows) = ranks(sheet, &cells, keys[0])?;
    let (across, columns) = ranks(sheet, &cells, keys[1])?;
    ensure!(
        rows * columns <= 4 * cells.len(),
        "{}: the points fill less than a quarter of a {rows} × {columns} grid; for scattered sensors, list the neighbours with --edges",
        sheet.name
    );
    readings::check_size(sheet, rows * columns)?;
    let mut values = vec![f64::NAN; rows * columns];
    let mut lines = vec![None; rows * columns];
    for (at, (row, _)) in cells.iter().enumerate() {
        let cell = down[at] * columns + across[at];
        if let Some(earlier) = lines[cell].replace(row.line) {
            bail!(
                "{}: line {earlier} already has a reading at this point",
                sheet.place(row)
            );
        }
        values[cell] = listed[at];
    }
    Ok((values, columns))
}

/// Each cell's place among the distinct coordinates in the column `key`, and how many those are.
fn ranks(
    sheet: &Sheet,
    cells: &[(&Row, usize)],
    key: usize,
) -> anyhow::Result<(Vec<usize>, usize)> {
    let mut coordinates = Vec::with_capacity(cells.len());
    for (row, _) in cells {
        let Some(coordinate) = number(row.cell(key)) else {
            bail!(
                "{}: the coordinate {} is not a number",
                sheet.place(row),
                quoted(row.cell(key))
            );
        };
        coordinates.push(coordinate);
    }
    let mut distinct = coordinates.clone();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    let rank = |coordinate| distinct.partition_point(|other| other < coordinate);
    Ok((coordinates.iter().map(rank).collect(), distinct.len()))
}

fn number(text: &str) -> Option<f64> {
    match cell::read(text, None) {
        Cell::Number(number) => Some(number.value),
        _ => None,
    }
}

/// Whether `cells` are three or more numbers in even steps.
fn is_axis(cells: &[&str]) -> bool {
    let numbers: Option<Vec<f64>> = cells.iter().map(|cell| number(cell)).collect();
    numbers.is_some_and(|numbers| {
        let [first, second, _, ..] = numbers[..] else {
            return false;
        };
        let step = second - first;
        numbers
            .windows(2)
            .all(|pair| (pair[1] - pair[0] - step).abs() < 0.1 * step.abs())
    })
}

/// Whether `cells` count from 0 or from 1, for too long to be chance.
fn is_count(cells: &[&str]) -> bool {
    let counts_from = |start: usize| {
        cells
            .iter()
            .zip(start..)
            .all(|(cell, at)| *cell == at.to_string())
    };
    cells.len() >= 4 && (counts_from(0) || counts_from(1))
}
