//! Whether a step is routine: the series has made such moves to such a level before, or the step
//! is slight beside what the series does anyway.

use serde::{Deserialize, Serialize};

use super::levels::Levels;
use super::record::{Extremes, Record};
use crate::detect::change::Kind;
use crate::detect::online::tuning;

/// The records of means about as long as a step has lasted.
#[derive(Debug, Clone, Copy, Default)]
pub struct Variation {
    pub extremes: Extremes,
    /// The standard deviation that noise alone gives such a mean.
    pub noise: f32,
    /// The range of the series without its noise.
    pub range: f32,
    pub moves: f32,
}

impl Variation {
    /// What is left of an extreme without the noise, whose variance is `terms` times a mean's.
    /// The fine scan has already ruled out noise, so it must not excuse a step a second time.
    fn signal(&self, extreme: f32, terms: f32) -> f32 {
        let noise = tuning::NOISE_EXTREME as f32 * self.noise * terms.sqrt();
        let share = (noise / extreme).min(1.0);
        if extreme > 0.0 {
            extreme * (1.0 - share * share).sqrt()
        } else {
            0.0
        }
    }

    pub fn contrast(&self) -> f32 {
        self.signal(self.extremes.contrast(), 2.0)
    }

    pub fn range(&self) -> f32 {
        2.0 * self.signal(0.5 * self.extremes.range(), 1.0)
    }

    /// The usual level furthest to one side without the noise, negated for the lower side.
    fn edge(&self, above: bool) -> f32 {
        self.extremes.side(above).0.usual - 0.5 * (self.extremes.range() - self.range())
    }
}

/// The changes that a series has made.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Routine {
    /// The levels and sizes of its steps.
    pub(super) steps: Extremes,
    pub(super) levels: Levels,
    /// The falls and the rises of its slope, and of its spread.
    others: [[Record; 2]; 2],
}

impl Routine {
    /// Says whether a step is routine, and remembers it. `error` is the standard error of its size.
    /// On a circle no level is out of range.
    pub(super) fn judge_step(
        &mut self,
        [before, after]: [f32; 2],
        error: f32,
        usual: &Variation,
        circular: bool,
    ) -> bool {
        let (size, rises) = ((after - before).abs(), after > before);
        let range = usual.range.max(self.steps.range());
        let doubt = tuning::STEP_ERRORS as f32 * error;

        let largest = (tuning::STEP_OVER_STEPS as f32 * self.steps.contrast())
            .max(tuning::STEP_OVER_MOVES as f32 * usual.moves);
        let new_size = size > largest && size > tuning::STEP_FLOOR as f32 * range;

        let (record, sign) = self.steps.side(rises);
        let beyond = sign * after - record.usual.max(usual.edge(rises));
        let margin = tuning::STEP_MARGIN as f32 * range;
        let out_of_range = beyond > margin + doubt && size > margin;

        let unfamiliar = self
            .levels
            .visit(after, tuning::SAME_LEVEL as f32 * range + doubt)
            && size > margin;
        let routine = !(new_size || !circular && (out_of_range || unfamiliar));
        self.steps.note(after, after - before);
        self.steps.note(before, f32::NAN);
        routine
    }

    /// Says whether a change of slope or spread is routine, and remembers it. A spread is judged
    /// by its ratio.
    pub(super) fn judge_other(&mut self, kind: Kind, before: f64, after: f64) -> bool {
        let size = match kind {
            Kind::Spread => (after - before).abs() / after.min(before).max(0.1 * after.max(before)),
            _ => (after - before).abs(),
        } as f32;
        let record =
            &mut self.others[usize::from(kind == Kind::Spread)][usize::from(after > before)];
        let routine = size <= tuning::STEP_OVER_STEPS as f32 * record.usual;
        record.note(size);
        record.set_aside();
        routine
    }

    pub(super) fn fade(&mut self, centre: f32, share: f32) {
        self.steps.each(Record::commit);
        self.steps.fade(centre, share);
        self.levels.fade(share);
        for record in self.others.as_flattened_mut() {
            record.fade(0.0, share);
        }
    }
}
