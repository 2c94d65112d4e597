//! The fused lasso of a stream, one value at a time, in amortised constant time.
//!
//! The fit is the slope of a taut string through a tube of radius λ around the cumulative sum.
//! Up to an *apex* the string is settled, whatever comes next. From there two chains open like a
//! funnel: the path that it would take to the tube's ceiling at the newest value, and the path to
//! its floor. A new value extends both, and where they cross the apex moves on. Each value
//! enters and leaves each chain once.
//!
//! Chains hold the length and rise of each piece, never a running total, and rises are measured
//! from a recent level. So neither an offset, nor uptime, nor one huge value costs precision.

use serde::{Deserialize, Serialize};

/// A point where the string touches a wall of the tube, so that the fit jumps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Knot {
    /// The position of the first value after the jump.
    pub(crate) position: u64,
    /// Whether the fit rises here, which is when the wall is the ceiling.
    pub(crate) rises: bool,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Piece {
    length: f64,
    rise: f64,
}

impl Piece {
    /// Positive when this piece is the steeper one.
    #[inline]
    fn steeper_by(self, other: Self) -> f64 {
        self.rise * other.length - other.rise * self.length
    }

    #[inline]
    fn cut(&mut self, front: Self) {
        self.length -= front.length;
        self.rise -= front.rise;
    }
}

/// The pieces of one chain. Those before `first` are settled and wait to be cleared away.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
struct Chain {
    pieces: Vec<Piece>,
    first: usize,
}

impl Chain {
    #[inline]
    fn open(&self) -> &[Piece] {
        &self.pieces[self.first..]
    }

    /// Appends a value, keeping the slopes rising (`side` 1) or falling (`side` −1). Returns
    /// false, leaving the chain empty, if it has straightened into one piece from the apex.
    #[inline(always)]
    fn extend(&mut self, value: f64, side: f64) -> bool {
        let mut last = Piece {
            length: 1.0,
            rise: value,
        };
        let mut kept = self.pieces.len();
        while kept > self.first {
            let before = self.pieces[kept - 1];
            if side * last.steeper_by(before) > 0.0 {
                self.pieces.truncate(kept);
                self.pieces.push(last);
                return true;
            }
            last.length += before.length;
            last.rise += before.rise;
            kept -= 1;
        }
        self.pieces.clear();
        self.first = 0;
        false
    }

    fn settle_first(&mut self) {
        self.first += 1;
        if self.first >= 16 && self.first * 2 >= self.pieces.len() {
            self.pieces.drain(..self.first);
            self.first = 0;
        }
    }
}

/// The part of the string that later values can still move.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Funnel {
    lambda: f64,
    /// The level that rises are measured from.
    origin: f64,
    previous: f64,
    apex: u64,
    /// From the apex straight to the middle of the tube at the newest value.
    chord: Piece,
    ceiling: Chain,
    floor: Chain,
}

impl Funnel {
    /// A string that starts in the middle of the tube, before the value at `position`.
    pub(crate) fn new(lambda: f64, position: u64, level: f64) -> Self {
        Self {
            lambda,
            origin: level,
            previous: level,
            apex: position,
            chord: Piece {
                length: 0.0,
                rise: 0.0,
            },
            ceiling: Chain::default(),
            floor: Chain::default(),
        }
    }

    /// As [`Self::new`], keeping the buffers.
    pub(crate) fn restart(&mut self, lambda: f64, position: u64, level: f64) {
        (self.lambda, self.apex, self.origin, self.previous) = (lambda, position, level, level);
        self.chord = Piece {
            length: 0.0,
            rise: 0.0,
        };
        for chain in [&mut self.ceiling, &mut self.floor] {
            chain.pieces.clear();
            chain.first = 0;
        }
    }

    pub(crate) fn lambda(&self) -> f64 {
        self.lambda
    }

    /// The position up to which the string is settled.
    pub(crate) fn apex(&self) -> u64 {
        self.apex
    }

    /// Takes the next value, and passes the knots that it settles to `settled`, oldest first.
    #[inline]
    pub(crate) fn push(&mut self, value: f64, mut settled: impl FnMut(Knot)) {
        if (value - self.origin).abs() > 1024.0 * ((value - self.previous).abs() + self.lambda) {
            self.move_origin(value);
        }
        self.previous = value;
        let value = value - self.origin;
        self.chord.length += 1.0;
        self.chord.rise += value;
        if !self.ceiling.extend(value, 1.0) {
            let piece = self.pull_taut(1.0, value, &mut settled);
            self.ceiling.pieces.push(piece);
        }
        if !self.floor.extend(value, -1.0) {
            let piece = self.pull_taut(-1.0, 0.0, &mut settled);
            self.floor.pieces.push(piece);
        }
    }

    /// Draws the line from the apex to the wall on `side`, settling each piece of the opposite
    /// chain that it has to bend around. `pending` is a value not yet in that chain.
    #[inline(always)]
    fn pull_taut(&mut self, side: f64, pending: f64, settled: &mut impl FnMut(Knot)) -> Piece {
        let wall = side * self.lambda;
        let opposite = if side > 0.0 {
            &mut self.floor
        } else {
            &mut self.ceiling
        };
        loop {
            let line = Piece {
                length: self.chord.length,
                rise: self.chord.rise + wall,
            };
            let Some(&front) = opposite.open().first() else {
                return line;
            };
            if front.length >= line.length || side * front.steeper_by(line) <= 0.0 {
                return line;
            }
            opposite.settle_first();
            self.chord.cut(front);
            // Subtracting would leave the rounding error of a huge value in the chord for ever.
            if let rest @ ([] | [_] | [_, _]) = opposite.open() {
                self.chord.rise = rest.iter().map(|piece| piece.rise).sum::<f64>() + pending + wall;
            }
            self.apex += front.length as u64;
            settled(Knot {
                position: self.apex,
                rises: side < 0.0,
            });
        }
    }

    #[cold]
    fn move_origin(&mut self, level: f64) {
        let shift = level - self.origin;
        self.origin = level;
        let pieces = self.ceiling.pieces.iter_mut().chain(&mut self.floor.pieces);
        for piece in pieces.chain([&mut self.chord]) {
            piece.rise -= shift * piece.length;
        }
    }

    /// The knots after the apex if the stream ended now, oldest first.
    #[inline]
    pub(crate) fn open_knots(&self) -> impl DoubleEndedIterator<Item = Knot> + '_ {
        let (ceiling, floor) = (self.ceiling.open(), self.floor.open());
        let rises = ceiling.len() > 1 && self.chord.steeper_by(ceiling[0]) > 0.0;
        let (chain, side) = if rises { (ceiling, 1.0) } else { (floor, -1.0) };
        let mut rest = self.chord;
        let mut count = 0;
        while count + 1 < chain.len() && side * rest.steeper_by(chain[count]) > 0.0 {
            rest.cut(chain[count]);
            count += 1;
        }
        OpenKnots {
            pieces: &chain[..count],
            from: self.apex,
            to: self.apex + (self.chord.length - rest.length) as u64,
            rises,
        }
    }
}

/// The ends of `pieces`, which run from `from` to `to`.
struct OpenKnots<'a> {
    pieces: &'a [Piece],
    from: u64,
    to: u64,
    rises: bool,
}

impl Iterator for OpenKnots<'_> {
    type Item = Knot;

    #[inline]
    fn next(&mut self) -> Option<Knot> {
        self.from += self.pieces.split_off_first()?.length as u64;
        Some(Knot {
            position: self.from,
            rises: self.rises,
        })
    }
}

impl DoubleEndedIterator for OpenKnots<'_> {
    #[inline]
    fn next_back(&mut self) -> Option<Knot> {
        let knot = Knot {
            position: self.to,
            rises: self.rises,
        };
        self.to -= self.pieces.split_off_last()?.length as u64;
        Some(knot)
    }
}
