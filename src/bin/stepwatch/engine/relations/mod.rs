//! Series judged together: who belongs with whom, and the way of their readings to the library.
//!
//! ```text
//! directory -> Kin ----------------> shards ---------------> round's events
//!              groups, conditions,   a Set for each 64       anomalies of its own, and the
//!              seats in sets         related series          news that alerts are explained
//! ```
//!
//! [`Kin`] sees every reading in input order. It notes on each the size of its group and whether
//! its condition holds, and sends a copy to each [`Set`] in which its series has a seat. A set lives
//! in a shard, beside the series but independent of them, and takes its copies in input order. So
//! its events do not depend on batches or threads, and in a cluster it can live on any worker: the
//! publisher makes the notes with a [`Census`], and sends the copies to the set's partition.

mod census;
mod condition;
mod events;
mod kin;
mod seating;
mod set;
mod slots;
mod stored;
mod work;

use std::num::NonZeroU16;

use serde::{Deserialize, Serialize};

pub use self::census::Census;
pub use self::condition::Condition;
pub(super) use self::kin::Kin;
pub(super) use self::set::Set;
pub(super) use self::stored::{Item, Roll, take_item};
pub(super) use self::work::{SetStep, SetWork, explanations};

/// What the other series of its group say about one reading.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Note {
    /// How many series of the group have ever moved. `None` while they are still being counted.
    pub group_size: Option<NonZeroU16>,
    /// The series' `when` does not hold, so the reading counts as missing.
    pub paused: bool,
}

/// The sets that a copy of a reading is for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Purpose {
    Group,
    Peers,
    Both,
}
