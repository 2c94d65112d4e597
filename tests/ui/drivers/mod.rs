//! A real browser and a real pseudo-terminal, for the tests and for the README's pictures.

// The tests and the pictures each use only a part.
#![allow(dead_code, unused_imports)]

mod browser;
mod terminal;

use std::time::{Duration, Instant};

pub use browser::{Browser, key};
pub use terminal::Terminal;

const PATIENCE: Duration = Duration::from_secs(90);

/// Whether `condition` comes to hold before the patience runs out.
fn comes_true(mut condition: impl FnMut() -> bool) -> bool {
    let started = Instant::now();
    while !condition() {
        if started.elapsed() > PATIENCE {
            return false;
        }
        std::thread::sleep(Duration::from_millis(40));
    }
    true
}
