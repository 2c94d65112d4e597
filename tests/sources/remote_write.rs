//! Native histograms in remote write, and its version 2.0.

use crate::observe::{Folder, expect_near, expect_values, newer, series, values};
use crate::protobuf::Message;
use crate::support::{Process, free_port, get, metric, post, request, wait_until};

pub const VERSION_2: (&str, &str) = (
    "Content-Type",
    "application/x-protobuf;proto=io.prometheus.write.v2.Request",
);

fn milliseconds(second: u64) -> u64 {
    (1_700_000_000 + second) * 1000
}

pub fn sample(second: u64, value: f64) -> Message {
    Message::new()
        .double(1, value)
        .varint(2, milliseconds(second))
}

/// The start of a series of version 1.0.
pub fn labelled(labels: &[(&str, &str)]) -> Message {
    labels.iter().fold(Message::new(), |series, (name, value)| {
        series.bytes(1, Message::new().bytes(1, name).bytes(2, value))
    })
}

/// A histogram that gains 50 observations of 1.9 and 50 of 7.9 each second. Its buckets end at 2 and
/// 8. At first they are half as wide, as those of a histogram are before it has too many.
fn native(second: u64) -> Message {
    let (schema, first, gap) = if second < 3 { (1, 2, 3) } else { (0, 1, 1) };
    let span = |offset| Message::new().signed(1, offset).varint(2, 1);
    let histogram = Message::new().varint(1, 100 * second);
    (histogram.double(3, 490.0 * second as f64).signed(4, schema))
        .bytes(11, span(first))
        .bytes(11, span(gap))
        .signed(12, 50 * second as i64)
        .signed(12, 0)
        .varint(15, milliseconds(second))
}

#[test]
fn a_native_histogram_is_its_rate_mean_and_percentile_and_spoils_no_batch() {
    let process = Folder::new().service("");
    for second in 2..6 {
        let wait = labelled(&[("__name__", "wait")]).bytes(4, native(second));
        let up = labelled(&[("__name__", "up")]).bytes(2, sample(second, 1.0));
        let body = Message::new().bytes(1, wait).bytes(1, up).snappy();
        // The second is a retry.
        for _ in 0..2 {
            assert_eq!(post(&process.url("/api/v1/write"), &body).status, 204);
        }
    }
    expect_values(&process, "up", &[1.0; 4]);
    expect_values(&process, "wait_count", &[100.0; 3]);
    expect_near(&process, "wait:mean", 3, 4.9, 1e-6);
    expect_near(&process, "wait:p95", 3, 7.6, 1e-6);
}

#[test]
fn version_2_carries_types_and_is_told_what_was_written() {
    let process = Folder::new().service("");
    let symbols = ["", "__name__", "jobs", "power_total", "wait", "room", "lab"];
    let symbols = (symbols.iter()).fold(Message::new(), |request, it| request.bytes(4, it));
    let typed = |name: u8, kind| {
        let metadata = Message::new().varint(1, kind);
        Message::new().bytes(1, [1, name, 5, 6]).bytes(5, metadata)
    };
    let send = |body: Message| {
        let url = process.url("/api/v1/write");
        request("POST", &url, &[VERSION_2], &body.snappy()).unwrap()
    };
    for second in 3..6 {
        let rising = sample(second, 7.0 * second as f64);
        let answer = send(
            (symbols.clone())
                .bytes(5, typed(2, 1).bytes(2, &rising))
                .bytes(5, typed(3, 2).bytes(2, &rising))
                .bytes(5, typed(4, 3).bytes(3, native(second))),
        );
        let written = |what| &answer.headers[format!("x-prometheus-remote-write-{what}-written")];
        assert_eq!(answer.status, 204, "{}", answer.body);
        assert_eq!([written("samples"), written("histograms")], ["2", "1"]);
    }
    expect_values(&process, r#"jobs{room="lab"}"#, &[7.0; 2]);
    expect_values(&process, "power_total", &[21.0, 28.0, 35.0]);
    expect_near(&process, "wait:p95", 2, 7.6, 1e-6);
    let unknown_symbol = symbols.bytes(5, typed(99, 1).bytes(2, sample(9, 1.0)));
    assert_eq!(send(unknown_symbol).status, 400);
}

#[test]
#[ignore = "needs newer servers"]
fn prometheus_3_loses_nothing_in_either_version_and_its_native_histograms_can_be_queried() {
    for version in ["prometheus.WriteRequest", "io.prometheus.write.v2.Request"] {
        let (folder, port) = (Folder::new(), free_port());
        let process = folder.service("");
        folder.append(
            "prometheus.yml",
            format!(
                "scrape_configs:\n- job_name: own\n  scrape_interval: 500ms\n  \
                 static_configs: [{{targets: ['127.0.0.1:{port}']}}]\n\
                 remote_write:\n- url: {}\n  protobuf_message: {version}\n  \
                 send_native_histograms: true\n  queue_config: {{batch_send_deadline: 100ms}}\n",
                process.url("/api/v1/write")
            ),
        );
        let mut command = newer("prometheus");
        command.args([
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=data",
            "--enable-feature=native-histograms,metadata-wal-records",
            &format!("--web.listen-address=127.0.0.1:{port}"),
        ]);
        let _prometheus = Process::spawn(command.current_dir(folder.at("")));
        let name = "prometheus_http_request_duration_seconds";
        let has_latencies = |process: &Process| {
            wait_until("latencies", || {
                values(process, &format!("{name}:p95")).len() >= 5
            });
            // Each scrape is the one observation since the last, and a bucket spans 9%.
            let pairs = values(process, &format!("{name}:p95")).into_iter();
            for (p95, mean) in pairs.zip(values(process, &format!("{name}:mean"))).take(3) {
                assert!((0.99..1.1).contains(&(p95 / mean)), "{p95} and {mean}");
            }
        };
        has_latencies(&process);
        assert!(series(&process, &format!("{name}_bucket")).is_none());

        let url = format!("http://127.0.0.1:{port}");
        let own = get(&format!("{url}/metrics")).body;
        for what in ["samples", "histograms"] {
            let count = |which| metric(&own, &format!("prometheus_remote_storage_{what}_{which}"));
            assert!(count("total") > Some(0.0));
            assert_eq!(count("failed_total"), Some(0.0), "{what} in {version}");
        }
        let query = format!("{name}{{handler='/metrics'}}");
        let flags = ["--prometheus", &url, "--query", &query, "--step", "500ms"];
        has_latencies(&folder.follow(&[&flags[..], &["--since", "30s"]].concat()));
    }
}
