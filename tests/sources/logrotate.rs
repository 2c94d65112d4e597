//! Following a file through real logrotate, while running, while behind and while down.

use crate::observe::{Folder, counted, expect_count, paused, server};

fn rotate(folder: &Folder, directives: &str) {
    let log = folder.at("x.log");
    let config = format!("{} {{\nrotate 20\n{directives}\n}}\n", log.display());
    std::fs::write(folder.at("logrotate.conf"), config).unwrap();
    let output = server("logrotate")
        .args(["--force", "--state", "logrotate.state", "logrotate.conf"])
        .current_dir(folder.at(""))
        .output()
        .expect("logrotate is installed");
    assert!(output.status.success(), "{output:?}");
}

fn follows(directives: &str, source: &str) {
    let folder = Folder::new();
    let mut written = 0;
    let mut write_and_rotate = |rotations| {
        for turn in 0..=rotations {
            if turn > 0 {
                rotate(&folder, directives);
            }
            folder.append("x.log", counted("x", written..written + 40));
            written += 40;
        }
        written
    };
    let arguments = ["--state-dir", "state", source];

    let count = write_and_rotate(0);
    let process = folder.follow(&arguments);
    expect_count(&process, "x", count);
    for _ in 0..3 {
        expect_count(&process, "x", write_and_rotate(1));
    }
    expect_count(&process, "x", paused(&process, || write_and_rotate(3)));

    assert_eq!(process.terminate().code, Some(0));
    let count = write_and_rotate(3);
    let process = folder.follow(&arguments);
    expect_count(&process, "x", count);

    process.kill();
    let count = write_and_rotate(2);
    expect_count(&folder.follow(&arguments), "x", count);
}

#[test]
fn create() {
    follows("create", "x.log");
}

#[test]
fn create_and_compress_under_a_glob() {
    follows("create\ncompress", "x.log*");
}

#[test]
fn no_create_with_the_extension_kept_under_a_glob() {
    follows("nocreate\nextension .log\ncompress\ndelaycompress", "x*");
}

#[test]
fn copytruncate() {
    follows("copytruncate", "x.log");
}

#[test]
fn copytruncate_and_compress_under_a_glob() {
    follows("copytruncate\ncompress", "x.log*");
}
