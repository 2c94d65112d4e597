//! One draw of the paper's simulation: five equal segments at levels 0, 2, 4, 1 and 4, in Gaussian
//! noise of standard deviation 2.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use stepwatch::haar::{self, Point};
use stepwatch::paper::{self, Analysis};

const LEVELS: [f64; 5] = [0.0, 2.0, 4.0, 1.0, 4.0];
const SIGMA: f64 = 2.0;

pub struct Trial {
    pub truth: Vec<usize>,
    pub means: Vec<f64>,
    pub values: Vec<f64>,
    pub analysis: Analysis,
    /// The reduced filter before any threshold.
    filter: Vec<Point>,
}

impl Trial {
    pub fn new(length: usize, number: u64, settings: &paper::Settings) -> stepwatch::Result<Self> {
        let seed = (length as u64) << 32 | number;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let truth: Vec<usize> = (1..5).map(|fifth| (length * fifth + 2) / 5).collect();
        let level = |index| LEVELS[truth.partition_point(|&start| start <= index)];
        let means: Vec<f64> = (0..length).map(level).collect();
        let noisy = |mean: &f64| mean + SIGMA * random.sample::<f64, _>(StandardNormal);
        let values: Vec<f64> = means.iter().map(noisy).collect();
        let mut settings = settings.clone();
        settings.seed = number;
        let analysis = paper::analyse(&values, &settings)?;
        Ok(Self {
            filter: haar::reduced(&analysis.fit, analysis.bandwidth)?,
            truth,
            means,
            values,
            analysis,
        })
    }

    /// The paper's filtered set at this threshold.
    pub fn filtered(&self, threshold: f64) -> stepwatch::Result<Vec<usize>> {
        let points = haar::select(&self.filter, threshold)?;
        Ok(points.iter().map(|point| point.index).collect())
    }
}

/// The thresholds that the paper tries, from 0 to 2.
pub fn thresholds() -> impl Iterator<Item = f64> {
    (0..=40).map(|step| f64::from(step) / 20.0)
}

/// The lower quartile, the median and the upper quartile.
pub fn quartiles(values: impl IntoIterator<Item = f64>) -> [f64; 3] {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| values[values.len() * quarter / 4])
}
