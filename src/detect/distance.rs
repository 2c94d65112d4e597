//! Distances between an estimated set of changes and the true one.
//!
//! Each is a number of readings. The sets may come in any order. A distance from an empty set is
//! 0, and a distance from a point to an empty set is infinite.
//!
//! ```
//! use stepwatch::distance;
//!
//! let (found, truth) = ([98, 203, 350], [100, 200]);
//! assert_eq!(distance::screening(&found, &truth), 3.0);
//! assert_eq!(distance::precision(&found, &truth), 150.0);
//! assert_eq!(distance::hausdorff(&found, &truth), 150.0);
//! ```

/// How far the worst-served true change is from an estimated one: the paper's d(Ŝ | S₀).
///
/// It is small when no change is missed.
pub fn screening(estimated: &[usize], truth: &[usize]) -> f64 {
    farthest(truth, estimated)
}

/// How far the worst estimated change is from a true one: the paper's d(S₀ | Ŝ).
///
/// It is small when no change is spurious.
pub fn precision(estimated: &[usize], truth: &[usize]) -> f64 {
    farthest(estimated, truth)
}

/// The larger of [`screening`] and [`precision`].
pub fn hausdorff(estimated: &[usize], truth: &[usize]) -> f64 {
    screening(estimated, truth).max(precision(estimated, truth))
}

fn farthest(points: &[usize], others: &[usize]) -> f64 {
    let mut others = others.to_vec();
    others.sort_unstable();
    let distances = points.iter().map(|&point| to_nearest(point, &others));
    distances
        .map(|distance| distance.map_or(f64::INFINITY, |distance| distance as f64))
        .fold(0.0, f64::max)
}

/// The distance from `point` to the nearest of `sorted`, unless that is empty.
pub(crate) fn to_nearest(point: usize, sorted: &[usize]) -> Option<usize> {
    let next = sorted.partition_point(|&other| other < point);
    let either_side = sorted[next.saturating_sub(1)..].iter().take(2);
    either_side.map(|other| other.abs_diff(point)).min()
}
