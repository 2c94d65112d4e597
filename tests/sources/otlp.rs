//! OTLP, with OpenTelemetry's own Python SDK.

use std::process::Command;

use serde_json::json;

use crate::observe::{Folder, expect_near, expect_values, keys, series};
use crate::protobuf::Message;
use crate::support::{Process, post, request, wait_until};

#[test]
fn gauges_sums_and_histograms_are_taken_and_a_summary_is_a_partial_success() {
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
        client.stdout.contains("'old' is a summary"),
        "{}",
        client.stdout
    );

    expect_values(&process, "delta.sent", &[7.0; 4]);
    expect_values(&process, "cumulative.sent", &[7.0; 3]);
    expect_values(&process, "cumulative.queue", &[-1.0, -2.0, -3.0, -4.0]);
    expect_values(&process, "cumulative.level", &[0.5, 1.5, 2.5, 3.5]);
    // Each export has 19 observations of 3 and 21 of 30, which is in the bucket from 25 to 50.
    for (name, exports) in [("delta", 4), ("cumulative", 3)] {
        for histogram in ["wait", "size"] {
            let name = format!("{name}.{histogram}");
            expect_values(&process, &format!("{name}_count"), &vec![20.0; exports]);
            expect_values(&process, &format!("{name}:mean"), &vec![17.175; exports]);
        }
        expect_near(&process, &format!("{name}.wait:p95"), exports, 47.619, 1e-3);
        expect_near(&process, &format!("{name}.size:p95"), exports, 30.0, 0.7);
    }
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

const DELTA: u64 = 1;
const CUMULATIVE: u64 = 2;

/// A resource with one monotonic sum, whose point covers the 10 s up to `step` times that.
fn sum(resource: &[(&str, &str)], name: &str, temporality: u64, step: u64, value: f64) -> Vec<u8> {
    let attribute = |resource: Message, &(key, value): &(&str, &str)| {
        let value = Message::new().bytes(1, value);
        resource.bytes(1, Message::new().bytes(1, key).bytes(2, value))
    };
    let end = (1_700_000_000 + 10 * step) * 1_000_000_000;
    let point = (Message::new().fixed(2, end - 10_000_000_000).fixed(3, end)).double(4, value);
    let sum = (Message::new().bytes(1, point).varint(2, temporality)).varint(3, 1);
    let scope = Message::new().bytes(2, Message::new().bytes(1, name).bytes(7, sum));
    let resource = Message::new().bytes(1, resource.iter().fold(Message::new(), attribute));
    Message::new().bytes(1, resource.bytes(2, scope)).0
}

#[test]
fn an_idle_delta_counter_is_zero_and_a_cumulative_one_may_share_its_name() {
    let process = Folder::new().service("");
    let (shop, till) = ([("service.name", "shop")], [("service.name", "till")]);
    for step in 0..7 {
        // A collector may split an export, as it does here.
        let mut parts = vec![sum(&shop, "visits", DELTA, step, 10.0)];
        let mut last = sum(&till, "sold", CUMULATIVE, step, 30.0 * step as f64);
        if !(2..5).contains(&step) {
            last.extend(sum(&shop, "sold", DELTA, step, 20.0));
        }
        parts.push(last);
        for body in parts {
            assert_eq!(post(&process.url("/v1/metrics"), body).status, 200);
        }
    }
    expect_values(&process, r#"sold{job="till"}"#, &[3.0; 6]);
    let sold = [2.0, 2.0, 0.0, 0.0, 0.0, 2.0, 2.0];
    expect_values(&process, r#"sold{job="shop"}"#, &sold);
}

#[test]
fn processes_that_run_at_once_stay_apart_and_a_restarted_service_stays_whole() {
    let process = Folder::new().service("");
    let (host, api) = (("host.name", "h"), ("service.name", "api"));
    let workers = ("service.name", "workers");
    for (step, (owner, pid)) in (0..).zip([
        (host, "1"),
        (host, "2"),
        (api, "3"),
        (api, "4"),
        (workers, "5"),
        (workers, "6"),
        (workers, "5"),
        (workers, "6"),
    ]) {
        let resource = [
            owner,
            ("process.pid", pid),
            ("process.command_line", "secret"),
        ];
        post(
            &process.url("/v1/metrics"),
            sum(&resource, "x", DELTA, step, 1.0),
        );
    }
    wait_until("all of them", || keys(&process).len() >= 6);
    assert_eq!(
        keys(&process).join(" ").replace('"', ""),
        "x{host=h,process.pid=1} x{host=h,process.pid=2} x{job=api} \
         x{job=workers,process.pid=5} x{job=workers,process.pid=6} x{job=workers}"
    );
}
