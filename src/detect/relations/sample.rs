//! A random sample of past rows, from which the fits are made.
//!
//! It is reservoir sampling (Vitter's algorithm R) whose chance of taking a row stops falling at
//! the horizon, so that old rows fade out. Its randomness is a hash of the row's number.

use serde::{Deserialize, Serialize};

use super::tuning::{HORIZON, LEAST_ROWS, SAMPLE, SENTINEL};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sample {
    /// The number of the row in each place.
    numbers: Vec<u64>,
    /// For each input, its value in each place, or NaN.
    columns: Vec<Vec<f32>>,
}

/// A value for each place of the sample.
pub type Values = [f32; SAMPLE];

/// One input's values in the rows that a fit is made from.
#[derive(Clone)]
pub struct Column {
    /// NaN in other rows, and where it was missing or wild.
    pub values: Values,
    /// How many are not NaN.
    pub count: usize,
    pub mean: f32,
    /// The standard deviation, or 0 if it has too few values.
    pub spread: f32,
}

impl Sample {
    /// Empties the column of `input`, which may be the next after the last.
    pub fn reset(&mut self, input: usize) {
        super::put(&mut self.columns, input, vec![f32::NAN; self.numbers.len()]);
    }

    /// Offers the row with this `number`, counting from 0.
    pub fn offer(&mut self, number: u64, value_of: impl Fn(usize) -> f32) {
        let place = match self.numbers.len() {
            filling @ ..SAMPLE => filling,
            _ => (hash(number) % (number + 1).min(HORIZON)) as usize,
        };
        if place < SAMPLE {
            super::put(&mut self.numbers, place, number);
            for (input, column) in self.columns.iter_mut().enumerate() {
                if column.len() == column.capacity() {
                    column.reserve_exact((SAMPLE - column.len()).min(SAMPLE / 4));
                }
                super::put(column, place, value_of(input));
            }
        }
    }

    /// Every input in the rows whose number is below `end`.
    pub fn before(&self, end: u64) -> Vec<Column> {
        let older = |column: &Vec<f32>| {
            let is_older = |place: usize| self.numbers.get(place).is_some_and(|&it| it < end);
            let value = |place: usize| {
                if is_older(place) {
                    column[place]
                } else {
                    f32::NAN
                }
            };
            Column::new(std::array::from_fn(value))
        };
        self.columns.iter().map(older).collect()
    }
}

impl Column {
    pub fn new(mut values: Values) -> Self {
        let (mut known, mut count) = ([0.0; SAMPLE], 0);
        for &value in values.iter().filter(|it| !it.is_nan()) {
            (known[count], count) = (value, count + 1);
        }
        let (mut mean, mut spread) = (0.0, 0.0);
        if count >= LEAST_ROWS {
            let (known, trimmed) = (&mut known[..count], count / 32);
            let low = *known.select_nth_unstable_by(trimmed, f32::total_cmp).1;
            let high = *known
                .select_nth_unstable_by(count - 1 - trimmed, f32::total_cmp)
                .1;
            let reach = SENTINEL * (high - low);
            for value in values
                .iter_mut()
                .filter(|it| **it < low - reach || **it > high + reach)
            {
                (*value, count) = (f32::NAN, count - 1);
            }
            let known = || {
                values
                    .iter()
                    .filter(|it| !it.is_nan())
                    .map(|&it| f64::from(it))
            };
            mean = known().sum::<f64>() / count as f64;
            spread = (known().map(|it| (it - mean).powi(2)).sum::<f64>() / count as f64).sqrt();
        }
        let (mean, spread) = (mean as f32, spread as f32);
        Self {
            values,
            count,
            mean,
            spread,
        }
    }

    /// Its values in standard deviations from the mean, with 0 for those that are missing.
    pub fn standardised(&self) -> Values {
        let known = |value: f32| if value.is_finite() { value } else { 0.0 };
        self.values
            .map(|value| known((value - self.mean) / self.spread))
    }
}

/// The finaliser of SplitMix64.
fn hash(number: u64) -> u64 {
    let mixed = (number ^ (number >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ (mixed >> 31)
}
