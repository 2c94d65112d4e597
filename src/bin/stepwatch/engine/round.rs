//! A round: the work that gathers for the shards while they are busy with the round before.
//!
//! With many series, most of a sample's cost is fetching its detector from memory. A shard
//! therefore takes a round series by series, and a round may grow until it has several samples
//! for each. It never waits to grow: an idle engine starts a round at the first sample.

use std::sync::Arc;

use super::grouping::Grouping;
use super::relations::{Note, SetStep, SetWork, explanations};
use super::succession::{Bequest, Inheritance};
use crate::types::event::Event;
use crate::types::sample::{MetricType, SeriesKey};

/// A round is full at this many samples and copies for each series in it, within these bounds. The upper
/// one keeps two rounds to about half a kilobyte for each of 100,000 series.
const SAMPLES_A_SERIES: usize = 16;
const SMALLEST_FULL: usize = 1 << 15;
const LARGEST_FULL: usize = 3 << 18;

/// This many readings of one series in a row are one step.
const SHORTEST_RUN: usize = 4;

/// Room for this many steps is kept even while none is used.
pub(super) const LEAST_ROOM: usize = 4096;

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
pub(super) struct StagedReading {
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
    pub note: Note,
}

/// Something that happens to a slot. A slot's steps are carried out in order.
#[derive(Clone, Copy)]
pub(super) enum Step {
    Read(StagedReading),
    /// These readings of [`Work::runs`].
    Run {
        start: u32,
        end: u32,
    },
    /// The series at this position of [`Work::newcomers`] takes the slot.
    Begin(usize),
    /// The series' state goes to the successor at this position of [`Work::bequests`].
    Bequeath(usize),
    /// The series goes on from the state at this position of [`Work::inheritances`].
    Inherit(usize),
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
    pub runs: Vec<StagedReading>,
    /// New series, and how often each was forgotten before.
    pub newcomers: Vec<(SeriesKey, u32)>,
    pub sources: Vec<Option<Arc<str>>>,
    pub bequests: Vec<Option<Bequest>>,
    pub inheritances: Vec<Inheritance>,
    pub sets: SetWork,
    /// Filled by the shard, each with the position of the step that raised it.
    pub events: Vec<(u32, Event)>,
    pub grouping: Grouping,
    /// The most steps, and readings in runs, that it has held since it was last trimmed.
    peaks: (usize, usize),
}

impl Work {
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty() && self.sets.steps.is_empty()
    }

    /// Whether this step must wait for one of another series.
    pub fn is_blocked(&mut self, at: u32) -> bool {
        matches!(self.steps[at as usize], Step::Inherit(from) if !self.inheritances[from].is_settled())
    }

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
        self.bequests.clear();
        self.inheritances.clear();
        self.sets.clear();
    }

    /// Frees room that has lain mostly unused since the last call. Otherwise the memory of a
    /// process would creep up to that of the longest backlog that it has ever had.
    pub fn trim(&mut self) {
        self.sets.trim();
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
    /// The steps of sets, which have the positions of the readings that they are copies of.
    set_steps: usize,
}

impl Round {
    pub fn new(shards: usize) -> Self {
        let shares = (0..shards).map(|_| Work::default()).collect();
        Self {
            shares,
            number: 1,
            series: 0,
            steps: 0,
            set_steps: 0,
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
    pub fn read(&mut self, place: Place, readings: impl ExactSizeIterator<Item = StagedReading>) {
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

    /// Makes the series at `heir` go on from the one at `predecessor`, as that is at this point.
    pub fn hand_over(&mut self, predecessor: Place, heir: Place) {
        let (bequest, inheritance) = Inheritance::new();
        let bequests = &mut self.shares[predecessor.shard as usize].bequests;
        let step = Step::Bequeath(bequests.len());
        bequests.push(Some(bequest));
        self.push(predecessor, step);
        let inheritances = &mut self.shares[heir.shard as usize].inheritances;
        let step = Step::Inherit(inheritances.len());
        inheritances.push(inheritance);
        self.push(heir, step);
    }

    /// The position that the next step gets.
    pub fn position(&self) -> u32 {
        self.steps as u32
    }

    /// Gives a position to a reading that is only for sets.
    pub fn take_position(&mut self) -> u32 {
        self.steps += 1;
        self.position() - 1
    }

    #[inline]
    pub fn push_to_set(&mut self, place: Place, position: u32, step: SetStep) {
        let (work, slot) = (&mut self.shares[place.shard as usize].sets, place.slot);
        work.addresses.push(Address { slot, position });
        work.steps.push(step);
        self.set_steps += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.steps + self.set_steps == 0
    }

    pub fn is_full(&self) -> bool {
        let full = (SAMPLES_A_SERIES * self.series).min(LARGEST_FULL);
        self.steps >= SMALLEST_FULL && self.steps + self.set_steps >= full
    }

    /// Starts the next round, once the shares have been carried out or exchanged for empty ones.
    pub fn restart(&mut self) {
        (self.number, self.series) = (self.number.wrapping_add(1), 0);
        (self.steps, self.set_steps) = (0, 0);
    }
}

/// Takes the events of a finished round, in the order of the samples that raised them.
pub(super) fn take_events(shares: &mut [Work]) -> impl Iterator<Item = Event> + use<> {
    let mut events = Vec::from_iter(shares.iter_mut().flat_map(|work| work.events.drain(..)));
    events.extend(explanations(
        &events,
        shares.iter().flat_map(|work| &work.sets.expected),
    ));
    let own = events.len();
    for work in shares {
        work.sets.expected.clear();
        events.append(&mut work.sets.events);
    }
    // One reading may raise events in several sets, whose shards depend on the number of threads.
    events[own..].sort_by(|(_, a), (_, b)| (a.explained, &a.id).cmp(&(b.explained, &b.id)));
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
