//! A program in a pseudo-terminal, whose screen is kept by a terminal emulator.

use std::ffi::OsStr;
use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};
use rustix::process::{Pid, Signal, kill_process};

pub struct Terminal {
    master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    child: Box<dyn Child + Send + Sync>,
    emulator: Arc<Mutex<vt100::Parser>>,
    reader: JoinHandle<()>,
    /// The terminal's modes before the program started.
    modes: String,
}

fn size(columns: u16, rows: u16) -> PtySize {
    PtySize {
        rows,
        cols: columns,
        ..PtySize::default()
    }
}

fn positive(count: u16) -> NonZeroU16 {
    count.try_into().unwrap()
}

impl Terminal {
    /// Starts a program in UTC, with colour unless `environment` says otherwise.
    pub fn start(
        (columns, rows): (u16, u16),
        program: impl AsRef<OsStr>,
        args: &[&str],
        environment: &[(&str, &str)],
    ) -> Self {
        let pair = native_pty_system().openpty(size(columns, rows)).unwrap();
        let modes = format!("{:?}", pair.master.get_termios().unwrap());
        let mut command = CommandBuilder::new(program);
        command.args(args);
        command.env_clear();
        command.env("PATH", std::env::var_os("PATH").unwrap_or_default());
        for (name, value) in [("TERM", "xterm-256color"), ("TZ", "UTC")]
            .iter()
            .chain(environment)
        {
            command.env(name, value);
        }
        let child = pair.slave.spawn_command(command).unwrap();

        let emulator = Arc::new(Mutex::new(vt100::Parser::new(
            positive(rows),
            positive(columns),
            0,
        )));
        let (mut output, shared) = (
            pair.master.try_clone_reader().unwrap(),
            Arc::clone(&emulator),
        );
        let reader = std::thread::spawn(move || {
            let mut chunk = [0; 16_384];
            while let Ok(length @ 1..) = output.read(&mut chunk) {
                shared.lock().unwrap().process(&chunk[..length]);
            }
        });
        Self {
            keyboard: pair.master.take_writer().unwrap(),
            master: pair.master,
            child,
            emulator,
            reader,
            modes,
        }
    }

    pub fn screen(&self) -> vt100::Screen {
        self.emulator.lock().unwrap().screen().clone()
    }

    /// Waits until the screen's text satisfies `condition`, and gives that text.
    #[track_caller]
    pub fn wait_until(&self, what: &str, condition: impl Fn(&str) -> bool) -> String {
        let mut text = String::new();
        let holds = super::comes_true(|| {
            let screen = self.screen();
            text = screen
                .rows(0, screen.size().1.get())
                .collect::<Vec<_>>()
                .join("\n");
            condition(&text)
        });
        assert!(holds, "never shown: {what}\n{text}");
        text
    }

    #[track_caller]
    pub fn wait_for(&self, text: &str) -> String {
        self.wait_until(text, |screen| screen.contains(text))
    }

    /// Whether any character has a colour.
    pub fn has_colour(&self) -> bool {
        let screen = self.screen();
        let (rows, columns) = screen.size();
        let mut cells =
            (0..rows.get()).flat_map(|row| (0..columns.get()).map(move |column| (row, column)));
        cells.any(|(row, column)| {
            screen.cell(row, column).unwrap().fgcolor() != vt100::Color::Default
        })
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// Resizes the terminal, and blanks it so that only a new drawing can be seen.
    pub fn resize(&mut self, columns: u16, rows: u16) {
        let mut emulator = self.emulator.lock().unwrap();
        emulator.process(b"\x1b[2J");
        emulator
            .screen_mut()
            .set_size(positive(rows), positive(columns));
        self.master.resize(size(columns, rows)).unwrap();
    }

    pub fn signal(&self, signal: Signal) {
        let id = Pid::from_raw(self.child.process_id().unwrap() as i32).unwrap();
        kill_process(id, signal).unwrap();
    }

    /// Waits for the program and its output to end, and gives its exit status.
    #[track_caller]
    pub fn finish(&mut self) -> u32 {
        let ended = super::comes_true(|| {
            self.child.try_wait().unwrap().is_some() && self.reader.is_finished()
        });
        assert!(ended, "it is still running:\n{}", self.screen().contents());
        self.child.wait().unwrap().exit_code()
    }

    /// Whether a shell would find the terminal as it left it.
    pub fn is_restored(&self) -> bool {
        let screen = self.screen();
        let modes = format!("{:?}", self.master.get_termios().unwrap());
        modes == self.modes && !screen.alternate_screen() && !screen.hide_cursor()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            let _ = self.child.kill();
            let _ = self.child.wait();
        }
    }
}
