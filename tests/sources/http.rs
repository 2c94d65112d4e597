//! `POST /api/v1/samples`, and the answers and limits that all the write routes share.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use prost::encoding::{bytes, double, int64, string};

use crate::observe::{Folder, counted, dropped, expect_count, expect_values, gzip};
use crate::support::{PATIENCE, Process, get, post, request};

/// A remote-write request with one series, whose value at each second is that second.
fn remote_write(name: &str, seconds: std::ops::Range<i64>) -> Vec<u8> {
    let (mut label, mut series, mut message) = (Vec::new(), Vec::new(), Vec::new());
    string::encode(1, &"__name__".to_owned(), &mut label);
    string::encode(2, &name.to_owned(), &mut label);
    bytes::encode(1, &label, &mut series);
    for second in seconds {
        let mut sample = Vec::new();
        double::encode(1, &(second as f64), &mut sample);
        int64::encode(2, &((1_700_000_000 + second) * 1000), &mut sample);
        bytes::encode(2, &sample, &mut series);
    }
    bytes::encode(1, &series, &mut message);
    snap::raw::Encoder::new().compress_vec(&message).unwrap()
}

/// Sends the head of a request, and leaves the body to the caller.
fn begin(process: &Process, path: &str, framing: &str) -> TcpStream {
    let address = process.address("http");
    let mut client = TcpStream::connect(&address).unwrap();
    client.set_read_timeout(Some(PATIENCE)).unwrap();
    write!(
        client,
        "POST {path} HTTP/1.1\r\nHost: {address}\r\n{framing}\r\n\r\n"
    )
    .unwrap();
    client
}

fn status_line(client: &TcpStream) -> String {
    BufReader::new(client).lines().next().unwrap().unwrap()
}

#[test]
fn takes_any_text_format_compressed_or_not_while_another_client_stalls() {
    let process = Folder::new().service("");
    let _stalled = begin(&process, "/api/v1/samples", "Content-Length: 100");
    let url = process.url("/api/v1/samples");
    for body in [
        "x 0\nx 1",
        "x\n2\n3\n",
        r#"[{"x": 4}, {"x": 5}]"#,
        "x=6",
        "",
    ] {
        assert_eq!(post(&url, body).status, 204, "{body}");
    }
    let compressed = gzip(counted("x", 7..10));
    let answer = request("POST", &url, &[("Content-Encoding", "gzip")], &compressed);
    assert_eq!(answer.unwrap().status, 204);
    expect_count(&process, "x", 10);
}

#[test]
fn good_lines_are_taken_and_the_first_bad_one_is_named() {
    let process = Folder::new().service("");
    let answer = post(&process.url("/api/v1/samples"), "x 0\nx 1\nx ?!\nx 2\n");
    assert_eq!(answer.status, 400);
    assert_eq!(answer.json()["accepted"], 3);
    assert!(answer.body.contains("line 3: "), "{}", answer.body);
    expect_count(&process, "x", 3);
    assert_eq!(process.metric("stepwatch_samples_dropped_total"), 1.0);
    process.wait_for_log("POST /api/v1/samples from 127.0.0.1:");
}

#[test]
fn a_retried_remote_write_counts_once() {
    let process = Folder::new().service("");
    for seconds in [0..5, 0..5, 3..8] {
        assert_eq!(
            post(&process.url("/api/v1/write"), remote_write("x", seconds)).status,
            204
        );
    }
    expect_count(&process, "x", 8);
    process.wait_for_metric("stepwatch_samples_dropped_total", 7.0);
}

#[test]
fn what_a_retry_cannot_cure_gets_a_4xx() {
    let process = Folder::new().service("");
    let not_protobuf = snap::raw::Encoder::new().compress_vec(&[0xff; 20]).unwrap();
    let version_2 = (
        "Content-Type",
        "application/x-protobuf;proto=io.prometheus.write.v2.Request",
    );
    for (path, headers, body, status) in [
        ("/api/v1/write", &[][..], &b"not snappy"[..], 400),
        ("/api/v1/write", &[], &not_protobuf, 400),
        ("/api/v1/write", &[version_2], &remote_write("x", 0..1), 415),
        ("/write?precision=fortnight", &[], b"air x=1", 400),
        (
            "/api/v2/write",
            &[("Content-Encoding", "br")],
            b"air x=1",
            415,
        ),
        (
            "/api/v2/write",
            &[("Content-Encoding", "gzip")],
            &gzip("air x=1\n")[..15],
            400,
        ),
    ] {
        let answer = request("POST", &process.url(path), headers, body).unwrap();
        assert_eq!(answer.status, status, "{path}: {}", answer.body);
        assert!(answer.json()["error"].is_string());
    }
    assert_eq!(process.metric("stepwatch_samples_dropped_total"), 6.0);
    assert_eq!(process.metric("stepwatch_series"), 0.0);
}

#[test]
fn a_body_past_the_limit_is_refused_without_waiting_for_its_end() {
    let process = Folder::new().service("");
    for path in [
        "/api/v1/samples",
        "/api/v1/write",
        "/write",
        "/api/v2/write",
    ] {
        let announced = begin(&process, path, "Content-Length: 16777217");
        assert!(status_line(&announced).contains("413"), "{path}");
    }
    let mut chunked = begin(&process, "/api/v1/samples", "Transfer-Encoding: chunked");
    write!(chunked, "1000001\r\n{}", " ".repeat(0x100_0001)).unwrap();
    assert!(status_line(&chunked).contains("413"));
    assert_eq!(dropped(&process, "too_large"), 5);
    process.wait_for_log("limit of 16 MiB");
}

#[test]
fn a_body_that_expands_past_the_limit_is_refused() {
    let process = Folder::new().service("");
    let mebibyte = gzip(format!("#{}\n", "-".repeat(1022)).repeat(1024));
    let mut snappy = Vec::new();
    prost::encoding::encode_varint(65 << 20, &mut snappy);
    snappy.extend([0; 10]);
    for (path, body) in [("/write", mebibyte.repeat(65)), ("/api/v1/write", snappy)] {
        let answer = post(&process.url(path), body);
        assert_eq!(answer.status, 413, "{path}: {}", answer.body);
        assert!(answer.body.contains("64 MiB"), "{}", answer.body);
    }
}

#[test]
fn metrics_pass_on_nothing_that_a_terminal_would_obey() {
    let process = Folder::new().service(&format!(
        "[[source]]\ntype = 'prometheus'\nurl = 'http://127.0.0.1:{}'\nquery = 'x'\n\
         name = \"a\\u001b[2Jb\"",
        crate::prometheus::exporter(|_, _| (503, String::new()))
    ));
    post(&process.url("/api/v1/samples"), "x{room=\"c\u{202e}d\"} 1");
    expect_values(&process, "x", &[1.0]);
    process.wait_for_log("503");
    let text = get(&process.url("/metrics")).body;
    assert!(!text.contains(['\u{1b}', '\u{202e}']));
    assert!(text.contains(r"a\\u{1b}[2Jb") && text.contains(r"c\\u{202e}d"));
}
