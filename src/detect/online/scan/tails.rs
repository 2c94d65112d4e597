//! Raises the bar where a series' scores have heavier tails than its permutations.
//!
//! Noise that is both dependent and wild, such as gusts or bursts of load, passes a high score far
//! more often than its variance suggests. The near misses show it. For each band of arm lengths
//! the highest peaks that were not steps are kept, and compared with what permuted residuals
//! reach in as many readings. Real steps are struck from the record, so they never raise the bar.

use crate::detect::online::tuning::TUNING;
use serde::{Deserialize, Serialize};

use crate::detect::online::scan::calibration::Calibration;

/// Right arms from 2, 8, 32 and 128 readings on.
pub const BANDS: usize = 4;
/// The peak that is compared is the `RANK`-th highest. More are kept, since some will be struck.
const RANK: usize = 10;
const KEPT: usize = 12;

#[inline]
pub fn band(right: u64) -> usize {
    ((right.max(2).ilog2() as usize - 1) / 2).min(BANDS - 1)
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Peak {
    z_squared: f32,
    /// The low bits of the position at which it was last near its height.
    at: u32,
}

impl Peak {
    fn age(self, now: u64) -> u64 {
        u64::from((now as u32).wrapping_sub(self.at))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Tails {
    /// The squared score, after raising, from which a band's record needs a look.
    floors: [f32; BANDS],
    /// What each band's variance is multiplied by.
    inflation: [f32; BANDS],

    /// The further raise of each band for its steps that melted away, and when that last faded.
    melted: [f32; BANDS],
    faded: u64,
    /// Squared scores before raising, highest first.
    peaks: [[Peak; KEPT]; BANDS],
}

impl Tails {
    pub fn new() -> Self {
        Self {
            floors: [TUNING.ordinary_score * TUNING.ordinary_score; BANDS],
            inflation: [1.0; BANDS],
            melted: [1.0; BANDS],
            faded: 0,

            peaks: Default::default(),
        }
    }

    pub fn inflation(&self) -> [f32; BANDS] {
        self.inflation
    }

    /// Takes in the squared score of a right arm that ends at `now`.
    #[inline]
    pub fn note(&mut self, right: u64, z_squared: f64, now: u64) {
        // An arm of two readings is never reported.
        if z_squared as f32 > self.floors[band(right)] && right > 2 {
            self.record(right, z_squared, now);
        }
    }

    #[cold]
    fn record(&mut self, right: u64, z_squared: f64, now: u64) {
        let band = band(right);
        let z_squared = (z_squared * f64::from(self.inflation[band])).min(1e8) as f32;
        let peaks = &mut self.peaks[band];
        let same = peaks
            .iter()
            .position(|peak| peak.z_squared > 0.0 && peak.age(now) <= 2 * right);
        let peak = &mut peaks[same.unwrap_or(KEPT - 1)];
        if same.is_none() && z_squared <= peak.z_squared {
            return;
        }
        *peak = Peak {
            z_squared: peak.z_squared.max(z_squared),
            at: now as u32,
        };
        self.keep(|_| true);
    }

    /// Notes whether a step that a right arm of this length found has lasted.
    pub fn note_outcome(&mut self, right: u64, lasted: bool) {
        let melted = &mut self.melted[band(right)];
        *melted = if lasted {
            (*melted / TUNING.lasted).max(1.0)
        } else {
            (*melted * TUNING.transient_raise).min(1e4)
        };
    }

    /// Strikes the peaks from `since` on, which a step or a burst has explained.
    pub fn strike(&mut self, since: u64, now: u64) {
        self.keep(|peak| peak.age(now) > now - since);
    }

    fn keep(&mut self, keep: impl Fn(Peak) -> bool) {
        for (band, peaks) in self.peaks.iter_mut().enumerate() {
            peaks
                .iter_mut()
                .filter(|peak| !keep(**peak))
                .for_each(|peak| peak.z_squared = 0.0);
            peaks.sort_unstable_by(|a, b| b.z_squared.total_cmp(&a.z_squared));
            self.floors[band] = peaks[KEPT - 1]
                .z_squared
                .max(TUNING.ordinary_score * TUNING.ordinary_score)
                / self.inflation[band];
        }
    }

    /// Works out the raises after `now` readings, for one false alarm in `budget`.
    pub fn refresh(&mut self, calibration: Calibration, budget: f64, now: u64) {
        let memory = (budget / 2.0).clamp(4096.0, 262_144.0);
        let between = (now as f64).min(memory).max(1024.0) / RANK as f64;
        // No band has more than about a third of the peaks.
        let usual = calibration.level(3.0 * between) * 1.02;
        // A tail that is heavy here is heavier still further out, up to that of a power law.
        let further = (budget / between).max(1.0);
        let power = 1.0 + 0.7 * further.ln();
        let heaviest =
            further.powf(2.0 / TUNING.tail_index) * (usual / calibration.threshold(budget)).powi(2);
        let fading = TUNING
            .transient_raise
            .powf((now.saturating_sub(self.faded) as f64 / budget) as f32);
        self.faded = now;
        for (band, peaks) in self.peaks.iter().enumerate() {
            self.melted[band] = (self.melted[band] / fading).max(1.0);
            let excess = f64::from(peaks[RANK - 1].z_squared) / (usual * usual);
            let inflation = excess
                .powf(power)
                .min(excess * heaviest.max(1.0))
                .clamp(1.0, 1e8);
            self.inflation[band] =
                inflation as f32 * (self.melted[band] / TUNING.transient_raise).max(1.0);
        }
        self.keep(|peak| (peak.age(now) as f64) < memory);
    }
}
