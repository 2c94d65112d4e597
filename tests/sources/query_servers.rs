//! Servers that answer a query late, fill it with copies, or refuse it in words of their own.

use std::process::Command;

use jiff::Timestamp;
use serde_json::json;

use crate::observe::{Folder, expect_values, newer, server, values};
use crate::prometheus::{exporter, prometheus};
use crate::query::store;
use crate::support::{Process, free_port, get, post, run, wait_for_port, wait_until};

/// VictoriaMetrics holds back its latest steps, or fills them with the value before.
fn follows_victoria_metrics(mut command: Command) {
    let (folder, port) = (Folder::new(), free_port());
    command.arg(format!("-httpListenAddr=127.0.0.1:{port}"));
    command.args(["-storageDataPath=data", "-search.latencyOffset=2s"]);
    let _server = Process::spawn(command.current_dir(folder.at("")));
    wait_for_port(port);
    let (url, now) = (
        format!("http://127.0.0.1:{port}"),
        Timestamp::now().as_second(),
    );
    let rows = (0..1200).map(|step| format!("ramp {step} {}\n", (now - 100) * 1000 + 250 * step));
    post(
        &format!("{url}/api/v1/import/prometheus"),
        String::from_iter(rows),
    );
    wait_until("the rows to be stored", || {
        get(&format!("{url}/internal/force_flush"));
        let query = format!("{url}/api/v1/query?query=ramp&nocache=1&time={}", now - 50);
        get(&query).body.contains("ramp")
    });
    let flags = [
        "--prometheus",
        &url,
        "--query",
        "ramp + 0",
        "--step",
        "250ms",
    ];
    let process = folder.follow(&[&flags[..], &["--since", "10s"]].concat());
    process.wait_for_log("learned from");
    let started = 4.0 * (Timestamp::now().as_second() - now + 101) as f64;
    wait_until("live readings", || {
        values(&process, "ramp + 0").last() > Some(&started)
    });
    let ramp = values(&process, "ramp + 0");
    assert!(ramp.windows(2).all(|it| it[1] - it[0] == 1.0), "{ramp:?}");
}

#[test]
fn victoria_metrics_is_followed_without_a_gap_or_a_copy() {
    follows_victoria_metrics(server("victoria-metrics"));
}

#[test]
#[ignore = "needs newer servers"]
fn a_newer_victoria_metrics_is_followed_too() {
    follows_victoria_metrics(newer("victoria-metrics"));
}

#[test]
fn the_copies_of_a_sample_are_not_readings_and_a_sum_of_counters_is_a_counter() {
    let (folder, port) = (Folder::new(), free_port());
    let start = (Timestamp::now().as_second() - 5000) / 60 * 60;
    let series = |name: &str, every: usize, value: fn(i64) -> i64| -> String {
        let row = |second| format!("{name} {} {}\n", value(second), start + second);
        (0..3000).step_by(every).map(row).collect()
    };
    let lines = [
        series("slow", 300, |second| second / 600 % 2),
        series("sent_total{to=\"a\"}", 15, |second| 3 * second),
        series("sent_total{to=\"b\"}", 15, |second| 4 * second),
        series("stalled_total", 15, |second| second.min(120)),
    ];
    store(&folder, &lines.concat());
    let server = prometheus(&folder, port, "", &[]);
    server.wait_for_log("Server is ready");
    let url = format!("http://127.0.0.1:{port}");
    let queries = ["--query", "{__name__=~'.+'}", "--query", "sum(sent_total)"];
    let process = folder.follow(&[&["--prometheus", &url, "--since", "2h"], &queries[..]].concat());

    let slow = [0, 0, 1, 1, 0, 0, 1, 1, 0, 0];
    expect_values(&process, "slow", &slow.map(f64::from));
    // The last sample is 45 s after the last step that it covers.
    let rates = |rate: f64| [vec![rate; 49], vec![0.75 * rate]].concat();
    expect_values(&process, r#"sent_total{to="a"}"#, &rates(3.0));
    expect_values(&process, "sum(sent_total)", &rates(7.0));
    let stalled = [vec![1.0; 2], vec![0.0; 48]].concat();
    expect_values(&process, "stalled_total", &stalled);
}

/// A server whose series is the time. `refuse` is given the number of the request and its steps.
fn clock(refuse: impl Fn(usize, usize) -> Option<(u16, String)> + Send + 'static) -> String {
    let port = exporter(move |count, request| {
        if !request.contains("x-scope-orgid: plant") {
            return (401, "no org id".into());
        }
        let milliseconds = |name: &str| {
            let seconds = request.split(name).nth(1)?.split(['&', ' ']).next()?;
            seconds.replace('.', "").parse::<usize>().ok()
        };
        let [Some(start), Some(end), Some(step)] = ["start=", "end=", "step="].map(milliseconds)
        else {
            return (404, String::new());
        };
        let seconds = (start..=end).step_by(step).map(|it| it as f64 / 1e3);
        let values = Vec::from_iter(seconds.map(|it| (it, it.to_string())));
        let answer = json!({ "data": { "result": [{ "metric": {}, "values": values }] } });
        refuse(count, values.len()).unwrap_or((200, answer.to_string()))
    });
    format!("http://127.0.0.1:{port}")
}

#[test]
fn a_page_shrinks_on_any_refusal() {
    for (status, body) in [
        (
            400,
            r#"{"error":"cannot select more than -search.maxSamplesPerQuery"}"#,
        ),
        (
            422,
            r#"{"error":"the query exceeded the maximum number of chunks"}"#,
        ),
        (504, "<html>Gateway Time-out</html>"),
    ] {
        let url = clock(move |_, steps| (steps > 100).then(|| (status, body.into())));
        let query = [
            "inspect",
            "--json",
            "--prometheus",
            &url,
            "--query",
            "time()",
        ];
        let flags = ["--since", "1d", "--http-header", "X-Scope-OrgID: plant"];
        let found = run(&[&query[..], &flags].concat(), "").events();
        assert!((1439..=1441).contains(&found[0]["samples"].as_u64().unwrap()));
        assert!(run(&query, "").stderr.contains("401 Unauthorized"));
    }
}

#[test]
fn one_bad_request_after_good_answers_does_not_end_a_query() {
    let refusal = || (400, r#"{"error":"no such shard"}"#.into());
    let url = clock(move |count, _| (6..10).contains(&count).then(refusal));
    let process = Folder::new().service(&format!(
        "[[source]]\ntype = 'prometheus'\nurl = '{url}'\nquery = 'time()'\nsince = '1s'\n\
         step = '125ms'\nheaders = {{ X-Scope-OrgID = 'plant' }}"
    ));
    process.wait_for_log("no such shard");
    process.wait_for_log("is reachable again");
    let before = values(&process, "time()").len();
    wait_until("more", || values(&process, "time()").len() > before + 2);
    let clock = values(&process, "time()");
    assert!(
        clock.windows(2).all(|it| it[1] - it[0] == 0.125),
        "{clock:?}"
    );
}
