//! The prediction of one series from a few inputs, by ridge regression.

use serde::{Deserialize, Serialize};

use super::sample::{Column, Values};
use super::tuning::{BEST, EXTRAPOLATION, INPUTS, LEAST_ROWS, OUTLIER, PROOF, RIDGE, SAMPLE};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Term {
    pub input: u8,
    pub weight: f32,
    /// The input's mean in the rows that were fitted to, and the range in which the fit has held.
    mean: f32,
    low: f32,
    high: f32,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    /// The first `size` are used.
    terms: [Term; INPUTS],
    size: u8,
    /// The series' mean and standard deviation, and the root mean square of the residual.
    pub mean: f32,
    pub spread: f32,
    pub error: f32,
}

/// What a fit says of one row.
#[derive(Clone, Copy)]
pub struct Prediction {
    /// NaN if an input is missing.
    pub value: f32,
    /// The typical error. It grows as the inputs leave the range in which the fit has held.
    pub error: f32,
}

impl Fit {
    /// Fits `target` to some of the `columns`, and once more without the rows that stand out.
    pub fn new(target: &Column, columns: &[Column], inputs: &[usize]) -> Option<Self> {
        let mut used: Values = std::array::from_fn(|row| {
            let mut all = inputs.iter().map(|&input| &columns[input]).chain([target]);
            f32::from(all.all(|column| !column.values[row].is_nan()))
        });
        let (fit, misses) = Self::solve(target, columns, inputs, &used)?;
        let limit = OUTLIER * dot(&misses, &used) / dot(&used, &used);
        if misses.iter().all(|&miss| miss <= limit) {
            return Some(fit);
        }
        (used.iter_mut().zip(misses)).for_each(|(used, miss)| *used *= f32::from(miss <= limit));
        Self::solve(target, columns, inputs, &used).map(|(fit, _)| fit)
    }

    /// The fit to the rows in which `used` is 1, and by how much it misses each of them.
    fn solve(
        target: &Column,
        columns: &[Column],
        inputs: &[usize],
        used: &Values,
    ) -> Option<(Self, Values)> {
        let (size, count) = (inputs.len(), dot(used, used));
        if count < LEAST_ROWS as f32 || size == 0 {
            return None;
        }
        // Standardised, so that neither precision nor the penalty depends on units.
        let centred = |column: &Column| -> (Values, f32) {
            let values = column.standardised();
            let shift = dot(&values, used) / count;
            let values = std::array::from_fn(|row| (values[row] - shift) * used[row]);
            (values, column.mean + shift * column.spread)
        };
        let (mut rest, mean) = centred(target);
        let (mut xs, mut terms) = ([[0.0; SAMPLE]; INPUTS], [Term::default(); INPUTS]);
        for (i, &input) in inputs.iter().enumerate() {
            (xs[i], terms[i].mean) = centred(&columns[input]);
        }
        let xs = &xs[..size];

        // Gauss-Jordan on the normal equations, which the penalty makes positive definite.
        let mut system = [[0f64; INPUTS + 1]; INPUTS];
        for (i, x) in xs.iter().enumerate() {
            for (j, other) in xs.iter().chain([&rest]).enumerate() {
                system[i][j] = dot(x, other).into();
            }
            system[i][i] += f64::from(RIDGE * count);
        }
        for i in 0..size {
            let pivot = system[i].map(|value| value / system[i][i]);
            for row in &mut system[..size] {
                let factor = row[i];
                (row.iter_mut().zip(pivot)).for_each(|(value, pivot)| *value -= factor * pivot);
            }
            system[i] = pivot;
        }

        for (i, (x, &input)) in xs.iter().zip(inputs).enumerate() {
            let (weight, column, term) = (system[i][size] as f32, &columns[input], &mut terms[i]);
            (rest.iter_mut().zip(x)).for_each(|(rest, x)| *rest -= weight * x);
            let values = column.values.iter().zip(used).filter(|it| *it.1 > 0.0);
            let widen =
                |(low, high): (f32, f32), (&value, _): (&f32, _)| (low.min(value), high.max(value));
            (term.low, term.high) = values.fold((f32::MAX, f32::MIN), widen);
            (term.input, term.weight) = (input as u8, weight * target.spread / column.spread);
        }
        let spread = target.spread;
        let error = spread * (dot(&rest, &rest) / count).sqrt();
        rest.iter_mut().for_each(|rest| *rest = rest.abs());
        let fit = Self {
            terms,
            size: size as u8,
            mean,
            spread,
            error,
        };
        error.is_finite().then_some((fit, rest))
    }

    pub fn terms(&self) -> &[Term] {
        &self.terms[..self.size.into()]
    }

    #[inline]
    pub fn predict(&self, value_of: impl Fn(usize) -> f32) -> Prediction {
        let (mut sum, mut beyond) = (0.0, 0.0);
        for term in self.terms() {
            let value = value_of(term.input.into());
            sum += term.weight * (value - term.mean);
            beyond += term.weight.abs() * (value - term.high).max(term.low - value).max(0.0);
        }
        Prediction {
            value: self.mean + sum,
            error: self.least_error() + EXTRAPOLATION * beyond,
        }
    }

    /// Widens the range towards the inputs of a row that it missed by less than its typical error.
    ///
    /// Otherwise a record cold night would hide a fault, or put the blame on the thermometer,
    /// although the fit had held all the way there.
    #[inline]
    pub fn widen(&mut self, miss: f32, value_of: impl Fn(usize) -> f32) {
        if miss.abs() < self.least_error() {
            for term in &mut self.terms[..self.size.into()] {
                let value = value_of(term.input.into());
                term.low += (value - term.low).min(0.0) / PROOF;
                term.high += (value - term.high).max(0.0) / PROOF;
            }
        }
    }

    /// The typical error inside the range.
    fn least_error(&self) -> f32 {
        self.error + BEST * self.spread
    }

    /// The series' standard deviation in typical errors.
    pub fn sharpness(&self) -> f32 {
        self.spread / self.least_error()
    }

    /// The intercept and the slope of a fit to one input.
    pub fn line(&self) -> (f32, f32) {
        let Term { weight, mean, .. } = self.terms[0];
        (self.mean - weight * mean, weight)
    }
}

/// In eight lanes, so that it is vectorised and gives the same bits on every machine.
pub fn dot(a: &Values, b: &Values) -> f32 {
    const { assert!(SAMPLE.is_multiple_of(8)) };
    let mut lanes = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        for lane in 0..8 {
            lanes[lane] += a[lane] * b[lane];
        }
    }
    lanes.into_iter().sum()
}
