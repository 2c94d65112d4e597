//! The last stage: follows an alert until the series has come back or has settled.
//!
//! A series has at most one open alert. While it is open the history learns nothing, and further
//! moves the same way are news of that alert and not new ones.

use serde::{Deserialize, Serialize};

use super::finding::Finding;
use super::history::{BLOCK, Ending, Memory};
use super::tuning;
use crate::detect::change::{Change, Direction, Kind};

/// What showed that a change was not routine.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Cause {
    /// Its size or its level.
    Move,
    /// It left the cycle.
    Cycle,
    /// The series lay still for too long.
    Stall,
}

/// What a step is to the open alert.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    /// One more part of a move that is still going on.
    Continues,
    /// Its way back, or slight beside it. The alert's own news tells of those.
    Covered,
    Separate,
}

/// An open alert. Times are counts of the history's readings, and distances are from `origin`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Alert {
    /// The change that opened it, with the levels that are watched.
    pub change: Change,
    cause: Cause,
    /// The level before it, and a running mean of the level since.
    pub origin: f64,
    pub level: f64,
    /// When the last step was found, and the level that it reached.
    last_step: (u64, f64),
    /// How far routine switching has moved the readings away from `level`.
    switched: f64,
    /// The distance at the last block, and the largest.
    previous: f64,
    pub peak: f64,
    /// The distance that the user was last told, if they know of the alert.
    pub reported: Option<f64>,
    began: u64,
    /// When it last went further than the series usually would, and the distance then.
    moved: (u64, f64),
    /// When the series was last away, how often it has come back, and whether it is back now.
    away: u64,
    returns: u32,
    back: bool,
    /// For how long the series' own swings can hide the alert.
    swing: u64,
    /// Whether the series has been reported on both sides of its usual range.
    pub crossed: bool,
}

impl Alert {
    /// Opens an alert for a change that began `age` readings ago, in a series now at `level`.
    pub fn new(change: Change, cause: Cause, age: u64, level: f64, memory: &Memory) -> Self {
        let (origin, level) = match change.kind {
            Kind::Level => (change.before, change.after),
            _ => (level, level),
        };
        let (now, peak) = (memory.count(), (level - origin).abs());
        let hours = memory.readings_in(tuning::LONGEST_SWING_HOURS);
        let swing = match cause {
            Cause::Move => (tuning::SWING_STAYS * memory.usual_stay())
                .max(memory.cycle_length())
                .min(hours.map_or(u64::MAX, |readings| readings as u64))
                .min(tuning::LONGEST_SWING),
            Cause::Cycle => memory.cycle_length(),
            Cause::Stall => 0,
        };
        Self {
            change,
            cause,
            origin,
            level,
            last_step: (now, level),
            switched: 0.0,
            previous: 0.0,
            peak,
            reported: None,
            began: now.saturating_sub(age),
            moved: (now, peak),
            away: now,
            returns: 0,
            back: false,
            swing,
            crossed: false,
        }
    }

    /// Goes on from an `earlier` alert that was still open, so that the outcome is of both.
    pub fn take_over(&mut self, earlier: &Self) {
        let same_way = self.rises() == earlier.rises();
        if self.is_of_level() && earlier.is_of_level() && same_way && earlier.reported.is_some() {
            (self.origin, self.peak) = (earlier.origin, (self.level - earlier.origin).abs());
        }
    }

    /// Whether it is about where the level is, and not about a cycle, a slope or a spread.
    fn is_of_level(&self) -> bool {
        self.cause == Cause::Move && self.change.kind == Kind::Level
    }

    fn rises(&self) -> bool {
        self.change.direction == Direction::Up
    }

    /// The distance of a level, counted in the alert's own direction.
    fn distance(&self, level: f64) -> f64 {
        match (self.change.kind, self.rises()) {
            (Kind::Level, true) => level - self.origin,
            (Kind::Level, false) => self.origin - level,
            _ => (level - self.origin).abs(),
        }
    }

    /// The number of readings since it began.
    pub fn length(&self, now: u64) -> u64 {
        now - self.began
    }

    fn is_undone_by(&self, level: f64) -> bool {
        self.is_of_level() && self.distance(level - self.switched).abs() < tuning::BACK * self.peak
    }

    /// How far the alert has displaced the series, unless a step to `level` takes that back.
    pub fn displacement(&self, level: f64) -> Option<f64> {
        (self.is_of_level() && !self.back && !self.is_undone_by(level))
            .then_some(self.last_step.1 - self.origin)
    }

    /// Notes a routine switch of this size, which says nothing about the alert.
    pub fn switch(&mut self, size: f64) {
        (self.level, self.switched) = (self.last_step.1, self.switched + size);
    }

    /// Takes a step that the fine scan has found, in an alert of level.
    pub fn step(&mut self, step: &Finding, now: u64) -> Relation {
        let [before, after] = [step.before, step.after].map(|level| level - self.switched);
        let (size, same_way) = ((after - before).abs(), self.rises() == (after > before));
        let is_moving = !self.back
            && now - self.moved.0 <= (self.moved.0 - self.began).max(tuning::STILL_MOVING);
        // On a ramp, the level goes on between one step that is found and the next.
        let crept = now - self.last_step.0 <= 2 * tuning::STILL_MOVING
            && self.distance(before) - self.distance(self.last_step.1) > tuning::SECOND_STEP * size;
        let is_slight = size < tuning::SECOND_STEP * self.peak;
        let is_again = self.back && same_way && tuning::SECOND_STEP * size < self.peak;
        let returns = !same_way && self.distance(after).abs() < self.distance(before).abs();

        // In a series that swings, the level that it comes back to has moved on meanwhile.
        let mirrors = self.is_of_level()
            && !same_way
            && (size / self.peak - 1.0).abs() < tuning::BACK
            && self.distance(after) < 0.0;
        if (mirrors || self.is_undone_by(step.after)) && self.returns == 0 {
            // A step back is plain, whatever the swings.
            self.swing = 0;
        }
        (self.level, self.last_step) = (after, (now, after));
        if same_way && is_moving && (crept || !step.abrupt) {
            Relation::Continues
        } else if returns || self.reported.is_some() && (is_slight || is_again) {
            Relation::Covered
        } else {
            Relation::Separate
        }
    }

    /// Whether a change of slope or spread takes back this alert of the same kind.
    pub fn is_reverted_by(&self, found: &Finding) -> bool {
        let Change {
            kind,
            before,
            after,
            ..
        } = self.change;
        kind == found.kind && ((found.after - before) / (after - before)).abs() < tuning::BACK
    }

    /// Notes that the series is out of its usual range, at `level`. A broken cycle was then only
    /// the first sign of a move. Says whether this is a second fault, on the other side.
    pub fn leave_range(&mut self, rises: bool, level: f64, now: u64) -> bool {
        if self.cause != Cause::Move && (level > self.origin) == rises {
            (self.cause, self.level, self.change.after) = (Cause::Move, level, level);
            self.change.direction = if rises {
                Direction::Up
            } else {
                Direction::Down
            };
            (self.peak, self.moved.0, self.returns) = ((level - self.origin).abs(), now, 0);
        }
        self.change.kind == Kind::Level && rises != self.rises() && !self.crossed
    }

    /// The change with the level that it has come to, if that has gone further.
    pub fn grown(&self) -> Option<Change> {
        let has_grown = self.distance(self.level) > self.distance(self.change.after);
        (self.is_of_level() && has_grown).then_some(Change {
            after: self.level,
            ..self.change
        })
    }

    /// Whether the level has gone markedly further than was last reported. It then counts as told.
    pub fn has_worsened(&mut self) -> bool {
        let distance = self.distance(self.level).min(self.peak);
        let is_worse = self.is_of_level()
            && (self.reported).is_some_and(|reported| distance > tuning::WORSE * reported);
        if is_worse {
            self.reported = Some(distance);
        }
        is_worse
    }

    /// Takes the mean of the next block, of readings with this `noise`.
    pub fn follow(&mut self, block: f64, noise: f64, memory: &Memory) -> Option<Ending> {
        let now = memory.count();
        // The smaller the move beside the noise, the longer the mean that shows where it stands.
        let readings = (tuning::LEVEL_PRECISION * noise / self.peak).powi(2);
        let weight = (BLOCK as f64 / readings.min(tuning::LONGEST_MEAN)).min(0.5);
        self.level += (block - self.switched - self.level) * weight;
        let distance = self.distance(self.level);

        // A distance must hold for two blocks, by when a routine switch has been found.
        let held = std::mem::replace(&mut self.previous, distance).min(distance);
        let (then, reached) = self.moved;
        if held > tuning::FURTHER * reached
            && held - reached > tuning::UNUSUAL_GROWTH * memory.usual_move(now - then)
        {
            self.moved = (now, held);
        }
        self.peak = self.peak.max(held);

        let is_away = self.is_away(distance, memory);
        self.returns += u32::from(!is_away && !self.back);
        self.back = !is_away;
        if is_away {
            self.away = now;
        }
        self.ending(memory)
    }

    fn is_away(&self, distance: f64, memory: &Memory) -> bool {
        match self.cause {
            Cause::Cycle => memory.since_off_cycle() <= BLOCK,
            Cause::Stall => memory.is_stalled(),
            Cause::Move if self.change.kind != Kind::Level => true,
            // Once it has been back, the series' own swings must not count as going away again.
            Cause::Move => {
                let is_usual = |(low, high): (f64, f64)| (low..=high).contains(&self.level);
                distance > tuning::BACK * self.peak
                    && (self.returns == 0 || !memory.usual().is_some_and(is_usual))
            }
        }
    }

    fn ending(&self, memory: &Memory) -> Option<Ending> {
        let now = memory.count();
        let is_plain = self.cause == Cause::Move && self.peak > tuning::PLAIN_MOVE * memory.range();
        let swing = if is_plain { 0 } else { self.swing };
        if self.back {
            return (now - self.away > swing.max(tuning::REVERTED)).then_some(Ending::Reverted);
        }
        // A move must rest for as long as it took to arrive.
        let (since, rest) = match self.cause {
            Cause::Move => (self.moved.0, swing.max(self.moved.0 - self.began)),
            Cause::Cycle => (self.began, tuning::SETTLE_CYCLES * swing),
            Cause::Stall => (self.began, tuning::SETTLE_STAYS * memory.usual_stay()),
        };
        let (level, is_move) = (self.level, self.cause == Cause::Move);
        if now - since <= rest.max(tuning::SETTLED) {
            let longest =
                (tuning::TREND_AGES * self.began).clamp(tuning::SETTLED, tuning::LONGEST_ALERT);
            return (is_move && self.length(now) > longest).then_some(Ending::Recurring);
        }
        Some(match self.returns {
            0 if is_move => Ending::Moved {
                level,
                shift: level - self.origin,
            },
            returns if is_move && returns >= tuning::RECURRING => Ending::Recurring,
            _ => Ending::Moved { level, shift: 0.0 },
        })
    }
}
