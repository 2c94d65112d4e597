//! What like series have in common: one factor, of which each is a multiple plus a constant.
//!
//! Each peer's reading implies a value of the factor, and a series is predicted from the median of
//! those of the others. Peers may thus differ in size, and some may be missing or faulty.

use serde::{Deserialize, Serialize};

use super::fit::Fit;
use super::sample::Column;
use super::tuning::{SAMPLE, STRONG};

/// The peers that follow the factor.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Peers {
    /// Each one's number, intercept and slope.
    lines: Vec<(usize, f32, f32)>,
    #[serde(skip)]
    sorted: Vec<f32>,
}

impl Peers {
    /// Finds the factor of the members that are `present`, and fits every member to it.
    ///
    /// The first factor is the median of all in standard deviations. The second is that of those
    /// who follow the first.
    pub fn fit(&mut self, columns: &[Column], present: impl Fn(usize) -> bool) -> Vec<Option<Fit>> {
        let moving = (0..columns.len()).filter(|&it| present(it) && columns[it].spread > 0.0);
        self.lines.clear();
        (self.lines).extend(moving.map(|it| (it, columns[it].mean, columns[it].spread)));
        let (mut factors, mut fits) = (columns.to_vec(), vec![None; columns.len()]);
        self.fit_to_factors(columns, &mut factors, &mut fits);
        self.lines.retain_mut(|(member, intercept, slope)| {
            let fit = fits[*member].as_ref();
            let line = fit
                .filter(|fit| fit.error < STRONG * fit.spread)
                .map(Fit::line);
            (*intercept, *slope) = line.unwrap_or_default();
            *slope > 0.0
        });
        self.fit_to_factors(columns, &mut factors, &mut fits);
        fits
    }

    fn fit_to_factors(
        &mut self,
        columns: &[Column],
        factors: &mut [Column],
        fits: &mut [Option<Fit>],
    ) {
        let row_factors = &mut [0.0; super::MOST_MEMBERS][..columns.len()];
        for row in 0..SAMPLE {
            self.factors(|member| columns[member].values[row], row_factors);
            (factors.iter_mut().zip(&*row_factors))
                .for_each(|(it, &factor)| it.values[row] = factor);
        }
        for (member, fit) in fits.iter_mut().enumerate() {
            factors[member] = Column::new(factors[member].values);
            *fit = Fit::new(&columns[member], factors, &[member]);
        }
    }

    /// The members that make the factor.
    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.lines.iter().map(|line| line.0)
    }

    /// Gives each member the factor that the others imply. It is NaN if most of them are missing.
    pub fn factors(&mut self, value_of: impl Fn(usize) -> f32, factors: &mut [f32]) {
        let implied = |&(member, intercept, slope): &_| (value_of(member) - intercept) / slope;
        let sorted = &mut self.sorted;
        sorted.clear();
        sorted.extend(
            self.lines
                .iter()
                .map(implied)
                .filter(|it: &f32| !it.is_nan()),
        );
        if sorted.len() < self.lines.len().div_ceil(2).max(2) {
            return factors.fill(f32::NAN);
        }
        sorted.sort_unstable_by(f32::total_cmp);
        let count = sorted.len();
        factors.fill(sorted[(count - 1) / 2].midpoint(sorted[count / 2]));
        for line in &self.lines {
            let own = implied(line);
            if !own.is_nan() {
                let other = |rank: usize| sorted[rank + usize::from(sorted[rank] >= own)];
                factors[line.0] = other((count - 2) / 2).midpoint(other((count - 1) / 2));
            }
        }
    }

    pub fn remove(&mut self, member: usize) {
        self.lines.retain(|line| line.0 != member);
    }
}
