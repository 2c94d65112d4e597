//! The engine's threads: one for each shard, and the dispatcher that feeds them.
//!
//! The dispatcher stages the next round while the shards run the present one. When all have
//! finished, it puts their events in input order and appends them to the journal. It stops taking
//! batches while the next round is full, which is what makes senders wait.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, never, select_biased};

use super::audit::Audit;
use super::checkpoints::Checkpoints;
use super::directory::History;
use super::handle::Inlet;
use super::intake::{Intake, Message, Queue};
use super::round::{Round, Work, take_events};
use super::snapshot::{Restored, Snapshot, restore};
use super::table::Store;
use super::upgrade::Reported;
use super::watchdog::Watchdog;
use super::{Handle, Positions, Rules, Settings};
use crate::journal::{Journal, RECENT_EVENTS};
use crate::state::Folder;

/// One dispatcher keeps about this many shards busy.
const MOST_THREADS_BY_DEFAULT: usize = 8;

/// How often silence, idleness and failed writes are looked into.
const TICK: Duration = Duration::from_secs(1);

/// The running engine. [`stop`](Self::stop) it, or what is queued and unsaved is lost.
pub struct Engine {
    handle: Handle,
    queue: Queue,
    dispatcher: JoinHandle<anyhow::Result<()>>,
}

impl Engine {
    /// Starts the threads, resuming from the checkpoint in `folder` if there is one.
    pub fn start(
        settings: &Settings,
        rules: Rules,
        journal: Journal,
        folder: Option<Folder>,
    ) -> anyhow::Result<Self> {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        let shards = settings
            .threads
            .map_or(cores.min(MOST_THREADS_BY_DEFAULT), |n| n.get().into());
        let load =
            |folder: &Folder| folder.load(|frames| restore(frames, &rules, settings, shards));
        let (mut reported, mut saved_seq) = (Reported::default(), 0);
        let (store, positions) = match folder.as_ref().map(load).transpose()?.flatten() {
            Some(Restored {
                store,
                positions,
                last_seq,
                restarted,
                is_upgrade,
            }) => {
                tracing::info!(
                    "resuming {} series from the checkpoint",
                    store.directory.lock().len()
                );
                super::handle::log_restarted(restarted);
                if is_upgrade {
                    reported = Reported::new(&journal.after(last_seq, usize::MAX));
                }
                journal.skip_past(last_seq);
                saved_seq = last_seq;
                (store, positions)
            }
            None => (
                Store::new(&rules, settings, shards, History::default()),
                Positions::new(),
            ),
        };
        let store = Arc::new(store);
        let (queue, inbox) = Queue::new();
        let kept = folder.is_some().then(|| positions.clone());
        let handle = Handle::new(Inlet::Local(queue.clone()), kept, rules, settings);
        handle.attach(&store);

        let ahead = journal.last(RECENT_EVENTS, |event| event.seq > saved_seq);
        let audit = (journal.incidents()).map(|incidents| Audit::new(incidents, (0, 1), &ahead));
        let (finished, returns) = bounded(shards);
        let workers = (0..shards).map(|shard| spawn_worker(shard, &store, finished.clone()));
        let dispatcher = Dispatcher {
            workers: workers
                .collect::<std::io::Result<_>>()
                .context("cannot start a thread")?,
            returns,
            running: 0,
            next_tick: Instant::now(),
            watchdog: Watchdog::default(),
            returned: (0..shards).map(|_| Work::default()).collect(),
            round: Round::new(shards),
            checkpoints: folder.map(|folder| Checkpoints::new(folder, journal.clone())),
            handle: handle.clone(),
            queue: queue.clone(),
            store,
            journal,
            reported,
            audit,
            positions,
        };
        let failure = handle.failure().clone().drop_guard();
        let dispatcher = (thread::Builder::new().name("dispatcher".to_owned()))
            .spawn(move || dispatcher.run(&inbox).map(|()| drop(failure.disarm())))
            .context("cannot start a thread")?;
        Ok(Self {
            handle,
            queue,
            dispatcher,
        })
    }

    pub fn handle(&self) -> Handle {
        self.handle.clone()
    }

    /// Deals with everything that was sent, writes a last checkpoint, and returns. It blocks.
    pub fn stop(self) -> anyhow::Result<()> {
        self.queue.stop();
        self.dispatcher
            .join()
            .map_err(|_| anyhow!("the engine failed: please report this"))?
    }
}

/// A shard's number with its finished work, or with `None` if its thread has failed.
type Returned = (usize, Option<Work>);

fn spawn_worker(
    shard: usize,
    store: &Arc<Store>,
    finished: Sender<Returned>,
) -> std::io::Result<Sender<Work>> {
    let (sender, receiver) = bounded::<Work>(1);
    let store = Arc::clone(store);
    thread::Builder::new()
        .name(format!("shard-{shard}"))
        .spawn(move || {
            for mut work in receiver {
                let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                    store.shards[shard].run(&mut work);
                }));
                if finished.send((shard, outcome.ok().map(|()| work))).is_err() {
                    break;
                }
            }
        })?;
    Ok(sender)
}

struct Dispatcher {
    store: Arc<Store>,
    journal: Journal,
    reported: Reported,
    audit: Option<Audit>,
    handle: Handle,
    queue: Queue,
    workers: Vec<Sender<Work>>,
    returns: Receiver<Returned>,
    /// How many shards are still at the present round.
    running: usize,
    next_tick: Instant,
    watchdog: Watchdog,
    /// What the others have handed back.
    returned: Vec<Work>,
    /// The next round.
    round: Round,
    /// As of the last batch staged.
    positions: Positions,
    checkpoints: Option<Checkpoints>,
}

impl Dispatcher {
    fn run(mut self, inbox: &Receiver<Message>) -> anyhow::Result<()> {
        let closed = never();
        loop {
            if self.is_tick_due()? {
                self.tick();
            }
            if self.checkpoints.as_mut().is_some_and(Checkpoints::is_due) {
                self.drain()?;
                let snapshot = self.snapshot();
                self.checkpoints
                    .as_mut()
                    .expect("one is due")
                    .start(snapshot);
            }
            if self.running == 0 {
                self.handle.heartbeat().fetch_add(1, Ordering::Relaxed);
                if self.audit.as_ref().is_some_and(Audit::is_due) {
                    self.audit();
                }
                self.dispatch();
            }
            let inbox = if self.round.is_full() { &closed } else { inbox };
            select_biased! {
                recv(self.returns) -> returned => self.take_back(returned.ok())?,
                recv(inbox) -> message => match message {
                    Ok(Message::Samples(intake, _room)) => self.stage(intake),
                    Ok(Message::Stop) | Err(_) => return self.finish(),
                },
                default(self.next_tick.saturating_duration_since(Instant::now())) => {}
            }
        }
    }

    fn stage(&mut self, intake: Intake) {
        let mut directory = self.store.directory.lock();
        directory.advance(super::now());
        let replayable = intake.position.is_some();
        directory.stage(
            &intake.batch,
            intake.origin,
            replayable,
            None,
            &mut self.round,
        );
        if let Some(checkpoints) = &mut self.checkpoints
            && let Some(position) = intake.position
            && position.store(&mut self.positions)
        {
            checkpoints.stale = true;
        }
    }

    /// True once a second. It fails if the shards are to be given up on.
    fn is_tick_due(&mut self) -> anyhow::Result<bool> {
        let now = Instant::now();
        if now < self.next_tick {
            return Ok(false);
        }
        self.next_tick = now + TICK;
        if self.running > 0 || !self.round.is_empty() {
            self.watchdog
                .tick(&self.store, self.handle.is_signalled())?;
        }
        Ok(true)
    }

    fn tick(&mut self) {
        let works = self.round.shares.iter_mut().chain(&mut self.returned);
        works.for_each(Work::trim);
        self.journal.retry();
        let (now, mut directory) = (super::now(), self.store.directory.lock());
        directory.advance(now);
        directory.sweep(now, &mut self.round);
    }

    /// The shards must be idle.
    fn audit(&mut self) {
        if let Some(audit) = &mut self.audit {
            self.journal.append(audit.run(&self.store, super::now()));
        }
    }

    /// Starts the next round, if it has anything in it. The shards must be idle.
    fn dispatch(&mut self) {
        if self.round.is_empty() {
            return;
        }
        self.checkpoints
            .iter_mut()
            .for_each(Checkpoints::round_begins);
        for (shard, work) in self.round.shares.iter_mut().enumerate() {
            if !work.is_empty() {
                let work = std::mem::replace(work, std::mem::take(&mut self.returned[shard]));
                self.workers[shard]
                    .send(work)
                    .expect("a shard's thread outlives the dispatcher");
                self.running += 1;
            }
        }
        self.round.restart();
    }

    fn take_back(&mut self, returned: Option<Returned>) -> anyhow::Result<()> {
        let Some((shard, Some(work))) = returned else {
            bail!("the engine failed: please report this");
        };
        self.returned[shard] = work;
        self.running -= 1;
        if self.running == 0 {
            let events = take_events(&mut self.returned);
            self.journal
                .append(events.filter(|event| !self.reported.take(event)));
            self.watchdog.round_ended();
            self.checkpoints.iter().for_each(Checkpoints::round_ended);
        }
        Ok(())
    }

    /// Returns once everything staged has been carried out, and its events are in the journal.
    fn drain(&mut self) -> anyhow::Result<()> {
        while self.running > 0 || !self.round.is_empty() {
            self.is_tick_due()?;
            if self.running == 0 {
                self.dispatch();
            }
            match self.returns.recv_deadline(self.next_tick) {
                Err(RecvTimeoutError::Timeout) => {}
                returned => self.take_back(returned.ok())?,
            }
        }
        Ok(())
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot::begin(&self.store, self.positions.clone(), self.journal.last_seq())
    }

    fn finish(&mut self) -> anyhow::Result<()> {
        self.drain()?;
        // Only what two audits find is mended.
        (0..2).for_each(|_| self.audit());
        self.checkpoints
            .iter_mut()
            .for_each(Checkpoints::await_writer);
        match &self.checkpoints {
            Some(checkpoints) if checkpoints.stale => checkpoints.finish(self.snapshot()),
            _ => Ok(()),
        }
    }
}

impl Drop for Dispatcher {
    /// However the dispatcher ends, no sender is left waiting for it.
    fn drop(&mut self) {
        self.queue.close();
    }
}
