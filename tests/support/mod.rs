//! What the tests of the program share: processes, HTTP, seeded feeds and certificates.
//!
//! Nothing here sleeps for a fixed time. Tests wait for a condition, with a deadline that is
//! generous enough for a loaded machine.

// Each test target compiles this module anew and uses only a part of it.
#![allow(dead_code, unused_imports)]

mod certificates;
mod feed;
mod http;
mod process;

use std::net::{TcpListener, TcpStream};
use std::time::{Duration, Instant};

pub use certificates::Certificates;
pub use feed::{lines, steps};
pub use http::{Response, get, metric, post, request};
pub use process::{Finished, Process, json_lines, run, stepwatch};

/// How long a test waits for anything.
pub const PATIENCE: Duration = Duration::from_secs(90);

/// Polls until `probe` gives a value, or gives up after [`PATIENCE`].
pub fn poll<T>(mut probe: impl FnMut() -> Option<T>) -> Option<T> {
    let started = Instant::now();
    while started.elapsed() < PATIENCE {
        if let Some(value) = probe() {
            return Some(value);
        }
        let pause = started.elapsed() / 10;
        std::thread::sleep(pause.clamp(Duration::from_millis(5), Duration::from_millis(200)));
    }
    None
}

/// Polls until `probe` gives a value, and fails the test if it never does.
#[track_caller]
pub fn wait_for<T>(what: &str, probe: impl FnMut() -> Option<T>) -> T {
    poll(probe).unwrap_or_else(|| panic!("gave up waiting for {what}"))
}

/// Polls until `condition` holds, and fails the test if it never does.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    wait_for(what, || condition().then_some(()));
}

/// A loopback port that was free a moment ago, for servers that can't be given port 0.
pub fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

/// Waits until a server accepts connections on a loopback port.
#[track_caller]
pub fn wait_for_port(port: u16) {
    wait_until(&format!("a server on port {port}"), || {
        TcpStream::connect(("127.0.0.1", port)).is_ok()
    });
}
