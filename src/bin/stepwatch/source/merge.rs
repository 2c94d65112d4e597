//! Merges the history of several sources in time order, as it would have arrived live.
//!
//! Each source sends into a lane of its own, which holds two batches at most, so memory does not
//! grow with the length of the input. The order depends on the readings alone: by time, and at
//! equal times by lane. A lane's own order is always kept, and readings without a time stay with
//! the reading before them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use tokio::sync::mpsc;

use crate::engine::{Handle, Intake as Parcel, Stopped};
use crate::types::sample::Batch;

/// A merged batch is sent on at this many readings.
const BATCH_READINGS: usize = 1 << 14;

/// Where a source's batches go.
#[derive(Clone)]
pub enum Outlet {
    Engine(Handle),
    /// A lane of a merge. `None` ends it, as does dropping every sender.
    Lane(mpsc::Sender<Option<Parcel>>),
}

impl Outlet {
    pub async fn send(&self, parcel: Parcel) -> Result<(), Stopped> {
        match self {
            Self::Engine(engine) => {
                (engine.send(parcel.batch, parcel.origin, parcel.position)).await
            }
            Self::Lane(lane) => lane.send(Some(parcel)).await.or(Err(Stopped)),
        }
    }

    /// As [`send`](Self::send), for a plain thread.
    pub fn blocking_send(&self, parcel: Parcel) -> Result<(), Stopped> {
        match self {
            Self::Engine(engine) => {
                engine.blocking_send(parcel.batch, parcel.origin, parcel.position)
            }
            Self::Lane(lane) => lane.blocking_send(Some(parcel)).or(Err(Stopped)),
        }
    }

    /// Ends a lane, and waits until all that it was sent has been passed on.
    pub async fn close(&self) {
        if let Self::Lane(lane) = self
            && lane.send(None).await.is_ok()
        {
            lane.closed().await;
        }
    }
}

struct Lane {
    inbox: mpsc::Receiver<Option<Parcel>>,
    /// The batch being merged, and how many of its readings have been passed on.
    parcel: Option<Parcel>,
    passed: usize,
    /// For [`Batch::push_from`].
    slots: Vec<u32>,
}

#[derive(Default)]
pub struct Merge {
    lanes: Vec<Lane>,
}

impl Merge {
    /// Adds a lane. Until that is ended, the merge waits for it.
    pub fn lane(&mut self) -> Outlet {
        let (sender, inbox) = mpsc::channel(1);
        self.lanes.push(Lane {
            inbox,
            parcel: None,
            passed: 0,
            slots: Vec::new(),
        });
        Outlet::Lane(sender)
    }

    /// Sends every reading to `outlet`, until all lanes have ended. If the outlet has
    /// stopped, the lanes' senders are told so.
    pub async fn run(mut self, outlet: Outlet) {
        let _ = self.pass_on(Output { outlet, held: None }).await;
    }

    async fn pass_on(&mut self, mut output: Output) -> Result<(), Stopped> {
        let mut due: BinaryHeap<_> = (0..self.lanes.len())
            .map(|number| Reverse((i64::MIN, number)))
            .collect();
        while let Some(Reverse((now, number))) = due.pop() {
            let lane = &mut self.lanes[number];
            let Some(parcel) = &lane.parcel else {
                output.flush().await?;
                match lane.inbox.recv().await.flatten() {
                    Some(parcel) => {
                        let first = parcel.batch.readings().first();
                        let time = first.and_then(|reading| reading.time());
                        due.push(Reverse((time.unwrap_or(now), number)));
                        lane.slots.resize(parcel.batch.series().len(), 0);
                        (lane.parcel, lane.passed) = (Some(parcel), 0);
                    }
                    // Replacing the receiver drops it, which is what `Outlet::close` waits for.
                    None => lane.inbox = mpsc::channel(1).1,
                }
                continue;
            };
            let rival = due.peek().map_or((i64::MAX, usize::MAX), |next| next.0);
            let rest = &parcel.batch.readings()[lane.passed..];
            let later = rest.iter().enumerate().find_map(|(at, reading)| {
                let time = reading.time().filter(|&time| (time, number) > rival)?;
                Some((lane.passed + at, time))
            });
            // A saved position stands for a whole batch, so such a batch is never divided.
            if lane.passed == 0 && (later.is_none() || parcel.position.is_some()) {
                output.flush().await?;
                output.held = lane.parcel.take();
                output.flush().await?;
                due.push(Reverse((now, number)));
                continue;
            }
            let (end, time) = later.unwrap_or((parcel.batch.len(), now));
            let batch = output.batch_like(parcel).await?;
            batch.push_from(&parcel.batch, lane.passed..end, &mut lane.slots);
            lane.passed = end;
            lane.parcel.take_if(|_| later.is_none());
            due.push(Reverse((time, number)));
        }
        output.flush().await
    }
}

struct Output {
    outlet: Outlet,
    /// What has been merged and not yet sent.
    held: Option<Parcel>,
}

impl Output {
    /// The batch that readings of `parcel` can be added to.
    async fn batch_like(&mut self, parcel: &Parcel) -> Result<&mut Batch, Stopped> {
        let fits =
            |held: &Parcel| held.origin == parcel.origin && held.batch.len() < BATCH_READINGS;
        if !self.held.as_ref().is_none_or(fits) {
            self.flush().await?;
        }
        let held = self.held.get_or_insert_with(|| Parcel {
            batch: Batch::default(),
            origin: parcel.origin,
            position: None,
        });
        Ok(&mut held.batch)
    }

    async fn flush(&mut self) -> Result<(), Stopped> {
        match self.held.take() {
            Some(parcel) => self.outlet.send(parcel).await,
            None => Ok(()),
        }
    }
}
