//! FIFOs, and serial ports played by pseudo-terminals.

use std::io::Write;
use std::os::unix::fs::symlink;

use portable_pty::{MasterPty, PtySize, native_pty_system};
use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::termios::{LocalModes, tcgetattr};

use crate::observe::{Folder, counted, dropped, expect_count, expect_values};
use crate::support::{Process, lines, steps, stepwatch, wait_until};

#[test]
fn a_fifo_ends_with_its_writer() {
    let folder = Folder::new();
    mkfifoat(CWD, folder.at("fifo"), Mode::RWXU).unwrap();
    let process = Process::spawn(stepwatch(["watch", "--json"]).arg(folder.at("fifo")));
    folder.append("fifo", lines("x", &steps(4, &[(300, 0.0), (300, 12.0)])));
    let events = process.wait().events();
    assert_eq!(events.len(), 1);
    assert_eq!(events[0]["index"], 300);
}

#[test]
fn a_followed_fifo_outlasts_its_writers_and_stops_without_one() {
    let folder = Folder::new();
    mkfifoat(CWD, folder.at("fifo"), Mode::RWXU).unwrap();
    let process = folder.follow(&["fifo"]);
    for first in [0, 10, 20] {
        folder.append("fifo", counted("x", first..first + 10));
        expect_count(&process, "x", first + 10);
    }
    assert_eq!(process.terminate().code, Some(0));
}

#[test]
fn stopping_takes_the_whole_lines_in_the_pipe_and_drops_the_half() {
    let mut process = Process::stepwatch(&["watch", "--json", "--listen", "127.0.0.1:0"]);
    process.stdin().write_all(b"ready 0\n").unwrap();
    expect_count(&process, "ready", 1);
    let text = lines("x", &steps(4, &[(300, 0.0), (30, 12.0)])) + "x 1";
    process.stdin().write_all(text.as_bytes()).unwrap();
    let finished = process.terminate();
    assert_eq!(finished.events().len(), 1);
    assert!(
        finished.stderr.contains("broke off in mid-line"),
        "{}",
        finished.stderr
    );
}

fn plug_in(folder: &Folder) -> Box<dyn MasterPty + Send> {
    let port = native_pty_system()
        .openpty(PtySize::default())
        .unwrap()
        .master;
    symlink(port.tty_name().unwrap(), folder.at("ttyUSB0")).unwrap();
    port
}

#[test]
fn a_serial_port_is_set_up_and_read_again_after_being_unplugged() {
    let folder = Folder::new();
    let mut port = Some(plug_in(&folder));
    let mut sensor = port.as_ref().unwrap().take_writer().unwrap();
    sensor.write_all(b"x=0\nx=1\n").unwrap();
    let process = folder.service("[[source]]\ntype = 'file'\npaths = ['ttyUSB0']\nbaud = 115200");
    expect_count(&process, "x", 2);
    sensor.write_all(b"x=2\r\n").unwrap();
    expect_count(&process, "x", 3);

    let line = std::fs::File::open(folder.at("ttyUSB0")).unwrap();
    let settings = tcgetattr(line).unwrap();
    assert_eq!(settings.input_speed(), 115_200);
    assert!(
        !settings
            .local_modes
            .intersects(LocalModes::ECHO | LocalModes::ICANON)
    );

    std::fs::remove_file(folder.at("ttyUSB0")).unwrap();
    drop((sensor, port.take()));
    process.wait_for_log("waiting for it");
    let port = plug_in(&folder);
    wait_until("the port to be back", || {
        process.stderr().contains("ttyUSB0 is back")
    });
    let mut sensor = port.take_writer().unwrap();
    sensor.write_all(b"x=3\r\n").unwrap();
    expect_count(&process, "x", 4);
}

#[test]
fn a_serial_port_that_appears_after_the_start_is_read() {
    for path in ["ttyUSB0", "tty*"] {
        let folder = Folder::new();
        let process = folder.follow(&[path]);
        process.wait_for_log("waiting for it");
        let port = plug_in(&folder);
        process.wait_for_log("ttyUSB0 has appeared");
        let mut sensor = port.take_writer().unwrap();
        sensor.write_all(b"x=0\r\nx=1\r\n").unwrap();
        expect_count(&process, "x", 2);
        assert_eq!(process.terminate().code, Some(0));
    }
}

#[test]
fn half_a_line_that_waits_in_a_serial_port_is_no_reading() {
    let folder = Folder::new();
    let port = plug_in(&folder);
    let mut sensor = port.take_writer().unwrap();
    sensor.write_all(b"3.5\n23.5\n23.25\n").unwrap();
    let process = folder.follow(&["ttyUSB0"]);
    expect_values(&process, "value", &[23.5, 23.25]);
    assert_eq!(dropped(&process, "partial_line"), 1);
}
