//! Follows the taut string with the hulls of both walls, in amortised constant time a value.

use super::TautString;

/// The funnel stops once it has settled this many times more values than it holds. Starting it
/// again rereads what it held, so this bounds the waste, and it keeps the origin of the sums near.
const SETTLED_PER_HELD: usize = 32;

/// A straight piece of a hull.
#[derive(Debug, Clone, Copy)]
struct Piece {
    length: f64,
    rise: f64,
}

impl Piece {
    fn step(rise: f64) -> Self {
        Self { length: 1.0, rise }
    }

    /// Joins `other` on if `sign` is 1, and takes it off if −1.
    fn add(&mut self, other: Self, sign: f64) {
        self.length += sign * other.length;
        self.rise += sign * other.rise;
    }

    /// Appends this piece to `string`, which then ends on the wall `side`.
    #[inline(always)]
    fn settle(self, origin: f64, side: f64, string: &mut TautString<'_>) {
        // Where the fit follows a ramp, every piece is one step.
        if self.length == 1.0 {
            string.step(origin, self.rise, side);
        } else {
            string.extend(self.length as usize, origin, self.rise / self.length, side);
        }
    }

    /// Whether the slope rises from `self` to `next` if `side` is 1, or falls if it is −1.
    #[inline(always)]
    fn turns_to(self, next: Self, side: i8) -> bool {
        let (before, after) = (self.rise * next.length, next.rise * self.length);
        if side > 0 {
            after > before
        } else {
            after < before
        }
    }
}

/// The shortest path from the end of the settled string to the newest point of one wall: the
/// ceiling if `SIDE` is 1, where it is convex, and the floor if −1, where it is concave.
struct Hull<'a, const SIDE: i8> {
    /// All pieces but the newest. Those before `first` are settled.
    older: &'a mut Vec<Piece>,
    first: usize,
    /// Kept apart so that it can stay in registers. Its length is 0 once it is settled.
    newest: Piece,
}

impl<'a, const SIDE: i8> Hull<'a, SIDE> {
    fn new(storage: &'a mut Vec<Piece>, rise: f64) -> Self {
        storage.clear();
        Self {
            older: storage,
            first: 0,
            newest: Piece::step(rise),
        }
    }

    /// Moves the hull's end one step on, and settles the pieces of `other` that it wraps around.
    #[inline(always)]
    fn advance<const OTHER: i8>(
        &mut self,
        rise: f64,
        other: &mut Hull<'_, OTHER>,
        origin: f64,
        string: &mut TautString<'_>,
    ) {
        let step = Piece::step(rise);
        if self.newest.turns_to(step, SIDE) {
            if self.older.len() == self.older.capacity() && 2 * self.first > self.older.len() {
                self.older.drain(..std::mem::take(&mut self.first));
            }
            self.older.push(std::mem::replace(&mut self.newest, step));
            return;
        }
        self.newest.add(step, 1.0);
        while self.older.len() > self.first {
            let last = self.older[self.older.len() - 1];
            if last.turns_to(self.newest, SIDE) {
                return;
            }
            self.newest.add(last, 1.0);
            self.older.pop();
        }
        while let Some(&front) = other.older.get(other.first) {
            if !front.turns_to(self.newest, OTHER) || front.length >= self.newest.length {
                return;
            }
            front.settle(origin, OTHER.into(), string);
            self.newest.add(front, -1.0);
            other.first += 1;
        }
        let front = other.newest;
        if front.length < self.newest.length && front.turns_to(self.newest, OTHER) {
            front.settle(origin, OTHER.into(), string);
            self.newest.add(front, -1.0);
            other.newest = Piece {
                length: 0.0,
                rise: 0.0,
            };
        }
    }
}

/// Storage for the two hulls.
#[derive(Debug, Clone, Default)]
pub(super) struct Funnel {
    ceiling: Vec<Piece>,
    floor: Vec<Piece>,
}

impl Funnel {
    /// Settles segments from `values[0]` on, until it is cheap to stop or the values end.
    #[inline(never)]
    pub(super) fn settle_many(&mut self, values: &[f64], lambda: f64, string: &mut TautString<'_>) {
        let origin = values[0];
        let anchor = string.side * lambda;
        let [_, middle @ .., last] = values else {
            string.extend(1, origin, -anchor, 0.0);
            return;
        };
        let mut ceiling = Hull::<1>::new(&mut self.ceiling, lambda - anchor);
        let mut floor = Hull::<-1>::new(&mut self.floor, -lambda - anchor);
        let start = string.settled();
        for (before, value) in middle.iter().enumerate() {
            ceiling.advance(value - origin, &mut floor, origin, string);
            floor.advance(value - origin, &mut ceiling, origin, string);
            let settled = string.settled() - start;
            if settled >= SETTLED_PER_HELD * (before + 2 - settled) {
                return;
            }
        }
        // The tube closes at the last value, and the hull that reaches it is the string.
        ceiling.advance(last - origin - lambda, &mut floor, origin, string);
        for piece in ceiling.older[ceiling.first..]
            .iter()
            .copied()
            .chain([ceiling.newest])
        {
            piece.settle(origin, 1.0, string);
        }
    }
}
