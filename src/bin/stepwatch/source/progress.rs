//! How far the finished files and the history of queries have been read, for the status line.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

static READ: AtomicU64 = AtomicU64::new(0);
static TOTAL: AtomicU64 = AtomicU64::new(0);

/// The work done so far, and the work in all, in bytes of files and milliseconds of queries.
pub fn progress() -> (u64, u64) {
    let total = TOTAL.load(Relaxed);
    (READ.load(Relaxed).min(total), total)
}

pub(super) fn expect(bytes: u64) {
    TOTAL.fetch_add(bytes, Relaxed);
}

pub(super) fn advance(bytes: u64) {
    READ.fetch_add(bytes, Relaxed);
}

/// The progress of one query through its history.
pub(super) struct Span {
    reached: i64,
    end: i64,
}

impl Span {
    pub fn new(start: i64, end: i64) -> Self {
        let end = end.max(start);
        expect(end.abs_diff(start));
        Self {
            reached: start,
            end,
        }
    }

    pub fn reach(&mut self, time: i64) {
        let time = time.clamp(self.reached, self.end);
        advance(time.abs_diff(self.reached));
        self.reached = time;
    }
}
