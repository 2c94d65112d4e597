//! Which steps are news. A real change is seldom one clean step: it settles, overshoots or rings.
//! The scan finds each part of such a transient, and this tells the first from those that follow.

use serde::{Deserialize, Serialize};

use super::Step;
use crate::detect::online::tuning::TUNING;

/// How a step relates to the one before it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Relation {
    pub is_news: bool,
    pub undoes: bool,
    /// Whether steps now come so quickly that the noise has probably been misjudged.
    pub too_frequent: bool,
}

/// The last change reported, with all that it has settled by since.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Last {
    position: u64,
    before: f64,
    after: f64,
    /// Where its latest part began.
    moved: u64,
    /// Whether it came soon after the one before.
    soon: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Transient(Option<Last>);

impl Transient {
    /// Relates a step found before `end`, in noise with this variance.
    pub fn relate(&mut self, step: &Step, end: u64, variance: f64) -> Relation {
        let (position, size) = (step.location.position, step.size().abs());
        let mut next = Last {
            position,
            before: step.before,
            after: step.after,
            moved: position,
            soon: false,
        };
        let Some(last) = &mut self.0 else {
            self.0 = Some(next);
            return Relation {
                is_news: true,
                ..Relation::default()
            };
        };
        let (since, held) = (position - last.position, position - last.moved);
        let (earlier, sigmas) = (last.after - last.before, size / variance.sqrt());
        let undoes = (step.after - last.before) / earlier < TUNING.burst_over;
        // Beyond 3.5σ, a step is placed to a reading or two unless it is gradual.
        let is_sharp = sigmas > 3.5 && step.location.width() <= 2;
        let is_second = step.abrupt
            && sigmas > TUNING.second_step_sigmas
            && size > TUNING.second_step * earlier.abs();
        let stands_alone = is_sharp && (is_second || TUNING.second_step * size > earlier.abs());
        let is_part = held < TUNING.transient && !stands_alone;
        let is_tail = since < TUNING.tail && size < TUNING.burst_over * earlier.abs() && !is_sharp;
        let is_news = undoes || !(is_part || is_tail);

        // A level that has held for not much longer than it took to find is hardly a level.
        next.soon = (is_news || since >= TUNING.transient) && held < 64 + 8 * (end - position);
        // One excursion and its return is no pattern yet.
        let too_frequent = next.soon && (!undoes || last.soon);
        if is_news {
            *last = next;
        } else {
            (last.after, last.moved) = (step.after, position);
        }
        Relation {
            is_news,
            undoes,
            too_frequent,
        }
    }
}
