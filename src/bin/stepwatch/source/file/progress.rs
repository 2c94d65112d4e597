//! How far the finished files of all sources have been read, for the status line.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

static READ: AtomicU64 = AtomicU64::new(0);
static TOTAL: AtomicU64 = AtomicU64::new(0);

/// The bytes read so far, and the bytes in all, of the finished files.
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
