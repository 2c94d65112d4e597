//! OTLP, with OpenTelemetry's own Python SDK.

use std::process::Command;

use serde_json::json;

use crate::observe::{Folder, expect_values, series};
use crate::support::{Process, request};

#[test]
fn gauges_and_sums_are_taken_and_a_histogram_is_a_partial_success() {
    let folder = Folder::new();
    folder.append("token", "open-sesame\n");
    let process = folder.service("token_file = 'token'");
    let python = std::env::var("STEPWATCH_TEST_PYTHON").unwrap_or("python3".into());
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sources/otlp_client.py");
    let mut client = Command::new(python);
    client
        .args([script, &process.address("http")])
        .env("NO_PROXY", "*");
    let client = Process::spawn(&mut client).wait();
    assert_eq!(client.code, Some(0), "{}", client.stderr);
    assert!(client.stdout.starts_with("200 1 "), "{}", client.stdout);
    assert!(
        client.stdout.contains("'wait' is a histogram"),
        "{}",
        client.stdout
    );

    expect_values(&process, "delta.sent", &[7.0; 4]);
    expect_values(&process, "cumulative.sent", &[7.0; 3]);
    expect_values(&process, "cumulative.queue", &[-1.0, -2.0, -3.0, -4.0]);
    expect_values(&process, "cumulative.level", &[0.5, 1.5, 2.5, 3.5]);
    assert_eq!(
        series(&process, "delta.level").unwrap()["labels"],
        json!({ "floor": "2", "instance": "north", "job": "boiler", "room": "lab" })
    );
}

#[test]
fn json_and_a_damaged_body_are_refused() {
    let folder = Folder::new();
    let process = folder.service("");
    let status = |content_type, body: &[u8]| {
        let headers = [("Content-Type", content_type)];
        request("POST", &process.url("/v1/metrics"), &headers, body)
            .unwrap()
            .status
    };
    assert_eq!(status("application/json", b"{}"), 415);
    assert_eq!(status("application/x-protobuf", b"\x0a\x05\x12"), 400);
    assert_eq!(status("application/x-protobuf", b""), 200);
}
