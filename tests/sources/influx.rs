//! The InfluxDB write routes, with InfluxDB's own Python clients.

use std::process::Command;

use crate::observe::{Folder, expect_count, series};
use crate::support::{Process, get, request};

fn writes_with_client(version: &str) {
    let folder = Folder::new();
    folder.append("token", "open-sesame\n");
    let process = folder.service("token_file = 'token'");
    let python = std::env::var("STEPWATCH_TEST_PYTHON").unwrap_or("python3".into());
    let script = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/sources/influx_clients.py"
    );
    let mut client = Command::new(python);
    client
        .args([script, version, &process.address("http")])
        .env("NO_PROXY", "*");
    let client = Process::spawn(&mut client).wait();
    assert_eq!(client.code, Some(0), "{}", client.stderr);
    assert!(client.stdout.starts_with("400 "), "{}", client.stdout);
    assert!(client.stdout.contains("line 1: "), "{}", client.stdout);

    expect_count(&process, "air.count", 50);
    let found = series(&process, "air.count").unwrap();
    assert_eq!(found["labels"]["room"], "lab 1, a=b");
    assert_eq!(found["last_time"], "2023-11-14T22:14:09Z");
}

#[test]
fn version_1() {
    writes_with_client("1");
}

#[test]
fn version_2() {
    writes_with_client("2");
}

#[test]
fn version_3_tells_the_unit_by_size_and_health_needs_no_token() {
    let folder = Folder::new();
    folder.append("token", "open-sesame\n");
    let process = folder.service("token_file = 'token'");
    assert_eq!(get(&process.url("/health")).json()["status"], "pass");
    for (value, precision, time) in [
        (0, "", "1700000000"),
        (1, "&precision=auto", "1700000001000000"),
        (2, "&precision=millisecond", "1700000002000"),
    ] {
        let url = process.url(&format!("/api/v3/write_lp?db=any{precision}"));
        let line = format!("air count={value}i {time}");
        let token = [("Authorization", "Bearer open-sesame")];
        assert_eq!(
            request("POST", &url, &token, line.as_bytes())
                .unwrap()
                .status,
            204
        );
        expect_count(&process, "air.count", value + 1);
        let found = series(&process, "air.count").unwrap();
        assert_eq!(found["last_time"], format!("2023-11-14T22:13:2{value}Z"));
    }
}
