//! A queue of numbers that takes a half or a quarter of the room while they are short decimals.
//!
//! Sensors mostly send a few digits, such as 21.375. Those are kept as integers over a common power
//! of ten: in 16 bits while they lie close together, and otherwise in 32. Division rounds as parsing
//! does, so each comes back exactly. From the first number that would not, all are kept as they are.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// The powers of ten that a float holds exactly end here.
const FINEST: f64 = 1e22;

/// Stored detectors name the variants by their place.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Packed {
    Decimal {
        digits: VecDeque<i32>,
        scale: f64,
    },
    Whole(VecDeque<f64>),
    Short {
        offsets: VecDeque<i16>,
        base: i32,
        scale: f64,
    },
}

impl Default for Packed {
    fn default() -> Self {
        Self::Short {
            offsets: VecDeque::new(),
            base: 0,
            scale: 1.0,
        }
    }
}

impl Packed {
    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Decimal { digits, .. } => digits.len(),
            Self::Whole(values) => values.len(),
            Self::Short { offsets, .. } => offsets.len(),
        }
    }

    /// The number `at` places after the oldest.
    #[inline]
    pub fn get(&self, at: usize) -> f64 {
        match self {
            Self::Decimal { digits, scale } => f64::from(digits[at]) / scale,
            Self::Whole(values) => values[at],
            Self::Short {
                offsets,
                base,
                scale,
            } => f64::from(base + i32::from(offsets[at])) / scale,
        }
    }

    /// Appends a number, and drops the oldest if there are `most` already. −0 becomes 0.
    #[inline]
    pub fn push(&mut self, value: f64, most: usize) {
        match self {
            Self::Decimal { digits, scale } => match digits_of(value, *scale) {
                Some(number) => slide(digits, number, most),
                None => {
                    let coarse = *scale;
                    self.repack_and_push(coarse, value, most);
                }
            },
            Self::Whole(values) => slide(values, value + 0.0, most),
            Self::Short {
                offsets,
                base,
                scale,
            } => {
                let offset = digits_of(value, *scale).and_then(|digits| digits.checked_sub(*base));
                match offset.and_then(|offset| offset.try_into().ok()) {
                    Some(offset) => slide(offsets, offset, most),
                    None => {
                        let coarse = *scale;
                        self.repack_and_push(coarse, value, most);
                    }
                }
            }
        }
    }

    /// Takes a form that holds `value` too. Scales only grow, and the base moves only when all
    /// values lie to one side of it, so this happens a few times in a window at most.
    #[cold]
    fn repack_and_push(&mut self, coarse: f64, value: f64, most: usize) {
        let held = || (0..self.len()).map(|at| self.get(at));
        let fits = |scale: &f64| {
            std::iter::once(value)
                .chain(held())
                .all(|value| digits_of(value, *scale).is_some())
        };
        let scale = std::iter::successors(Some(1.0), |scale| Some(scale * 10.0))
            .take_while(|&scale| scale <= FINEST)
            .filter(|&scale| scale >= coarse)
            .find(fits);
        *self = match scale {
            Some(scale) => {
                let digits = || held().filter_map(|value| digits_of(value, scale));
                let newest = digits_of(value, scale).unwrap_or_default();
                let (low, high) = (
                    digits().fold(newest, i32::min),
                    digits().fold(newest, i32::max),
                );
                if high.abs_diff(low) < 1 << 15 {
                    let base = low.midpoint(high);
                    let offsets = queue(digits().map(|digits| (digits - base) as i16), most);
                    Self::Short {
                        offsets,
                        base,
                        scale,
                    }
                } else {
                    let digits = queue(digits(), most);
                    Self::Decimal { digits, scale }
                }
            }
            None => Self::Whole(queue(held(), most)),
        };
        self.push(value, most);
    }
}

/// The integer that gives back `value` when divided by `scale`, if there is one.
#[inline]
fn digits_of(value: f64, scale: f64) -> Option<i32> {
    // Adding this rounds to an integer in the low bits, sooner than a saturating cast does. Where
    // that overflows, the check fails.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    let digits = (value * scale + ROUNDER).to_bits() as i32;
    (f64::from(digits) / scale == value).then_some(digits)
}

/// A queue of `items` with room for just `most`.
fn queue<T>(items: impl Iterator<Item = T>, most: usize) -> VecDeque<T> {
    let mut queue = VecDeque::with_capacity(most);
    queue.extend(items);
    queue
}

#[inline]
fn slide<T>(queue: &mut VecDeque<T>, item: T, most: usize) {
    if queue.len() >= most {
        queue.pop_front();
    } else if queue.capacity() < most {
        // Doubling would overshoot in a queue that is new, or was restored part full.
        queue.reserve_exact(most - queue.len());
    }
    queue.push_back(item);
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn bytes(packed: &Packed) -> usize {
        match packed {
            Packed::Decimal { digits, .. } => 4 * digits.capacity(),
            Packed::Whole(values) => 8 * values.capacity(),
            Packed::Short { offsets, .. } => 2 * offsets.capacity(),
        }
    }

    #[test]
    fn gives_back_any_numbers_exactly() {
        let awkward = [
            0.1 + 0.2,
            1e-22,
            1e-23,
            5e-324,
            -1e50,
            2_147_483_647.0,
            2_147_483_648.0,
            -2_147_483_648.0,
            -2_147_483_649.0,
        ];
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..400 {
            let (most, finest) = (rng.random_range(1..40), rng.random_range(0..24));
            let largest = 10i64.pow(rng.random_range(0..11));
            let (mut packed, mut truth) = (Packed::default(), Vec::new());
            for _ in 0..100 {
                let digits = rng.random_range(-largest..=largest);
                let places = finest - rng.random_range(0..3);
                let value = match rng.random_bool(0.005) {
                    true => awkward[rng.random_range(0..awkward.len())],
                    false => format!("{digits}e{}", -places).parse().unwrap(),
                };
                packed.push(value, most);
                truth.push(value);
                let held: Vec<f64> = (0..packed.len()).map(|at| packed.get(at)).collect();
                assert_eq!(held, truth[truth.len().saturating_sub(most)..]);
            }
        }
    }

    #[test]
    fn short_decimals_take_less_room() {
        let room = |values: &[f64]| {
            let mut packed = Packed::default();
            for at in 0..3000 {
                packed.push(values[at / 300 % values.len()], 1000);
            }
            bytes(&packed)
        };
        assert_eq!(room(&[21.0, 21.5, -0.0, 21.375, -1013.25]), 4000);
        assert_eq!(room(&[1.25e-12, 3e-11]), 2000);
        assert_eq!(room(&[1013.25, 998.5, 1020.0]), 2000);
        assert_eq!(room(&[21.0, 21.5, 0.1 + 0.2]), 8000);
        assert_eq!(room(&[0.001, 3e6]), 8000);
    }
}
