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

/// Bytes that wait when a serial port is opened, or come this soon after, may be of a line already
/// under way.
const MID_LINE: Duration = Duration::from_millis(20);

/// An open FIFO or device.
pub struct Device {
    pub file: File,
    /// Whether the first bytes may be the end of a line, such as `3.5` of `23.5`.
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
        joined_mid_line = is_readable(&file, MID_LINE)?;
    }
    Ok(Device {
        file,
        joined_mid_line,
    })
}

/// Whether the lines after the first show that it is whole: one of them begins with the same name,
/// or it is a header with as many columns as the next. Nothing can show that of a bare number.
pub fn starts_whole(bytes: &[u8]) -> bool {
    let mut lines = bytes.split(|byte| b"\r\n".contains(byte));
    let first = lines.next().unwrap_or_default();
    let mut later = lines.filter(|line| !line.is_empty());
    let separators = |line: &[u8]| line.iter().filter(|byte| b",;\t".contains(byte)).count();
    let starts_a_name =
        (first.first()).is_some_and(|&byte| byte.is_ascii_alphabetic() || byte == b'{');
    starts_a_name
        && match first.iter().position(u8::is_ascii_digit) {
            Some(digit) => later.any(|line| line.starts_with(&first[..digit])),
            None => {
                separators(first) > 0 && later.next().map(separators) == Some(separators(first))
            }
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_first_line_is_whole_only_on_evidence() {
        for text in [
            "x=0\r\ny=5\r\nx=1",
            "temp,rh\n21,40\n",
            "{\"t\":1}\n{\"t\":2}\n",
        ] {
            assert!(starts_whole(text.as_bytes()), "{text}");
        }
        for text in [
            "3.5\n23.5\n",
            "mp=3\ntemp=3\n",
            "b=2\na=1 b=2\n",
            "C\n21 C\n",
            "x=1\n",
        ] {
            assert!(!starts_whole(text.as_bytes()), "{text}");
        }
    }
}
