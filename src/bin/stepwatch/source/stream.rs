//! Standard input, FIFOs and serial devices.
//!
//! Each is read on a thread of its own that waits with `poll`. That leaves the flags of a shared
//! standard input alone, and no read is ever abandoned with bytes in hand.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use serde::Deserialize;
use tokio_util::sync::CancellationToken;

use super::device::{self, Device};
use super::intake::{Intake, on_thread};
use super::report::PARTIAL_LINE;
use super::text::Text;
use crate::format::{Mode, Options};

/// What messages call standard input.
pub const STDIN: &str = "standard input";

/// How long a wait may last before it looks whether to stop.
const NAP: Duration = Duration::from_millis(100);

/// Enough to empty a pipe in one read.
const CHUNK_BYTES: usize = 1 << 18;

/// The keys of `type = "stdin"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    #[serde(default)]
    pub input: Options,
}

/// Whether standard input is a regular file, as after `< FILE`.
fn stdin_is_file() -> bool {
    let stat = rustix::fs::fstat(io::stdin());
    stat.is_ok_and(|stat| rustix::fs::FileType::from_raw_mode(stat.st_mode).is_file())
}

/// The name of that file where the system tells it, so that it gives the events that its path would.
fn name_of_stdin() -> Option<Arc<str>> {
    let path = std::fs::read_link("/proc/self/fd/0").ok()?;
    Some(path.file_name()?.to_string_lossy().into())
}

/// An open stream of bytes.
pub struct Stream {
    device: Device,
    text: Text,
    /// Where, and at what speed, to open it again when it ends.
    reopen: Option<(PathBuf, Option<u32>)>,
}

impl Stream {
    pub fn stdin(config: &Config) -> Result<Self> {
        let file = io::stdin().as_fd().try_clone_to_owned();
        let file = File::from(file.context("cannot read standard input")?);
        if file.is_terminal() {
            tracing::info!("reading samples from the terminal; Ctrl-D ends");
        }
        let (mode, table) = match stdin_is_file() {
            true => (Mode::Finished, name_of_stdin()),
            false => (Mode::Live, None),
        };
        let table = table.unwrap_or(STDIN.into());
        Ok(Self {
            device: Device {
                file,
                joined_mid_line: false,
            },
            text: Text::new(STDIN.into(), &config.input, mode)?.of_table(table),
            reopen: None,
        })
    }

    /// A FIFO or serial device. With `reopen`, which holds the speed to set, it outlasts its writers
    /// and being unplugged.
    pub fn device(
        device: Device,
        path: &Path,
        table: Arc<str>,
        reopen: Option<Option<u32>>,
        input: &Options,
    ) -> Result<Self> {
        Ok(Self {
            device,
            text: Text::new(path.display().to_string(), input, Mode::Live)?.of_table(table),
            reopen: reopen.map(|baud| (path.to_owned(), baud)),
        })
    }

    /// Reads a device that has appeared while the source runs. It may not open at first, as udev
    /// sets its permissions a moment later.
    pub fn follow(
        path: &Path,
        table: Arc<str>,
        baud: Option<u32>,
        input: &Options,
        intake: &Intake,
        stop: &CancellationToken,
    ) -> Result<()> {
        let Some(device) = wait_for_device(path, baud, stop) else {
            return Ok(());
        };
        tracing::info!("{} has appeared", path.display());
        Self::device(device, path, table, Some(baud), input)?.read_all(intake, stop)
    }

    pub async fn run(self, intake: Intake, stop: CancellationToken) -> Result<()> {
        on_thread(move || self.read_all(&intake, &stop)).await
    }

    fn read_all(mut self, intake: &Intake, stop: &CancellationToken) -> Result<()> {
        let mut buffer = vec![0; CHUNK_BYTES];
        loop {
            if !self.read_to_end(&mut buffer, intake, stop)? {
                let held = self.text.abandon(intake.report());
                return intake.send_blocking(held, self.text.mode(), None);
            }
            let is_fifo = self.device.is_fifo();
            if is_fifo || self.reopen.is_none() {
                let last = self.text.finish(intake.report());
                intake.send_blocking(last.batch, self.text.mode(), None)?;
                last.outcome?;
            } else {
                let held = self.text.abandon(intake.report());
                intake.send_blocking(held, self.text.mode(), None)?;
            }
            let Some((path, baud)) = &self.reopen else {
                return self.text.verdict();
            };
            // A FIFO stays open meanwhile, or it would lose what its next writer sends. A serial
            // port is closed, or it would come back under another name.
            let _kept = is_fifo.then_some(self.device);
            match wait_for_device(path, *baud, stop) {
                Some(device) => self.device = device,
                None => return Ok(()),
            }
        }
    }

    /// Gives `true` at the end of the stream, and `false` if it was told to stop before that.
    fn read_to_end(
        &mut self,
        buffer: &mut [u8],
        intake: &Intake,
        stop: &CancellationToken,
    ) -> Result<bool> {
        // Once stopped, it takes what is already in the pipe, and then sees whether that was all.
        let mut reads_after_stop = 0;
        let started = Instant::now();
        while reads_after_stop < 2 {
            let stopping = stop.is_cancelled();
            reads_after_stop += u32::from(stopping);
            // Input that ends at once gets its verdict instead.
            if started.elapsed() >= NAP * 10 {
                self.text.tell_if_hopeless(intake.report());
            }
            let patience = if stopping { Duration::ZERO } else { NAP };
            if !device::is_readable(&self.device.file, patience)? {
                continue;
            }
            match self.device.file.read(buffer) {
                Ok(0) => return Ok(true),
                Ok(length) => self.take(&buffer[..length], intake)?,
                Err(error) if is_passing(&error) => {}
                // A terminal that has hung up or was unplugged.
                Err(error) if is_hangup(&error) && self.text.mode() == Mode::Live => {
                    return Ok(true);
                }
                Err(error) => {
                    return Err(error).context(format!("cannot read {}", self.text.place()));
                }
            }
        }
        Ok(false)
    }

    fn take(&mut self, mut bytes: &[u8], intake: &Intake) -> Result<()> {
        self.device.joined_mid_line &= !device::starts_whole(bytes);
        if self.device.joined_mid_line {
            let Some(end) = memchr::memchr2(b'\n', b'\r', bytes) else {
                return Ok(());
            };
            bytes = &bytes[end + 1..];
            self.device.joined_mid_line = false;
            let place = self.text.place();
            intake.report().drop_one(
                PARTIAL_LINE,
                format_args!("{place}: skipped the line that was under way when it was opened"),
            );
        }
        loop {
            let decoded = self.text.feed(std::mem::take(&mut bytes), intake.report());
            intake.send_blocking(decoded.batch, self.text.mode(), None)?;
            decoded.outcome?;
            if !self.text.has_more() {
                return Ok(());
            }
        }
    }
}

/// Opens a device again, as soon as it is there, unless told to stop first.
fn wait_for_device(path: &Path, baud: Option<u32>, stop: &CancellationToken) -> Option<Device> {
    let mut told = false;
    while !stop.is_cancelled() {
        std::thread::sleep(NAP);
        match device::open(path, baud) {
            Ok(device) => {
                if told {
                    tracing::info!("{} is back", path.display());
                }
                return Some(device);
            }
            Err(error) if !told => tracing::warn!("{error:#}; waiting for it"),
            Err(_) => {}
        }
        told = true;
    }
    None
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::Interrupted | ErrorKind::WouldBlock)
}

fn is_hangup(error: &io::Error) -> bool {
    rustix::io::Errno::from_io_error(error) == Some(rustix::io::Errno::IO)
}
