//! From the contrasts seen to the variances used.
//!
//! A cell that agrees with independent noise is taken to be independent, since that is far better
//! known than a handful of long contrasts. A cell that does not is raised for its uncertainty.

use super::{AllanGrid, SHORT_MEMORY, UNUSABLE, left_arm, right_arm};
use crate::detect::online::noise::normal::t_inflation;
use crate::detect::online::scan::tails::BANDS;
use crate::detect::online::tuning::TUNING;

/// The columns of the grid of the longest window.
const MOST_COLUMNS: usize = 11;

/// Noise with a short memory is independent again beyond it, at a higher variance.
#[derive(Clone, Copy)]
struct Plateau {
    /// That variance over the one of single readings, and the inflation for its error.
    ratio: f64,
    known: f64,
    /// The span of arms up to which it holds.
    reach: u64,
}

impl AllanGrid {
    /// The shortest span of two arms, among the cells from `corner` on, at which contrasts are
    /// clearly larger than `expected` and more than `margin` times as large.
    fn onset(&self, corner: (usize, usize), expected: f64, margin: f64) -> u64 {
        let mut onset = u64::MAX;
        for row in corner.0..self.rows() {
            for column in self.columns(row).filter(|&column| column >= corner.1) {
                let (cell, arms) = (
                    self.cells[row * self.columns + column],
                    right_arm(row) + left_arm(column),
                );
                if arms >= onset {
                    break;
                }
                if cell.mean > expected * margin {
                    // The cube root of a ratio of variances is close to normal.
                    let error = (2.0 / (9.0 * cell.freedom(right_arm(row)))).sqrt();
                    if cell.mean > expected * (1.0 + TUNING.dependent_errors * error).powi(3) {
                        onset = arms;
                    }
                }
            }
        }
        onset
    }

    /// The variance that a short memory settles at, if it is known well enough.
    fn plateau(&self, threshold: f64) -> Option<Plateau> {
        let (row, column) = SHORT_MEMORY;
        let cell = self.cells.chunks(self.columns).nth(row)?.get(column + 1)?;
        let (mean, freedom) = (cell.mean, cell.freedom(right_arm(row)));
        (freedom > TUNING.prior_contrasts).then(|| Plateau {
            ratio: (mean / self.white).max(1.0),
            known: t_inflation(freedom, threshold),
            reach: self.onset((row + 1, column), mean, 1.3) / 4,
        })
    }

    /// Turns what has been observed into factors. `threshold` is the score that must stay rare.
    pub fn refresh(&mut self, threshold: f64, inflation: [f32; BANDS]) {
        let known = t_inflation(self.freedom.max(1.0), threshold);
        // Dependence sets in some way below the scale at which it first shows.
        let onset = self.onset((0, 0), self.white, TUNING.dependent) / 4;
        let plateau = self
            .plateau(threshold)
            .filter(|plateau| onset < 16 || plateau.ratio > 1.25);
        let mut priors = [1.0_f64; MOST_COLUMNS];
        for row in 0..self.rows() {
            for column in self.columns(row) {
                let cell = &mut self.cells[row * self.columns + column];
                let (right, arms) = (right_arm(row), right_arm(row) + left_arm(column));
                let (ratio, freedom, apart) = (
                    cell.mean / self.white,
                    cell.freedom(right),
                    cell.freedom(arms),
                );
                let plateau = plateau.filter(|plateau| {
                    row >= SHORT_MEMORY.0 && column >= SHORT_MEMORY.1 && arms < plateau.reach
                });
                let (least, known) =
                    plateau.map_or((1.0, known), |plateau| (plateau.ratio, plateau.known));
                let prior = &mut priors[column];
                *prior = prior.max(least);
                *prior += (ratio - *prior) * freedom / (freedom + TUNING.prior_contrasts);
                let factor = if cell.count == 0.0 {
                    UNUSABLE.into()
                } else if arms >= onset && plateau.is_none() {
                    ratio.max(1.0) * t_inflation(apart * 1.2, threshold).max(known)
                } else {
                    // Dependence that few contrasts could not yet have shown.
                    let unseen = (1.2 * (row + 1) as f64 / freedom).powi(3) + (0.8 / apart).powi(3);
                    known * prior.max(least) * (1.0 + unseen)
                };
                cell.factor = (factor as f32).min(UNUSABLE);
            }
        }
        self.inflation = inflation;
        self.plan();
    }
}
