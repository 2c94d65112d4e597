//! What a source hands to the engine, and the bounded queue that carries it.
//!
//! The queue is bounded in samples, and senders are served in the order in which they came, so a
//! file that is read at full speed cannot starve a socket.

use std::collections::BTreeMap;
use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use crossbeam_channel::{Receiver, Sender};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use crate::types::sample::Batch;

/// The queue's size. A batch takes one place, and one more for every [`SAMPLES_A_PLACE`].
const PLACES: u32 = 128;
const SAMPLES_A_PLACE: usize = 512;

/// How the samples of a batch came, which decides what their times mean.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Origin {
    /// When they arrived, in Unix nanoseconds. `None` for a recording.
    pub arrival: Option<i64>,
    /// The sender may repeat itself: drop a sample whose time its series has already covered.
    pub deduplicate: bool,
    /// The sender keeps samples through an outage, and backs off: its series are slow to fall silent.
    pub retries: bool,
    /// The samples are history to learn from: their events are marked, and reach no sink.
    pub learn_only: bool,
}

impl Origin {
    /// A finished file. Samples without times get none, and series never fall silent.
    pub fn recorded() -> Self {
        Self::default()
    }

    /// Samples that arrive now. Those without times get the present one.
    pub fn live() -> Self {
        Self {
            arrival: Some(super::now()),
            ..Self::default()
        }
    }
}

/// Where a source has got to once a batch is dealt with. Checkpoints keep the two in step.
#[derive(Clone, Debug, PartialEq)]
pub struct Position {
    /// Names the source, the same in every run.
    pub source: String,
    /// With none, the source no longer has a position.
    pub bytes: Vec<u8>,
}

impl Position {
    /// Puts it among the others, and tells whether that changed them.
    pub fn store(self, positions: &mut Positions) -> bool {
        let changes = positions.get(&self.source).map_or(&[][..], Vec::as_slice) != self.bytes;
        match self.bytes.is_empty() {
            true => positions.remove(&self.source),
            false => positions.insert(self.source, self.bytes),
        };
        changes
    }
}

/// The bytes of each source's [`Position`].
pub type Positions = BTreeMap<String, Vec<u8>>;

/// One call of [`Handle::send`](super::Handle::send).
#[derive(Debug)]
pub struct Intake {
    pub batch: Batch,
    pub origin: Origin,
    pub position: Option<Position>,
}

/// The engine takes no more samples.
#[derive(Clone, Copy, Debug, thiserror::Error)]
#[error("the engine has stopped")]
pub struct Stopped;

#[expect(clippy::large_enum_variant, reason = "all but the last are samples")]
pub(super) enum Message {
    /// The permit is the batch's room in the queue.
    Samples(Intake, OwnedSemaphorePermit),
    Stop,
}

/// The sending side of the queue.
#[derive(Clone)]
pub(super) struct Queue {
    room: Arc<Semaphore>,
    sender: Sender<Message>,
}

impl Queue {
    pub fn new() -> (Self, Receiver<Message>) {
        // Every message holds a place, so the channel itself never makes a sender wait.
        let (sender, receiver) = crossbeam_channel::bounded(PLACES as usize);
        let room = Arc::new(Semaphore::new(PLACES as usize));
        (Self { room, sender }, receiver)
    }

    pub async fn send(&self, intake: Intake) -> Result<(), Stopped> {
        let places = (1 + intake.batch.len() / SAMPLES_A_PLACE).min(PLACES as usize) as u32;
        let permit = Arc::clone(&self.room)
            .acquire_many_owned(places)
            .await
            .or(Err(Stopped))?;
        self.sender
            .send(Message::Samples(intake, permit))
            .or(Err(Stopped))
    }

    /// Lets in the senders that are waiting, refuses later ones, and sends [`Message::Stop`].
    pub fn stop(&self) {
        let _everything = block_on(self.room.acquire_many(PLACES));
        self.close();
        // It fails only if the receiver has gone, which is what was asked for.
        let _ = self.sender.send(Message::Stop);
    }

    /// Refuses all senders, waiting ones too.
    pub fn close(&self) {
        self.room.close();
    }
}

/// Waits on this thread for a future that needs no runtime.
pub(super) fn block_on<T>(future: impl Future<Output = T>) -> T {
    struct Unpark(Thread);

    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }

    let waker = Waker::from(Arc::new(Unpark(thread::current())));
    // Inside a runtime's task, its fairness budget would wait for a yield that never comes.
    let mut future = pin!(tokio::task::unconstrained(future));
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => thread::park(),
        }
    }
}
