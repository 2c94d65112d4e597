//! Where bytes come from.
//!
//! Every kind of source has one shape: a `Config` that can be validated, an `open` that binds or
//! opens and so fails early, and a `run` that feeds the engine until the input ends or it is told
//! to stop. A source that is told to stop first hands over the whole lines that have reached it.
//! Whatever it cannot hand over is counted and reported.

mod argument;
mod connection;
mod device;
mod fetch;
mod file;
mod home;
mod intake;
mod link;
mod listener;
mod merge;
mod messages;
mod mqtt;
mod nats;
mod progress;
pub mod prometheus;
pub mod report;
mod scrape;
mod socket_file;
mod stream;
mod text;
mod udp;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde::Deserialize;
use tokio_util::sync::CancellationToken;

use crate::engine::Handle;
use crate::format::Options;

pub use argument::{Address, Remote};
pub use fetch::Login;
pub use file::expand;
pub use intake::Intake;
pub use merge::{Merge, Outlet};
pub use progress::progress;
pub use report::DROP_REASONS;

/// One `[[source]]` of the configuration.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Config {
    Stdin(stream::Config),
    File(file::Config),
    Tcp(listener::TcpConfig),
    Unix(listener::UnixConfig),
    Udp(udp::Config),
    Mqtt(mqtt::Config),
    Nats(nats::Config),
    Scrape(scrape::Config),
    Prometheus(prometheus::Config),
}

impl Config {
    /// Checks the settings, and the secrets and certificates that they name. Opens no socket.
    pub fn validate(&self) -> Result<()> {
        self.input().validate()?;
        match self {
            Self::Stdin(_) | Self::Tcp(_) | Self::Unix(_) | Self::Udp(_) => Ok(()),
            Self::File(config) => config.validate(),
            Self::Mqtt(config) => config.validate(),
            Self::Nats(config) => config.validate(),
            Self::Scrape(config) => config.validate(),
            Self::Prometheus(config) => config.validate(),
        }
    }

    /// Whether it connects to a server or a broker.
    pub fn is_remote(&self) -> bool {
        matches!(
            self,
            Self::Mqtt(_) | Self::Nats(_) | Self::Scrape(_) | Self::Prometheus(_)
        )
    }

    /// Whether other machines can send to it.
    pub fn is_exposed(&self) -> bool {
        match self {
            Self::Tcp(config) => !config.listen.is_loopback(),
            Self::Udp(config) => !config.listen.is_loopback(),
            _ => false,
        }
    }

    /// The paths and globs that it reads.
    pub fn paths(&self) -> &[PathBuf] {
        match self {
            Self::File(config) => &config.paths,
            _ => &[],
        }
    }

    /// The same source as far as it has a past, which it then reads to the end.
    pub fn history(&self) -> Option<Self> {
        let mut source = self.clone();
        match &mut source {
            Self::Stdin(_) => {}
            Self::File(config) => config.follow = false,
            Self::Prometheus(config) => config.follow = false,
            _ => return None,
        }
        Some(source)
    }

    /// Takes the way in which another source is read, unless this one has its own.
    pub fn read_like(&mut self, model: &Self) {
        let input = match self {
            Self::Stdin(config) => &mut config.input,
            Self::Prometheus(config) => &mut config.input,
            Self::File(config) => {
                config.label_files |= matches!(model, Self::File(model) if model.label_files);
                &mut config.input
            }
            _ => return,
        };
        if *input == Options::default() {
            input.clone_from(model.input());
        }
    }

    /// Whether the two would feed different readings to the same series.
    pub fn merges_with(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Scrape(one), Self::Scrape(other)) if one.merges_with(other))
    }

    fn input(&self) -> &Options {
        match self {
            Self::Stdin(config) => &config.input,
            Self::File(config) => &config.input,
            Self::Tcp(config) => &config.input,
            Self::Unix(config) => &config.input,
            Self::Udp(config) => &config.input,
            Self::Mqtt(config) => &config.input,
            Self::Nats(config) => &config.input,
            Self::Scrape(config) => &config.input,
            Self::Prometheus(config) => &config.input,
        }
    }
}

/// The source's name in messages.
impl fmt::Display for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Stdin(_) => f.write_str(stream::STDIN),
            Self::File(config) => config.fmt(f),
            Self::Tcp(config) => write!(f, "tcp://{}", config.listen),
            Self::Unix(config) => write!(f, "unix://{}", config.path.display()),
            Self::Udp(config) => write!(f, "udp://{}", config.listen),
            Self::Mqtt(config) => config.fmt(f),
            Self::Nats(config) => config.fmt(f),
            Self::Scrape(config) => config.fmt(f),
            Self::Prometheus(config) => config.fmt(f),
        }
    }
}

type Run = Box<dyn FnOnce(Intake, CancellationToken) -> BoxFuture<'static, Result<()>> + Send>;

/// A source whose files are found or whose socket is bound.
pub struct Source {
    config: Config,
    run: Run,
    /// Whether it starts with readings from the past, which other sources can wait for.
    pub replays: bool,
    /// The lane of a merge that it is to send through.
    pub lane: Option<Outlet>,
}

/// Binds or opens a source. Brokers and exporters need not be up yet.
pub async fn open(config: &Config) -> Result<Source> {
    fn ready<S: Send + 'static, F: Future<Output = Result<()>> + Send + 'static>(
        source: S,
        run: fn(S, Intake, CancellationToken) -> F,
    ) -> Run {
        Box::new(move |intake, stop| run(source, intake, stop).boxed())
    }

    let mut replays = matches!(config, Config::Prometheus(_));
    let run = match config {
        Config::Stdin(config) => ready(stream::Stream::stdin(config)?, stream::Stream::run),
        Config::File(config) => {
            let files = file::Files::open(config)?;
            replays = files.are_finished();
            ready(files, file::Files::run)
        }
        Config::Tcp(config) => ready(config.bind().await?, listener::Listener::run),
        Config::Unix(config) => ready(config.bind().await?, listener::Listener::run),
        Config::Udp(config) => ready(udp::Socket::bind(config).await?, udp::Socket::run),
        Config::Mqtt(config) => ready(mqtt::Subscriber::new(config)?, mqtt::Subscriber::run),
        Config::Nats(config) => ready(
            config.validate().map(|()| config.clone())?,
            nats::Config::run,
        ),
        Config::Scrape(config) => ready(scrape::Scraper::new(config)?, scrape::Scraper::run),
        Config::Prometheus(config) => {
            ready(prometheus::Query::new(config)?, prometheus::Query::run)
        }
    };
    let config = config.clone();
    Ok(Source {
        config,
        run,
        replays,
        lane: None,
    })
}

impl Source {
    /// Feeds the engine until the input ends, or until `stop` and the draining that follows it.
    /// `paths` are those of all the service's sources.
    ///
    /// # Errors
    /// If finished input cannot be read or has only bad lines, or if the engine has gone.
    pub async fn run(
        self,
        engine: Handle,
        paths: Arc<[PathBuf]>,
        stop: CancellationToken,
    ) -> Result<()> {
        let intake = Intake::new(self.config.to_string(), engine, self.config.input());
        let outlet = self.lane.unwrap_or_else(|| intake.outlet());
        let outcome = (self.run)(intake.beside(paths).through(outlet.clone()), stop).await;
        outlet.close().await;
        outcome
    }
}
