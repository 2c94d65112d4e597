//! The unit file, as systemd's own tools judge it, and the messages that it relies on.

use std::os::unix::net::UnixDatagram;
use std::process::Command;

use rustix::process::Signal;

use crate::HTTP;
use crate::support::{Finished, PATIENCE, Process, stepwatch};

/// Runs `systemd-analyze` on the unit, with `more` lines in its `[Service]` section.
fn analyze(args: &[&str], more: &str) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("stepwatch.service");
    let unit = include_str!("../../systemd/stepwatch.service");
    std::fs::write(
        &path,
        unit.replace("/usr/bin/stepwatch", env!("CARGO_BIN_EXE_stepwatch"))
            .replace("[Install]", &format!("{more}\n[Install]")),
    )
    .unwrap();
    Process::spawn(Command::new("systemd-analyze").args(args).arg(path)).wait()
}

#[test]
fn the_unit_verifies_without_a_remark() {
    // The manual page is there only once the package is installed.
    let verdict = analyze(&["verify", "--man=no"], "");
    assert_eq!(verdict.code, Some(0), "{verdict:?}");
    assert!(!verdict.stderr.contains("stepwatch"), "{verdict:?}");
}

#[test]
fn the_unit_has_an_exposure_below_2() {
    let verdict = analyze(&["security", "--offline=true", "--threshold=19"], "");
    assert_eq!(verdict.code, Some(0), "{}", verdict.stdout);
}

#[test]
fn the_serial_recipe_verifies_and_lets_in_both_kinds_of_port() {
    let blocks = include_str!("../../docs/operations.md").split("```");
    let mut recipes = blocks.filter_map(|block| block.strip_prefix("ini\n"));
    let recipe = recipes.find(|block| block.contains("DeviceAllow")).unwrap();
    let verdict = analyze(&["verify", "--man=no"], recipe);
    assert!(
        verdict.code == Some(0) && !verdict.stderr.contains("stepwatch"),
        "{verdict:?}"
    );
    let report = analyze(&["security", "--offline=true"], recipe).stdout;
    assert!(
        report.contains("char-ttyUSB") && report.contains("char-ttyACM"),
        "{report}"
    );
}

#[test]
fn systemd_hears_of_readiness_progress_reloads_and_the_stop() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notify");
    let manager = UnixDatagram::bind(&path).unwrap();
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let expect = |state: &str| {
        let started = std::time::Instant::now();
        let mut message = [0; 512];
        while started.elapsed() < PATIENCE {
            let length = manager.recv(&mut message).unwrap();
            if String::from_utf8_lossy(&message[..length])
                .lines()
                .any(|line| line == state)
            {
                return;
            }
        }
        panic!("systemd never heard {state}");
    };

    std::fs::write(folder.path().join("a.toml"), HTTP).unwrap();
    let mut command = stepwatch(["run", "--config", "a.toml"]);
    command.current_dir(&folder).env("NOTIFY_SOCKET", &path);
    let service = Process::spawn(
        command
            .env("WATCHDOG_USEC", "4000000")
            .env_remove("WATCHDOG_PID"),
    );
    expect("READY=1");
    assert_eq!(crate::support::get(&service.url("/readyz")).status, 200);
    expect("WATCHDOG=1");
    service.signal(Signal::HUP);
    expect("RELOADING=1");
    expect("READY=1");
    service.signal(Signal::TERM);
    expect("STOPPING=1");
    assert_eq!(service.finish().code, Some(0));
}
