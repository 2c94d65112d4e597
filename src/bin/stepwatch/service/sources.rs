//! The running sources, as one stream of their endings.
//!
//! One that fails leaves the others running. It shows in the log, in `/readyz` and in the exit
//! status.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use futures_util::future::{BoxFuture, FutureExt};
use futures_util::stream::{Once, once};
use tokio_stream::{StreamExt, StreamMap};
use tokio_util::sync::CancellationToken;

use crate::engine::Handle;
use crate::source::{self, Config, Merge, Outlet, Source};

/// A source that is bound or open, but not yet read.
pub type Opened = (Config, Source);

/// Opens all of these sources, or none.
pub async fn open(configs: &[Config]) -> Result<Vec<Opened>> {
    let mut opened = Vec::new();
    for config in configs {
        opened.push((config.clone(), source::open(config).await?));
    }
    Ok(opened)
}

/// Makes these sources send to `outlet`, in time order.
pub fn merge<'a>(opened: impl IntoIterator<Item = &'a mut Opened>, outlet: Outlet) {
    let mut merge = Merge::default();
    for (_, source) in opened {
        (source.lane, source.replays) = (Some(merge.lane()), false);
    }
    tokio::spawn(merge.run(outlet));
}

struct Entry {
    id: u64,
    config: Config,
    stop: CancellationToken,
    failure: Option<anyhow::Error>,
}

pub struct Sources {
    handle: Handle,
    /// How long a source may take to drain.
    patience: Duration,
    next_id: u64,
    /// Those that have ended stay here, so that a reload does not read a finished file again.
    entries: Vec<Entry>,
    endings: StreamMap<u64, Once<BoxFuture<'static, Result<()>>>>,
}

impl Sources {
    pub fn new(handle: Handle, patience: Duration) -> Self {
        Self {
            handle,
            patience,
            next_id: 0,
            entries: Vec::new(),
            endings: StreamMap::new(),
        }
    }

    /// Starts sources. The history of those that replay one is merged in time order.
    pub fn start(&mut self, mut opened: Vec<Opened>) {
        let replaying = opened.iter_mut().filter(|(_, source)| source.replays);
        let replaying: Vec<_> = replaying.collect();
        if replaying.len() > 1 {
            merge(replaying, Outlet::Engine(self.handle.clone()));
        }
        let running = self.entries.iter().map(|entry| &entry.config);
        let all = running.chain(opened.iter().map(|(config, _)| config));
        let paths: Arc<[_]> = all.flat_map(Config::paths).cloned().collect();
        for (config, source) in opened {
            let (id, stop) = (self.next_id, CancellationToken::new());
            let reading = source.run(self.handle.clone(), paths.clone(), stop.clone());
            let (name, stopped, patience) = (config.to_string(), stop.clone(), self.patience);
            let overdue = async move {
                stopped.cancelled().await;
                tokio::time::sleep(patience).await;
                anyhow!("{name}: stopped before its last samples could be handed over")
            };
            let task = tokio::spawn(async move {
                tokio::select! {
                    outcome = reading => outcome,
                    error = overdue => Err(error),
                }
            });
            self.endings.insert(id, once(async { task.await? }.boxed()));
            self.entries.push(Entry {
                id,
                config,
                stop,
                failure: None,
            });
            self.next_id += 1;
        }
    }

    pub fn any_running(&self) -> bool {
        !self.endings.is_empty()
    }

    /// Waits until a source ends. A failure is logged, unless the program is about to end with it.
    pub async fn next_end(&mut self, program_goes_on: bool) {
        let Some((id, outcome)) = self.endings.next().await else {
            return std::future::pending().await;
        };
        self.endings.remove(&id);
        let Err(error) = outcome else { return };
        if program_goes_on || self.any_running() || self.problem().is_some() {
            tracing::error!("{error:#}");
        }
        if let Some(entry) = self.entries.iter_mut().find(|entry| entry.id == id) {
            entry.failure = Some(error);
        }
    }

    /// For `/readyz`, which anyone may read, so the details stay in the log.
    pub fn problem(&self) -> Option<String> {
        let failed = self.entries.iter().any(|entry| entry.failure.is_some());
        failed.then(|| "a source has failed: see the log".to_owned())
    }

    /// Drains the sources that are not among these, and opens those that are new or had failed.
    /// Unchanged ones keep their connections. After an error, the old ones still run.
    pub async fn make_way_for(&mut self, configs: &[Config]) -> Result<Vec<Opened>> {
        let stays = |entry: &Entry| entry.failure.is_none() && configs.contains(&entry.config);
        let is_new = |config: &&Config| {
            !self
                .entries
                .iter()
                .any(|entry| stays(entry) && entry.config == **config)
        };
        let new: Vec<_> = configs.iter().filter(is_new).cloned().collect();
        let (mut opened, mut unbound) = (Vec::new(), Vec::new());
        for config in new {
            match source::open(&config).await {
                Ok(source) => opened.push((config, source)),
                // Its address may be held by the source that it replaces.
                Err(_)
                    if self
                        .entries
                        .iter()
                        .any(|old| !stays(old) && may_clash(&old.config, &config)) =>
                {
                    unbound.push(config);
                }
                Err(error) => return Err(error),
            }
        }
        let retired = self.retire(stays).await;
        match open(&unbound).await {
            Ok(more) => Ok(opened.into_iter().chain(more).collect()),
            Err(error) => {
                drop(opened);
                self.restore(retired).await;
                Err(error)
            }
        }
    }

    /// Drains and forgets the sources that don't stay. Gives those that were still running.
    async fn retire(&mut self, stays: impl Fn(&Entry) -> bool) -> Vec<Config> {
        let leaving: Vec<_> = self.entries.extract_if(.., |entry| !stays(entry)).collect();
        leaving.iter().for_each(|entry| entry.stop.cancel());
        let mut retired = Vec::new();
        for entry in leaving {
            if let Some(ending) = self.endings.remove(&entry.id) {
                if let Some(Err(error)) = std::pin::pin!(ending).next().await {
                    tracing::error!("{error:#}");
                }
                retired.push(entry.config);
            }
        }
        retired
    }

    async fn restore(&mut self, configs: Vec<Config>) {
        for config in configs {
            match source::open(&config).await {
                Ok(source) => self.start(vec![(config, source)]),
                Err(error) => {
                    tracing::error!("{error:#}");
                    let (id, stop) = (self.next_id, CancellationToken::new());
                    self.next_id += 1;
                    self.entries.push(Entry {
                        id,
                        config,
                        stop,
                        failure: Some(error),
                    });
                }
            }
        }
    }

    /// Drains every source, and fails if any has.
    pub async fn stop(mut self) -> Result<()> {
        self.entries.iter().for_each(|entry| entry.stop.cancel());
        while self.any_running() {
            self.next_end(false).await;
        }
        let mut failures: Vec<_> = self
            .entries
            .into_iter()
            .filter_map(|entry| entry.failure)
            .collect();
        match failures.len() {
            0 => Ok(()),
            1 => Err(failures.remove(0)),
            count => Err(anyhow!("{count} sources failed")),
        }
    }
}

/// Whether the two might be unable to listen at the same time.
fn may_clash(a: &Config, b: &Config) -> bool {
    match (a, b) {
        (Config::Tcp(a), Config::Tcp(b)) => a.listen.parts().1 == b.listen.parts().1,
        (Config::Udp(a), Config::Udp(b)) => a.listen.parts().1 == b.listen.parts().1,
        (Config::Unix(_), Config::Unix(_)) => true,
        _ => false,
    }
}
