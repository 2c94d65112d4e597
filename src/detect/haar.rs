//! The paper's Haar filter, for any piecewise constant estimate.
//!
//! At index `i` the filter is the mean of the estimate over `i..i + b` minus its mean over
//! `i - b..i`, for a bandwidth `b`. It exists for `i` in `b..=n - b`. [`full`] evaluates it at all
//! of those, and [`reduced`] at no more than `3s + 2` of them for an estimate with `s` knots. The
//! reduced filter loses no peak: within `b` of every index where the filter is not zero, it has a
//! point at least as large in size.
//!
//! ```
//! use stepwatch::haar;
//!
//! // A real step at 40, and a wrinkle at 70.
//! let estimate = [vec![0.0; 40], vec![2.0; 30], vec![2.125; 30]].concat();
//! let points = haar::reduced(&estimate, 10)?;
//! let changes = haar::merge(&haar::select(&points, 0.5)?, 10);
//! assert_eq!(changes.len(), 1);
//! assert_eq!((changes[0].index, changes[0].value), (40, 2.0));
//! # Ok::<(), stepwatch::Error>(())
//! ```

use crate::error::{Error, Result, check_values};
use crate::fit::knots;

/// The filter at one place.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// The first index of the later arm.
    pub index: usize,
    /// The mean of the later arm minus the mean of the earlier one.
    pub value: f64,
}

/// The filter at every index from `bandwidth` to `estimate.len() - bandwidth`, in linear time.
///
/// # Errors
///
/// If `estimate` is empty or not finite, or `bandwidth` is 0 or more than half its length.
///
/// # Example
///
/// ```
/// let points = stepwatch::haar::full(&[0.0, 0.0, 0.0, 4.0, 4.0, 4.0], 2)?;
/// let pairs: Vec<_> = points.iter().map(|point| (point.index, point.value)).collect();
/// assert_eq!(pairs, [(2, 2.0), (3, 4.0), (4, 2.0)]);
/// # Ok::<(), stepwatch::Error>(())
/// ```
pub fn full(estimate: &[f64], bandwidth: usize) -> Result<Vec<Point>> {
    let filter = Filter::new(estimate, bandwidth)?;
    let indexes = bandwidth..=estimate.len() - bandwidth;
    Ok(indexes.map(|index| filter.at(index)).collect())
}

/// The filter at the estimate's knots, at `bandwidth` either side of each, and at both ends of
/// its range, in order of index.
///
/// # Errors
///
/// As for [`full`].
pub fn reduced(estimate: &[f64], bandwidth: usize) -> Result<Vec<Point>> {
    let filter = Filter::new(estimate, bandwidth)?;
    let range = bandwidth..=estimate.len() - bandwidth;
    let mut indexes: Vec<usize> = knots(estimate)
        .into_iter()
        .flat_map(|knot| [knot.saturating_sub(bandwidth), knot, knot + bandwidth])
        .filter(|index| range.contains(index))
        .chain([*range.start(), *range.end()])
        .collect();
    indexes.sort_unstable();
    indexes.dedup();
    Ok(indexes.into_iter().map(|index| filter.at(index)).collect())
}

/// The points whose size is at least `threshold`. A point where the filter is zero marks no
/// change, and is left out even at a threshold of 0.
///
/// # Errors
///
/// If `threshold` is negative or NaN.
pub fn select(points: &[Point], threshold: f64) -> Result<Vec<Point>> {
    if threshold.is_nan() || threshold < 0.0 {
        let reason = format!("must be at least 0, not {threshold}");
        return Err(Error::invalid("threshold", reason));
    }
    let passes = |point: &&Point| point.value != 0.0 && point.value.abs() >= threshold;
    Ok(points.iter().filter(passes).copied().collect())
}

/// One point for each change: of every run of points at most `bandwidth` apart, the largest in
/// size. `points` are in order of index, as the other functions here return them.
pub fn merge(points: &[Point], bandwidth: usize) -> Vec<Point> {
    let larger = |peak: Point, point: Point| {
        if point.value.abs() > peak.value.abs() {
            point
        } else {
            peak
        }
    };
    points
        .chunk_by(|earlier, later| earlier.index.abs_diff(later.index) <= bandwidth)
        .filter_map(|run| run.iter().copied().reduce(larger))
        .collect()
}

/// Running totals from which the filter anywhere takes constant time.
pub(crate) struct Filter {
    bandwidth: usize,
    /// Sums of the estimate less its first value, so that an offset costs no precision.
    sums: Vec<f64>,
    /// The number of knots at or before each index, so that flat stretches give exactly zero.
    knots: Vec<usize>,
}

impl Filter {
    pub(crate) fn new(estimate: &[f64], bandwidth: usize) -> Result<Self> {
        check_values(estimate)?;
        if bandwidth == 0 || bandwidth > estimate.len() / 2 {
            let length = estimate.len();
            let reason = format!("must be from 1 to half of the {length} values, not {bandwidth}");
            return Err(Error::invalid("bandwidth", reason));
        }
        let mut sums = Vec::with_capacity(estimate.len() + 1);
        let mut knots = Vec::with_capacity(estimate.len());
        let (mut sum, mut count, mut previous) = (0.0, 0, estimate[0]);
        sums.push(sum);
        for &level in estimate {
            sum += level - estimate[0];
            count += usize::from(level != previous);
            previous = level;
            sums.push(sum);
            knots.push(count);
        }
        if !sum.is_finite() {
            return Err(Error::invalid("values", "are too large to add up"));
        }
        Ok(Self {
            bandwidth,
            sums,
            knots,
        })
    }

    pub(crate) fn at(&self, index: usize) -> Point {
        let (start, end) = (index - self.bandwidth, index + self.bandwidth);
        if self.knots[start] == self.knots[end - 1] {
            return Point { index, value: 0.0 };
        }
        let (earlier, later) = (
            self.sums[index] - self.sums[start],
            self.sums[end] - self.sums[index],
        );
        let value = (later - earlier) / self.bandwidth as f64;
        Point { index, value }
    }
}
