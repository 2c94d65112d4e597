//! The life of an episode: it moves, comes back or comes to rest, and ends.

use serde::{Deserialize, Serialize};

use crate::detect::change::Outcome;
use crate::detect::grounds::View;
use crate::detect::online::history::summary::BLOCK;
use crate::detect::online::history::tails::Side;
use crate::detect::online::history::{Bookmark, History};
use crate::detect::online::tuning::TUNING;

/// What shows whether the series is still away.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Gauge {
    /// Its level.
    Level,
    /// The latest value of a view.
    View(Side),
    /// Only another change can say, as for a slope or a spread.
    Changes,
}

/// Times are counts of the history's readings.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Life {
    pub gauge: Gauge,
    /// 1 if the gauge went up, and −1 if it went down.
    pub sign: f64,
    /// The gauge before the episode, and now.
    pub origin: f64,
    pub value: f64,
    /// Its greatest distance from `origin`, and the distance at the last block.
    pub peak: f64,
    pub previous: f64,
    pub began: u64,
    pub bookmark: Bookmark,
    /// When it last went markedly further, and its distance then.
    pub moved: (u64, f64),
    /// When it was last away, and whether it is back now.
    pub away: u64,
    pub back: bool,
    /// Whether it has been back and has gone away again.
    pub recurs: bool,
    /// Whether it began as a burst, so that each one like it counts as being away.
    pub is_burst: bool,
    /// For how long the series' own swings can hide it.
    pub swing: u64,
    /// For how long it must be back.
    pub rest: u64,
}

impl Life {
    pub fn new(gauge: Gauge, [origin, value]: [f64; 2], began: u64, history: &History) -> Self {
        let (now, peak) = (history.count(), (value - origin).abs());
        let swing = history.swing();
        Self {
            gauge,
            sign: if value >= origin { 1.0 } else { -1.0 },
            origin,
            value,
            peak,
            previous: peak,
            began,
            bookmark: history.bookmark(),
            moved: (now, peak),
            away: now,
            back: false,
            recurs: false,
            is_burst: false,
            swing,
            rest: swing.max(TUNING.reverted),
        }
    }

    /// The distance of a value from the origin, counted in the episode's own direction.
    pub fn distance(&self, value: f64) -> f64 {
        self.sign * (value - self.origin)
    }

    /// Where the history stood before it, if it has been one event.
    pub fn single(&self) -> Option<&Bookmark> {
        (!self.recurs).then_some(&self.bookmark)
    }

    /// Whether a move of this `size` its way only repeats it, or is slight beside it.
    pub fn covers(&self, size: f64) -> bool {
        size.abs() < 0.5 * self.peak || self.back && (0.0..2.0 * self.peak).contains(&size)
    }

    /// Whether a value is back near the origin, or beyond it.
    pub fn is_back(&self, value: f64) -> bool {
        self.distance(value) < TUNING.back * self.peak
    }

    /// Whether it has gone further lately, for the time that it has taken.
    pub fn is_moving(&self, now: u64) -> bool {
        !self.back && now - self.moved.0 <= (self.moved.0 - self.began).max(TUNING.reverted)
    }

    /// Takes the block that has just ended, of readings with this `noise`.
    pub fn follow(&mut self, history: &History, noise: f64) {
        let now = history.count();
        match self.gauge {
            Gauge::Level => {
                // The smaller the move beside the noise, the longer the mean that shows it.
                let readings =
                    (TUNING.level_precision * noise.max(history.range() / 6.0) / self.peak).powi(2);
                let weight = (BLOCK as f64 / readings.min(256.0)).min(0.5);
                self.value += (history.mean(0, BLOCK) - self.value) * weight;
            }
            Gauge::View(side) => self.value = history.latest(side).0,
            Gauge::Changes => {}
        }
        // A distance must hold for two blocks, so that a burst is no part of it.
        let distance = self.distance(self.value);
        let held = std::mem::replace(&mut self.previous, distance).min(distance);
        let can_move = !matches!(self.gauge, Gauge::View(side) if side.view() != View::Bounds);
        if can_move && held > TUNING.further * self.moved.1 {
            self.moved = (now, held);
        }
        self.peak = self.peak.max(held);
        self.back = self.is_back(self.value);
        let is_like = |value: f64| self.distance(value) > 0.5 * self.peak;
        if !self.back || self.is_burst && history.newest_extremes().into_iter().any(is_like) {
            self.note_away(now);
        }
    }

    pub fn note_away(&mut self, now: u64) {
        self.recurs |= now - self.away > 4 * BLOCK;
        self.away = now;
    }

    /// How it has ended, if it has. `has_limit` says that it is heading for one.
    pub fn outcome(&self, history: &History, has_limit: bool) -> Option<Outcome> {
        let now = history.count();
        let is_plain = self.gauge == Gauge::Level && self.peak > TUNING.plain * history.range();
        if self.back {
            let rest = if is_plain { TUNING.reverted } else { self.rest };
            // What has come again must stay away for as long as it has gone on.
            let recurred = u64::from(self.recurs) * (self.away - self.began).min(TUNING.settled);
            if now - self.away > rest.max(recurred) {
                return Some(Outcome::Reverted);
            }
            if now - self.away > BLOCK * 2 {
                return None;
            }
        }
        // A move must rest for as long as it took to arrive.
        let rest = (self.moved.0 - self.began).max(if is_plain { 0 } else { self.swing });
        let has_rested = now - self.moved.0 > rest.max(TUNING.settled);
        let is_trend = now - self.began > (TUNING.trend_ages * self.began).max(TUNING.settled);
        (!history.paused && (has_rested || is_trend && !has_limit)).then_some(Outcome::Settled)
    }

    /// The slope of a level that has moved the same way, about as fast, in both halves of its
    /// last stretch.
    pub fn slope(&self, history: &History) -> Option<f64> {
        let third = (history.count() - self.began) / 3;
        let [new, middle, old] = [0, 1, 2].map(|back| history.mean(back * third, third));
        let (earlier, later) = (self.sign * (middle - old), self.sign * (new - middle));
        let is_steady = earlier > 0.0 && (0.6 * earlier..earlier / 0.6).contains(&later);
        let is_most = 6.0 * later > self.distance(self.value);
        (self.gauge == Gauge::Level && third >= 16 && is_steady && is_most)
            .then(|| (new - middle) / third as f64)
    }
}
