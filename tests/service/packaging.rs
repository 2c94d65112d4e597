//! The Debian package, built around the binary under test and unpacked again.

use std::process::Command;

use crate::support::Process;

fn output(command: &mut Command) -> String {
    let finished = Process::spawn(command).wait();
    assert_eq!(finished.code, Some(0), "{finished:?}");
    finished.stdout
}

#[test]
fn the_package_has_a_working_binary_unit_configuration_manual_and_completions() {
    let folder = tempfile::tempdir().unwrap();
    let mut build = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/packaging/build-deb"));
    build
        .arg(env!("CARGO_BIN_EXE_stepwatch"))
        .arg(folder.path());
    let package = output(build.env("DPKG_DEB_COMPRESSOR_TYPE", "none"));
    let root = folder.path().join("root");
    output(
        Command::new("dpkg-deb")
            .args(["--raw-extract", package.trim()])
            .arg(&root),
    );

    let read = |path: &str| std::fs::read_to_string(root.join(path)).unwrap();
    assert!(read("DEBIAN/control").contains("libc6"));
    assert_eq!(read("DEBIAN/conffiles"), "/etc/stepwatch/stepwatch.toml\n");
    assert!(read("lib/systemd/system/stepwatch.service").contains("Type=notify"));
    for script in [
        "usr/share/bash-completion/completions/stepwatch",
        "usr/share/zsh/vendor-completions/_stepwatch",
        "usr/share/fish/vendor_completions.d/stepwatch.fish",
    ] {
        assert!(read(script).contains("false-alarm-every"), "{script}");
    }
    let page =
        |name: &str| output(Command::new("zcat").arg(root.join("usr/share/man/man1").join(name)));
    assert!(page("stepwatch.1.gz").contains(r"stepwatch\-watch(1)"));
    assert!(page("stepwatch-watch.1.gz").contains(r"false\-alarm\-every"));

    let mut check = Command::new(root.join("usr/bin/stepwatch"));
    check
        .args(["check", "--config"])
        .arg(root.join("etc/stepwatch/stepwatch.toml"));
    assert!(output(&mut check).contains("is valid"));
}
