//! The mutes of a service, and the copy of them by which the engine knows when not to learn.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Incidents, Objection, Settings, group};
use crate::types::mute::Mute;
use crate::types::sample::SeriesKey;

/// The most mutes that people can have asked for. Every event is tried against each.
const MOST: usize = 1000;

/// A planned mute is kept this long after its end, for readings of that time which come late.
const KEPT_FOR_BACKLOGS: SignedDuration = SignedDuration::from_hours(24);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Mutes {
    asked: Vec<Arc<Mute>>,
    #[serde(skip)]
    configured: Vec<Arc<Mute>>,
}

fn can_still_apply(mute: &Mute, now: Timestamp) -> bool {
    let is_kept = mute.is_planned() && now.duration_since(mute.until) < KEPT_FOR_BACKLOGS;
    mute.until > now || mute.configured || is_kept
}

impl Mutes {
    pub fn configure(&mut self, settings: &Settings) {
        self.configured.clone_from(&settings.mutes);
    }

    fn all(&self) -> impl Iterator<Item = &Arc<Mute>> {
        self.configured.iter().chain(&self.asked)
    }

    /// Those that are in force, or will be.
    pub fn unfinished(&self, now: Timestamp) -> impl Iterator<Item = &Mute> {
        self.all()
            .map(Arc::as_ref)
            .filter(move |mute| mute.until > now)
    }

    /// Whether a reading with this time, which is dealt with `now`, is muted.
    pub fn cover(
        &self,
        key: &SeriesKey,
        group: &str,
        time: Option<Timestamp>,
        now: Timestamp,
    ) -> bool {
        (self.all()).any(|mute| mute.covers(time, now) && mute.selects(key, group))
    }

    pub fn check_room(&self, now: Timestamp) -> Result<(), Objection> {
        match self.unfinished(now).filter(|mute| !mute.configured).count() < MOST {
            true => Ok(()),
            false => Err(Objection::Conflict(format!(
                "{MOST} mutes are in force or planned, which is the limit: end some first"
            ))),
        }
    }

    pub fn check_removal(&self, id: &str, now: Timestamp) -> Result<(), Objection> {
        match self.unfinished(now).find(|mute| mute.id == id) {
            Some(mute) if mute.configured => Err(Objection::Conflict(format!(
                "the mute {id} is a [[mute]] of the configuration: remove it there, and reload"
            ))),
            Some(_) => Ok(()),
            None => Err(Objection::Unknown(format!(
                "no mute with the id {id:?} is in force or planned"
            ))),
        }
    }

    pub fn add(&mut self, mute: Mute, now: Timestamp) {
        self.asked.retain(|mute| can_still_apply(mute, now));
        self.asked.push(Arc::new(mute));
    }

    pub fn remove(&mut self, id: &str) {
        self.asked.retain(|mute| mute.id != id);
    }
}

/// The mutes that select one series, whether or not they are in force.
pub type SeriesMutes = Box<[Arc<Mute>]>;

/// The mutes as they were at one time, with what it takes to find those of a series.
#[derive(Default)]
pub struct MuteList {
    mutes: Vec<Arc<Mute>>,
    settings: Settings,
}

impl MuteList {
    /// Brings the mutes that select a series up to date, given that they were picked from `older`.
    /// Only new mutes are tried, since there may be many of both them and series.
    pub fn revision<'a>(
        &'a self,
        older: &Self,
    ) -> impl Fn(&[Arc<Mute>], &SeriesKey, Option<&str>) -> SeriesMutes + use<'a> {
        let is_in = |list: &[Arc<Mute>], mute: &Arc<Mute>| {
            list.iter().any(|other| Arc::ptr_eq(other, mute))
        };
        let same_groups = self.settings.group_by == older.settings.group_by;
        let (kept, added): (Vec<_>, Vec<_>) =
            (self.mutes.iter().cloned()).partition(|mute| same_groups && is_in(&older.mutes, mute));
        move |held, key, source| {
            let held = held.iter().filter(|mute| is_in(&kept, mute)).cloned();
            held.chain(select(&added, key, source, &self.settings))
                .collect()
        }
    }

    pub fn of_series(&self, key: &SeriesKey, source: Option<&str>) -> SeriesMutes {
        select(&self.mutes, key, source, &self.settings).into()
    }
}

fn select(
    mutes: &[Arc<Mute>],
    key: &SeriesKey,
    source: Option<&str>,
    settings: &Settings,
) -> Vec<Arc<Mute>> {
    if mutes.is_empty() {
        return Vec::new();
    }
    let group = group::of_series(key, source, settings);
    let selecting = mutes.iter().filter(|mute| mute.selects(key, &group));
    selecting.cloned().collect()
}

impl Incidents {
    /// The mutes that can still apply, if they are no longer those of `known`.
    pub fn mutes_unless(&self, known: &MuteList) -> Option<MuteList> {
        let (shared, now) = (self.0.lock(), Timestamp::now());
        let mutes =
            || (shared.tracker.exemptions.mutes.all()).filter(|mute| can_still_apply(mute, now));
        let is_known = mutes()
            .map(Arc::as_ptr)
            .eq(known.mutes.iter().map(Arc::as_ptr))
            && shared.settings.group_by == known.settings.group_by;
        (!is_known).then(|| MuteList {
            mutes: mutes().cloned().collect(),
            settings: shared.settings.clone(),
        })
    }
}
