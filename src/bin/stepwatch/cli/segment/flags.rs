//! The flags of `stepwatch segment`, and their checking. A flag that the chosen method would
//! ignore is refused.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use stepwatch::{Kind, paper, segment};

use super::job::{Job, Search};
use crate::cli::detection::{DetectionFlags, PaperFlags};
use crate::cli::input::InputArgs;
use crate::cli::query::QueryArgs;
use crate::engine::{Method, Span};
use crate::types::Usage;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  stepwatch segment last-month.csv --plot changes.png
  stepwatch segment 'meter/*.csv' --rate --segments use.csv
  stepwatch segment boiler.csv --series temp --period 1d --min-change 0.5
  stepwatch segment pump.csv --detect level,slope,spread --csv > changes.csv")]
pub struct Args {
    /// The files or globs of the recording, or - for standard input
    #[arg(default_value = "-", value_name = "FILE", value_hint = clap::ValueHint::FilePath, conflicts_with = "prometheus")]
    pub(super) files: Vec<PathBuf>,

    /// List routine changes in the table too. JSON and CSV always have them
    #[arg(long)]
    pub(super) all: bool,

    /// Print one JSON object for each change
    #[arg(long)]
    pub(super) json: bool,

    /// Print the changes as CSV
    #[arg(long, conflicts_with = "json")]
    pub(super) csv: bool,

    /// Draw the data, fit and changes in this .svg or .png file
    #[arg(long, value_name = "FILE")]
    pub(super) plot: Option<PathBuf>,

    /// Write each reading and its fitted value to this CSV file
    #[arg(long, value_name = "FILE")]
    pub(super) fit: Option<PathBuf>,

    /// Write the stretches between the changes to this CSV file
    #[arg(long, value_name = "FILE")]
    pub(super) segments: Option<PathBuf>,

    #[command(flatten)]
    detection: Detection,

    #[command(flatten)]
    paper: Paper,

    #[command(flatten)]
    pub(super) input: InputArgs,

    #[command(flatten)]
    pub(super) query: QueryArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Detection")]
struct Detection {
    /// The chance of any false change in a series, over all kinds together [default: 0.05]
    #[arg(long, value_name = "P", conflicts_with = "quantile")]
    alpha: Option<f64>,

    #[command(flatten)]
    shared: DetectionFlags,
}

#[derive(clap::Args, Default, PartialEq)]
#[command(next_help_heading = "With --method paper")]
struct Paper {
    #[command(flatten)]
    shared: PaperFlags,

    /// Evaluate the filter near the fit's knots, or everywhere [default: reduced]
    #[arg(long, value_parser = filter())]
    filter: Option<paper::Filter>,
}

fn filter() -> impl TypedValueParser<Value = paper::Filter> {
    PossibleValuesParser::new(["reduced", "full"]).map(|name| match name.as_str() {
        "full" => paper::Filter::Full,
        _ => paper::Filter::Reduced,
    })
}

impl Args {
    /// Checks the files to be written now, before the work whose results they are to hold.
    pub(super) fn check_outputs(&self, inputs: &[PathBuf]) -> Result<(), Usage> {
        let real = |path: &PathBuf| {
            path.canonicalize()
                .or_else(|_| std::path::absolute(path))
                .ok()
        };
        let mut taken: Vec<_> = inputs.iter().map(real).collect();
        for (flag, path) in [
            ("plot", &self.plot),
            ("fit", &self.fit),
            ("segments", &self.segments),
        ] {
            let Some(path) = path else { continue };
            let refuse = |reason| Err(Usage(format!("--{flag} {}: {reason}", path.display())));
            let folder = path
                .parent()
                .filter(|folder| !folder.as_os_str().is_empty());
            if folder.is_some_and(|folder| !folder.is_dir()) {
                return refuse("there is no such folder");
            }
            if taken.contains(&real(path)) {
                return refuse("this command already reads or writes that file");
            }
            taken.push(real(path));
        }
        Ok(())
    }

    /// The validated settings.
    pub(super) fn job(&self) -> Result<Job, Usage> {
        let flags = &self.detection.shared;
        let mut settings = segment::Settings::default();
        settings.alpha = self.detection.alpha.unwrap_or(settings.alpha);
        settings.seed = flags.seed.unwrap_or(settings.seed);
        settings.min_change = flags.min_change.map(|size| size.0).unwrap_or_default();
        if let Some(kinds) = &flags.detect {
            settings.kinds = kinds.iter().copied().collect();
        }
        settings.validate().map_err(as_flag)?;
        if matches!(flags.period, Some(Span::Readings(count)) if count < 2.0) {
            return Err(Usage("--period must be at least 2 readings".to_owned()));
        }
        let search = if flags.method == Some(Method::Paper) {
            self.paper_search(&settings)?
        } else if self.paper == Paper::default() {
            Search::Adaptive {
                settings,
                period: flags.period,
                counts: flags.counts.clone(),
                angles: flags.angle.clone(),
            }
        } else {
            let flags =
                "--bandwidth, --permutations, --quantile, --lambda, --refit-lambda and --filter";
            return Err(Usage(format!("{flags} need --method paper")));
        };
        Ok(Job {
            search,
            rates: flags.rate.clone(),
            keep_fit: self.plot.is_some() || self.fit.is_some() || self.segments.is_some(),
        })
    }

    fn paper_search(&self, common: &segment::Settings) -> Result<Search, Usage> {
        let (detection, flags) = (&self.detection.shared, &self.paper.shared);
        if common.kinds != Kind::Level.into()
            || detection.period.is_some()
            || !detection.counts.is_empty()
            || !detection.angle.is_empty()
        {
            let reason = "--method paper finds changes of level only, and takes no --period, --counts or --angle";
            return Err(Usage(reason.to_owned()));
        }
        let mut settings = paper::Settings::default();
        settings.bandwidth = flags.bandwidth;
        settings.permutations = flags.permutations.unwrap_or(settings.permutations);
        settings.quantile = flags.quantile.unwrap_or(1.0 - common.alpha);
        settings.lambda = flags.lambda.map_or(settings.lambda, |penalty| penalty.0);
        settings.refit_lambda = flags
            .refit_lambda
            .map_or(settings.refit_lambda, |penalty| penalty.0);
        settings.filter = self.paper.filter.unwrap_or(settings.filter);
        settings.seed = common.seed;
        settings.validate().map_err(as_flag)?;
        Ok(Search::Paper {
            settings,
            min_change: common.min_change,
        })
    }
}

/// The library's errors begin with the setting's name, which is also its flag's.
fn as_flag(error: stepwatch::Error) -> Usage {
    Usage(format!("--{error}"))
}
