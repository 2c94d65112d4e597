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

    /// Positive if `next` is the steeper, and negative if `self` is.
    fn turn_to(self, next: Self) -> f64 {
        next.rise * self.length - self.rise * next.length
    }
}

/// The shortest path from the end of the settled string to the newest point of one wall: the
/// ceiling if `SIDE` is 1, where it is convex, and the floor if −1, where it is concave.
#[derive(Debug, Clone, Default)]
struct Hull<const SIDE: i8> {
    pieces: Vec<Piece>,
    /// The pieces before this one are settled.
    first: usize,
}

impl<const SIDE: i8> Hull<SIDE> {
    fn restart(&mut self, rise: f64) {
        self.pieces.clear();
        self.pieces.push(Piece::step(rise));
        self.first = 0;
    }

    /// Moves the hull's end one step on, and settles the pieces of `other` that it wraps around.
    #[inline(always)]
    fn advance<const OTHER: i8>(
        &mut self,
        rise: f64,
        other: &mut Hull<OTHER>,
        origin: f64,
        string: &mut TautString<'_>,
    ) {
        let side = f64::from(SIDE);
        let mut piece = Piece::step(rise);
        while let Some(&last) = self.pieces[self.first..].last() {
            if side * last.turn_to(piece) > 0.0 {
                self.pieces.push(piece);
                return;
            }
            piece.length += last.length;
            piece.rise += last.rise;
            self.pieces.pop();
        }
        while let Some(&front) = other.pieces.get(other.first)
            && side * front.turn_to(piece) < 0.0
            && front.length < piece.length
        {
            string.extend(
                front.length as usize,
                origin,
                front.rise / front.length,
                -side,
            );
            other.first += 1;
            piece.length -= front.length;
            piece.rise -= front.rise;
        }
        self.pieces.push(piece);
    }
}

/// The two hulls, kept between calls for their storage alone.
#[derive(Debug, Clone, Default)]
pub(super) struct Funnel {
    ceiling: Hull<1>,
    floor: Hull<-1>,
}

impl Funnel {
    /// Settles segments from `values[0]` on, until it is cheap to stop or the values end.
    pub(super) fn settle_many(&mut self, values: &[f64], lambda: f64, string: &mut TautString<'_>) {
        let origin = values[0];
        let anchor = string.side * lambda;
        let [_, middle @ .., last] = values else {
            string.extend(1, origin, -anchor, 0.0);
            return;
        };
        let Self { ceiling, floor } = self;
        ceiling.restart(lambda - anchor);
        floor.restart(-lambda - anchor);
        let start = string.settled();
        for (before, value) in middle.iter().enumerate() {
            ceiling.advance(value - origin, floor, origin, string);
            floor.advance(value - origin, ceiling, origin, string);
            let settled = string.settled() - start;
            if settled >= SETTLED_PER_HELD * (before + 2 - settled) {
                return;
            }
        }
        // The tube closes at the last value, and the hull that reaches it is the string.
        ceiling.advance(last - origin - lambda, floor, origin, string);
        for piece in &ceiling.pieces[ceiling.first..] {
            string.extend(
                piece.length as usize,
                origin,
                piece.rise / piece.length,
                1.0,
            );
        }
    }
}
