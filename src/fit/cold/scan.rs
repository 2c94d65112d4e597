//! Finds one straight piece of the taut string by narrowing the range of slopes that fit the tube.

use std::hint::select_unpredictable;

use super::TautString;

/// How many values are read with full care before looking for a stretch that can be skimmed.
const CAREFUL: usize = 16;

/// Settles the segment that starts at `values[0]`, and returns how many values it read.
///
/// Early in a segment nearly every value may narrow the range, so the careful loop has no branch
/// but its exit. Later few do, and the rest are skimmed without dividing.
///
/// Each pair holds a quantity for the floor and its negative for the ceiling. Both are then
/// treated alike, by one vector instruction.
#[inline(always)]
pub(super) fn settle_one(values: &[f64], lambda: f64, string: &mut TautString<'_>) -> usize {
    let origin = values[0];
    let anchor = string.side * lambda;
    let walls = [-lambda - anchor, anchor - lambda];
    let rises = |sum: f64| [walls[0] + sum, walls[1] - sum];
    // The steepest slope that each wall forces, and how many values in it does so.
    let (mut bounds, mut touches) = (walls, [1, 1]);
    let (mut sum, mut length, mut read) = (0.0, 1.0, 1);
    let inner = &values[..values.len() - 1];
    // With a small penalty most segments are one value long, which the next value can show.
    if let [_, next, ..] = inner {
        let [up, down] = rises(next - origin);
        let falls = down > -2.0 * walls[0];
        if falls | (up > -2.0 * walls[1]) {
            touch(string, origin, bounds, touches, falls);
            return 2;
        }
    }
    let falls = 'scan: loop {
        if read >= inner.len() {
            // The tube closes at the last value.
            let slope = (sum + (values[inner.len()] - origin) - anchor) / values.len() as f64;
            if inner.is_empty() || bounds[0] <= slope && slope <= -bounds[1] {
                string.extend(values.len(), origin, slope, 0.0);
                return values.len();
            }
            break slope < bounds[0];
        }
        for value in &inner[read..inner.len().min(read + CAREFUL)] {
            (sum, length, read) = (sum + (value - origin), length + 1.0, read + 1);
            let slopes = rises(sum).map(|rise| rise / length);
            for wall in 0..2 {
                touches[wall] =
                    select_unpredictable(slopes[wall] >= bounds[wall], read, touches[wall]);
                bounds[wall] = if bounds[wall] > slopes[wall] {
                    bounds[wall]
                } else {
                    slopes[wall]
                };
            }
            if bounds[0] > -bounds[1] {
                // The wall that moved last has pushed the string against the other.
                break 'scan touches[1] == read;
            }
        }
        let is_clear = |sum: f64, length: f64| {
            let rises = rises(sum);
            (rises[0] < bounds[0] * length) & (rises[1] < bounds[1] * length)
        };
        for pair in inner[read..].as_chunks::<2>().0 {
            let (first, second) = (pair[0] - origin, pair[1] - origin);
            let after = sum + (first + second);
            if !(is_clear(sum + first, length + 1.0) & is_clear(after, length + 2.0)) {
                break;
            }
            (sum, length, read) = (after, length + 2.0, read + 2);
        }
    };
    touch(string, origin, bounds, touches, falls);
    read
}

/// Ends the segment on the floor if the fit `falls` after it, and on the ceiling if not. There is
/// no branch, since it would often be mispredicted.
#[inline(always)]
fn touch(
    string: &mut TautString<'_>,
    origin: f64,
    bounds: [f64; 2],
    touches: [usize; 2],
    falls: bool,
) {
    let wall = usize::from(!falls);
    let side = [-1.0, 1.0][wall];
    string.extend(touches[wall], origin, -side * bounds[wall], side);
}
