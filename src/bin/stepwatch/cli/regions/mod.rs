//! `stepwatch regions`: divides a grid or a network of sensors into regions of different level.

mod grid;
mod network;
mod picture;
mod readings;
mod report;
mod sheet;

use std::path::PathBuf;

use anyhow::Context;
use stepwatch::fit::graph::Graph;
use stepwatch::regions::{self, Settings};

use crate::format::{Decimal, Delimiter, Options};
use crate::types::Usage;
use crate::view::{Printer, StatusLine, counted};
use sheet::Sheet;

/// The most nodes that are accepted: a grid of 1,024 × 1,024, which takes some minutes.
const MOST_NODES: usize = 1 << 20;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stepwatch regions floor.csv --plot floor.png
  stepwatch regions pressures.csv --edges pipes.csv")]
pub struct Args {
    /// A grid of readings, or with --edges a node's name and its reading on each line ("-" is
    /// standard input)
    #[arg(value_name = "FILE")]
    readings: PathBuf,
    /// The network: the names of two neighbouring nodes on each line
    #[arg(long, value_name = "FILE")]
    edges: Option<PathBuf>,
    /// The chance that noise alone is divided into regions
    #[arg(long, value_name = "P", default_value_t = Settings::default().alpha)]
    alpha: f64,
    /// Seed of the permutations
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    seed: u64,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Draw the grid and its regions to a .png file
    #[arg(long, value_name = "FILE", conflicts_with = "edges")]
    plot: Option<PathBuf>,
    /// The heading of the column that holds the readings, where there are several
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    value_column: Option<String>,
    /// A further marker for a missing reading, such as -200 (repeatable)
    #[arg(
        long,
        value_name = "VALUE",
        allow_hyphen_values = true,
        help_heading = "Input"
    )]
    missing: Vec<String>,
    /// What separates the columns
    #[arg(long, help_heading = "Input")]
    delimiter: Option<Delimiter>,
    /// The decimal mark
    #[arg(long, value_name = "MARK", help_heading = "Input")]
    decimal: Option<Decimal>,
    /// The text encoding, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    encoding: Option<String>,
}

/// One reading at each node of a graph. A missing one is NaN.
struct Survey {
    graph: Graph,
    values: Vec<f64>,
    layout: Layout,
}

/// What the user calls the nodes.
enum Layout {
    Grid { columns: usize },
    Named(Vec<String>),
}

pub fn run(args: Args) -> anyhow::Result<()> {
    let mut settings = Settings::default();
    (settings.alpha, settings.seed) = (args.alpha, args.seed);
    settings
        .validate()
        .map_err(|error| Usage(format!("--{error}")))?;
    let picture = args.plot.as_deref().map(picture::Target::new).transpose()?;
    let options = Options {
        value_column: args.value_column.into_iter().collect(),
        missing: args.missing,
        delimiter: args.delimiter,
        decimal: args.decimal,
        encoding: args.encoding,
        ..Options::default()
    };
    options
        .validate()
        .map_err(|error| Usage(error.to_string()))?;
    if args.readings.as_os_str() == "-" && args.edges.as_ref() == Some(&args.readings) {
        return Err(Usage("only one of the two files can be standard input".into()).into());
    }

    let sheet = Sheet::read(&args.readings, &options)?;
    let survey = match &args.edges {
        Some(edges) => network::read(&sheet, &Sheet::read(edges, &options)?, &options)?,
        None => grid::read(&sheet, &options)?,
    };
    let status = StatusLine::new();
    status.show(&format!(
        "fitting {} and their shuffles",
        counted(survey.values.len() as u64, "reading")
    ));
    let found = regions::find(&survey.graph, &survey.values, &settings).context(sheet.name)?;
    drop(status);

    if let (Some(picture), Layout::Grid { columns }) = (picture, &survey.layout) {
        picture.draw(&survey.values, *columns, &found)?;
    }
    let text = if args.json {
        report::json(&survey, &found)
    } else {
        report::table(&survey, &found)
    };
    Printer::new(args.json).write(&text)?;
    report::summarise(&survey, &found);
    Ok(())
}
