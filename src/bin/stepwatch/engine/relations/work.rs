//! A shard's share of the sets' work in one round, and the carrying out of it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use foldhash::HashMap;
use stepwatch::Kind;
use stepwatch::relations::Role;
use xxhash_rust::xxh3::xxh3_128;

use super::Set;
use super::seating::SetName;
use crate::engine::grouping::Grouping;
use crate::engine::round::{Address, LEAST_ROOM, StagedReading};
use crate::engine::shard::State;
use crate::types::event::{Event, EventType, Progress};
use crate::types::sample::SeriesKey;

/// A move is explained if the prediction has made between these shares of it.
const EXPLAINED: std::ops::Range<f64> = 0.6..1.6;

/// Something that happens to one member of a set.
pub enum SetStep {
    /// A reading, with its index.
    Read(u8, u64, StagedReading),
    Join(u8, Box<Newcomer>),
    Leave(u8),
}

pub struct Newcomer {
    pub name: SetName,
    pub block: u32,
    pub key: SeriesKey,
    pub source: Option<Arc<str>>,
    pub role: Role,
}

#[derive(Default)]
pub struct SetWork {
    pub addresses: Vec<Address>,
    pub steps: Vec<SetStep>,
    pub grouping: Grouping,
    /// Filled by the shard: events, and what was expected of readings, each with its position.
    pub events: Vec<(u32, Event)>,
    pub expected: Vec<(u32, f64)>,
    /// The most steps that it has held since it was last trimmed.
    peak: usize,
}

impl SetWork {
    /// Whether a checkpoint that is being written must have the set as it was before this step.
    pub fn needs_old_state(&self, at: u32) -> bool {
        !matches!(self.steps[at as usize], SetStep::Read(_, _, reading) if !reading.replayable)
    }

    /// Empties it of all but its results.
    pub fn clear(&mut self) {
        self.peak = self.peak.max(self.steps.len());
        self.addresses.clear();
        self.steps.clear();
    }

    /// Frees room that has lain mostly unused since the last call.
    pub fn trim(&mut self) {
        let room = LEAST_ROOM.max(2 * std::mem::take(&mut self.peak));
        if self.steps.capacity() > 2 * room {
            self.steps.shrink_to(room);
            self.addresses.shrink_to(room);
            self.expected.shrink_to(room);
            self.grouping.shrink_to(room);
        }
    }
}

impl State {
    /// Carries out the `steps` of the set in `slot`.
    pub(in crate::engine) fn run_set(&mut self, slot: usize, steps: &[u32], work: &mut SetWork) {
        if slot >= self.sets.len() {
            self.sets.resize_with(slot + 1, || None);
        }
        let mut steps = steps.iter();
        // A bug that one set's readings set off must not end the watch over all else.
        while catch_unwind(AssertUnwindSafe(|| {
            (steps.by_ref()).for_each(|&at| self.run_set_step(slot, at as usize, work));
        }))
        .is_err()
        {
            tracing::error!(
                "the relations of some series failed, and start again: please report this"
            );
            self.sets[slot]
                .iter_mut()
                .for_each(|set| set.restart(&self.rules));
        }
    }

    #[inline]
    fn run_set_step(&mut self, slot: usize, at: usize, work: &mut SetWork) {
        let (place, position) = (&mut self.sets[slot], work.addresses[at].position);
        let mut tell = |event| work.events.push((position, event));
        match (&work.steps[at], place.as_mut()) {
            (SetStep::Read(member, index, reading), Some(set)) => {
                let expected = set.read((*member).into(), *index, reading, tell);
                work.expected.extend(expected.map(|it| (position, it)));
            }
            (SetStep::Join(member, new), _) => {
                let set =
                    place.get_or_insert_with(|| Box::new(Set::new(new.name.clone(), new.block)));
                set.join((*member).into(), new, &self.rules, &self.mutes);
            }
            (SetStep::Leave(member), Some(set)) => {
                set.leave((*member).into()).into_iter().for_each(&mut tell);
                place.take_if(|set| set.members().next().is_none());
            }
            (_, None) => unreachable!("a series joins a set before it uses it"),
        }
    }
}

/// For each of the series' own alerts whose move was `expected` at its position, a `progress` event
/// that says so. The alert itself is left as it is, so that it is the same in a cluster.
pub fn explanations<'a>(
    events: &[(u32, Event)],
    expected: impl Iterator<Item = &'a (u32, f64)>,
) -> Vec<(u32, Event)> {
    let is_move = |event: &Event| {
        let kind = event.change.map(|change| change.kind);
        event.is_alert() && matches!(kind, Some(Kind::Level | Kind::Shift | Kind::Burst))
    };
    let moves = events.iter().filter(|(_, event)| is_move(event));
    let mut moves: HashMap<_, _> = moves.map(|(position, event)| (*position, event)).collect();
    if moves.is_empty() {
        return Vec::new();
    }
    let explain = |&(position, expected): &(u32, f64)| {
        let change = moves.get(&position)?.change?;
        let share = (expected - change.before) / (change.after - change.before);
        let alert = EXPLAINED
            .contains(&share)
            .then(|| moves.remove(&position))??;
        let progress = Progress {
            kind: change.kind,
            index: change.index,
            before: change.before,
            after: change.after,
            outcome: None,
            rarity: change.rarity,
            furthest: None,
            reaches: None,
            ended: None,
        };
        let event = Event {
            event_type: EventType::Progress,
            id: format!(
                "{:032x}",
                xxh3_128(format!("{} explained", alert.id).as_bytes())
            ),
            change: None,
            reason: None,
            progress: Some(progress),
            explained: true,
            ..alert.clone()
        };
        Some((position, event))
    };
    expected.filter_map(explain).collect()
}
