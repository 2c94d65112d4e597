//! How rare a value is in a series' own history.
//!
//! *Rarity* is the number of readings expected between values as extreme as this one. The past is
//! cut into blocks, and a [`Tail`] keeps the largest of their maxima. If blocks are exchangeable,
//! the share of them above the smallest kept peak is known by counting. The excesses over that
//! peak are taken to be exponential, as in peaks-over-threshold methods (Siffer and others, 2017).
//! Their mean is estimated from `n` of them, so the prediction for the next has a Pareto tail:
//!
//! ```text
//! rarity = readings / n · (1 + excess / (n · mean excess))ⁿ
//! ```
//!
//! A young series has a small `n` and few readings, so it is cautious with no rule for youth.

use serde::{Deserialize, Serialize};

/// How rare a thing must be to be an alert. Changes are the same at every setting.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sensitivity {
    /// Once in 10,000,000 readings.
    Low,
    /// Once in 100,000 readings.
    #[default]
    Normal,
    /// Once in 10,000 readings.
    High,
}

impl Sensitivity {
    /// The least rarity of an alert, for one of `group_size` series that are watched together.
    pub fn threshold(self, group_size: u32) -> f64 {
        let alone = match self {
            Self::Low => 1e7,
            Self::Normal => 1e5,
            Self::High => 1e4,
        };
        alone * f64::from(group_size.max(1)).powi(2)
    }
}

/// The peaks that a tail keeps.
const PEAKS: usize = 21;
/// A tail says nothing until it has learned from this many blocks.
const LEAST_BLOCKS: u32 = 8;
/// No excess counts for more than this many times the one an eighth of the way down.
const DISASTER: f32 = 10.0;
/// The highest rarity that is reported.
pub const MOST: f64 = 1e300;

/// The largest block maxima of one quantity, of which high values are unusual.
///
/// ```
/// use stepwatch::rarity::Tail;
///
/// let mut tail = Tail::default();
/// (0..100).for_each(|block| tail.learn(f64::from(block * block).sin()));
/// assert!(tail.rarity(0.9, 1600.0, 0.01) < 1e3);
/// assert!(tail.rarity(3.0, 1600.0, 0.01) > 1e9);
/// ```
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Tail {
    /// Largest first.
    peaks: [f32; PEAKS],
    blocks: u32,
}

impl Default for Tail {
    fn default() -> Self {
        Self {
            peaks: [f32::MIN; PEAKS],
            blocks: 0,
        }
    }
}

impl Tail {
    /// Takes the maximum of one more block. It is kept in single precision.
    pub fn learn(&mut self, maximum: f64) {
        self.blocks = self.blocks.saturating_add(1);
        let peak = (maximum as f32).min(f32::MAX);
        if let Some(rank) = self.peaks.iter().position(|&kept| peak > kept) {
            self.peaks.copy_within(rank..PEAKS - 1, rank + 1);
            self.peaks[rank] = peak;
        }
    }

    /// The number of excesses, the peak that they exceed, and their mean.
    fn fit(&self) -> Option<(f64, f64, f64)> {
        let count = (self.blocks as usize * 2 / 3).min(PEAKS - 1);
        let base = self.peaks[count];
        let most = DISASTER * (self.peaks[count / 8] - base);
        let excesses = self.peaks[..count]
            .iter()
            .map(|peak| (peak - base).min(most));
        let mean = excesses.map(f64::from).sum::<f64>() / count as f64;
        (self.blocks >= LEAST_BLOCKS).then_some((count as f64, base.into(), mean))
    }

    /// The rarity of `value`, if the blocks held so many `readings` in all. `narrowest` is added to
    /// the mean excess, so that a tiny move is not rare. It is 1 while too little is known.
    pub fn rarity(&self, value: f64, readings: f64, narrowest: f64) -> f64 {
        let Some((count, base, mean)) = self.fit().filter(|fit| value > fit.1) else {
            return 1.0;
        };
        let excess = (value - base) / (count * (mean + narrowest));
        (readings / count * libm::pow(1.0 + excess, count)).clamp(1.0, MOST)
    }

    /// The value that has this `rarity`: the inverse of [`rarity`](Self::rarity). It is infinite
    /// while too little is known.
    pub fn level(&self, rarity: f64, readings: f64, narrowest: f64) -> f64 {
        self.fit().map_or(f64::INFINITY, |(count, base, mean)| {
            let excess = libm::pow(rarity * count / readings, count.recip()) - 1.0;
            base + excess.max(0.0) * count * (mean + narrowest)
        })
    }
}
