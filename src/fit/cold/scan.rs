//! Finds one straight piece of the taut string by narrowing the range of slopes that fit the tube.

use std::hint::select_unpredictable;

use super::TautString;

/// Settles the segment that starts at `values[0]`, and returns how many values it read.
///
/// The loop has one branch that depends on the data, taken once a segment, and its divisions do
/// not wait for each other.
#[inline]
pub(super) fn settle_one(values: &[f64], lambda: f64, string: &mut TautString<'_>) -> usize {
    let origin = values[0];
    let anchor = string.side * lambda;
    let (mut floor, mut ceiling) = (-lambda - anchor, lambda - anchor);
    let (mut least, mut most) = (f64::NEG_INFINITY, f64::INFINITY);
    let (mut least_at, mut most_at) = (0, 0);
    let (mut sum, mut length) = (0.0, 0.0);
    let mut read = 0;
    for value in values {
        read += 1;
        if read == values.len() {
            // The tube closes at the last value.
            (floor, ceiling) = (-anchor, -anchor);
        }
        sum += value - origin;
        length += 1.0;
        let (low, high) = ((sum + floor) / length, (sum + ceiling) / length);
        if high < least {
            string.extend(least_at, origin, least, -1.0);
            return read;
        }
        if low > most {
            string.extend(most_at, origin, most, 1.0);
            return read;
        }
        least_at = select_unpredictable(low >= least, read, least_at);
        most_at = select_unpredictable(high <= most, read, most_at);
        least = if least > low { least } else { low };
        most = if most < high { most } else { high };
    }
    string.extend(read, origin, least, 0.0);
    read
}
