//! Keeps what decoding makes in proportion to what it was given.
//!
//! Most readings cost some bytes of input each, which bounds their memory. Two things do not: the
//! name of a new series, which may repeat a long measurement or many labels, and a missing reading
//! for a cell that was never written. Each is paid for from a token bucket that the input fills.
//! A request is also limited as a whole, while it is decoded.

use super::Error;
use super::context::Context;
use super::limits::{self, MIB};
use crate::types::sample::{Batch, Reading};

/// Bad lines after which a body is refused whole, and the memory that one takes at most.
const PROBLEMS: usize = 100_000;
const PROBLEM_BYTES: usize = 256;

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

fn at_most(count: usize, limit: usize, what: &str) -> Result<(), Error> {
    let message = || format!("the body has more {what} than the limit of {limit}");
    (count <= limit)
        .then_some(())
        .ok_or_else(|| Error::TooLarge(message()))
}

pub fn check_sent(body: &[u8]) -> Result<(), Error> {
    limits::check(body.len(), limits::BODY, "the body is larger than")
}

pub fn check_size(batch: &Batch) -> Result<(), Error> {
    at_most(batch.len(), limits::BODY_READINGS, "readings")?;
    at_most(batch.series().len(), limits::BODY_SERIES, "series")?;
    let bad_lines = at_most(batch.problems.len(), PROBLEMS, "bad lines");
    bad_lines.map_err(|it| Error::Unreadable(format!("{it}; the first is {}", batch.problems[0])))
}

/// How many readings a request may have in all, beside what else it has taken so far.
#[inline]
pub fn room_for_readings(cx: &Context) -> usize {
    let problems = PROBLEM_BYTES * cx.batch.problems.len();
    let taken = cx.names.grown + size_of_val(cx.batch.series()) + problems;
    (limits::BODY_MEMORY.saturating_sub(taken) / size_of::<Reading>()).min(limits::BODY_READINGS)
}

/// Refuses a request that has passed a limit on what it holds, or on its memory.
#[inline]
pub fn check_memory(cx: &Context) -> Result<(), Error> {
    check_room_for("", cx)
}

/// The same, before a line is read. A long one is JSON, which takes the memory of four readings for
/// each value, and is copied about four times.
#[inline]
pub fn check_room_for(line: &str, cx: &Context) -> Result<(), Error> {
    if !cx.is_request {
        return Ok(());
    }
    check_size(&cx.batch)?;
    let mut needed = cx.batch.len();
    if line.len() > 1 << 16 {
        let values = memchr::memchr3_iter(b',', b'[', b'{', line.as_bytes());
        needed += (4 * values.take(limits::BODY_READINGS / 4 + 1).count()).max(line.len() / 6);
    }
    if needed > room_for_readings(cx) || cx.names.grown > limits::BODY_MEMORY {
        let limit = limits::mebibytes(limits::BODY_MEMORY);
        return Err(Error::TooLarge(format!(
            "the body's readings and new series take more memory than the limit of {limit}: send \
             smaller batches"
        )));
    }
    Ok(())
}
