//! Judges the changes that the scan finds: how rare each is, and what it is to the open episode.

use serde::{Deserialize, Serialize};

use super::life::{Gauge, Life};
use super::{Context, Episode, Episodes};
use crate::detect::change::{Change, Kind, Outcome, Reason};
use crate::detect::online::history::Evidence;
use crate::detect::online::tuning::TUNING;
use crate::detect::rarity::Sensitivity;

/// A step that is routine unless it lasts, and the history's count when it began.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Held {
    change: Change,
    began: u64,
}

/// What a step is to an episode of the level.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Part {
    /// One more part of a move that is still going on.
    Continues,
    /// Its way back, its return, or slight beside it. The episode's own news tells of those.
    Covered,
    Separate,
}

impl Episode {
    fn relate(&mut self, step: &Change, is_abrupt: bool, now: u64, usual_step: f64) -> Part {
        let life = &mut self.life;
        match life.gauge {
            Gauge::Level => {}
            // A broken cycle was only the first sign of a move.
            Gauge::View(_) if self.has_change && !is_abrupt => return Part::Continues,
            _ => return Part::Separate,
        }
        let size = life.sign * (step.after - step.before);
        let overshoots = life.distance(step.after) < -life.peak;
        // On a ramp, the level goes on between one step that is found and the next.
        let has_crept = now - life.moved.0 <= TUNING.reverted
            && life.distance(step.before) > life.distance(self.stepped_to) + 0.5 * size;
        let part = if size > 0.0 && (life.is_moving(now) && has_crept || !is_abrupt && !life.back) {
            Part::Continues
        } else if size < 0.0 && !overshoots || life.covers(size) {
            Part::Covered
        } else {
            Part::Separate
        };
        if -size > (1.0 - TUNING.back) * life.peak && -size > 2.0 * usual_step {
            // A step back is plain, whatever the swings. They have moved the origin meanwhile.
            life.rest = TUNING.reverted;
        }
        (life.value, self.stepped_to) = (step.after, step.after);
        part
    }
}

impl Episodes {
    /// Takes a change whose `before` was measured on `arm` readings.
    pub fn take_change(
        &mut self,
        mut change: Change,
        arm: u64,
        is_abrupt: bool,
        context: &Context,
    ) {
        // A step that was held has not lasted if another follows it.
        if let Some(held) = self.held.take() {
            self.report(held.change, context);
        }
        let (levels, now) = ([change.before, change.after], self.history.count());
        let began = self
            .history
            .clock()
            .at_index(change.index)
            .count
            .min(now - 1);
        let is_abrupt = is_abrupt && now - began <= 2 * TUNING.reverted;
        let mut evidence = self.history.judge_size(change.kind, levels, began, arm);
        if change.kind != Kind::Level {
            return self.take_other(self.judged(change, evidence), began, context);
        }
        let (level, usual_step) = (self.history.judge_level(levels), self.history.usual_step());
        let has_change = self.open.as_ref().is_some_and(|episode| episode.has_change);
        // While the level is off, every step reaches an unusual one.
        if !has_change && !context.settings.angle {
            evidence = evidence.rarer(level);
        }
        change = self.judged(change, evidence);
        let rises = change.after > change.before;
        let suspicion = self.suspicion.take_if(|it| it.evidence.side.rises == rises);
        if let Some(suspicion) = suspicion.as_ref().filter(|it| it.rarity > evidence.rarity) {
            (change.rarity, change.grounds) = (Some(suspicion.rarity), Some(suspicion.grounds));
        }
        let relate = |it: &mut Box<Episode>| it.relate(&change, is_abrupt, now, usual_step);
        let part = self.open.as_mut().map(relate);
        let is_way_back = |it: &Episode| (it.life.sign > 0.0) != rises;
        let is_repair = self
            .settled
            .as_mut()
            .filter(|it| is_way_back(it))
            .is_some_and(|it| {
                (change.after - change.before).abs() > TUNING.back * it.life.peak
                    && relate(it) == Part::Covered
            });
        let is_covered = part == Some(Part::Covered)
            && (has_change || self.open.as_deref().is_some_and(is_way_back));
        if part == Some(Part::Continues) && has_change {
            if let Some(episode) = &mut self.open {
                episode.rarity = episode.rarity.max(change.rarity.unwrap_or(1.0));
            }
            return self.reject(change.index, Reason::Continuation);
        }
        let is_fresh =
            |it: &Episode| began < it.life.began + TUNING.reverted / 2 && is_way_back(it);
        if now - began > TUNING.hold && self.open.as_deref().is_some_and(is_fresh) {
            // A way back that began at once and took long to show is a shock dying away.
            return self.reject(change.index, Reason::Faded);
        }
        self.last_change = (began, change.after - change.before);
        let tier = context.tier(change.rarity.unwrap_or(1.0));
        // A step that is nearly an alert waits to see if it lasts, in a group of any size.
        let [high, normal] = [Sensitivity::High, Sensitivity::Normal].map(|it| it.threshold(1));
        let is_in_doubt = change.rarity.is_some_and(|rarity| {
            let if_lasting = self.history.judge_edge(levels[1] - levels[0]).rarity;
            rarity < normal && (rarity >= high || if_lasting >= normal)
        });
        if is_covered || is_repair {
            self.report(change, context);
        } else if is_in_doubt {
            self.held = Some(Box::new(Held { change, began }));
        } else if tier > 0 {
            let mut life = Life::new(Gauge::Level, levels, began, &self.history);
            life.bookmark = suspicion.map_or(life.bookmark, |it| it.bookmark);
            self.announce(change, life, part != Some(Part::Continues), context);
        } else {
            self.report(change, context);
        }
    }

    /// The change with its rarity, as routine until it is announced.
    fn judged(&self, change: Change, evidence: Evidence) -> Change {
        Change {
            routine: true,
            rarity: Some(evidence.rarity),
            grounds: Some(self.history.grounds(evidence)),
            ..change
        }
    }

    /// Takes a change of slope or spread. One that takes back the open episode ends it.
    fn take_other(&mut self, change: Change, began: u64, context: &Context) {
        self.suspicion = None;
        let is_undone = |it: &&mut Box<Episode>| {
            it.life.gauge == Gauge::Changes
                && it.kind == change.kind
                && it.life.distance(change.after).abs() < TUNING.back * it.life.peak
        };
        if let Some(episode) = self.open.as_mut().filter(is_undone) {
            episode.life.value = change.after;
            self.end(Outcome::Reverted, context);
        } else if context.tier(change.rarity.unwrap_or(1.0)) > 0 {
            let life = Life::new(
                Gauge::Changes,
                [change.before, change.after],
                began,
                &self.history,
            );
            return self.announce(change, life, true, context);
        }
        self.report(change, context);
    }

    /// Reports the step that was held, once it has lasted or has had time to.
    pub(super) fn release(&mut self, context: &Context) {
        let now = self.history.count();
        let rises = self
            .held
            .as_ref()
            .is_some_and(|it| it.change.after > it.change.before);
        let suspicion = self
            .suspicion
            .take_if(|it| self.held.is_some() && it.evidence.side.rises == rises);
        let is_due = |held: &mut Box<Held>| suspicion.is_some() || now >= held.began + TUNING.hold;
        let Some(Held { mut change, began }) = self.held.take_if(is_due).map(|held| *held) else {
            return;
        };
        let size = change.after - change.before;
        let level = self.history.mean(0, (now - began) / 2);
        let left = ((level - change.before) / size).clamp(0.0, 1.0);
        if let Some(suspicion) = suspicion {
            (change.rarity, change.grounds) = (Some(suspicion.rarity), Some(suspicion.grounds));
        } else if left < 0.5 {
            // It died away without a step back, so it was a shock and not a new level.
            return self.reject(change.index, Reason::Faded);
        }
        if context.tier(change.rarity.unwrap_or(1.0)) == 0 {
            return self.report(change, context);
        }
        let life = Life::new(
            Gauge::Level,
            [change.before, change.after],
            began,
            &self.history,
        );
        self.announce(change, life, true, context);
    }
}
