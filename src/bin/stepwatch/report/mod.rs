//! Incidents as files to keep and pass on: one page of HTML, or a table for a spreadsheet.
//!
//! Both are made from the journal's events, so they say the same of a replay, a back-test and a
//! running service.

mod collector;
mod html;
mod noisy;
mod table;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustix::fs::Access;
use serde::Serialize;
use stepwatch::Sensitivity;

pub use self::collector::{Collector, Entry};
use crate::engine::Handle;
use crate::types::Usage;
use crate::types::event::Severity;
use crate::types::period::Period;

/// The files to write.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Reports")]
pub struct Files {
    /// Write the incidents, with their charts, as one HTML file that needs no service or network
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    /// Write the incidents as a table for a spreadsheet, with a row for each
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

#[derive(Clone, Copy)]
pub enum Format {
    Html,
    Csv,
}

/// What a report tells of.
pub struct Report {
    /// Where the readings came from.
    pub subject: String,
    pub period: Period,
    /// Oldest first.
    pub entries: Vec<Entry>,
    /// Of a back-test: what each sensitivity gave, the one that is reported on first.
    pub trials: Vec<Trial>,
    /// Has the series for the charts.
    pub engine: Handle,
}

/// What one run of a back-test would have sent.
#[derive(Serialize)]
pub struct Trial {
    pub sensitivity: Sensitivity,
    /// By their highest severity.
    pub incidents: Counts,
    /// Each sink's name and messages.
    pub sinks: Vec<(String, Counts)>,
}

#[derive(Clone, Copy, Default, Serialize)]
pub struct Counts {
    pub critical: u64,
    pub warning: u64,
    /// Events that are no incidents, and so have no severity.
    pub other: u64,
}

impl Counts {
    pub fn add(&mut self, severity: Option<Severity>) {
        *match severity {
            Some(Severity::Critical) => &mut self.critical,
            Some(Severity::Warning) => &mut self.warning,
            None => &mut self.other,
        } += 1;
    }
}

impl Format {
    pub fn render(self, report: &Report) -> Result<String> {
        match self {
            Self::Html => html::render(report),
            Self::Csv => table::render(&report.entries),
        }
    }

    pub fn extension(self) -> &'static str {
        match self {
            Self::Html => "html",
            Self::Csv => "csv",
        }
    }
}

impl Files {
    pub fn wanted(&self) -> impl Iterator<Item = (Format, &Path)> {
        let both = [(Format::Html, &self.report), (Format::Csv, &self.csv)].into_iter();
        both.filter_map(|(format, path)| Some((format, path.as_deref()?)))
    }

    /// Fails now, rather than after a long run, if a file cannot be written. A file that is no
    /// earlier report is never replaced, since `--csv data.csv` looks like a way to read one.
    pub fn check(&self) -> Result<(), Usage> {
        if self.report.is_some() && self.report == self.csv {
            return Err(Usage("--report and --csv name the same file".to_owned()));
        }
        for (format, path) in self.wanted() {
            let refuse = |why: &str| Err(Usage(format!("cannot write {}: {why}", path.display())));
            let folder = path.parent().filter(|it| !it.as_os_str().is_empty());
            let target = if path.exists() { Some(path) } else { folder };
            if let Err(error) = rustix::fs::access(target.unwrap_or(".".as_ref()), Access::WRITE_OK)
            {
                return refuse(&error.to_string());
            } else if path.is_dir() {
                return refuse("it is a folder");
            } else if path.is_file() && !is_replaceable(format, path) {
                return refuse(
                    "it exists, and is not an earlier report: remove it or choose another name",
                );
            }
        }
        Ok(())
    }

    pub fn write(&self, report: &Report) -> Result<()> {
        (self.wanted()).try_for_each(|(format, path)| save(path, &format.render(report)?))
    }
}

pub fn save(path: &Path, text: &str) -> Result<()> {
    std::fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))?;
    tracing::info!("wrote {}", path.display());
    Ok(())
}

fn is_replaceable(format: Format, path: &Path) -> bool {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(512).read_to_end(&mut start));
    let start = String::from_utf8_lossy(&start);
    let signs: &[&str] = match format {
        Format::Html => &["<html", "stepwatch"],
        Format::Csv => &table::COLUMNS[..3],
    };
    read.is_ok() && (start.is_empty() || signs.iter().all(|sign| start.contains(sign)))
}
