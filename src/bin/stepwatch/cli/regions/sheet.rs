//! A text file as rows of cells, without its comments, titles and empty margins.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use anyhow::{Context, bail, ensure};

use crate::format::cell::{self, Cell};
use crate::format::limits::COLUMNS;
use crate::format::{self, Cells, Delimiter, Options};
use crate::types::sample::Batch;

const MOST_MEBIBYTES: u64 = 64;
const MOST_CELLS: usize = 8 * super::MOST_NODES;

/// The separators to look for, the least likely to be part of a cell first.
const SEPARATORS: [Delimiter; 4] = [
    Delimiter::Tab,
    Delimiter::Semicolon,
    Delimiter::Pipe,
    Delimiter::Comma,
];

pub(super) struct Sheet {
    /// The file, as messages name it.
    pub name: String,
    /// Never empty, and the first and the last are not blank.
    pub rows: Vec<Row>,
}

pub(super) struct Row {
    pub line: u64,
    pub cells: Vec<String>,
}

impl Row {
    /// The cell in `column`, which is empty beyond the row's end.
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// The number of cells up to the last that is not empty.
    pub(super) fn width(&self) -> usize {
        self.cells
            .iter()
            .rposition(|cell| !cell.is_empty())
            .map_or(0, |last| last + 1)
    }
}

impl Sheet {
    pub(super) fn read(path: &Path, options: &Options) -> anyhow::Result<Self> {
        let name = match path.to_str() {
            Some("-") => "standard input".to_owned(),
            _ => path.display().to_string(),
        };
        let lines = read_lines(path, &name, options).with_context(|| name.clone())?;
        let delimiter = options.delimiter.unwrap_or_else(|| delimiter_of(&lines));
        let mut rows = Vec::with_capacity(lines.len());
        let mut total = 0;
        for (line, text) in lines {
            let cells: Vec<String> = Cells::of(&text, delimiter)
                .texts(&text)
                .map(str::to_owned)
                .collect();
            total += cells.len();
            ensure!(
                !text.starts_with('"') || text[1..].contains('"'),
                "{name}, line {line}: a quote is not closed; a cell cannot span lines"
            );
            ensure!(
                cells.len() <= COLUMNS,
                "{name}, line {line}: more than the limit of {COLUMNS} columns"
            );
            ensure!(
                total <= MOST_CELLS,
                "{name}, line {line}: more than the limit of {MOST_CELLS} cells"
            );
            rows.push(Row { line, cells });
        }
        let mut sheet = Self { name, rows };
        sheet.trim();
        ensure!(!sheet.rows.is_empty(), "{}: the file is empty", sheet.name);
        Ok(sheet)
    }

    /// Drops blank rows at both ends, titles above the table, and empty columns on its left.
    fn trim(&mut self) {
        while self.rows.pop_if(|row| row.width() == 0).is_some() {}
        let is_wide = self.rows.last().is_some_and(|row| row.cells.len() > 1);
        let is_title = |row: &Row| {
            let mut filled = row.cells.iter().filter(|cell| !cell.is_empty());
            filled
                .next()
                .is_none_or(|first| is_wide && is_text(first) && filled.next().is_none())
        };
        let mut above = self.rows.iter().take_while(|row| is_title(row)).count();
        // In a list of nodes, a name with an empty reading looks the same as a title.
        if self
            .rows
            .get(above)
            .is_some_and(|row| row.cells.len() == 2 && !is_text(row.cell(1)))
        {
            let is_node = |row: &&Row| row.cells.len() == 2 && row.width() == 1;
            above -= self.rows[..above].iter().rev().take_while(is_node).count();
        }
        for title in self.rows.drain(..above).filter(|row| row.width() > 0) {
            tracing::info!("{}, line {}: passed over as a title", self.name, title.line);
        }
        let indents = self
            .rows
            .iter()
            .filter_map(|row| row.cells.iter().position(|cell| !cell.is_empty()));
        let margin = indents.min().unwrap_or(0);
        for row in &mut self.rows {
            row.cells.drain(..margin.min(row.cells.len()));
        }
    }

    /// Whether some cell of `column` below the first row is a number.
    pub(super) fn has_numbers(&self, column: usize) -> bool {
        let is_number = |row: &Row| matches!(cell::read(row.cell(column), None), Cell::Number(_));
        self.rows[1..].iter().any(is_number)
    }

    /// The start of a message about `row`.
    pub(super) fn place(&self, row: &Row) -> String {
        format!("{}, line {}", self.name, row.line)
    }
}

/// Whether a cell holds words, rather than a reading or the mark of a missing one.
pub(super) fn is_text(text: &str) -> bool {
    cell::read(text, None) == Cell::Text
}

/// The lines that are neither blank nor comments, with their numbers.
fn read_lines(path: &Path, name: &str, options: &Options) -> anyhow::Result<Vec<(u64, String)>> {
    let input: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(path)?),
    };
    let mut bytes = Vec::new();
    input
        .take((MOST_MEBIBYTES << 20) + 1)
        .read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= MOST_MEBIBYTES << 20,
        "larger than the limit of {MOST_MEBIBYTES} MiB"
    );
    let (mut lines, mut batch) = (Vec::new(), Batch::default());
    format::text_lines(&bytes, options, &mut batch, |line, text| {
        // A spreadsheet's #N/A is a cell, not a comment.
        let first = text
            .trim_start()
            .split([',', ';', '\t', '|', ' '])
            .next()
            .unwrap_or("");
        let is_comment = first.starts_with('#') && is_text(first)
            || first.eq_ignore_ascii_case("sep=")
            || first.starts_with("```");
        if !is_comment && !text.trim_matches(' ').is_empty() {
            lines.push((line, text.to_owned()));
        }
    })?;
    if let Some(problem) = batch.problems.first() {
        bail!("line {}: {}", problem.line, problem.message);
    }
    for warning in &batch.warnings {
        tracing::warn!("{name}: {warning}");
    }
    Ok(lines)
}

/// The separator that most of the first lines have, or else blanks.
fn delimiter_of(lines: &[(u64, String)]) -> Delimiter {
    let sample = &lines[..lines.len().min(100)];
    let is_usual = |&delimiter: &Delimiter| {
        let cut = sample
            .iter()
            .filter(|(_, text)| Cells::of(text, delimiter).fields.len() > 1);
        2 * cut.count() > sample.len()
    };
    SEPARATORS
        .into_iter()
        .find(is_usual)
        .unwrap_or(Delimiter::Space)
}
