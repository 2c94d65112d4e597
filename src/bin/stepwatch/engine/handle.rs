//! The handle through which the rest of the service feeds the engine and looks into it.
//!
//! Queries do not pass through the queue, so they are answered even while senders wait. They leave
//! out the series of a shard whose detector is stuck.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::directory::History;
use super::intake::{Queue, block_on};
use super::series::Series;
use super::snapshot::restore;
use super::table::Store;
use super::{
    Detail, Intake, Origin, Position, Positions, Rules, STOPPED, Settings, Stopped, Summary, Table,
};
use crate::metrics;
use crate::state::FrameReader;
use crate::types::sample::{Batch, SeriesKey};

/// A listing holds a lock for this many series at a time.
const SERIES_A_TURN: usize = 1024;

/// Where batches go.
pub(super) enum Inlet {
    Local(Queue),
    Remote(mpsc::Sender<Intake>),
}

/// How many series there are.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    pub series: usize,
    /// Those too young to report a change.
    pub learning: usize,
}

/// A cheap, clonable handle on the engine.
#[derive(Clone)]
pub struct Handle(Arc<Shared>);

struct Shared {
    inlet: Inlet,
    /// As of the last batch sent. `None` if state is not kept.
    positions: Option<Mutex<Positions>>,
    /// Held while a table is made or the rules change, so that no table misses a change.
    configuration: Mutex<(Rules, Settings)>,
    stores: Mutex<Vec<Weak<Store>>>,
    /// The engine's own store, which can thus be looked into after it has stopped.
    own_store: Mutex<Option<Arc<Store>>>,
    heartbeat: AtomicU64,
    signalled: AtomicBool,
    input_ended: AtomicBool,
    failed: CancellationToken,
}

impl Handle {
    pub(super) fn new(
        inlet: Inlet,
        positions: Option<Positions>,
        rules: Rules,
        settings: &Settings,
    ) -> Self {
        let handle = Self(Arc::new(Shared {
            inlet,
            positions: positions.map(Mutex::new),
            configuration: Mutex::new((rules, settings.clone())),
            stores: Mutex::default(),
            own_store: Mutex::default(),
            heartbeat: AtomicU64::new(0),
            signalled: AtomicBool::new(false),
            input_ended: AtomicBool::new(false),
            failed: CancellationToken::new(),
        }));
        super::gauges::publish(&handle);
        handle
    }

    /// A handle without an engine: batches come out of `intake`, and queries go to the tables
    /// made by [`table`](Self::table). `positions` are the sources' saved ones.
    pub fn remote(
        intake: mpsc::Sender<Intake>,
        positions: Positions,
        rules: Rules,
        settings: &Settings,
    ) -> Self {
        Self::new(Inlet::Remote(intake), Some(positions), rules, settings)
    }

    /// A table that is empty, or as [`Table::snapshot`] left it. It is part of this handle's
    /// queries, metrics and reloads until it is dropped. The cap on series is for each table.
    pub fn table(&self, snapshot: Option<&[u8]>) -> anyhow::Result<Table> {
        let (rules, settings) = &*self.0.configuration.lock();
        let store = Arc::new(match snapshot {
            Some(bytes) => restore(FrameReader::new(bytes)?, rules, settings, 1)?.store,
            None => Store::new(rules, settings, 1, History::default()),
        });
        let mut stores = self.0.stores.lock();
        stores.retain(|store| store.strong_count() > 0);
        stores.push(Arc::downgrade(&store));
        Ok(Table::new(store))
    }

    pub(super) fn configuration(&self) -> (Rules, Settings) {
        self.0.configuration.lock().clone()
    }

    pub(super) fn attach(&self, store: &Arc<Store>) {
        self.0.stores.lock().push(Arc::downgrade(store));
        *self.0.own_store.lock() = Some(Arc::clone(store));
    }

    pub(super) fn stores(&self) -> Vec<Arc<Store>> {
        self.0
            .stores
            .lock()
            .iter()
            .filter_map(Weak::upgrade)
            .collect()
    }

    /// Queues a batch, which may be empty, waiting while the queue is full. If the future is
    /// dropped first, nothing was sent or counted.
    pub async fn send(
        &self,
        batch: Batch,
        origin: Origin,
        position: Option<Position>,
    ) -> Result<(), Stopped> {
        self.0.input_ended.store(false, Ordering::Relaxed);
        let (samples, latest) = (batch.len() as u64, position.clone());
        let intake = Intake {
            batch,
            origin,
            position,
        };
        let outcome = match &self.0.inlet {
            Inlet::Local(queue) => queue.send(intake).await,
            Inlet::Remote(sender) => sender.send(intake).await.or(Err(Stopped)),
        };
        metrics::received(samples);
        if outcome.is_err() {
            metrics::dropped(STOPPED, samples);
        } else if let Some((positions, latest)) = self.0.positions.as_ref().zip(latest) {
            latest.store(&mut positions.lock());
        }
        outcome
    }

    /// As [`send`](Self::send), for a plain thread.
    pub fn blocking_send(
        &self,
        batch: Batch,
        origin: Origin,
        position: Option<Position>,
    ) -> Result<(), Stopped> {
        block_on(self.send(batch, origin, position))
    }

    /// Whether positions are saved, and so worth sending.
    pub fn keeps_state(&self) -> bool {
        self.0.positions.is_some()
    }

    /// Where a source should go on: the position it last sent, or else that in the checkpoint.
    pub fn position(&self, source: &str) -> Option<Vec<u8>> {
        self.0.positions.as_ref()?.lock().get(source).cloned()
    }

    /// The same for all the sources whose names start with `prefix`.
    pub fn positions(&self, prefix: &str) -> Vec<Position> {
        let all = self
            .0
            .positions
            .as_ref()
            .map(|positions| positions.lock().clone());
        (all.into_iter().flatten())
            .filter(|(source, _)| source.starts_with(prefix))
            .map(|(source, bytes)| Position { source, bytes })
            .collect()
    }

    /// Applies new rules and settings, except `threads`. A series keeps what it has learned
    /// unless a setting other than its budget, `min_change`, `direction` or `silent_after` has
    /// changed.
    pub fn reload(&self, rules: Rules, settings: &Settings) {
        let mut configuration = self.0.configuration.lock();
        let mut restarted = 0;
        for store in self.stores() {
            store.directory.lock().reload(&rules, settings);
            restarted += store
                .shards
                .iter()
                .map(|shard| shard.state.lock().reload(&rules))
                .sum::<usize>();
        }
        *configuration = (rules, settings.clone());
        log_restarted(restarted);
    }

    pub(super) fn heartbeat(&self) -> &AtomicU64 {
        &self.0.heartbeat
    }

    /// A number that rises whenever all shards have finished their work, and every second while
    /// they have none. If it stands still, the engine is stuck. `None` for a remote handle.
    pub fn progress(&self) -> Option<u64> {
        matches!(self.0.inlet, Inlet::Local(_)).then(|| self.0.heartbeat.load(Ordering::Relaxed))
    }

    /// Says that a signal has asked the process to stop. Detection then has some seconds left.
    pub fn signal_stop(&self) {
        self.0.signalled.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_signalled(&self) -> bool {
        self.0.signalled.load(Ordering::Relaxed)
    }

    /// Says that the sources have ended. That holds until a further batch is sent.
    pub fn end_input(&self) {
        self.0.input_ended.store(true, Ordering::Relaxed);
    }

    /// Whether the series are a finished recording.
    pub fn has_input_ended(&self) -> bool {
        self.0.input_ended.load(Ordering::Relaxed)
    }

    /// Cancelled when detection has ended for good, by a bug or by giving up on a stop.
    pub fn failure(&self) -> &CancellationToken {
        &self.0.failed
    }

    pub fn totals(&self) -> Totals {
        let mut totals = Totals::default();
        for store in self.stores() {
            totals.series += store.directory.lock().len();
            totals.learning += store
                .shards
                .iter()
                .filter_map(|shard| Some(shard.query()?.learning))
                .sum::<usize>();
        }
        totals
    }

    /// Every series, in no particular order.
    pub fn series(&self) -> Vec<Summary> {
        self.list(usize::MAX)
    }

    /// The series that get metrics of their own. They keep that for as long as they exist.
    pub(super) fn series_with_metrics(&self) -> Vec<Summary> {
        let limit = self.0.configuration.lock().1.max_series_metrics;
        self.list(limit)
    }

    /// The series with the lowest `limit` ids, a store after another.
    fn list(&self, limit: usize) -> Vec<Summary> {
        let mut all = Vec::new();
        for store in self.stores() {
            let ids = limit - all.len();
            for (number, shard) in store.shards.iter().enumerate() {
                let slots = ids.saturating_sub(number).div_ceil(store.shards.len());
                for from in (0..slots).step_by(SERIES_A_TURN) {
                    let Some(state) = shard.query().filter(|state| from < state.slots.len()) else {
                        break;
                    };
                    let turn = state.slots[from..]
                        .iter()
                        .take(SERIES_A_TURN.min(slots - from));
                    let start = all.len();
                    all.extend(turn.flatten().map(Series::summary));
                    drop(state);
                    let directory = store.directory.lock();
                    all[start..]
                        .iter_mut()
                        .for_each(|row| row.silent = directory.is_silent(&row.key));
                }
            }
        }
        all
    }

    /// One series with its window.
    pub fn detail(&self, key: &SeriesKey) -> Option<Detail> {
        self.stores().iter().find_map(|store| {
            let place = store.directory.lock().find(key)?;
            let shard = store.shards[place.shard as usize].query()?;
            // The shard may be a round behind the directory.
            let series = shard.slots.get(place.slot as usize)?.as_ref();
            let mut detail = series.filter(|series| series.key == *key)?.detail();
            drop(shard);
            detail.summary.silent = store.directory.lock().is_silent(key);
            Some(detail)
        })
    }
}

pub(super) fn log_restarted(series: usize) {
    if series > 0 {
        tracing::info!("{series} series start learning again, since their settings have changed");
    }
}
