//! Says how rare a value or a change is, and learns from episodes that have ended.

use serde::{Deserialize, Serialize};

use super::tails::{Side, VIEWS};
use super::{FARTHEST, History};
use crate::detect::change::Kind;
use crate::detect::grounds::View;
use crate::detect::online::tuning::TUNING;
use crate::detect::rarity::Sensitivity;

/// A value of one side of a view, in the history's own unit, and how rare it is.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Evidence {
    pub side: Side,
    pub value: f64,
    pub rarity: f64,
}

impl Evidence {
    pub fn rarer(self, other: Self) -> Self {
        if other.rarity > self.rarity {
            other
        } else {
            self
        }
    }
}

/// The number of blocks that each view had learned at some moment.
pub type Bookmark = [u16; VIEWS.len()];

impl History {
    fn evidence(&self, side: Side, value: f64) -> Evidence {
        let readings = self.tails.readings(side.place, self.count());
        let narrowest = self.narrowest(side, self.sizes());
        let mut rarity = self.tails.tail(side).rarity(value, readings, narrowest);
        if side.is_of_one_reading() {
            rarity = libm::pow(rarity, TUNING.lone_reading);
        }
        Evidence {
            side,
            value,
            rarity,
        }
    }

    /// Takes the next view in which the latest reading may be rare.
    pub fn take_evidence(&mut self) -> Option<Evidence> {
        loop {
            let (side, now) = (self.tails.take_fired()?, self.count());
            let evidence = self.evidence(side, self.tails.latest(side).into());
            let is_move = matches!(side.view(), View::Contrast | View::Edge | View::Cycle);
            let is_new_usual = |(since, swing, recurs): (u64, u64, bool)| {
                now - since <= 2 * side.span() + swing && (recurs || !is_move)
            };
            if !self.settled.is_some_and(is_new_usual) {
                return Some(evidence);
            }
            if evidence.rarity >= Sensitivity::High.threshold(1) {
                self.tails.end_block(side.place, now, TUNING.usual_after);
                self.tails.catch_up(side.place);
                self.set_triggers(side.place, self.sizes());
            }
        }
    }

    /// How rare a change is by its size alone. It began at the count `began`, and the level before
    /// it was measured on `arm` readings.
    pub fn judge_size(
        &mut self,
        kind: Kind,
        [before, after]: [f64; 2],
        began: u64,
        arm: u64,
    ) -> Evidence {
        let (view, size) = match kind {
            Kind::Spread => (View::Spread, libm::log2(after / before).abs().min(64.0)),
            Kind::Slope => (View::Slope, (after - before).abs() * self.per_unit),
            _ => (View::Step, (after - before).abs() * self.per_unit),
        };
        let mut evidence = self.judge(view, after > before, size.min(FARTHEST));
        let (gap, missed) = self.working.gap;
        if missed > 4 && began.abs_diff(gap) <= 2 {
            evidence.rarity = 1.0;
        } else if view == View::Step {
            // It must be rare among all moves too, over a span in which the series lay level.
            let spans = [4, 16, 64, 256]
                .into_iter()
                .filter(|&span| span <= arm.max(4));
            let sides = spans.map(|span| Side::new(View::Contrast, span, after > before));
            let rarities = sides.map(|side| self.evidence(side, evidence.value).rarity);
            let among_moves = rarities.fold(1.0, f64::max);
            let raise = (evidence.rarity.min(TUNING.very_rare) / among_moves).max(1.0);
            evidence.rarity =
                (evidence.rarity).min(among_moves * libm::pow(raise, TUNING.step_weight));
        }
        evidence
    }

    /// How rare the level is that a step has reached.
    pub fn judge_level(&mut self, [before, after]: [f64; 2]) -> Evidence {
        let [before, after] = [before, after].map(|level| self.inward(level));
        let distance = self.working.visit(before, after, !self.paused);
        let side = Side::new(View::Level, 4, after > before);
        let novelty = self.judge(View::NewLevel, side.rises, distance.into());
        self.evidence(side, side.sign() * f64::from(after))
            .rarer(novelty)
    }

    /// How rare a step of this size would be if it lasted.
    pub fn judge_edge(&self, size: f64) -> Evidence {
        self.evidence(
            Side::new(View::Edge, 20, size > 0.0),
            size.abs() * self.per_unit,
        )
    }

    fn judge(&mut self, view: View, rises: bool, size: f64) -> Evidence {
        let side = Side::new(view, 0, rises);
        self.tails.note(side, size as f32);
        self.evidence(side, size)
    }

    pub fn bookmark(&self) -> Bookmark {
        self.tails.learned.each_ref().map(|learned| learned.blocks)
    }

    /// Notes that an episode of `length` readings is over. If it was one event, which began at
    /// `bookmark`, it counts as one peak of each view, however many blocks it filled.
    pub fn revert(&mut self, bookmark: Option<&Bookmark>, length: u64) {
        let (now, sizes) = (self.count(), self.sizes());
        for (place, (_, span)) in VIEWS.into_iter().enumerate() {
            if span <= length.max(16) {
                self.tails.end_block(place, now, 1);
            }
            if let Some(bookmark) = bookmark {
                self.tails.merge_since(place, bookmark[place]);
            }
            self.tails.catch_up(place);
            self.set_triggers(place, sizes);
        }
        self.working.skip_windows(now, length);
    }

    /// Notes that the series has settled. What it does from now on is its new usual, until every
    /// view has seen a whole `swing` of it. That holds for its moves only if the episode `recurs`.
    pub fn settle(&mut self, swing: u64, recurs: bool) {
        self.settled = Some((self.count(), swing, recurs));
        (0..VIEWS.len()).for_each(|place| self.tails.catch_up(place));
    }
}
