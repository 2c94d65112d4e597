//! How rare a residual is: its mean at several scales, each against the tail of its own past.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::tuning::{BACK, BLOCK, LATE, NARROWEST, SCALES};
use crate::detect::rarity::Tail;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct View {
    /// Exponentially weighted means of the residual: in typical errors, and as it is.
    score: f32,
    size: f32,
    /// The largest absolute score of this block, and then of those not yet learned.
    maxima: [f32; LATE + 1],
    #[serde(serialize_with = "save_tail", deserialize_with = "restore_tail")]
    tail: Tail,
    /// The absolute score that is rare enough, once the tail knows it.
    trigger: Option<f32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Residual {
    /// The last three scores and sizes. Their median is used, so one wild reading counts for nothing.
    latest: [(f32, f32); 3],
    views: [View; SCALES.len()],
    /// How many rows have been learned from.
    rows: u64,
}

impl Residual {
    /// Takes a row's residual and its typical error.
    #[inline]
    pub fn push(&mut self, size: f32, error: f32) {
        let [_, a, b] = self.latest;
        let c = (size / error, size);
        self.latest = [a, b, c];
        let (score, size) = (median(a.0, b.0, c.0), median(a.1, b.1, c.1));
        for (view, scale) in self.views.iter_mut().zip(SCALES) {
            let weight = 2.0 / (scale + 1) as f32;
            view.score += weight * (score - view.score);
            view.size += weight * (size - view.size);
            view.maxima[0] = view.maxima[0].max(view.score.abs());
        }
    }

    /// Counts the last row as usual. `threshold` is the rarity of an alert.
    ///
    /// The rows of an alert are not counted, so that it is one block however long it lasts.
    #[inline]
    pub fn learn(&mut self, threshold: f64) {
        self.rows += 1;
        if !self.rows.is_multiple_of(BLOCK.into()) {
            return;
        }
        for (view, scale) in self.views.iter_mut().zip(SCALES) {
            let block = u64::from(scale.max(BLOCK));
            if !self.rows.is_multiple_of(block) {
                continue;
            }
            view.maxima.rotate_right(1);
            let oldest = std::mem::take(&mut view.maxima[0]);
            if self.rows > LATE as u64 * block {
                view.tail.learn(oldest.into());
                let level = view.tail.level(threshold, self.rows as f64, NARROWEST) as f32;
                view.trigger = level.is_finite().then_some(level);
            }
        }
    }

    /// The finest scale at which the residual is rare enough for an alert.
    #[inline]
    pub fn triggered(&self) -> Option<usize> {
        let is_rare = |view: &View| view.trigger.is_some_and(|level| view.score.abs() > level);
        self.views.iter().position(is_rare)
    }

    /// The mean at a scale, in typical errors.
    pub fn score(&self, scale: usize) -> f32 {
        self.views[scale].score
    }

    /// The same as a share of the level that raises an alert.
    pub fn share(&self, scale: usize) -> f32 {
        self.score(scale) / self.views[scale].trigger.unwrap_or(f32::INFINITY)
    }

    /// The residual now, as well as it is known if it stands out at `scale`. The mean at that
    /// scale lags behind it, so a finer one is taken.
    pub fn size(&self, scale: usize) -> f32 {
        let [a, b, c] = self.latest;
        (scale.checked_sub(1)).map_or(median(a.1, b.1, c.1), |finer| self.views[finer].size)
    }

    /// The finest scale up to this one at which the residual is not small.
    pub fn plainest(&self, scale: usize) -> usize {
        (0..scale)
            .find(|&finer| self.share(finer).abs() >= BACK)
            .unwrap_or(scale)
    }

    pub fn rarity(&self) -> f64 {
        let rarity =
            |view: &View| (view.tail).rarity(view.score.abs().into(), self.rows as f64, NARROWEST);
        self.views.iter().map(rarity).fold(1.0, f64::max)
    }

    /// Leaves the rows of this block so far out of what is learned.
    pub fn forget_block(&mut self) {
        (self.views.iter_mut()).for_each(|view| view.maxima[0] = 0.0);
    }

    /// Forgets the present departure, and keeps what has been learned.
    pub fn restart(&mut self) {
        self.latest = Default::default();
        (self.views.iter_mut()).for_each(|view| (view.score, view.size) = (0.0, 0.0));
    }
}

fn save_tail<S: Serializer>(tail: &Tail, to: S) -> Result<S::Ok, S::Error> {
    tail.stored().serialize(to)
}

fn restore_tail<'de, D: Deserializer<'de>>(from: D) -> Result<Tail, D::Error> {
    Ok(Tail::from_stored(&Deserialize::deserialize(from)?))
}

fn median(a: f32, b: f32, c: f32) -> f32 {
    a.min(b).max(a.max(b).min(c))
}
