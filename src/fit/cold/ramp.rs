//! Settles a monotone stretch at once, since there the fit is the values themselves.

use super::TautString;

/// Follows `values` along the wall on which the string ends, for as long as they move its way and
/// the rest of that stretch is sure to hold the string there.
///
/// A funnel that starts where this stops reads the rest of the stretch before it can settle more,
/// so the reading that is wasted here is bounded by the funnel's.
pub(super) fn follow(values: &[f64], lambda: f64, string: &mut TautString<'_>) {
    let side = string.side;
    let gain = |at: usize| side * (values[at + 1] - values[at]);
    let moves_on = |pair: &&[f64]| side * (pair[1] - pair[0]) > f64::EPSILON * pair[1].abs();
    // The tube closes at the last value, so that one is left out.
    let inner = &values[..values.len() - 1];
    let end = inner.windows(2).take_while(moves_on).count();
    // A value is settled once those after it exceed it, in all, by the width of the tube.
    let mut excess = 0.0;
    let Some(last) = (0..end).rev().find(|&at| {
        excess += (end - at) as f64 * gain(at);
        excess > 2.0 * lambda
    }) else {
        return;
    };
    string.step(values[0], 0.0, side);
    string.fit.extend_from_slice(&values[1..=last]);
}
