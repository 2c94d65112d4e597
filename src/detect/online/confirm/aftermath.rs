//! Which steps are news. A real change is seldom one clean step: it settles, overshoots or rings,
//! and a coarse sensor climbs a gentle slope as a staircase. The detector finds each part, and
//! this tells the first from those that only follow from it.

use crate::detect::online::tuning;
use serde::{Deserialize, Serialize};

use crate::detect::online::confirm::Step;

/// A level counts as reached once it has held for this many readings.
const PLATEAU: u64 = 20;
/// For this long, a small and gradual step is the tail of the large one before it.
const TAIL: u64 = 128;
/// From this many steps of one resolution on, they are the way in which the series drifts.
const STAIRS: u8 = 3;
/// A staircase is forgotten after this many readings without a stair.
const STAIR_MEMORY: u64 = 32_768;

/// How a step relates to those before it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Relation {
    pub news: bool,
    /// The length of the excursion that it ends, if it undoes the last step.
    pub undoes: Option<u64>,
    /// Whether steps now come so quickly that the noise has probably been misjudged.
    pub hurried: bool,
}

/// The last change reported, with all that it has settled by since.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Last {
    position: u64,
    before: f64,
    after: f64,
    /// Where its latest part began.
    moved: u64,
    quick: bool,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Aftermath {
    last: Option<Last>,
    /// The lowest and highest level at any step.
    levels: Option<(f64, f64)>,
    stairs: u8,
    last_stair: u64,
}

impl Aftermath {
    /// Relates a step found before `end`, in noise with this variance and resolution.
    pub fn relate(&mut self, step: &Step, end: u64, variance: f64, resolution: f64) -> Relation {
        if tuning::STAIRS > 0.0 && self.is_stair(step, variance, resolution) {
            return Relation::default();
        }
        let (position, size) = (step.location.position, step.size());
        let mut next = Last {
            position,
            before: step.before,
            after: step.after,
            moved: position,
            quick: false,
        };
        let Some(last) = &mut self.last else {
            self.last = Some(next);
            return Relation {
                news: true,
                ..Relation::default()
            };
        };
        let (since, held, earlier) = (
            position - last.position,
            position - last.moved,
            last.after - last.before,
        );
        let undone = (step.after - last.before) / earlier < 0.25;
        let sharp = size * size > 12.0 * variance && step.location.width() <= 2;
        let unsettled = held < PLATEAU
            && !(sharp
                && (size.abs() > 2.0 * earlier.abs()
                    || step.abrupt
                        && size * size > tuning::SECOND_SIGMAS.powi(2) * variance
                        && size.abs() > tuning::SECOND_STEP * earlier.abs()));
        let tail =
            tuning::TAIL > 0.0 && since < TAIL && size.abs() < 0.25 * earlier.abs() && !sharp;
        let news = undone || !(unsettled || tail);
        next.quick = (news || since >= PLATEAU) && held < 64 + 8 * (end - position);
        // One excursion and its return is no pattern yet.
        let hurried = next.quick && (!undone || last.quick);
        *last = if news {
            next
        } else {
            Last {
                after: step.after,
                moved: position,
                ..*last
            }
        };
        Relation {
            news,
            undoes: undone.then_some(since),
            hurried,
        }
    }

    /// Whether the step is one more in a run of the smallest steps that the sensor can make.
    /// A sensor with only two levels is a switch, and each of its steps counts.
    fn is_stair(&mut self, step: &Step, variance: f64, resolution: f64) -> bool {
        let (low, high) = self.levels.unwrap_or((step.before, step.before));
        let (low, high) = (low.min(step.after), high.max(step.after));
        self.levels = Some((low, high));
        let position = step.location.position;
        let run = if position - self.last_stair > STAIR_MEMORY {
            0
        } else {
            self.stairs
        };
        let sticky = run == STAIRS || variance < 0.1 * resolution * resolution;
        // A level that flickers between two values makes a stair look taller than it is.
        let tallest = if run == STAIRS { 1.6 } else { 1.25 };
        if !sticky || step.size().abs() >= tallest * resolution || high - low < 1.5 * resolution {
            return false;
        }
        (self.stairs, self.last_stair) = ((run + 1).min(STAIRS), position);
        self.stairs == STAIRS
    }
}
