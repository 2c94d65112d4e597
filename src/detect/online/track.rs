//! The last stage: follows an alert until the series has come back or has settled.
//!
//! A series has at most one open alert. While it is open the history learns nothing, and further
//! moves the same way are news of that alert and not new ones.

use serde::{Deserialize, Serialize};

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
    /// The series stayed still for too long.
    Stall,
}

/// An open alert. Times are counts of the history's readings.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Alert {
    /// The change that opened it, with the levels that are watched.
    pub change: Change,
    cause: Cause,
    /// The level before it, and a running mean of the level since.
    pub origin: f64,
    pub level: f64,
    /// The level that the last step reached, and how far routine switching has moved it since.
    stepped: f64,
    pub switched: f64,
    /// The distance at the last block.
    last: f64,
    reached: f64,
    stepped_at: u64,
    /// The largest distance from `origin`, and the distance that was last reported, if any was.
    peak: f64,
    pub reported: Option<f64>,
    /// When it began, when it last went further, and when the series was last away.
    began: u64,
    moved: u64,
    away: u64,
    /// How often the series has come back, and whether it is back now.
    returns: u32,
    back: bool,
    /// The readings for which the series must stay back, or stay put, before that means anything.
    patience: u64,
    /// Whether the series has also been reported on the other side of its usual range.
    pub crossed: bool,
}

impl Alert {
    /// Opens an alert for a change that began `age` readings ago, at a level of `level`.
    pub fn new(change: Change, cause: Cause, age: u64, level: f64, memory: &Memory) -> Self {
        let now = memory.count();
        let (origin, level) = match change.kind {
            Kind::Level => (change.before, change.after),
            _ => (level, level),
        };
        // A move within the series' own swings can be hidden by them for a whole swing.
        let swing = match cause {
            Cause::Cycle => memory.cycle_length().unwrap_or(0),
            Cause::Stall => 0,
            Cause::Move => {
                let longest = memory
                    .readings_in(tuning::PATIENCE_HOURS as f32)
                    .map_or(tuning::PATIENCE as u64, |readings| {
                        (readings as u64).min(tuning::PATIENCE as u64)
                    });
                (tuning::PATIENCE_STAYS * memory.usual_stay() as f64)
                    .max(memory.cycle_length().unwrap_or(0) as f64)
                    .min(longest as f64) as u64
            }
        };
        Self {
            change,
            cause,
            origin,
            level,
            stepped: level,
            switched: 0.0,
            last: 0.0,
            reached: (level - origin).abs(),
            stepped_at: now,
            peak: (level - origin).abs(),
            reported: None,
            began: now.saturating_sub(age),
            moved: now,
            away: now,
            returns: 0,
            back: false,
            patience: swing,
            crossed: false,
        }
    }

    /// Goes on from an `earlier` alert that was still open, so that the outcome is of both.
    pub fn take_over(&mut self, earlier: &Self) {
        let alike = |alert: &Self| alert.change.kind == Kind::Level && alert.cause == Cause::Move;
        let same_way = self.rises() == earlier.rises();
        if alike(self) && alike(earlier) && same_way && earlier.reported.is_some() {
            (self.origin, self.peak) = (earlier.origin, (self.level - earlier.origin).abs());
        }
    }

    /// Notes that the level has left its usual range. A broken cycle was then only the first sign of
    /// a move. Says whether this is a second fault, on the other side of the range.
    pub fn leave_range(&mut self, rises: bool, level: f64, now: u64) -> bool {
        if self.cause != Cause::Move && (level > self.origin) == rises {
            (self.cause, self.level, self.change.after) = (Cause::Move, level, level);
            self.change.direction = if rises {
                Direction::Up
            } else {
                Direction::Down
            };
            (self.peak, self.moved, self.returns) = ((level - self.origin).abs(), now, 0);
        }
        self.change.kind == Kind::Level && rises != self.rises() && !self.crossed
    }

    /// The change with the level that it has come to, if that has gone further.
    pub fn grown(&self) -> Option<Change> {
        let tracks = self.cause == Cause::Move && self.change.kind == Kind::Level;
        (tracks && self.distance(self.level) > self.distance(self.change.after)).then_some(Change {
            after: self.level,
            ..self.change
        })
    }

    pub fn rises(&self) -> bool {
        self.change.after > self.change.before
    }

    /// The distance from the level before, counted in the alert's own direction.
    fn distance(&self, level: f64) -> f64 {
        match (self.change.kind, self.rises()) {
            (Kind::Level, true) => level - self.origin,
            (Kind::Level, false) => self.origin - level,
            _ => (level - self.origin).abs(),
        }
    }

    pub fn peak(&self) -> f64 {
        self.peak
    }

    /// The number of readings since it began.
    pub fn length(&self, now: u64) -> u64 {
        now - self.began
    }

    /// Whether the level is still on its way.
    pub fn is_moving(&self, now: u64) -> bool {
        !self.back && now - self.moved <= (self.moved - self.began).max(tuning::STILL_MOVING as u64)
    }

    /// Whether the level is away from where it was, as opposed to back or off its cycle.
    pub fn is_displaced(&self) -> bool {
        self.cause == Cause::Move && self.change.kind == Kind::Level && !self.back
    }

    pub fn displacement(&self) -> f64 {
        self.stepped - self.origin
    }

    /// Notes a routine switch of this size, which says nothing about the alert.
    pub fn switch(&mut self, size: f64) {
        (self.level, self.switched) = (self.stepped, self.switched + size);
    }

    pub fn is_back(&self) -> bool {
        self.back
    }

    /// Whether a step to `level` only takes the alert back.
    pub fn is_undone_by(&self, level: f64) -> bool {
        self.cause == Cause::Move && self.distance(level).abs() < tuning::BACK * self.peak
    }

    /// Notes a step to `level` that the fine scan has found.
    pub fn step_to(&mut self, level: f64, now: u64) {
        self.stepped_at = now;
        if self.is_undone_by(level) && self.returns == 0 && tuning::CLEAN_RETURN > 0.0 {
            self.patience = 0;
        }
        (self.level, self.stepped) = (level, level);
    }

    /// How far the level had gone on to `level` since the last step.
    pub fn crept(&self, level: f64, now: u64) -> f64 {
        if now - self.stepped_at > tuning::CREPT as u64 {
            return 0.0;
        }
        self.distance(level) - self.distance(self.stepped)
    }

    /// Whether the level has gone markedly further than was last reported. It then counts as told.
    pub fn has_worsened(&mut self) -> bool {
        let distance = self.distance(self.level).min(self.peak);
        let worse = |reported: &&mut f64| distance > tuning::WORSE * **reported;
        let tracks = self.cause == Cause::Move && self.change.kind == Kind::Level;
        let reported = self.reported.as_mut().filter(|_| tracks).filter(worse);
        reported.map(|reported| *reported = distance).is_some()
    }

    /// Takes the mean of the next block, of readings with this `noise`.
    pub fn follow(&mut self, block: f64, noise: f64, memory: &Memory) -> Option<Ending> {
        let now = memory.count();
        // The smaller the move beside the noise, the longer the mean that shows where it stands.
        let readings = (tuning::LEVEL_PRECISION * noise / self.peak)
            .powi(2)
            .min(tuning::LONGEST_MEAN);
        self.level += (block - self.switched - self.level) * (BLOCK as f64 / readings).min(0.5);
        let distance = self.distance(self.level);
        // A distance must hold for two blocks, by when a routine switch has been found.
        let held = std::mem::replace(&mut self.last, distance).min(distance);
        if held > tuning::FURTHER * self.reached
            && held - self.reached > tuning::UNUSUAL_GROWTH * memory.usual_move(now - self.moved)
        {
            (self.reached, self.moved) = (held, now);
        }
        self.peak = self.peak.max(held);
        let away = self.is_away(distance, memory);
        self.returns += u32::from(!away && !self.back);
        self.back = !away;
        if away {
            self.away = now;
        }

        let plain = self.cause == Cause::Move && self.peak > tuning::PLAIN_MOVE * memory.range();
        let patience = if plain { 0 } else { self.patience };
        if now - self.away > patience.max(tuning::REVERTED as u64) {
            return Some(Ending::Reverted);
        }
        let (since, hold) = match self.cause {
            Cause::Move => (
                self.moved,
                patience.max((tuning::SETTLE_ARRIVALS * (self.moved - self.began) as f64) as u64),
            ),
            Cause::Cycle => (self.began, tuning::SETTLE_CYCLES as u64 * patience),
            Cause::Stall => (
                self.began,
                tuning::SETTLE_STAYS as u64 * memory.usual_stay(),
            ),
        };
        let held = now - since > hold.max(tuning::SETTLED_AFTER as u64);
        let endless = self.length(now) > self.began.max(tuning::TREND_AFTER as u64);
        if !away || !(held || endless) {
            return None;
        }
        Some(match self.cause {
            Cause::Move if !held || f64::from(self.returns) >= tuning::RECURRING => {
                Ending::Recurring
            }
            Cause::Move if self.returns == 0 => Ending::Moved {
                level: self.level,
                shift: self.level - self.origin,
            },
            _ => Ending::Moved {
                level: self.level,
                shift: 0.0,
            },
        })
    }

    fn is_away(&self, distance: f64, memory: &Memory) -> bool {
        match self.cause {
            Cause::Cycle => memory.count() - memory.off_cycle() <= BLOCK,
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
}
