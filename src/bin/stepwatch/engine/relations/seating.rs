//! Which sets there are, where each lives, and which of its seats are taken.
//!
//! More series than one set holds are split into blocks in the order in which they first move.
//! That keeps the cost linear, and neighbours in a table or a scrape tend to be the related ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use stepwatch::relations::{Basis, MOST_MEMBERS, Role};

use super::slots::Slots;
use super::work::{Newcomer, SetStep};
use crate::engine::round::{Place, Round};
use crate::types::sample::SeriesKey;

/// A bit for each seat of a set.
const FULL: u64 = u64::MAX >> (64 - MOST_MEMBERS);

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Members {
    /// The series of the group with this name.
    Group(Arc<str>),
    /// The series with this name.
    Peers(Arc<str>),
    /// This series, and those that its settings say it depends on.
    Named(SeriesKey),
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SetName {
    pub members: Members,
    /// Readings with times of their own are lined up by those, and others by their order.
    pub has_times: bool,
}

impl SetName {
    pub fn basis(&self) -> Basis {
        match self.members {
            Members::Peers(_) => Basis::Peers,
            _ => Basis::Group,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Seat {
    pub set: u32,
    pub place: Place,
    pub member: u8,
    pub role: Role,
}

struct Block {
    name: SetName,
    number: u32,
    taken: u64,
}

/// The blocks of one name.
#[derive(Default)]
struct Blocks {
    /// The ids of those that have a free seat, by their numbers.
    with_room: BTreeMap<u32, u32>,
    count: u32,
    next_number: u32,
}

pub struct Seating {
    shards: usize,
    blocks: Slots<Block>,
    by_name: HashMap<SetName, Blocks>,
}

impl Seating {
    pub fn new(shards: usize) -> Self {
        Self {
            shards,
            blocks: Slots::default(),
            by_name: HashMap::default(),
        }
    }

    pub fn name(&self, seat: Seat) -> &SetName {
        &self.blocks[seat.set].name
    }

    /// Adds a set, and gives its id and its place.
    pub fn open(&mut self, name: SetName, number: u32, taken: u64) -> (u32, Place) {
        let blocks = self.by_name.entry(name.clone()).or_default();
        let id = self.blocks.insert(Block {
            name,
            number,
            taken,
        });
        blocks.count += 1;
        blocks.next_number = blocks.next_number.max(number.wrapping_add(1));
        if taken != FULL {
            blocks.with_room.insert(number, id);
        }
        (id, Place::of(id, self.shards))
    }

    /// Gives a series, with its source, the first free seat under `name`.
    pub fn join(
        &mut self,
        name: SetName,
        role: Role,
        (key, source): (SeriesKey, Option<Arc<str>>),
        position: u32,
        round: &mut Round,
    ) -> Seat {
        let blocks = self.by_name.entry(name.clone()).or_default();
        let (first, next_number) = (blocks.with_room.first_key_value(), blocks.next_number);
        let set = match first {
            Some((_, &set)) => set,
            None => self.open(name.clone(), next_number, 0).0,
        };
        let block = &mut self.blocks[set];
        let member = block.taken.trailing_ones() as u8;
        block.taken |= 1 << member;
        if let Some(blocks) = self.by_name.get_mut(&name).filter(|_| block.taken == FULL) {
            blocks.with_room.remove(&block.number);
        }
        let (place, block) = (Place::of(set, self.shards), block.number);
        let newcomer = Newcomer {
            name,
            block,
            key,
            source,
            role,
        };
        round.push_to_set(place, position, SetStep::Join(member, Box::new(newcomer)));
        Seat {
            set,
            place,
            member,
            role,
        }
    }

    pub fn leave(&mut self, seat: Seat, round: &mut Round) {
        round.push_to_set(seat.place, round.position(), SetStep::Leave(seat.member));
        let block = &mut self.blocks[seat.set];
        block.taken &= !(1 << seat.member);
        let blocks = self
            .by_name
            .get_mut(&block.name)
            .expect("a block has its name");
        blocks.with_room.insert(block.number, seat.set);
        if block.taken == 0 {
            blocks.with_room.remove(&block.number);
            blocks.count -= 1;
            if blocks.count == 0 {
                self.by_name.remove(&block.name);
            }
            self.blocks.remove(seat.set);
        }
    }
}
