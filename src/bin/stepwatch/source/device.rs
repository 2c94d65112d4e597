//! Opening FIFOs and serial devices so that they give their bytes untouched.

use std::fs::File;
use std::io::IsTerminal;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{self, ControlModes, OptionalActions};

/// Bytes that come this soon after a serial port is opened belong to a line already under way.
const MID_LINE: Duration = Duration::from_millis(20);

/// An open FIFO or device.
pub struct Device {
    pub file: File,
    /// Whether the first bytes are likely to be the end of a line, such as `3.5` of `23.5`.
    pub joined_mid_line: bool,
}

impl Device {
    pub fn is_fifo(&self) -> bool {
        let metadata = self.file.metadata();
        metadata.is_ok_and(|metadata| metadata.file_type().is_fifo())
    }
}

/// Whether `path` is a FIFO or a character device.
pub fn is_device(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|found| found.file_type().is_fifo() || found.file_type().is_char_device())
}

/// Opens without waiting for a writer or a carrier. A serial port keeps its speed unless `baud`
/// gives one.
pub fn open(path: &Path, baud: Option<u32>) -> Result<Device> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let file = rustix::fs::open(path, flags, Mode::empty())
        .map(File::from)
        .with_context(|| format!("cannot open {}", path.display()))?;
    // Only our own terminal has a foreground group for us, and it must keep its Ctrl-C.
    let is_serial = file.is_terminal() && termios::tcgetpgrp(&file).is_err();
    let mut joined_mid_line = false;
    if is_serial {
        make_raw(&file, baud)
            .with_context(|| format!("cannot set up the serial port {}", path.display()))?;
        joined_mid_line = !is_readable(&file, Duration::ZERO)? && is_readable(&file, MID_LINE)?;
    }
    Ok(Device {
        file,
        joined_mid_line,
    })
}

/// Turns off line editing, and the echo that would send the sensor its own readings.
fn make_raw(port: &File, baud: Option<u32>) -> rustix::io::Result<()> {
    let mut settings = termios::tcgetattr(port)?;
    let framing = settings.control_modes;
    settings.make_raw();
    settings.control_modes = framing | ControlModes::CLOCAL | ControlModes::CREAD;
    if let Some(baud) = baud {
        settings.set_speed(baud)?;
    }
    termios::tcsetattr(port, OptionalActions::Now, &settings)
}

/// Waits up to `patience` for bytes, or for the end of them.
pub fn is_readable(file: &File, patience: Duration) -> Result<bool> {
    let timeout = Timespec::try_from(patience)?;
    match poll(&mut [PollFd::new(file, PollFlags::IN)], Some(&timeout)) {
        Ok(ready) => Ok(ready > 0),
        Err(Errno::INTR) => Ok(false),
        Err(error) => Err(error.into()),
    }
}
