//! The wiring: starts the parts in order, keeps them running, and stops them so that whatever was
//! read is dealt with. `watch` and `run` both come through here.

mod backend;
mod backtest;
mod joining;
mod notify;
mod output;
mod reload;
mod reporter;
mod signals;
mod sources;
mod vitals;
mod web;

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio_util::sync::CancellationToken;

use self::backend::Backend;
pub use self::backtest::Backtest;
use self::output::Output;
use self::reporter::Reporter;
use self::signals::Hangups;
use self::sources::Sources;
use self::vitals::Vitals;
use self::web::Web;
use crate::config::Config;
use crate::incident::{self, Incidents};
use crate::net::nats;
use crate::report::Files;
use crate::sink::Sinks;
use crate::types::period::Period;
use crate::view::OutputArgs;
use crate::{engine, metrics, source};

/// Enough descriptors for the default caps on connections, many times over.
const OPEN_FILES: u64 = 65_536;

/// The ways in which `watch` and `run` differ.
pub enum Role {
    /// Ends with its sources, and detection waits for standard output, which misses no event.
    /// With `stay`, it goes on serving HTTP after its sources have ended. The `files` are
    /// written when it stops.
    Watch { stay: bool, files: Files },
    /// Outlives its sources if it serves HTTP or a cluster, reloads this file on SIGHUP, and never waits for
    /// standard output.
    Service(PathBuf),
}

/// Runs a monitor to its end.
pub fn run(config: Config, role: Role, printing: OutputArgs) -> Result<()> {
    in_runtime(async {
        let stop = signals::stop_requests()?;
        let hangups = Hangups::listen(&role)?;
        match Service::start(config, role, printing, stop).await? {
            Some(service) => service.run(hangups).await,
            None => Ok(()),
        }
    })
}

fn in_runtime(work: impl Future<Output = Result<()>>) -> Result<()> {
    metrics::init(
        [
            &engine::DROP_REASONS[..],
            &source::DROP_REASONS,
            &[nats::OVERFLOW],
        ]
        .concat(),
    );
    allow_more_open_files();
    let runtime = tokio::runtime::Runtime::new().context("cannot start threads")?;
    let outcome = runtime.block_on(async {
        signals::survive_file_size_limit()?;
        work.await
    });
    // A thread may still be blocked on a terminal or a name lookup, with nothing to hand over.
    runtime.shutdown_background();
    outcome
}

fn allow_more_open_files() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let wanted = maximum.map_or(OPEN_FILES, |maximum| maximum.min(OPEN_FILES));
    if current.is_some_and(|current| current < wanted) {
        // If this is refused, the old limit stands, and reaching it is logged where it happens.
        let _ = setrlimit(
            Resource::Nofile,
            Rlimit {
                current: Some(wanted),
                maximum,
            },
        );
    }
}

struct Service {
    config: Config,
    role: Role,
    stop: CancellationToken,
    started: Instant,
    backend: Backend,
    incidents: Incidents,
    output: Output,
    reporter: Reporter,
    sinks: Sinks,
    sources: Sources,
    web: Option<Web>,
    vitals: Vitals,
}

impl Service {
    /// Whatever can fail comes first, and every reader of events starts before any source.
    /// Gives `None` if told to stop meanwhile.
    async fn start(
        config: Config,
        role: Role,
        printing: OutputArgs,
        stop: CancellationToken,
    ) -> Result<Option<Self>> {
        for warning in config.warnings() {
            tracing::warn!("{warning}");
        }
        let mut vitals = Vitals::new(matches!(role, Role::Service(_)));
        let incidents = Incidents::new(&config.incidents);
        incident::publish(&incidents)?;
        let bind = async || match config.http.enabled {
            true => Web::bind(&config.http).await.map(Some),
            false => Ok(None),
        };
        let starting = async {
            let backend = Backend::start(&config, &incidents);
            if config.cluster.is_none() {
                // A second start on one state folder should hear of its lock, not of the port.
                return anyhow::Ok((backend.await?, bind().await?));
            }
            let web = bind().await?;
            let backend = joining::patiently(backend, web.as_ref(), &mut vitals).await?;
            Ok((backend, web))
        };
        let Some((backend, web)) = stop.run_until_cancelled(starting).await.transpose()? else {
            return Ok(None);
        };
        let output = Output::start(&role, printing, &config, &backend, stop.clone());
        let files = match &role {
            Role::Watch { files, .. } => files.clone(),
            Role::Service(_) => Files::default(),
        };
        let reporter = Reporter::start(files, &config, &backend, &incidents);
        let opened = sources::open(&config.sources).await?;
        let public_url = config.public_url.clone().or_else(|| web.as_ref()?.url());
        let sinks = Sinks::start(&config.sinks, public_url, backend.feed(), incidents.clone())?;
        let web = web
            .map(|server| {
                Web::serve(
                    server,
                    &config.http,
                    &backend,
                    &incidents,
                    vitals.subscribe(),
                )
            })
            .transpose()?;
        let mut sources = Sources::new(backend.handle(), backend.patience());
        sources.start(opened);
        let started = Instant::now();
        Ok(Some(Self {
            config,
            role,
            stop,
            started,
            backend,
            incidents,
            output,
            reporter,
            sinks,
            sources,
            web,
            vitals,
        }))
    }

    async fn run(mut self, mut hangups: Hangups) -> Result<()> {
        let is_service = matches!(self.role, Role::Service(_));
        reload::SUCCESSFUL.set(1);
        self.check_vitals();
        notify::ready("running");
        if is_service {
            tracing::info!("ready");
        }
        let outlives_sources = matches!(self.role, Role::Watch { stay: true, .. })
            || is_service && (self.web.is_some() || self.config.cluster.is_some());
        let mut pulse = self.vitals.pulse();
        let (stop, handle) = (self.stop.clone(), self.backend.handle());
        let failure = handle.failure().clone();
        tokio::spawn(async move {
            stop.cancelled().await;
            handle.signal_stop();
        });
        while outlives_sources || self.sources.any_running() {
            tokio::select! {
                () = self.stop.cancelled() => break,
                () = failure.cancelled() => break,
                () = self.sources.next_end(outlives_sources) => {
                    if outlives_sources && !is_service && !self.sources.any_running() {
                        self.backend.handle().end_input();
                        tracing::info!("the input has ended; still serving until Ctrl-C");
                    }
                }
                () = hangups.next() => self.reload().await,
                _ = pulse.tick() => {}
            }
            self.check_vitals();
        }
        self.drain().await
    }

    fn check_vitals(&mut self) {
        let problem = self.backend.problem().or_else(|| self.sources.problem());
        self.vitals.check(self.backend.handle().progress(), problem);
    }

    /// Stops the parts in the order in which samples pass through them.
    async fn drain(mut self) -> Result<()> {
        notify::stopping();
        self.vitals.stopping();
        let read = self.sources.stop().await;
        let (handle, journal) = (self.backend.handle(), self.backend.journal());
        let saved = self.backend.stop(self.sinks).await;
        journal.close();
        if let Some(web) = self.web {
            web.stop().await;
        }
        let printed = self.output.finish().await;
        if let (Ok(()), Ok(tally)) = (&read, &printed) {
            output::summarise(&self.role, &handle, tally, self.started.elapsed());
        }
        let reported = self.reporter.finish(Period::default(), Vec::new()).await;
        // A closed pipe is no failure, so it must not hide one.
        saved.and(read).and(reported).and(printed.map(drop))
    }
}
