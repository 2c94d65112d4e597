//! The last stage: one state machine, from the first rare value to its outcome.
//!
//! ```text
//! quiet ──rare value──▶ suspected ──a step is found, it is over, or it has lasted──▶ open
//!   ▲                                                                                 │
//!   └────────────── reverted ◀──the series returns── settled ◀────────────────────────┘
//! ```
//!
//! A series has one open episode. Further moves the same way are news of it, and not new alerts.
//! Episodes begin at the rarity of the highest sensitivity, and changes are made at that of the
//! normal one. The sensitivity that was set only decides what is called an alert.

mod follow;
mod life;
mod steps;
mod suspicion;

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use self::life::{Gauge, Life};
use self::steps::Held;
use self::suspicion::Suspicion;
use super::history::{Evidence, History};
use super::tuning::TUNING;
use crate::detect::change::{Change, Kind, Outcome, Progress, Reason, Rejection};
use crate::detect::grounds::View;
use crate::detect::rarity::Sensitivity;
use crate::detect::settings::Settings;

/// What the stage is told with each reading.
#[derive(Debug, Clone)]
pub struct Context {
    pub settings: Settings,
    pub group_size: u32,
    /// The standard deviation of one reading.
    pub noise: f64,
    /// Whether the scan is near to finding a step.
    pub is_near: bool,
    /// The readings for which one measurement stands.
    pub hold: u64,
    /// What a cycle that was given adds to the levels.
    pub offset: f64,
}

impl Context {
    fn threshold(&self, sensitivity: Sensitivity) -> f64 {
        sensitivity.threshold(self.group_size)
    }

    /// The number of sensitivities at which this rarity is an alert.
    fn tier(&self, rarity: f64) -> usize {
        let all = [Sensitivity::High, Sensitivity::Normal, Sensitivity::Low];
        all.into_iter()
            .filter(|&it| rarity >= self.threshold(it))
            .count()
    }

    fn is_alert(&self, rarity: f64) -> bool {
        rarity >= self.threshold(self.settings.sensitivity)
    }

    /// Whether a departure this rare is looked at as a change of level, though the scan has found
    /// no step.
    fn makes_change(&self, rarity: f64) -> bool {
        self.settings.kinds.contains(Kind::Level) && self.tier(rarity) > 1
    }

    /// The least rarity of a change that has no contrast to be tested on.
    fn least_change(&self) -> f64 {
        self.settings.false_alarm_every / TUNING.rarity_margin
    }

    /// Applies `min_change` and `direction`.
    fn admits(&self, change: &Change) -> Result<(), Reason> {
        let Settings {
            direction,
            min_change,
            ..
        } = &self.settings;
        let [before, after] = [change.before, change.after].map(|level| level + self.offset);
        if direction.is_some_and(|wanted| wanted != change.direction) {
            Err(Reason::Direction)
        } else if change.kind.has_levels() && !min_change.admits(before, after) {
            Err(Reason::TooSmall)
        } else {
            Ok(())
        }
    }
}

/// What is yet to be taken.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Outbox {
    pub changes: VecDeque<Change>,
    pub anomaly: Option<Box<Change>>,
    pub progress: Option<Box<Progress>>,
    #[serde(skip)]
    pub rejection: Option<Rejection>,
}

/// What the user was last told of an episode.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Told {
    alert: Change,
    distance: f64,
    rarity: f64,
    /// The readings that were left until the limit.
    left: Option<f64>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Episode {
    life: Life,
    /// The kind of its latest change or anomaly, and the level that its last step reached.
    kind: Kind,
    stepped_to: f64,
    /// The `before` of its first change or anomaly.
    before: f64,
    rarity: f64,
    /// Whether a change has told of its level.
    has_change: bool,
    /// The count at the last rare jump.
    jumped: u64,
    /// A change or an anomaly that is still below `min_change`.
    too_small: Option<Change>,
    told: Option<Told>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Episodes {
    pub history: History,
    suspicion: Option<Box<Suspicion>>,
    held: Option<Box<Held>>,
    open: Option<Box<Episode>>,
    /// The last episode that settled, until the series returns.
    settled: Option<Box<Episode>>,
    /// The count at which the last change of level began, and its size.
    last_change: (u64, f64),
    /// The index up to which a change has been made without the scan.
    pub covered: u64,
    /// Whether the series has ever been below zero.
    was_negative: bool,
    pub outbox: Outbox,
}

impl Episodes {
    /// Takes a reading with its index, and its time or NaN. If it says so, [`Self::attend`] is due,
    /// after any change that the scan has found at this reading.
    #[inline]
    pub fn push(&mut self, value: f64, is_held: bool, index: u64, seconds: f64) -> bool {
        self.was_negative |= value < 0.0;
        let ends_block = self.history.push(value, is_held, index, seconds);
        self.history.has_fired()
            | self.history.is_lost
            | self.suspicion.is_some()
            | (ends_block & (self.open.is_some() | self.settled.is_some() | self.held.is_some()))
    }

    /// Weighs what is rare in the latest reading, which is `value`, and follows the episodes.
    #[cold]
    pub fn attend(&mut self, value: f64, context: &Context) {
        let now = self.history.count();
        if self.history.is_lost {
            return self.restart(context);
        }
        while let Some(evidence) = self.history.take_evidence() {
            if context.tier(evidence.rarity) > 0 {
                self.weigh(evidence, value, context);
            }
        }
        self.resolve(value, context);
        if now.is_multiple_of(super::history::summary::BLOCK) {
            self.release(context);
            self.follow(context);
            self.follow_settled(context);
        }
    }

    /// Ends the open episode, and forgets the history.
    pub fn restart(&mut self, context: &Context) {
        self.end(Outcome::Settled, context);
        let earlier = std::mem::take(self);
        self.outbox = earlier.outbox;
        self.history.set_paused(earlier.history.paused);
    }

    /// Goes on with an alert that the user knows of. It began at the count `began`, and `levels`
    /// are those before and now if it is a move of the level.
    pub fn resume(
        &mut self,
        alert: Change,
        levels: Option<[f64; 2]>,
        began: u64,
        context: &Context,
    ) {
        let gauge = if levels.is_some() {
            Gauge::Level
        } else {
            Gauge::Changes
        };
        let (values, began) = (
            levels.unwrap_or([alert.before, alert.after]),
            began.min(self.history.count()),
        );
        let rarity = Some(context.threshold(Sensitivity::Low));
        let life = Life::new(gauge, values, began, &self.history);
        self.announce(Change { rarity, ..alert }, life, true, context);
        self.outbox = Outbox::default();
    }

    /// Takes a rare value: as part of the open episode, or as a reason to suspect something new.
    fn weigh(&mut self, evidence: Evidence, value: f64, context: &Context) {
        let (side, now) = (evidence.side, self.history.count());
        let is_jump = side.view() == View::Contrast && side.span() <= 4;
        let is_repair = |episode: &Episode| {
            let life = &episode.life;
            life.gauge == Gauge::Level
                && life.sign != side.sign()
                && life.distance(value) > -life.peak
                && side.view() != View::Level
        };
        let is_of_level = !matches!(side.view(), View::Roughness | View::Repeats);
        let mut is_separate = true;
        if let Some(episode) = &mut self.open {
            if is_of_level && is_repair(episode) {
                return;
            }
            let is_calm = now - episode.jumped > 2 * TUNING.reverted;
            let crosses = side.view() == View::Level
                && episode.life.gauge == Gauge::Level
                && episode.life.sign != side.sign()
                && side.span() <= 16
                && episode.life.distance(value) < -TUNING.back * episode.life.peak;
            let size = episode.life.sign * side.sign() * self.history.shown(side, evidence.value);
            let is_covered = episode.life.gauge == Gauge::Level && episode.life.covers(size);
            is_separate = is_calm && (is_jump && !is_covered || crosses);
            if is_jump || crosses {
                episode.jumped = now;
            }
            let is_first_change = !episode.has_change && context.makes_change(evidence.rarity);
            let is_rarer = context.tier(evidence.rarity) > context.tier(episode.rarity);
            if side.view() == View::Level
                && side.span() <= 4
                && episode.has_change
                && matches!(episode.life.gauge, Gauge::View(lead) if lead.rises == side.rises)
            {
                // A broken cycle was only the first sign of a move.
                let life = Life::new(
                    Gauge::Level,
                    [episode.before, value],
                    episode.life.began,
                    &self.history,
                );
                episode.life = Life {
                    bookmark: episode.life.bookmark,
                    ..life
                };
            }
            if side.span() <= 4 && side.view() != View::Cycle && is_of_level {
                episode.life.note_away(now);
            }
            if !(is_separate
                || is_rarer
                || is_first_change && is_of_level && side.view() != View::Bounds)
                && self.suspicion.is_none()
            {
                episode.rarity = episode.rarity.max(evidence.rarity);
                return;
            }
        } else if is_of_level && self.settled.as_deref().is_some_and(is_repair) {
            return;
        }
        let suspicion = (self.suspicion)
            .get_or_insert_with(|| Box::new(Suspicion::new(evidence, value, &self.history)));
        suspicion.add(evidence, is_separate, &self.history);
    }

    /// Makes `change`, which is rare, part of the open episode or the start of one, and reports it
    /// as far as it is news. `is_change` says that it is a change and not only an anomaly.
    fn announce(&mut self, mut change: Change, life: Life, is_separate: bool, context: &Context) {
        let (rarity, is_change) = (change.rarity.unwrap_or(1.0), !change.kind.is_anomaly());
        let episode = self.open.get_or_insert_with(|| {
            Box::new(Episode {
                life: life.clone(),
                kind: change.kind,
                stepped_to: life.value,
                before: change.before,
                rarity,
                has_change: false,
                jumped: life.away,
                too_small: None,
                told: None,
            })
        });
        let old = &mut episode.life;
        let is_same_way = old.gauge == Gauge::Level && old.sign == life.sign;
        if life.gauge == Gauge::Level && is_same_way {
            if change.kind != Kind::Burst {
                (old.value, old.rest) = (life.value, old.rest.max(life.rest));
                old.peak = if old.back {
                    life.peak
                } else {
                    old.peak.max(old.distance(life.value))
                };
                old.recurs |= old.back;
                (old.moved, old.back, old.away) = ((life.away, old.peak), false, life.away);
                if is_separate {
                    old.began = life.began;
                }
            }
        } else if old.back || is_change && (old.gauge != Gauge::Level || is_separate) {
            *old = Life {
                bookmark: old.bookmark,
                ..life
            };
        }
        (episode.rarity, episode.jumped) = (episode.rarity.max(rarity), self.history.count());
        (episode.kind, episode.has_change) = (
            change.kind,
            episode.has_change | (is_change && context.tier(rarity) > 1),
        );
        change.routine = !context.is_alert(rarity);
        if is_change || !change.routine && (is_separate || episode.told.is_none()) {
            self.report(change, context);
        }
    }

    /// Reports a change or an anomaly, unless the filters rule it out.
    fn report(&mut self, mut change: Change, context: &Context) {
        let episode = self.open.as_mut().filter(|_| !change.routine);
        if let Err(reason) = context.admits(&change) {
            if let Some(episode) = episode.filter(|_| reason == Reason::TooSmall)
                && episode
                    .too_small
                    .is_none_or(|first| first.kind.is_anomaly())
            {
                episode.too_small = Some(change);
            }
            return self.reject(change.index, reason);
        }
        change.detected_index = self.history.clock().newest.index;
        if let Some(episode) = episode {
            episode.told = Some(Told {
                alert: change,
                distance: episode.life.peak,
                rarity: episode.rarity,
                left: None,
            });
            episode
                .too_small
                .take_if(|it| it.kind.is_anomaly() || !change.kind.is_anomaly());
            self.outbox.progress.take_if(|news| news.outcome.is_none());
        }
        match change.kind.is_anomaly() {
            true => self.outbox.anomaly = Some(Box::new(change)),
            false => self.outbox.changes.push_back(change),
        }
    }

    fn reject(&mut self, index: u64, reason: Reason) {
        self.outbox.rejection = Some(Rejection { index, reason });
    }
}
