//! Takes spikes out of a series without blunting its steps.

use crate::detect::online::window::Recent;

/// Lets a reading stand out from the nearer of two neighbours by up to `tolerance`. Beyond that it
/// counts for less and less, and a wild one for nothing. The edge of a step is left alone.
#[inline]
pub fn clean(value: f64, [one, other]: [f64; 2], tolerance: f64) -> f64 {
    let low = if one < other { one } else { other };
    let high = if one > other { one } else { other };
    if value < low - tolerance {
        low - (3.0 * tolerance - (low - value)).clamp(0.0, tolerance)
    } else if value > high + tolerance {
        high + (3.0 * tolerance - (value - high)).clamp(0.0, tolerance)
    } else {
        value
    }
}

/// The cleaned readings from `from` on, without the newest, which has no right neighbour yet.
pub fn cleaned(readings: &Recent, from: u64, tolerance: f64) -> impl Iterator<Item = f64> + '_ {
    (from..readings.end() - 1).map(move |at| {
        let before = readings.at(if at == 0 { 2 } else { at - 1 });
        clean(readings.at(at), [before, readings.at(at + 1)], tolerance)
    })
}
