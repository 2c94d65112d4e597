//! A round: the work that gathers for the shards while they are busy with the round before.
//!
//! With many series, most of a sample's cost is fetching its detector from memory. A shard
//! therefore takes a round series by series, and a round may grow until it has several samples
//! for each. It never waits to grow: an idle engine starts a round at the first sample.

use std::sync::Arc;

use super::grouping::Grouping;
use crate::types::event::Event;
use crate::types::sample::{MetricType, SeriesKey};

/// A round is full at this many samples for each series in it, within these bounds. The upper
/// one keeps two rounds to about half a kilobyte for each of 100,000 series.
const SAMPLES_A_SERIES: usize = 16;
const SMALLEST_FULL: usize = 1 << 15;
const LARGEST_FULL: usize = 3 << 18;

/// This many readings of one series in a row are one step.
const SHORTEST_RUN: usize = 4;

/// Room for this many steps is kept even while none is used.
const LEAST_ROOM: usize = 4096;

/// Where a series is: its shard, and its slot there.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub shard: u32,
    pub slot: u32,
}

impl Place {
    /// Ids are dealt out to the shards in turn.
    pub fn of(id: u32, shards: usize) -> Self {
        Self {
            shard: id % shards as u32,
            slot: id / shards as u32,
        }
    }

    pub fn id(self, shards: usize) -> usize {
        self.slot as usize * shards + self.shard as usize
    }
}

/// One reading, with what its batch's [`Origin`](super::Origin) says of it.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub value: f64,
    /// Its own time, or else its arrival time, or else `NO_TIME`.
    pub time: i64,
    pub own_time: bool,
    pub deduplicate: bool,
    pub metric_type: MetricType,
    /// Its events are marked as history.
    pub historical: bool,
    /// It is history because its source says so, whatever its age.
    pub learn_only: bool,
    /// Its source reads it again after a crash, from the position in the checkpoint.
    pub replayable: bool,
}

/// Something that happens to a slot. A slot's steps are carried out in order.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Read(Reading),
    /// These readings of [`Work::runs`].
    Run {
        start: u32,
        end: u32,
    },
    /// The series at this position of [`Work::newcomers`] takes the slot.
    Begin(usize),
    /// Readings come from the source at this position of [`Work::sources`] from now on.
    Source(usize),
    /// The sender's clock now shows this time, which it had passed before.
    ClockSetBack(i64),
    Silent {
        millis: u64,
        now: i64,
    },
    Resumed {
        millis: u64,
        now: i64,
    },
    /// Comes before `Forget` if the series is silent.
    StillSilent {
        millis: u64,
        now: i64,
    },
    Forget,
}

/// A step's slot, and its position among all the steps of the round.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub slot: u32,
    pub position: u32,
}

/// One shard's share of a round. It travels to the shard and back, and is used again.
#[derive(Default)]
pub(super) struct Work {
    pub addresses: Vec<Address>,
    pub steps: Vec<Step>,
    pub runs: Vec<Reading>,
    /// New series, and how often each was forgotten before.
    pub newcomers: Vec<(SeriesKey, u32)>,
    pub sources: Vec<Option<Arc<str>>>,
    /// Filled by the shard, each with the position of the step that raised it.
    pub events: Vec<(u32, Event)>,
    pub grouping: Grouping,
    /// The most steps, and readings in runs, that it has held since it was last trimmed.
    peaks: (usize, usize),
}

impl Work {
    /// Whether a checkpoint that is being written must have the series as it was before this step.
    pub fn needs_old_state(&self, at: u32) -> bool {
        match self.steps[at as usize] {
            Step::Read(reading) => reading.replayable,
            Step::Run { start, .. } => self.runs[start as usize].replayable,
            Step::Forget => true,
            _ => false,
        }
    }

    /// Empties it of all but its events.
    pub fn clear(&mut self) {
        self.peaks.0 = self.peaks.0.max(self.steps.len());
        self.peaks.1 = self.peaks.1.max(self.runs.len());
        self.addresses.clear();
        self.steps.clear();
        self.runs.clear();
        self.newcomers.clear();
        self.sources.clear();
    }

    /// Frees room that has lain mostly unused since the last call. Otherwise the memory of a
    /// process would creep up to that of the longest backlog that it has ever had.
    pub fn trim(&mut self) {
        let (steps, runs) = std::mem::take(&mut self.peaks);
        let [steps, runs] = [steps, runs].map(|peak| LEAST_ROOM.max(2 * peak));
        if self.steps.capacity() > 2 * steps {
            self.steps.shrink_to(steps);
            self.addresses.shrink_to(steps);
            self.grouping.shrink_to(steps);
        }
        if self.runs.capacity() > 2 * runs {
            self.runs.shrink_to(runs);
        }
    }
}

pub(super) struct Round {
    pub shares: Vec<Work>,
    /// Tells this round from those before.
    pub number: u32,
    /// How many different series it has readings for.
    pub series: usize,
    /// Counting each reading of a run.
    steps: usize,
}

impl Round {
    pub fn new(shards: usize) -> Self {
        let shares = (0..shards).map(|_| Work::default()).collect();
        Self {
            shares,
            number: 1,
            series: 0,
            steps: 0,
        }
    }

    #[inline]
    pub fn push(&mut self, place: Place, step: Step) {
        let work = &mut self.shares[place.shard as usize];
        work.addresses.push(Address {
            slot: place.slot,
            position: self.steps as u32,
        });
        work.steps.push(step);
        self.steps += 1;
    }

    /// Adds readings of one series that come from one batch.
    #[inline]
    pub fn read(&mut self, place: Place, readings: impl ExactSizeIterator<Item = Reading>) {
        let count = readings.len();
        if count < SHORTEST_RUN {
            return readings.for_each(|reading| self.push(place, Step::Read(reading)));
        }
        let runs = &mut self.shares[place.shard as usize].runs;
        let start = runs.len() as u32;
        runs.extend(readings);
        let end = runs.len() as u32;
        self.push(place, Step::Run { start, end });
        self.steps += count - 1;
    }

    pub fn begin(&mut self, place: Place, key: SeriesKey, generation: u32) {
        let newcomers = &mut self.shares[place.shard as usize].newcomers;
        newcomers.push((key, generation));
        let step = Step::Begin(newcomers.len() - 1);
        self.push(place, step);
    }

    pub fn set_source(&mut self, place: Place, source: Option<Arc<str>>) {
        let sources = &mut self.shares[place.shard as usize].sources;
        sources.push(source);
        let step = Step::Source(sources.len() - 1);
        self.push(place, step);
    }

    pub fn is_empty(&self) -> bool {
        self.steps == 0
    }

    pub fn is_full(&self) -> bool {
        self.steps >= (SAMPLES_A_SERIES * self.series).clamp(SMALLEST_FULL, LARGEST_FULL)
    }

    /// Starts the next round, once the shares have been carried out or exchanged for empty ones.
    pub fn restart(&mut self) {
        (self.number, self.series, self.steps) = (self.number.wrapping_add(1), 0, 0);
    }
}

/// Takes the events of a finished round, in the order of the samples that raised them.
pub(super) fn take_events(shares: &mut [Work]) -> impl Iterator<Item = Event> + use<> {
    let mut events: Vec<_> = shares
        .iter_mut()
        .flat_map(|work| work.events.drain(..))
        .collect();
    events.sort_by_cached_key(|&(position, _)| position);
    events.into_iter().map(|(_, event)| event)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_room_of_a_backlog_is_given_back_and_that_of_a_steady_load_is_kept() {
        let mut work = Work::default();
        let mut room_after = |steps: usize| {
            work.steps.extend(std::iter::repeat_n(Step::Forget, steps));
            work.clear();
            work.trim();
            work.steps.capacity()
        };
        let full = room_after(100_000);
        assert_eq!(room_after(50_000), full);
        assert_eq!(room_after(100), LEAST_ROOM);
    }
}
