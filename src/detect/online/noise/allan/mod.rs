//! How large contrasts usually are in this series, for each pair of arm lengths.
//!
//! This is an Allan variance on a grid: right arms of 2, 4, 8… readings against left arms of
//! 1, 4, 16… Correlation, wander, cycles and ramps raise it at the scales where they live.
//! The filter uses, for each right arm, the left arm whose contrasts vary least.

mod factors;

use crate::detect::online::tuning::TUNING;
use serde::{Deserialize, Serialize};

use crate::detect::online::noise::size::SILENCE;

use crate::detect::online::scan::tails::{BANDS, band};

/// The row and column from which noise with a short memory has forgotten it: 8 readings and 16.
const SHORT_MEMORY: (usize, usize) = (2, 2);
/// The factor of a cell that must not be used. A noise-free ramp has factors up to the cube of
/// the longest arm, which must stay below this.
const UNUSABLE: f32 = 1e24;

/// Contrasts are squared and scaled so that under independent noise their mean is the variance.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Cell {
    mean: f64,
    /// The latest few contrasts, as a multiple of `mean`.
    lately: f32,
    count: f32,
    /// The number of readings that the contrasts were drawn from.
    span: f32,
    /// What the variance under independence is multiplied by.
    factor: f32,
}

impl Cell {
    /// How many independent contrasts it has seen, if those `apart` readings apart are such.
    fn freedom(self, apart: u64) -> f64 {
        f64::from(self.count.min(1.5 * self.span / apart as f32).max(0.01))
    }

    fn forget(&mut self, share: f32) {
        self.count *= share;
        self.span *= share;
    }
}

/// The left arm chosen for right arms between two rows, and its factors in those rows.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
struct Plan {
    left: u32,
    low: f32,
    high: f32,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct AllanGrid {
    /// The variance of one reading if readings are independent, and its degrees of freedom.
    white: f64,
    freedom: f64,
    /// The variance of a contrast goes as `1/right + 1/left` to this power: 1 for a step, 3 for
    /// a kink.
    power: i32,
    columns: usize,
    cells: Vec<Cell>,
    plans: Vec<Plan>,
    inflation: [f32; BANDS],
}

pub fn right_arm(row: usize) -> u64 {
    2 << row
}

pub fn left_arm(column: usize) -> u64 {
    1 << (2 * column)
}

/// The row at or below a right arm, and how far the arm is on the way to the next.
#[inline]
fn row_of(right: u64) -> (usize, f64) {
    let row = (right.max(2).ilog2() - 1) as usize;
    // 2 to the power of −(row + 1), made from its exponent to spare a division.
    let inverse = f64::from_bits((1022 - row as u64) << 52);
    (row, (right.max(2) as i64 as f64) * inverse - 1.0)
}

impl AllanGrid {
    /// A grid for right arms below `longest`, which is a power of two, that has seen nothing.
    pub fn new(longest: u64, power: i32) -> Self {
        let (rows, columns) = (
            longest.ilog2() as usize,
            longest.ilog2().div_ceil(2) as usize + 1,
        );
        let cell = Cell {
            factor: UNUSABLE,
            lately: 1.0,
            ..Cell::default()
        };
        let mut grid = Self {
            white: SILENCE,
            freedom: 0.0,
            power,
            columns,
            cells: vec![cell; rows * columns],
            plans: vec![Plan::default(); rows - 1],
            inflation: [1.0; BANDS],
        };
        grid.plan();
        grid
    }

    /// The grid of independent noise that is known to have a variance of 1.
    pub fn independent(longest: u64, power: i32) -> Self {
        let mut grid = Self::new(longest, power);
        grid.white = 1.0;
        grid.cells.iter_mut().for_each(|cell| cell.factor = 1.0);
        grid.plan();
        grid
    }

    pub fn rows(&self) -> usize {
        self.plans.len() + 1
    }

    /// The columns of a row. A left arm far shorter than the right one is never the best.
    pub fn columns(&self, row: usize) -> std::ops::Range<usize> {
        row.saturating_sub(1) / 2..self.columns
    }

    /// Whether too little has been seen to say what is usual.
    pub fn is_new(&self) -> bool {
        self.freedom < 4.0 || self.white <= SILENCE
    }

    pub fn white(&self) -> f64 {
        self.white
    }

    /// Takes in `count` estimates of one reading's variance that add up to `total`.
    pub fn observe_white(&mut self, total: f64, count: f64) {
        // Successive differences share a reading, so three of them are worth two.
        let freedom = count * 2.0 / 3.0;
        self.freedom = (self.freedom + freedom).min(2800.0);
        self.white += (total / count - self.white) * (freedom / self.freedom).min(1.0);
        self.white = self.white.max(SILENCE);
    }

    /// Takes in one scaled, squared contrast, `stride` readings after the cell's last.
    #[inline]
    pub fn observe(&mut self, row: usize, column: usize, square: f64, stride: u64) {
        let cell = &mut self.cells[row * self.columns + column];
        let usual = cell.mean.max(self.white);
        let square = if cell.count < 2.0 {
            square
        } else {
            square.min(TUNING.contrast_cap * usual)
        };
        let arms = (right_arm(row) + left_arm(column)) as f32;
        let pace = (stride as f32 / arms).min(1.0) / 8.0;
        cell.lately += (((square / usual).min(TUNING.contrast_cap)) as f32 - cell.lately) * pace;
        // When the latest contrasts contradict the old ones, the old ones give way.
        if cell.lately > 4.0 || (cell.lately < 0.1 && cell.mean > 2.0 * self.white) {
            cell.forget(1.0 - 4.0 * pace);
        }
        if cell.count >= TUNING.allan_memory {
            cell.forget(1.0 - 1.0 / TUNING.allan_memory);
        }
        cell.count += 1.0;
        cell.span += stride as f32;
        cell.mean += (square - cell.mean) / f64::from(cell.count);
    }

    /// Scales every variance so that one reading's is `white`, for noise that has changed in size.
    pub fn rescale(&mut self, white: f64) {
        let known = self.white > SILENCE;
        for cell in &mut self.cells {
            cell.mean = if known {
                white * (cell.mean / self.white)
            } else {
                white
            };
        }
        self.white = white.max(SILENCE);
        self.freedom = self.freedom.min(16.0);
    }

    /// Holds what agrees with independent noise no more firmly than after `readings` readings.
    pub fn discount(&mut self, readings: f32) {
        for cell in &mut self.cells {
            if cell.span > readings && cell.mean < 2.0 * self.white {
                cell.forget(readings / cell.span);
            }
        }
    }

    fn plan(&mut self) {
        for row in 0..self.plans.len() {
            self.plans[row] = self.choose(row, u64::MAX);
        }
    }

    /// The best left arm for the right arms above `row`, given `room` readings to draw it from.
    fn choose(&self, row: usize, room: u64) -> Plan {
        let right = 1.5 * right_arm(row) as f32;
        let inflation = self.inflation[band(right_arm(row))];
        let mut best = (f32::INFINITY, Plan::default());
        for column in self.columns(row + 1) {
            let factor = |row: usize| inflation * self.cells[row * self.columns + column].factor;
            let plan = Plan {
                left: left_arm(column) as u32,
                low: factor(row),
                high: factor(row + 1),
            };
            let left = left_arm(column).min(room) as f32;
            let variance = (plan.low + plan.high) * (1.0 / right + 1.0 / left).powi(self.power);
            if variance < best.0 {
                best = (variance, plan);
            }
            if left_arm(column) >= room {
                break;
            }
        }
        best.1
    }

    /// The left arm to set against `right` readings when `room` are to be had, and the variance
    /// of one reading that gives their contrast its usual size.
    #[inline]
    pub fn arms(&self, right: u64, room: u64) -> (u64, f64) {
        let (row, along) = row_of(right);
        let mut plan = self.plans[row];
        if u64::from(plan.left) > 4 * room {
            plan = self.choose(row, room);
        }
        let factor = f64::from(plan.low) + f64::from(plan.high - plan.low) * along;
        (u64::from(plan.left).min(room), self.white * factor)
    }

    /// The variance that the level gains in `readings` readings, beyond independent noise.
    pub fn wander(&self, readings: u64) -> f64 {
        let excess = |row: usize| {
            let column = row.div_ceil(2);
            let cell = self.cells[row * self.columns + column];
            let (right, left) = (right_arm(row) as f64, left_arm(column) as f64);
            let ratio = (cell.mean / self.white).min(f64::from(cell.factor));
            let beyond = (2.0 * readings as f64 / (right + left)).max(1.0);
            let seen = cell.count >= 4.0 && ratio > 2.0;
            seen.then(|| self.white * ratio * (1.0 / right + 1.0 / left) * beyond * beyond)
        };
        let row = row_of(readings).0.min(self.rows() - 1);
        (0..=row).rev().find_map(excess).unwrap_or(0.0)
    }
}
