//! The flags of `watch` that say what to detect.

use stepwatch::{Direction, Sensitivity};

use crate::cli::detection::{DetectionFlags, PaperFlags, one_of};
use crate::engine::{PaperSettings, SeriesSettings, Silence, Span};

#[derive(clap::Args)]
#[command(next_help_heading = "Detection")]
pub struct Detection {
    /// How rare a thing must be to be an alert. Changes are the same at every setting [default: normal]
    #[arg(long, value_parser = one_of::<Sensitivity>(&["low", "normal", "high"]))]
    sensitivity: Option<Sensitivity>,

    /// Judge each series as if it were the only one: no relations, and no allowance for the size
    /// of its group
    #[arg(long)]
    alone: bool,

    /// The budget: on average at most one false event per series in this many readings, or in a
    /// time such as 30d (s, min, h, d) [default: 1000000]
    #[arg(long, value_name = "N|DURATION")]
    false_alarm_every: Option<Span>,

    #[command(flatten)]
    shared: DetectionFlags,

    /// Report a change only once it has lasted this many readings [default: 1]
    #[arg(long, value_name = "N")]
    min_duration: Option<usize>,

    /// Report only changes that go this way
    #[arg(long, value_parser = one_of::<Direction>(&["up", "down"]))]
    direction: Option<Direction>,

    /// When a live series that has stopped is reported as silent [default: auto]
    #[arg(long, value_name = "auto|never|DURATION")]
    silent_after: Option<Silence>,

    /// Window length in readings [default: 1024]
    #[arg(long, value_name = "N")]
    window: Option<usize>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "With --method paper")]
pub struct Paper {
    #[command(flatten)]
    shared: PaperFlags,

    /// Run the method every N readings [default: an eighth of the window]
    #[arg(long, value_name = "N")]
    stride: Option<usize>,
}

impl From<Paper> for PaperSettings {
    fn from(Paper { shared, stride }: Paper) -> Self {
        Self {
            bandwidth: shared.bandwidth,
            permutations: shared.permutations,
            quantile: shared.quantile,
            lambda: shared.lambda,
            refit_lambda: shared.refit_lambda,
            stride,
        }
    }
}

impl Detection {
    pub fn has_rate(&self) -> bool {
        !self.shared.rate.is_empty()
    }

    /// As `[defaults]` and `[[series]]`.
    pub fn settings(self) -> (SeriesSettings, Vec<SeriesSettings>) {
        let matching = |pattern| SeriesSettings {
            pattern: Some(pattern),
            ..Default::default()
        };
        let counts = self
            .shared
            .counts
            .into_iter()
            .map(|pattern| SeriesSettings {
                counts: Some(true),
                ..matching(pattern)
            });
        let rates = self.shared.rate.into_iter().map(|pattern| SeriesSettings {
            rate: Some(true),
            ..matching(pattern)
        });
        let angles = self.shared.angle.into_iter().map(|pattern| SeriesSettings {
            angle: Some(true),
            ..matching(pattern)
        });
        let defaults = SeriesSettings {
            sensitivity: self.sensitivity,
            alone: self.alone.then_some(true),
            false_alarm_every: self.false_alarm_every,
            min_change: self.shared.min_change,
            min_duration: self.min_duration,
            direction: self.direction,
            detect: self.shared.detect,
            period: self.shared.period,
            silent_after: self.silent_after,
            method: self.shared.method,
            window: self.window,
            seed: self.shared.seed,
            ..Default::default()
        };
        (defaults, counts.chain(rates).chain(angles).collect())
    }
}
