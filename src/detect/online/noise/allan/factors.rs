//! From the contrasts seen to the variances used.
//!
//! A cell that agrees with independent noise is taken to be independent, since that is far better
//! known than a handful of long contrasts. A cell that does not is raised for its uncertainty.

use super::{SHORT_MEMORY, Scales, UNUSABLE, left_arm, right_arm};
use crate::detect::online::noise::normal::allowance;
use crate::detect::online::scan::tails::BANDS;
use crate::detect::online::tuning;

/// Noise is dependent at a scale whose variance is this many times that of independent noise, and
/// `CLEARLY` standard errors above it.
const DEPENDENT: f64 = 1.6;
const CLEARLY: f64 = 3.3;
/// Short of that, a cell is drawn towards the one before it as if by this many contrasts.
const PRIOR: f64 = 200.0;
/// The columns of the grid of the longest window.
const MOST_COLUMNS: usize = 11;

/// Noise with a short memory is independent again beyond it, at a higher variance.
#[derive(Clone, Copy)]
struct Plateau {
    /// That variance over the one of single readings, and the allowance for its error.
    ratio: f64,
    known: f64,
    /// The span of arms up to which it holds.
    reach: u64,
}

impl Scales {
    /// Whether contrasts at any scale are clearly larger than those of independent noise.
    pub fn is_dependent(&self) -> bool {
        self.onset((0, 0), self.white, DEPENDENT) < u64::MAX
    }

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
                    if cell.mean > expected * (1.0 + CLEARLY * error).powi(3) {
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
        (freedom > PRIOR).then(|| Plateau {
            ratio: (mean / self.white).max(1.0),
            known: allowance(freedom, threshold),
            reach: self.onset((row + 1, column), mean, 1.3) / 4,
        })
    }

    /// Turns what has been observed into factors. `threshold` is the score that must stay rare.
    pub fn refresh(&mut self, threshold: f64, raises: [f32; BANDS]) {
        let known = allowance(self.freedom.max(1.0), threshold);
        // Dependence sets in some way below the scale at which it first shows.
        let onset = self.onset((0, 0), self.white, DEPENDENT) / 4;
        let plateau = self
            .plateau(threshold)
            .filter(|plateau| tuning::PLATEAU > 0.0 && (onset < 16 || plateau.ratio > 1.25));
        let (mut priors, mut envelopes) = ([1.0_f64; MOST_COLUMNS], [0.0_f64; MOST_COLUMNS]);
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
                *prior += (ratio - *prior) * freedom / (freedom + PRIOR);
                // A cycle hides from an arm as long as itself, but not from those near it.
                envelopes[column] = ratio.max(envelopes[column] * tuning::ENVELOPE);
                let factor = if arms >= onset && plateau.is_none() {
                    envelopes[column].max(1.0) * allowance(apart * 1.2, threshold).max(known)
                } else {
                    // Dependence that few contrasts could not yet have shown.
                    let ignorance =
                        (1.2 * (row + 1) as f64 / freedom).powi(3) + (0.8 / apart).powi(3);
                    known * prior.max(least) * (1.0 + tuning::IGNORANCE * ignorance)
                };
                cell.factor = (factor as f32).min(UNUSABLE);
            }
        }
        self.raises = raises;
        self.plan();
    }
}
