//! The regions as tables for people, or as JSON lines for programs. Regions are numbered from 1,
//! and the rows and columns of a grid from 0.

use std::io::Write;

use serde_json::{Value, json};
use stepwatch::regions::{Border, Partition, Region};

use super::{Layout, Survey};
use crate::view::{count, counted, harmless, number, number_to, shorten, width};

/// How many nodes or edges a line of a table names.
const NAMED: usize = 4;

/// With fewer nodes than this, shuffles too often repeat the true arrangement to rule out chance.
const FEW_NODES: usize = 12;

pub(super) fn json(survey: &Survey, found: &Partition) -> String {
    let node = |&node: &usize| match &survey.layout {
        Layout::Grid { columns } => json!([node / columns, node % columns]),
        Layout::Named(names) => json!(names[node]),
    };
    let regions = found.regions.iter().enumerate().map(|(at, region)| {
        let nodes: Value = region.nodes.iter().map(node).collect();
        json!({"type": "region", "region": at + 1, "level": region.level, "size": region.nodes.len(), "nodes": nodes})
    });
    let borders = found.borders.iter().map(|border| {
        let edges: Value = border
            .edges
            .iter()
            .map(|(from, to)| json!([node(from), node(to)]))
            .collect();
        json!({
            "type": "border",
            "regions": [border.regions.0 + 1, border.regions.1 + 1],
            "step": step(found, border),
            "score": border.score,
            "threshold": found.threshold,
            "edges": edges,
        })
    });
    let spikes = found
        .spikes
        .iter()
        .map(|spike| json!({"type": "spike", "node": node(spike), "value": survey.values[*spike]}));
    regions
        .chain(borders)
        .chain(spikes)
        .map(|object| format!("{object}\n"))
        .collect()
}

pub(super) fn table(survey: &Survey, found: &Partition) -> String {
    let shown = |value: f64| {
        if found.noise > 0.0 {
            number_to(value, found.noise)
        } else {
            number(value)
        }
    };
    let layout = &survey.layout;
    let regions = found.regions.iter().enumerate().map(|(at, region)| {
        vec![
            (at + 1).to_string(),
            count(region.nodes.len() as u64),
            shown(region.level),
            extent(layout, region),
        ]
    });
    let borders = found.borders.iter().map(|border| {
        let step = step(found, border);
        let edges = border
            .edges
            .iter()
            .map(|&(from, to)| format!("{} – {}", name(layout, from), name(layout, to)));
        vec![
            format!("{} – {}", border.regions.0 + 1, border.regions.1 + 1),
            count(border.edges.len() as u64),
            format!("{}{}", if step > 0.0 { "+" } else { "" }, shown(step)),
            format!("{:.2}", border.score),
            match layout {
                Layout::Grid { columns } => bounds(
                    border.edges.iter().flat_map(|&(from, to)| [from, to]),
                    *columns,
                ),
                Layout::Named(_) => first_few(edges),
            },
        ]
    });
    let spikes = found
        .spikes
        .iter()
        .map(|&spike| vec![shown(survey.values[spike]), name(layout, spike)]);
    let tables = [
        aligned(&["region", "nodes", "level", "where"], regions),
        aligned(&["border", "edges", "step", "score", "where"], borders),
        aligned(&["spike", "where"], spikes),
    ];
    tables.into_iter().flatten().collect::<Vec<_>>().join("\n")
}

/// Says on standard error what was read and how sure the result is.
pub(super) fn summarise(survey: &Survey, found: &Partition) {
    let nodes = survey.values.len();
    let shape = match survey.layout {
        Layout::Grid { columns } => format!(
            "a grid of {} by {}",
            counted((nodes / columns) as u64, "row"),
            counted(columns as u64, "column")
        ),
        Layout::Named(_) => {
            let edges = counted(survey.graph.edges().count() as u64, "edge");
            format!("a network of {} and {edges}", counted(nodes as u64, "node"))
        }
    };
    let missing = found.labels.iter().filter(|label| label.is_none()).count();
    let mut text = format!(
        "{} in {shape}",
        counted(found.regions.len() as u64, "region")
    );
    if missing > 0 {
        text += &format!(", {} missing", counted(missing as u64, "reading"));
    }
    text += &format!(
        "; noise {}, threshold {:.2}\n",
        number(found.noise),
        found.threshold
    );
    if is_in_parts(found) {
        text += "Some regions are apart only because no path of edges and readings joins them.\n";
    }
    if nodes - missing < FEW_NODES && found.borders.is_empty() {
        text += "So few nodes can seldom show a border beyond chance; --alpha 0.2 asks for less.\n";
    }
    let _ = std::io::stderr().write_all(text.as_bytes());
}

/// Whether the borders leave some region out of reach of the first.
fn is_in_parts(found: &Partition) -> bool {
    let mut neighbours = vec![Vec::new(); found.regions.len()];
    for &Border {
        regions: (one, other),
        ..
    } in &found.borders
    {
        neighbours[one].push(other);
        neighbours[other].push(one);
    }
    let (mut reached, mut pending) = (vec![false; neighbours.len()], vec![0]);
    while let Some(region) = pending.pop() {
        if !std::mem::replace(&mut reached[region], true) {
            pending.append(&mut neighbours[region]);
        }
    }
    reached.contains(&false)
}

fn step(found: &Partition, border: &Border) -> f64 {
    found.regions[border.regions.1].level - found.regions[border.regions.0].level
}

fn name(layout: &Layout, node: usize) -> String {
    match layout {
        Layout::Grid { columns } => bounds([node].into_iter(), *columns),
        Layout::Named(names) => shorten(&harmless(&names[node]), 24).into_owned(),
    }
}

fn extent(layout: &Layout, region: &Region) -> String {
    match layout {
        Layout::Grid { columns } => bounds(region.nodes.iter().copied(), *columns),
        Layout::Named(_) => first_few(region.nodes.iter().map(|&node| name(layout, node))),
    }
}

/// The rows and columns that `cells` span.
fn bounds(cells: impl Iterator<Item = usize> + Clone, columns: usize) -> String {
    let span = |noun: &str, places: Vec<usize>| match (places.iter().min(), places.iter().max()) {
        (Some(low), Some(high)) if low < high => format!("{noun}s {low}–{high}"),
        (low, _) => format!("{noun} {}", low.unwrap_or(&0)),
    };
    let rows = span("row", cells.clone().map(|cell| cell / columns).collect());
    format!(
        "{rows}, {}",
        span("column", cells.map(|cell| cell % columns).collect())
    )
}

fn first_few(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(NAMED);
    let named = items.take(NAMED).collect::<Vec<_>>().join(", ");
    if more == 0 {
        named
    } else {
        format!("{named} and {} more", count(more as u64))
    }
}

/// A table with its last column on the left and the others on the right, unless it has no rows.
fn aligned(headings: &[&str], rows: impl Iterator<Item = Vec<String>>) -> Option<String> {
    let headings: Vec<String> = headings.iter().map(|&heading| heading.to_owned()).collect();
    let last = headings.len() - 1;
    let rows: Vec<Vec<String>> = std::iter::once(headings).chain(rows).collect();
    let widest = |column: usize| {
        rows.iter()
            .map(|row| width(&row[column]))
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = (0..last).map(widest).collect();
    let line = |row: &Vec<String>| {
        let padded = row
            .iter()
            .zip(&widths)
            .map(|(cell, &room)| format!("{cell:>room$}  "));
        padded.collect::<String>() + &row[last] + "\n"
    };
    (rows.len() > 1).then(|| rows.iter().map(line).collect())
}
