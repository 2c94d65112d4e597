//! Keeps what decoding makes in proportion to what it was given.
//!
//! Most readings cost some bytes of input each, which bounds their memory. Two things do not: the
//! name of a new series, which may repeat a long measurement or many labels, and a missing reading
//! for a cell that was never written. Each is paid for from a token bucket that the input fills.

const MIB: usize = 1 << 20;

#[derive(Clone, Copy, Default)]
pub struct Allowance {
    left: usize,
    per_byte: usize,
    /// The most that is carried over from earlier lines.
    most: usize,
}

impl Allowance {
    /// Bytes of names and labels of new series.
    pub const NAMES: Self = Self {
        left: 4 * MIB,
        per_byte: 16,
        most: 16 * MIB,
    };

    /// Missing readings that stand in for absent cells.
    pub const PADDING: Self = Self {
        left: MIB / 4,
        per_byte: 2,
        most: 4 * MIB,
    };

    #[inline]
    pub fn earn(&mut self, bytes: usize) {
        self.left = self.left.min(self.most) + self.per_byte * bytes;
    }

    /// Takes `amount`, if there is that much.
    pub fn spend(&mut self, amount: usize) -> bool {
        let left = self.left.checked_sub(amount);
        self.left = left.unwrap_or(self.left);
        left.is_some()
    }
}
