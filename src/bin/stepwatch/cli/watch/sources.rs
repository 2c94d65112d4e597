//! The flags that name sources, which `watch` and `backtest` share.

use crate::cli::input::InputArgs;
use crate::cli::query::QueryArgs;
use crate::format::Options;
use crate::source::{self, Remote};
use crate::types::{Duration, Usage};

#[derive(clap::Args)]
pub struct SourceArgs {
    /// A path or glob, - for standard input, an address to listen on (tcp://HOST:PORT,
    /// udp://HOST:PORT, unix:///PATH), mqtt://HOST/TOPIC, nats://HOST/SUBJECT, or an exporter's
    /// http://HOST:PORT [default: -]
    #[arg(value_name = "SOURCE", value_hint = clap::ValueHint::FilePath, help_heading = None)]
    sources: Vec<String>,

    /// Give each series the label `file`, to keep apart files whose columns have the same names
    #[arg(long, help_heading = None)]
    pub label_files: bool,

    #[command(flatten)]
    pub input: InputArgs,

    #[command(flatten)]
    pub query: QueryArgs,
}

impl SourceArgs {
    pub fn names_any(&self) -> bool {
        !self.sources.is_empty() || self.query.names_a_server()
    }

    /// Standard input, if none is named. `interval` is the time between scrapes.
    pub fn sources(
        &self,
        input: &Options,
        follow: bool,
        interval: Option<Duration>,
    ) -> Result<Vec<source::Config>, Usage> {
        let queries = self.query.sources(follow, input)?;
        let mut sources: Vec<_> = queries
            .into_iter()
            .map(source::Config::Prometheus)
            .collect();
        let remote = Remote {
            login: self.query.login(),
            interval,
        };
        if sources.is_empty() || !self.sources.is_empty() {
            let named = source::Config::from_arguments(&self.sources, follow, &remote, input);
            sources.extend(named.map_err(Usage)?);
        }
        for source in &mut sources {
            if let source::Config::File(files) = source {
                files.label_files = self.label_files;
            }
        }
        if self.query.has_login() && !sources.iter().any(source::Config::is_remote) {
            let message =
                "a login and certificates are for --prometheus, mqtt://, nats:// and http://";
            return Err(Usage(message.into()));
        }
        let is_scrape = |source| matches!(source, &source::Config::Scrape(_));
        if remote.interval.is_some() && !sources.iter().any(is_scrape) {
            return Err(Usage(
                "--interval is for an exporter's http:// address".into(),
            ));
        }
        Ok(sources)
    }
}
