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

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::chains::{Chains, Piece, whole};

/// A point where the string touches a wall of the tube, so that the fit jumps.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Knot {
    /// The position of the first value after the jump.
    pub(crate) position: u64,
    /// Whether the fit rises here, which is when the wall is the ceiling.
    pub(crate) rises: bool,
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
    chains: Chains,
}

impl Funnel {
    /// A string that starts in the middle of the tube, before the value at `position`.
    pub(crate) fn new(lambda: f64, position: u64, level: f64) -> Self {
        Self {
            lambda,
            origin: level,
            previous: level,
            apex: position,
            chord: Piece::default(),
            chains: Chains::default(),
        }
    }

    /// As [`Self::new`], keeping the buffers.
    pub(crate) fn restart(&mut self, lambda: f64, position: u64, level: f64) {
        (self.lambda, self.apex, self.origin, self.previous) = (lambda, position, level, level);
        self.chord = Piece::default();
        self.chains.clear();
    }

    pub(crate) fn lambda(&self) -> f64 {
        self.lambda
    }

    /// The position up to which the string is settled.
    pub(crate) fn apex(&self) -> u64 {
        self.apex
    }

    /// Takes the next value, and passes the knots that it settles to `settled`, oldest first.
    #[inline(always)]
    pub(crate) fn push(&mut self, value: f64, settled: impl FnMut(Knot)) {
        if (value - self.origin).abs() > 1024.0 * ((value - self.previous).abs() + self.lambda) {
            self.move_origin(value);
        }
        self.previous = value;
        let step = Piece {
            length: 1.0,
            rise: value - self.origin,
        };
        self.chord.join(step);
        let lines = [-self.lambda, self.lambda].map(|wall| self.chord.lifted(wall));
        if !self.chains.try_extend_both(step, lines) {
            self.extend(step, settled);
        }
    }

    /// Extends one chain after the other, whatever that settles.
    #[inline(never)]
    fn extend(&mut self, step: Piece, mut settled: impl FnMut(Knot)) {
        self.chains.reserve();
        if !self.chains.extend(step, true) {
            let line = self.pull_taut(true, step.rise, &mut settled);
            self.chains.push(line, true);
        }
        if !self.chains.extend(step, false) {
            let line = self.pull_taut(false, 0.0, &mut settled);
            self.chains.push(line, false);
        }
    }

    /// Draws the line from the apex to the ceiling or the floor, settling each piece of the
    /// opposite chain that it has to bend around. `pending` is a value not yet in that chain.
    #[inline(always)]
    fn pull_taut(&mut self, ceiling: bool, pending: f64, settled: &mut impl FnMut(Knot)) -> Piece {
        let wall = if ceiling { self.lambda } else { -self.lambda };
        let rises = !ceiling;
        loop {
            let line = self.chord.lifted(wall);
            let Some(front) = self.chains.front(rises) else {
                return line;
            };
            if front.length >= line.length || !front.turns_to(line, rises) {
                return line;
            }
            self.chord.cut(front);
            // Subtracting would leave the rounding error of a huge value in the chord for ever.
            if let rest @ ([] | [_] | [_, _]) = self.chains.settle_front(rises) {
                self.chord.rise = rest.iter().map(|piece| piece.rise).sum::<f64>() + pending + wall;
            }
            self.apex += whole(front.length);
            settled(Knot {
                position: self.apex,
                rises,
            });
        }
    }

    #[cold]
    fn move_origin(&mut self, level: f64) {
        let shift = level - self.origin;
        self.origin = level;
        for piece in self.chains.both().iter_mut().chain([&mut self.chord]) {
            piece.rise -= shift * piece.length;
        }
    }

    /// The knots after the apex if the stream ended now, oldest first.
    #[inline(always)]
    pub(crate) fn open_knots(&self) -> OpenKnots<'_> {
        let bends = self.chains.bends(self.chord);
        OpenKnots {
            chains: &self.chains,
            pieces: 0..bends.count,
            from: self.apex,
            to: self.apex + bends.length,
            rises: bends.rises,
        }
    }
}

/// The ends of some pieces of one chain, which run from `from` to `to`.
pub(crate) struct OpenKnots<'a> {
    chains: &'a Chains,
    pieces: Range<usize>,
    from: u64,
    to: u64,
    rises: bool,
}

impl OpenKnots<'_> {
    /// The position of the newest of these knots, or the apex once `next_back` has taken all.
    #[inline]
    pub(crate) fn newest(&self) -> u64 {
        self.to
    }

    #[inline(always)]
    fn length(&self, piece: usize) -> u64 {
        whole(self.chains.nth(piece, self.rises).length)
    }
}

impl Iterator for OpenKnots<'_> {
    type Item = Knot;

    #[inline]
    fn next(&mut self) -> Option<Knot> {
        let piece = self.pieces.next()?;
        self.from += self.length(piece);
        Some(Knot {
            position: self.from,
            rises: self.rises,
        })
    }
}

impl DoubleEndedIterator for OpenKnots<'_> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<Knot> {
        let piece = self.pieces.next_back()?;
        let knot = Knot {
            position: self.to,
            rises: self.rises,
        };
        self.to -= self.length(piece);
        Some(knot)
    }
}
