//! Relations in a checkpoint, from format 3 on.
//!
//! Each [`Item`] follows an empty one, which tells it from the record of a series. The roll comes
//! before any set. A new layout is a new variant, so that the old ones can still be read.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use stepwatch::relations::{Relations, Role};

use super::Set;
use super::seating::SetName;
use super::set::Member;
use crate::engine::{Rules, stored};
use crate::state::ReadError;
use crate::types::sample::SeriesKey;

/// An item holds this many entries of the roll.
const ENTRIES_AN_ITEM: usize = 256;

#[derive(Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "there is one at a time")]
pub enum Item<'a> {
    Roll(Vec<Entry>),
    Set(SetRecord<'a>),
}

/// Every series that a [`Kin`](super::Kin) knows.
pub struct Roll(pub Vec<Entry>);

#[derive(Clone, Serialize, Deserialize)]
pub struct Entry {
    pub key: SeriesKey,
    pub source: Option<Arc<str>>,
    pub latest: f64,
    pub has_moved: bool,
    pub readings: u64,
    pub newest: i64,
    pub seen: Option<u64>,
}

#[derive(Serialize, Deserialize)]
pub struct SetRecord<'a> {
    name: SetName,
    block: u32,
    members: Vec<Option<MemberRecord>>,
    relations: Cow<'a, Relations>,
}

#[derive(Serialize, Deserialize)]
struct MemberRecord {
    key: SeriesKey,
    source: Option<Arc<str>>,
    role: Role,
    counter: stored::Counter,
    rate: Option<bool>,
}

impl Item<'_> {
    fn write(&self, frame: &mut Vec<u8>) {
        stored::write_item(frame, |_| {});
        stored::write_item(frame, |bytes| stored::encode(self, bytes));
    }
}

/// Takes the next item from a frame, unless a series comes next.
pub fn take_item(frame: &mut &[u8]) -> Result<Option<Item<'static>>, ReadError> {
    let Some(rest) = frame.strip_prefix(&[0; 4]) else {
        return Ok(None);
    };
    *frame = rest;
    stored::decode_all(stored::take_item(frame)?).map(Some)
}

impl Roll {
    pub fn frames(&self) -> impl Iterator<Item = Vec<u8>> {
        self.0.chunks(ENTRIES_AN_ITEM).map(|entries| {
            let mut frame = Vec::new();
            Item::Roll(entries.to_vec()).write(&mut frame);
            frame
        })
    }
}

impl Set {
    pub fn save(&self, frame: &mut Vec<u8>) {
        let record = |member: &Member| MemberRecord {
            key: member.key.clone(),
            source: member.source.clone(),
            role: member.role,
            counter: member.counter.save(),
            rate: member.rate,
        };
        let item = Item::Set(SetRecord {
            name: self.name.clone(),
            block: self.block,
            members: self
                .members
                .iter()
                .map(|it| it.as_ref().map(record))
                .collect(),
            relations: Cow::Borrowed(&self.relations),
        });
        item.write(frame);
    }

    /// The set of a record, under the settings of `rules`.
    pub fn restore(record: SetRecord, rules: &Rules) -> Self {
        let member = |record: MemberRecord| Member {
            key: record.key,
            source: record.source,
            role: record.role,
            counter: record.counter.into(),
            rate: record.rate,
            mutes: Box::default(),
        };
        let mut set = Self {
            name: record.name,
            block: record.block,
            members: record
                .members
                .into_iter()
                .map(|it| it.map(member))
                .collect(),
            relations: record.relations.into_owned(),
        };
        set.reload(rules);
        set
    }
}
