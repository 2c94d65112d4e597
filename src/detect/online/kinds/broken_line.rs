//! Least squares for a straight line with one break: a kink in it, or a step.
//!
//! The filter for kinks is the part of a hinge that no straight line explains, just as the Haar
//! filter is the part of a step that no constant explains.

use std::ops::Range;

/// A break, fitted together with a straight line.
#[derive(Debug, Clone, Copy, Default)]
pub struct Break {
    /// The slope of the line before the break.
    pub slope: f64,
    /// The change of slope, or the height of the step.
    pub size: f64,
    /// The sum of squares that the break explains: on average the variance, for independent noise.
    pub gain: f64,
}

/// Running sums of some values, and of each times its index.
#[derive(Debug, Clone, Default)]
pub struct Moments(Vec<(f64, f64)>);

impl Moments {
    pub fn set(&mut self, values: impl IntoIterator<Item = f64>) {
        self.0.clear();
        self.0.push((0.0, 0.0));
        let (mut origin, mut sum, mut weighted) = (None, 0.0, 0.0);
        for (index, value) in values.into_iter().enumerate() {
            let value = value - *origin.get_or_insert(value);
            sum += value;
            weighted += index as f64 * value;
            self.0.push((sum, weighted));
        }
    }

    /// The sum of the values in `range`, and the sum of each times its index less `centre`.
    fn sums(&self, range: Range<usize>, centre: f64) -> (f64, f64) {
        let (from, to) = (self.0[range.start], self.0[range.end]);
        (to.0 - from.0, to.1 - from.1 - centre * (to.0 - from.0))
    }

    /// The slope of the straight line through `range`.
    pub fn slope(&self, range: Range<usize>) -> f64 {
        let (n, centre) = (
            range.len() as f64,
            (range.start + range.end - 1) as f64 / 2.0,
        );
        self.sums(range, centre).1 / (n * (n * n - 1.0) / 12.0)
    }

    /// A kink such that the value at `first` is the first off the line through `range`.
    pub fn kink(&self, range: Range<usize>, first: usize) -> Break {
        let r = (range.end - first) as f64;
        let (sum, squares) = (r * (r + 1.0) / 2.0, r * (r + 1.0) * (2.0 * r + 1.0) / 6.0);
        let with_values = self.sums(first..range.end, first as f64 - 1.0).1;
        self.fit(range, first, [sum, squares, squares, with_values])
    }

    /// A step between the values before `first` and those from it on.
    pub fn step(&self, range: Range<usize>, first: usize) -> Break {
        let r = (range.end - first) as f64;
        let with_values = self.sums(first..range.end, 0.0).0;
        self.fit(range, first, [r, r, r * (r + 1.0) / 2.0, with_values])
    }

    /// Fits a shape that is 0 before `first`, from its sum and its products with itself, with
    /// the count 1, 2, 3… from `first`, and with the values.
    fn fit(&self, range: Range<usize>, first: usize, shape: [f64; 4]) -> Break {
        let [sum, with_itself, with_count, with_values] = shape;
        let (n, centre) = (
            range.len() as f64,
            (range.start + range.end - 1) as f64 / 2.0,
        );
        let (total, tilt) = self.sums(range, centre);
        let line = n * (n * n - 1.0) / 12.0;
        let with_line = with_count + (first as f64 - 1.0 - centre) * sum;
        let norm = with_itself - sum * sum / n - with_line * with_line / line;
        if norm < 1e-6 {
            return Break::default();
        }
        let size = (with_values - sum * total / n - with_line * tilt / line) / norm;
        Break {
            slope: (tilt - size * with_line) / line,
            size,
            gain: size * size * norm,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exact_breaks_are_recovered() {
        let mut moments = Moments::default();
        moments.set((0..50).map(|k| 7.0 - 0.5 * f64::from(k) + 2.0 * f64::from((k - 29).max(0))));
        let kink = moments.kink(5..45, 30);
        assert!((kink.slope + 0.5).abs() < 1e-9 && (kink.size - 2.0).abs() < 1e-9);
        assert!(
            kink.gain > moments.kink(5..45, 29).gain && kink.gain > moments.step(5..45, 30).gain
        );

        moments.set((0..50).map(|k| 0.25 * f64::from(k) - f64::from(k >= 30) * 3.0));
        let step = moments.step(5..45, 30);
        assert!((step.slope - 0.25).abs() < 1e-9 && (step.size + 3.0).abs() < 1e-9);
    }
}
