//! Chooses the inputs of a series among the others of its group, by forward selection.

use super::fit::{Fit, dot};
use super::sample::Column;
use super::tuning::{INPUTS, LEAST_GAIN, RIDGE};

/// Each member has a plain and a smoothed copy.
const MOST_COLUMNS: usize = 2 * super::MOST_MEMBERS;

/// The correlations of all inputs.
///
/// A missing value counts as the mean. That makes an input which is often missing look noisy, so
/// it is chosen last, and the fit itself is made from complete rows.
pub struct Correlations<'a> {
    columns: &'a [Column],
    matrix: Vec<f32>,
}

impl<'a> Correlations<'a> {
    pub fn new(columns: &'a [Column]) -> Self {
        let values = Vec::from_iter(columns.iter().map(Column::standardised));
        let (size, rows) = (columns.len(), columns.iter().map(|it| it.count).max());
        let mut matrix = vec![0.0; size * size];
        for i in (0..size).filter(|&i| columns[i].spread > 0.0) {
            for j in 0..=i {
                let correlation = dot(&values[i], &values[j]) / rows.unwrap_or(1) as f32;
                (matrix[i * size + j], matrix[j * size + i]) = (correlation, correlation);
            }
        }
        Self { columns, matrix }
    }

    fn with(&self, input: usize) -> &[f32] {
        &self.matrix[input * self.columns.len()..][..self.columns.len()]
    }

    /// The fit of `target` to the best few of the inputs that are `allowed`.
    ///
    /// Each step takes the input that explains most of what is left, and removes it from the
    /// target and from the other inputs. That is a Cholesky factorisation with pivoting.
    pub fn fit(&self, target: usize, allowed: impl Fn(usize) -> bool) -> Option<Fit> {
        let size = self.columns.len();
        let (mut variances, mut covariances) = ([0.0; MOST_COLUMNS], [0.0; MOST_COLUMNS]);
        (0..size).for_each(|input| variances[input] = self.with(input)[input] + RIDGE);
        covariances[..size].copy_from_slice(self.with(target));
        let mut is_candidate: [bool; MOST_COLUMNS] =
            std::array::from_fn(|it| it < size && self.columns[it].spread > 0.0 && allowed(it));
        let (mut factors, mut inputs, mut chosen) = ([[0.0; MOST_COLUMNS]; INPUTS], [0; INPUTS], 0);
        while chosen < INPUTS {
            let gain = |input: usize| covariances[input].powi(2) / variances[input].max(RIDGE);
            let best = ((0..size)
                .filter(|&it| is_candidate[it])
                .map(|it| (gain(it), it)))
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|&(gain, _)| gain > LEAST_GAIN * variances[target]);
            let Some((_, best)) = best else { break };
            let (earlier, later) = factors.split_at_mut(chosen);
            let factor = &mut later[0][..size];
            factor.copy_from_slice(self.with(best));
            for earlier in &*earlier {
                (factor.iter_mut().zip(earlier)).for_each(|(it, of)| *it -= earlier[best] * of);
            }
            let norm = variances[best].max(RIDGE).sqrt();
            factor.iter_mut().for_each(|it| *it /= norm);
            for input in 0..size {
                variances[input] -= factor[input] * factor[input];
                covariances[input] -= factor[input] * factor[target];
            }
            (inputs[chosen], is_candidate[best], chosen) = (best, false, chosen + 1);
        }
        Fit::new(&self.columns[target], self.columns, &inputs[..chosen])
    }
}
