//! Cells as readings. All of a file's readings share one decimal mark and one unit.

use anyhow::{bail, ensure};

use super::sheet::{Row, Sheet};
use super::{MOST_NODES, Usage};
use crate::format::cell::{self, Cell, Mark};
use crate::format::{Decimal, Options};
use crate::view::{count, shorten};

/// A cell as messages show it.
pub(super) fn quoted(text: &str) -> String {
    format!("{:?}", shorten(text, 40))
}

/// The readings in `cells`, each given by its row and column. A missing one is NaN.
pub(super) fn parse(
    sheet: &Sheet,
    cells: &[(&Row, usize)],
    options: &Options,
) -> anyhow::Result<Vec<f64>> {
    check_size(sheet, cells.len())?;
    let decimal = options.decimal.or_else(|| decimal_mark(sheet, cells));
    let markers: Vec<f64> = options
        .missing
        .iter()
        .filter_map(|marker| cell::plain(marker))
        .collect();
    let mut unit = "";
    let mut values = Vec::with_capacity(cells.len());
    for &(row, column) in cells {
        let text = row.cell(column);
        let place = || {
            format!(
                "{}, column {}: {}",
                sheet.place(row),
                column + 1,
                quoted(text)
            )
        };
        values.push(match cell::read(text, decimal) {
            _ if options.missing.iter().any(|marker| marker == text) => f64::NAN,
            Cell::Number(number) if markers.contains(&number.value) => f64::NAN,
            Cell::Number(number) => {
                unit = if unit.is_empty() { number.unit } else { unit };
                ensure!(
                    number.unit.is_empty() || number.unit == unit,
                    "{} is not in {}, as the readings before it are",
                    place(),
                    quoted(unit)
                );
                ensure!(
                    number.value.abs() <= 1e100,
                    "{} is beyond ±1e100; if it marks a missing reading, name it with --missing",
                    place()
                );
                number.value
            }
            Cell::Flag(flag) => f64::from(u8::from(flag)),
            Cell::Missing => f64::NAN,
            Cell::Text => bail!(
                "{} is not a number; if it marks a missing reading, name it with --missing",
                place()
            ),
        });
    }
    ensure!(
        values.iter().any(|value| !value.is_nan()),
        "{}: there are no readings",
        sheet.name
    );
    Ok(values)
}

/// Refuses more nodes than can be handled.
pub(super) fn check_size(sheet: &Sheet, nodes: usize) -> anyhow::Result<()> {
    let (name, most) = (&sheet.name, count(MOST_NODES as u64));
    ensure!(
        nodes <= MOST_NODES,
        "{name}: {} nodes are more than the limit of {most}",
        count(nodes as u64)
    );
    Ok(())
}

/// The column of readings in a list that has `header`, and names its nodes in the columns `keys`.
pub(super) fn column(
    sheet: &Sheet,
    header: &Row,
    keys: &[usize],
    options: &Options,
) -> anyhow::Result<usize> {
    let others: Vec<usize> = (0..header.width())
        .filter(|column| !keys.contains(column))
        .collect();
    let named = |name: &String| others.iter().find(|&&column| header.cell(column) == name);
    let headings = || {
        others
            .iter()
            .take(20)
            .map(|&column| quoted(header.cell(column)))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let numeric: Vec<usize> = others
        .iter()
        .copied()
        .filter(|&column| sheet.has_numbers(column))
        .collect();
    let problem = match (options.value_column.first(), others.as_slice()) {
        (Some(name), _) if let Some(&column) = named(name) => return Ok(column),
        (None, &[only]) => return Ok(only),
        (None, _) if let [only] = numeric[..] => return Ok(only),
        (_, []) => bail!("{}: there is no column of readings", sheet.place(header)),
        (Some(name), _) => format!(
            "no column is headed {}; there are {}",
            quoted(name),
            headings()
        ),
        (None, _) => format!(
            "name the column of readings with --value-column: {}",
            headings()
        ),
    };
    Err(Usage(format!("{}: {problem}", sheet.place(header))).into())
}

/// The decimal mark that the first telling number shows.
fn decimal_mark(sheet: &Sheet, cells: &[(&Row, usize)]) -> Option<Decimal> {
    let mut doubtful = None;
    for &(row, column) in cells {
        match cell::read(row.cell(column), None) {
            Cell::Number(number) if let Mark::Proves(decimal) = number.mark => {
                return Some(decimal);
            }
            Cell::Number(number) if number.mark == Mark::Ambiguous(Decimal::Comma) => {
                doubtful.get_or_insert((row, column));
            }
            _ => {}
        }
    }
    if let Some((row, column)) = doubtful {
        tracing::warn!(
            "{}: the comma in {} was read as a decimal mark; if it separates thousands, add --decimal point",
            sheet.place(row),
            quoted(row.cell(column))
        );
    }
    None
}
