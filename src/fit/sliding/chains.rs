//! The two chains of a funnel, back to back in one buffer.
//!
//! The floor's chain runs downwards from the apex and the ceiling's upwards, so the slopes rise
//! all through the buffer. A settled piece of one chain leaves its place to the other.

use std::hint::select_unpredictable;

use serde::{Deserialize, Serialize};
use wide::{f64x2, u64x2};

/// How many of a chain's newest pieces are tried at once. In noise, few values fuse more.
const DEPTH: usize = 4;

/// A straight piece of the string.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[repr(align(16))]
pub(super) struct Piece {
    pub(super) length: f64,
    pub(super) rise: f64,
}

impl Piece {
    #[inline]
    pub(super) fn is_steeper_than(self, other: Self) -> bool {
        self.rise * other.length > other.rise * self.length
    }

    /// Whether the slope rises from `self` to `next`, or falls if not `rises`.
    #[inline]
    pub(super) fn turns_to(self, next: Self, rises: bool) -> bool {
        match rises {
            true => next.is_steeper_than(self),
            false => self.is_steeper_than(next),
        }
    }

    #[inline]
    pub(super) fn lifted(self, by: f64) -> Self {
        let rise = self.rise + by;
        Self { rise, ..self }
    }

    #[inline]
    pub(super) fn join(&mut self, other: Self) {
        self.length += other.length;
        self.rise += other.rise;
    }

    #[inline]
    pub(super) fn cut(&mut self, front: Self) {
        self.length -= front.length;
        self.rise -= front.rise;
    }
}

/// A length as an integer. This spares the range checks of a cast.
#[inline(always)]
pub(super) fn whole(length: f64) -> u64 {
    const UNIT_IS_LAST_BIT: f64 = (1u64 << 52) as f64;
    (length + UNIT_IS_LAST_BIT).to_bits() - UNIT_IS_LAST_BIT.to_bits()
}

/// The floor's chain is `pieces[low..apex]` and the ceiling's `pieces[apex..high]`. What lies
/// around them is read, but decides nothing.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(super) struct Chains {
    pieces: Box<[Piece]>,
    low: usize,
    apex: usize,
    high: usize,
}

impl Chains {
    /// Newest piece first.
    #[inline]
    pub(super) fn floor(&self) -> &[Piece] {
        &self.pieces[self.low..self.apex]
    }

    /// Oldest piece first.
    #[inline]
    pub(super) fn ceiling(&self) -> &[Piece] {
        &self.pieces[self.apex..self.high]
    }

    pub(super) fn both(&mut self) -> &mut [Piece] {
        &mut self.pieces[self.low..self.high]
    }

    pub(super) fn clear(&mut self) {
        (self.low, self.high) = (self.apex, self.apex);
    }

    /// Appends `step` to both chains, if that settles nothing and fuses few pieces. `lines` run
    /// from the apex to the floor and to the ceiling after it.
    ///
    /// How many pieces a step fuses is a coin toss, which would cost the processor more in wrong
    /// guesses than it does to try them all. The sums are those of [`Self::extend`], to the bit.
    #[inline(always)]
    pub(super) fn try_extend_both(&mut self, step: Piece, lines: [Piece; 2]) -> bool {
        let (low, apex, high) = (self.low, self.apex, self.high);
        let pieces = &mut *self.pieces;
        let newest = |from: usize| pieces.get(from..from.wrapping_add(DEPTH));
        let (Some(floor), Some(ceiling)) = (newest(low), newest(high.wrapping_sub(DEPTH))) else {
            return false;
        };
        // The first lane is the floor's and the second the ceiling's. Crossing lengths with rises
        // makes their tests the same.
        let cross = |floor: Piece, ceiling: Piece| {
            [[floor.length, ceiling.rise], [floor.rise, ceiling.length]].map(f64x2::from_array)
        };
        let mut sum = cross(step, step);
        let (mut sums, mut fusing, mut fused) = ([sum; DEPTH], u64x2::MAX, u64x2::ZERO);
        for (at, before) in sums.iter_mut().enumerate() {
            let next = cross(floor[at], ceiling[DEPTH - 1 - at]);
            fusing &= (sum[0] * next[1]).simd_le(next[0] * sum[1]).to_bits();
            fused -= fusing;
            (*before, sum) = (sum, [sum[0] + next[0], sum[1] + next[1]]);
        }
        let [below, above] = fused.to_array().map(|count| count as usize);
        let (new_low, new_high) = ((low + below).wrapping_sub(1), high - above + 1);
        // To fuse on past the apex is to bend around the other chain.
        if (below | above) >= DEPTH || new_low >= apex || new_high <= apex {
            return false;
        }
        let Some([floor, .., ceiling]) = pieces.get_mut(new_low..new_high) else {
            return false;
        };
        // A chain of one piece is its line.
        let piece = |length: f64, rise: f64, is_alone: bool, line: Piece| Piece {
            length,
            rise: f64::from_bits(select_unpredictable(
                is_alone,
                line.rise.to_bits(),
                rise.to_bits(),
            )),
        };
        let [length, rise] = sums[below].each_ref().map(|lanes| lanes.as_array()[0]);
        *floor = piece(length, rise, new_low + 1 == apex, lines[0]);
        let [rise, length] = sums[above].each_ref().map(|lanes| lanes.as_array()[1]);
        *ceiling = piece(length, rise, new_high - 1 == apex, lines[1]);
        (self.low, self.high) = (new_low, new_high);
        true
    }

    /// The pieces that a string from the apex along `chord` has to bend around, without each
    /// chain's newest, which ends with the stream and so not at a knot.
    #[inline(always)]
    pub(super) fn bends(&self, chord: Piece) -> Bends {
        let mut rest = chord;
        let mut bend = |piece: Piece, rises: bool| {
            let bends = piece.turns_to(rest, rises);
            if bends {
                rest.cut(piece);
            }
            bends
        };
        let mut at = self.apex;
        while at + 1 < self.high && bend(self.pieces[at], true) {
            at += 1;
        }
        let rises = at > self.apex;
        while !rises && at > self.low + 1 && bend(self.pieces[at - 1], false) {
            at -= 1;
        }
        Bends {
            count: at.abs_diff(self.apex),
            length: whole(chord.length - rest.length),
            rises,
        }
    }

    /// A piece of a chain, counted from the apex.
    #[inline(always)]
    pub(super) fn nth(&self, at: usize, rises: bool) -> Piece {
        let at = select_unpredictable(rises, at, !at);
        self.pieces[self.apex.wrapping_add(at)]
    }

    /// Makes sure that each chain can take one more piece.
    #[inline]
    pub(super) fn reserve(&mut self) {
        if self.low.min(self.pieces.len() - self.high) < 2 {
            self.centre();
        }
    }

    #[cold]
    fn centre(&mut self) {
        let held = self.high - self.low;
        let needed = held + held / 2 + 2 * DEPTH;
        if self.pieces.len() < needed {
            let mut pieces = std::mem::take(&mut self.pieces).into_vec();
            pieces.resize(needed.next_power_of_two().max(32), Piece::default());
            self.pieces = pieces.into();
        }
        let low = (self.pieces.len() - held) / 2;
        self.pieces.copy_within(self.low..self.high, low);
        (self.low, self.apex, self.high) = (low, low + self.apex - self.low, low + held);
    }

    /// Appends `step` to the ceiling's chain if `rises`, and to the floor's if not. Returns false,
    /// leaving the chain empty, if it has straightened into one piece from the apex.
    #[inline(always)]
    pub(super) fn extend(&mut self, mut step: Piece, rises: bool) -> bool {
        loop {
            let newest = match rises {
                true => self.ceiling().last(),
                false => self.floor().first(),
            };
            let Some(&newest) = newest else { return false };
            if newest.turns_to(step, rises) {
                self.push(step, rises);
                return true;
            }
            step.join(newest);
            match rises {
                true => self.high -= 1,
                false => self.low += 1,
            }
        }
    }

    #[inline(always)]
    pub(super) fn push(&mut self, piece: Piece, rises: bool) {
        if rises {
            self.pieces[self.high] = piece;
            self.high += 1;
        } else {
            self.low -= 1;
            self.pieces[self.low] = piece;
        }
    }

    /// The oldest piece of a chain.
    #[inline(always)]
    pub(super) fn front(&self, rises: bool) -> Option<Piece> {
        match rises {
            true => self.ceiling().first().copied(),
            false => self.floor().last().copied(),
        }
    }

    /// Drops the oldest piece of a chain while the other is empty, and returns the rest.
    #[inline(always)]
    pub(super) fn settle_front(&mut self, rises: bool) -> &[Piece] {
        if rises {
            self.apex += 1;
            self.low = self.apex;
        } else {
            self.apex -= 1;
            self.high = self.apex;
        }
        self.both()
    }
}

/// The first `count` pieces of the ceiling's chain if `rises`, and of the floor's if not.
#[derive(Debug, Clone, Copy)]
pub(super) struct Bends {
    pub(super) count: usize,
    pub(super) length: u64,
    pub(super) rises: bool,
}

/// The chains without what lies around them.
#[derive(Serialize, Deserialize)]
struct Stored {
    floor: Vec<Piece>,
    ceiling: Vec<Piece>,
}

impl From<Chains> for Stored {
    fn from(chains: Chains) -> Self {
        Self {
            floor: chains.floor().into(),
            ceiling: chains.ceiling().into(),
        }
    }
}

impl From<Stored> for Chains {
    fn from(Stored { floor, ceiling }: Stored) -> Self {
        Self {
            low: 0,
            apex: floor.len(),
            high: floor.len() + ceiling.len(),
            pieces: [floor, ceiling].concat().into(),
        }
    }
}
