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
/// A tail says nothing until it has so many peaks.
const LEAST_PEAKS: usize = 8;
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
/// assert!(tail.rarity(4.0, 1600.0, 0.01) > 1e6);
/// ```
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Tail {
    /// Largest first. The first `held` are in use.
    peaks: [f32; PEAKS],
    /// The blocks that have followed each, up to 255.
    ages: [u8; PEAKS],
    held: u8,
    /// The blocks that the peaks were chosen from, up to 255.
    blocks: u8,
    /// The latest blocks, whose peaks do not count yet.
    fresh: u8,
}

/// The tail above its smallest peak.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Fit {
    /// The number of excesses, the peak that they exceed, and their mean.
    pub count: i32,
    pub base: f64,
    pub mean: f64,
    /// The largest peak.
    pub record: f64,
}

impl Fit {
    pub fn rarity(self, value: f64, readings: f64, narrowest: f64) -> f64 {
        if value <= self.base || value.is_nan() {
            return 1.0;
        }
        let count = f64::from(self.count);
        let excess = (value - self.base) / (count * (self.mean + narrowest));
        (readings / count * (1.0 + excess).powi(self.count)).clamp(1.0, MOST)
    }
}

impl Tail {
    /// Takes the maximum of one more block. It is kept in single precision.
    pub fn learn(&mut self, maximum: f64) {
        self.blocks = self.blocks.saturating_add(1);
        self.ages = self.ages.map(|age| age.saturating_add(1));
        let (peak, held) = ((maximum as f32).clamp(-1e37, 1e37), usize::from(self.held));
        if peak.is_nan() || held == PEAKS && peak < self.peaks[PEAKS - 1] {
            return;
        }
        let rank = self.peaks().partition_point(|&kept| kept > peak);
        self.peaks.copy_within(rank..PEAKS - 1, rank + 1);
        self.ages.copy_within(rank..PEAKS - 1, rank + 1);
        (self.peaks[rank], self.ages[rank]) = (peak, 0);
        self.held += u8::from(held < PEAKS);
    }

    /// Like [`learn`](Self::learn), but the last so many blocks do not count yet, so that a slow
    /// fault does not widen the tail as fast as it grows. A young tail waits for fewer.
    pub fn learn_late(&mut self, maximum: f64, lag: u8) {
        self.learn(maximum);
        self.fresh = self.fresh.saturating_add(1).min(lag).min(self.blocks / 9);
    }

    /// Lets all that has been learned count.
    pub fn catch_up(&mut self) {
        self.fresh = 0;
    }

    /// Forgets the peaks of all but the last so many `blocks`.
    pub fn forget_before(&mut self, blocks: u8) {
        if self.ages.iter().fold(0, |oldest, &age| age.max(oldest)) >= blocks {
            self.retain(|age| age < blocks);
        }
    }

    /// Counts the last so many `blocks` as one, because one event filled them.
    pub fn merge_last(&mut self, blocks: u8) {
        let mut is_first = true;
        self.retain(|age| age >= blocks || std::mem::take(&mut is_first));
        self.blocks = (self.blocks.saturating_sub(blocks.saturating_sub(1))).max(self.held);
    }

    fn retain(&mut self, mut keeps: impl FnMut(u8) -> bool) {
        let mut kept = 0;
        for rank in 0..usize::from(self.held) {
            if keeps(self.ages[rank]) {
                (self.peaks[kept], self.ages[kept]) = (self.peaks[rank], self.ages[rank]);
                kept += 1;
            }
        }
        self.ages[kept..].fill(0);
        self.held = kept as u8;
    }

    /// The blocks, the fresh ones among them, and the peaks with their ages.
    pub(crate) fn stored(&self) -> (u8, u8, Vec<(f32, u8)>) {
        let peaks = self.peaks().iter().copied().zip(self.ages);
        (self.blocks, self.fresh, peaks.collect())
    }

    pub(crate) fn from_stored(&(blocks, fresh, ref peaks): &(u8, u8, Vec<(f32, u8)>)) -> Self {
        let held = peaks.len().min(PEAKS) as u8;
        let mut tail = Self {
            blocks,
            fresh,
            held,
            ..Self::default()
        };
        for (rank, &(peak, age)) in peaks.iter().take(PEAKS).enumerate() {
            (tail.peaks[rank], tail.ages[rank]) = (peak, age);
        }
        tail
    }

    /// The peaks, largest first.
    pub fn peaks(&self) -> &[f32] {
        &self.peaks[..usize::from(self.held).min(PEAKS)]
    }

    pub(crate) fn fit(&self) -> Option<Fit> {
        let (mut peaks, mut held) = (self.peaks, 0);
        for (&peak, &age) in self.peaks().iter().zip(&self.ages) {
            peaks[held] = peak;
            held += usize::from(age >= self.fresh);
        }
        if held < LEAST_PEAKS {
            return None;
        }
        let count = (usize::from(self.blocks) * 2 / 3).clamp(1, held - 1);
        let base = peaks[count];
        let most = DISASTER * (peaks[count / 8] - base);
        let excesses = peaks[..count].iter().map(|peak| (peak - base).min(most));
        Some(Fit {
            count: count as i32,
            base: base.into(),
            mean: f64::from(excesses.sum::<f32>()) / count as f64,
            record: peaks[0].into(),
        })
    }

    /// The peak that the others exceed, which is near enough that of the fit.
    pub(crate) fn base(&self) -> Option<f64> {
        let peaks = Some(self.peaks()).filter(|peaks| peaks.len() >= LEAST_PEAKS)?;
        Some(peaks[(usize::from(self.blocks) * 2 / 3).min(peaks.len() - 1)].into())
    }

    /// The rarity of `value`, if the blocks held so many `readings` in all. `narrowest` is added to
    /// the mean excess, so that a tiny move is not rare. It is 1 while too little is known.
    pub fn rarity(&self, value: f64, readings: f64, narrowest: f64) -> f64 {
        (self.fit()).map_or(1.0, |fit| fit.rarity(value, readings, narrowest))
    }

    /// The value that has this `rarity`: the inverse of [`rarity`](Self::rarity). It is infinite
    /// while too little is known.
    pub fn level(&self, rarity: f64, readings: f64, narrowest: f64) -> f64 {
        self.fit().map_or(f64::INFINITY, |fit| {
            let count = f64::from(fit.count);
            let excess = libm::pow(rarity * count / readings, count.recip()) - 1.0;
            fit.base + excess.max(0.0) * count * (fit.mean + narrowest)
        })
    }
}
