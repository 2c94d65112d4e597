//! When checkpoints are taken, and the thread that writes each.
//!
//! A checkpoint takes effect only after the journal has on disk every event that its series have
//! raised.
//! Whatever follows it is read again after a crash, and the journal drops what it already has.

use std::io;
use std::sync::{Arc, LazyLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use prometheus::{Gauge, IntGauge};

use super::snapshot::Snapshot;
use crate::journal::Journal;
use crate::metrics::register;
use crate::state::{Folder, Part};

/// The wait before the first checkpoint. It doubles up to `checkpoint_every`, so that a process
/// which keeps crashing early still gets somewhere.
const FIRST_WAIT: Duration = Duration::from_secs(1);

/// An event brings the next checkpoint forward, as far as this many bytes a second allow. Sockets
/// cannot be read again, so a series restored to before a change would report it twice.
const EARLY_BYTES_A_SECOND: f64 = 100_000.0;

/// The rest after a checkpoint is at least this many times as long as writing it took.
const REST_FACTOR: u32 = 4;

struct Gauges {
    time: Gauge,
    duration: Gauge,
    size: IntGauge,
}

static GAUGES: LazyLock<Gauges> = LazyLock::new(|| Gauges {
    time: register(Gauge::new(
        "stepwatch_checkpoint_timestamp_seconds",
        "When this process last wrote a checkpoint, or 0.",
    )),
    duration: register(Gauge::new(
        "stepwatch_checkpoint_duration_seconds",
        "How long the last checkpoint took to write.",
    )),
    size: register(IntGauge::new(
        "stepwatch_checkpoint_bytes",
        "The size of the last checkpoint.",
    )),
});

/// How one attempt went.
struct Attempt {
    size: io::Result<u64>,
    took: Duration,
}

/// How many rounds have begun, and how many have ended with their events in the journal.
#[derive(Default)]
struct Rounds {
    counts: Mutex<(u64, u64)>,
    ended: Condvar,
}

impl Rounds {
    /// Returns once the journal has the events of every reading that a detector has seen so far.
    fn await_events(&self) {
        let mut counts = self.counts.lock();
        let (begun, _) = *counts;
        self.ended
            .wait_while(&mut counts, |(_, ended)| *ended < begun);
    }
}

pub(super) struct Checkpoints {
    folder: Folder,
    journal: Journal,
    rounds: Arc<Rounds>,
    writing: Option<JoinHandle<Attempt>>,
    /// When the last attempt began, and the journal's last `seq` then.
    began: Instant,
    last_seq: u64,
    /// The time from then to the next: as a rule, and if there has been an event.
    wait: Duration,
    early_wait: Duration,
    /// Whether there is anything that the last checkpoint lacks.
    pub stale: bool,
}

impl Checkpoints {
    pub fn new(folder: Folder, journal: Journal) -> Self {
        LazyLock::force(&GAUGES);
        let wait = FIRST_WAIT.min(*folder.settings().checkpoint_every);
        Self {
            last_seq: journal.last_seq(),
            folder,
            journal,
            rounds: Arc::default(),
            writing: None,
            began: Instant::now(),
            wait,
            early_wait: wait,
            stale: false,
        }
    }

    pub fn round_begins(&mut self) {
        self.stale = true;
        self.rounds.counts.lock().0 += 1;
    }

    /// Call it once the round's events are in the journal.
    pub fn round_ended(&self) {
        self.rounds.counts.lock().1 += 1;
        self.rounds.ended.notify_all();
    }

    pub fn is_due(&mut self) -> bool {
        if self.writing.as_ref().is_some_and(JoinHandle::is_finished) {
            self.await_writer();
        }
        let had_event = self.journal.last_seq() > self.last_seq;
        let wait = if had_event {
            self.early_wait
        } else {
            self.wait
        };
        self.stale && self.writing.is_none() && self.began.elapsed() >= wait
    }

    /// Writes the snapshot on a thread of its own.
    pub fn start(&mut self, snapshot: Snapshot) {
        (self.began, self.last_seq, self.stale) = (Instant::now(), self.journal.last_seq(), false);
        let (folder, journal) = (self.folder.clone(), self.journal.clone());
        let rounds = Arc::clone(&self.rounds);
        let writer = thread::Builder::new().name("checkpoint".to_owned());
        match writer.spawn(move || write(snapshot, &folder, &journal, &rounds)) {
            Ok(writer) => self.writing = Some(writer),
            failed => {
                self.folder.report(Part::Checkpoint, &failed);
                self.stale = true;
            }
        }
    }

    /// Waits for the checkpoint that is being written, if one is, and plans the next.
    pub fn await_writer(&mut self) {
        let Some(writer) = self.writing.take() else {
            return;
        };
        let attempt = writer
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let every = *self.folder.settings().checkpoint_every;
        let (wait, early_wait) = match attempt.size {
            Ok(size) => (
                2 * self.wait,
                Duration::from_secs_f64(size as f64 / EARLY_BYTES_A_SECOND),
            ),
            Err(_) => (FIRST_WAIT, FIRST_WAIT),
        };
        let least = attempt.took * (1 + REST_FACTOR);
        self.wait = wait.min(every).max(least);
        self.early_wait = early_wait.max(FIRST_WAIT).max(least).min(self.wait);
        self.stale |= attempt.size.is_err();
    }

    /// Writes the last checkpoint on this thread.
    pub fn finish(&self, snapshot: Snapshot) -> anyhow::Result<()> {
        match write(snapshot, &self.folder, &self.journal, &self.rounds).size {
            Ok(_) => Ok(()),
            Err(error) => anyhow::bail!(
                "cannot save the state in {}: {error}. The next start resumes from the last checkpoint",
                self.folder.path().display()
            ),
        }
    }
}

fn write(snapshot: Snapshot, folder: &Folder, journal: &Journal, rounds: &Rounds) -> Attempt {
    let began = Instant::now();
    let size = folder.save(|frames| {
        snapshot.write(frames)?;
        rounds.await_events();
        journal.sync()
    });
    let took = began.elapsed();
    folder.report(Part::Checkpoint, &size);
    if let Ok(size) = size {
        GAUGES.time.set(super::now() as f64 / 1e9);
        GAUGES.duration.set(took.as_secs_f64());
        GAUGES.size.set(size as i64);
    }
    Attempt { size, took }
}
