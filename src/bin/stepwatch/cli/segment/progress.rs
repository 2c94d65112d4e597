//! Progress on standard error. Quick work shows none. Long work shows a bar in a terminal, and
//! logs a line now and then anywhere else.

use std::io::IsTerminal;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

const BAR_AFTER: Duration = Duration::from_millis(500);
const LOG_EVERY: Duration = Duration::from_secs(5);

/// Shows progress until it is dropped.
pub struct Progress {
    bar: ProgressBar,
    /// Dropping the sender ends the thread.
    painter: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    pub fn new() -> Self {
        let bar = ProgressBar::hidden();
        let (stop, stopped) = mpsc::channel();
        let shown = bar.clone();
        let painter = std::thread::spawn(move || {
            let is_terminal = std::io::stderr().is_terminal();
            let pause = if is_terminal { BAR_AFTER } else { LOG_EVERY };
            while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                // While the file is read its length is unknown, and warnings need the terminal.
                let Some(total) = shown.length() else {
                    continue;
                };
                if !is_terminal {
                    tracing::info!(
                        "segmenting: {}% done",
                        100 * shown.position() / total.max(1)
                    );
                } else if shown.is_hidden() {
                    shown.set_draw_target(ProgressDrawTarget::stderr());
                }
                shown.tick();
            }
        });
        Self {
            bar,
            painter: Some((stop, painter)),
        }
    }

    /// Starts the count, of this many readings.
    pub fn begin(&self, readings: u64) {
        if let Ok(style) =
            ProgressStyle::with_template("segmenting {wide_bar} {percent:>3}% {elapsed}")
        {
            self.bar.set_style(style);
        }
        self.bar.set_length(readings);
    }

    /// A function to be told what share of a series of this many readings is done.
    pub fn part(&self, readings: usize) -> impl FnMut(f64) {
        let mut counted = 0;
        move |share| {
            let done = ((share * readings as f64) as u64).max(counted);
            self.bar.inc(done - counted);
            counted = done;
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, painter)) = self.painter.take() {
            drop(stop);
            let _ = painter.join();
        }
        self.bar.finish_and_clear();
    }
}
