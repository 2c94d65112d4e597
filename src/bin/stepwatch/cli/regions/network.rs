//! Reads a network: a list of named nodes with their readings, and a list of edges between them.

use std::collections::HashMap;

use anyhow::{anyhow, bail, ensure};
use stepwatch::fit::graph::Graph;

use super::readings::{self, quoted};
use super::sheet::{Row, Sheet, is_text};
use super::{Layout, Survey};
use crate::format::{Options, composed};
use crate::view::counted;

/// Headings of an edge list's first column that need no remark.
const USUAL_HEADINGS: [&str; 3] = ["from", "source", "src"];

pub(super) fn read(nodes: &Sheet, edges: &Sheet, options: &Options) -> anyhow::Result<Survey> {
    let top = &nodes.rows[0];
    let is_heading = |cell: &String| is_text(cell) && !options.missing.contains(cell);
    let has_header = !options.value_column.is_empty() || top.cells[1..].iter().any(is_heading);
    // The names come first, unless the only numbers do.
    let is_reversed = top.width() == 2
        && nodes.has_numbers(0)
        && !nodes.has_numbers(1)
        && nodes.rows[1..].iter().all(|row| is_text(row.cell(1)));
    let key = usize::from(is_reversed && has_header);
    let (column, width) = match has_header {
        true => (readings::column(nodes, top, &[key], options)?, top.width()),
        false => (1, 2),
    };
    let is_units = |row: &Row| row.cell(key).is_empty() && is_text(row.cell(column));
    let first = usize::from(has_header)
        + usize::from(has_header && nodes.rows.get(1).is_some_and(is_units));
    let rows: Vec<&Row> = nodes.rows[first..]
        .iter()
        .filter(|row| row.width() > 0)
        .collect();
    let mut numbers = HashMap::new();
    for (number, row) in rows.iter().enumerate() {
        let (name, place) = (row.cell(key), || nodes.place(row));
        ensure!(
            !name.is_empty(),
            "{}: the reading has no node's name",
            place()
        );
        ensure!(
            row.width() <= width,
            "{}: expected {width} cells, but there are {}",
            place(),
            row.width()
        );
        if let Some(earlier) = numbers.insert(composed(name.into()), number) {
            bail!(
                "{}: {} already has a reading on line {}",
                place(),
                quoted(name),
                rows[earlier].line
            );
        }
    }
    let cells: Vec<_> = rows.iter().map(|&row| (row, column)).collect();
    let values = readings::parse(nodes, &cells, options)?;
    let graph = Graph::new(rows.len(), &read_edges(edges, &numbers, &nodes.name)?)?;
    let mut loose = (0..rows.len()).filter(|&node| graph.neighbours(node).next().is_none());
    if let Some(first) = loose.next() {
        let (place, name) = (nodes.place(rows[first]), quoted(rows[first].cell(key)));
        let all = counted(1 + loose.count() as u64, "such node");
        tracing::warn!("{place}: {name} has no edge, so it is a region by itself ({all})");
    }
    let names = rows.iter().map(|row| row.cell(key).to_owned()).collect();
    Ok(Survey {
        graph,
        values,
        layout: Layout::Named(names),
    })
}

/// The distinct edges in `sheet`, between the nodes that the file `listed_in` has `numbers` for.
fn read_edges(
    sheet: &Sheet,
    numbers: &HashMap<String, usize>,
    listed_in: &str,
) -> anyhow::Result<Vec<(usize, usize)>> {
    let top = &sheet.rows[0];
    let has_header = sheet.rows.len() > 1
        && [0, 1]
            .iter()
            .all(|&end| !numbers.contains_key(&composed(top.cell(end).into())));
    let mut edges = Vec::new();
    for row in sheet.rows[usize::from(has_header)..]
        .iter()
        .filter(|row| row.width() > 0)
    {
        let end = |column| {
            match row.cell(column) {
            "" => Err(anyhow!("{}: an edge needs the names of two nodes", sheet.place(row))),
            name => numbers.get(&composed(name.into())).copied().ok_or_else(|| {
                anyhow!(
                    "{}: {} is not a node in {listed_in}; correct the name, or list it there with an empty reading",
                    sheet.place(row),
                    quoted(name)
                )
            }),
        }
        };
        let (from, to) = (end(0)?, end(1)?);
        edges.push((from.min(to), from.max(to)));
    }
    if has_header
        && !USUAL_HEADINGS
            .iter()
            .any(|usual| top.cell(0).eq_ignore_ascii_case(usual))
    {
        tracing::info!(
            "{}: taken for headings, since it names no node",
            sheet.place(top)
        );
    }
    if let Some(row) = sheet.rows.iter().find(|row| row.width() > 2) {
        tracing::warn!(
            "{}: cells after the second are ignored; edges have no weights",
            sheet.place(row)
        );
    }
    let listed = edges.len();
    edges.retain(|(from, to)| from != to);
    edges.sort_unstable();
    edges.dedup();
    if edges.len() < listed {
        let dropped = counted((listed - edges.len()) as u64, "line");
        tracing::info!(
            "{}: {dropped} repeated an edge or joined a node to itself",
            sheet.name
        );
    }
    Ok(edges)
}
