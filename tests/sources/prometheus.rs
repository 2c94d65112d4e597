//! Remote write from a real Prometheus, and scraping real exporters.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

use crate::observe::{Folder, expect_count, keys, series, values};
use crate::support::{Process, free_port, wait_for, wait_until};

/// Serves `answer(n, request)` to the nth request, for as long as the tests run.
pub fn exporter(answer: impl Fn(usize, &str) -> (u16, String) + Send + 'static) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        for (count, mut client) in listener.incoming().flatten().enumerate() {
            let head = BufReader::new(&client).lines().map_while(Result::ok);
            let head: String = head.take_while(|line| !line.is_empty()).collect();
            let (status, body) = answer(count, &head);
            let length = body.len();
            let _ = write!(
                client,
                "HTTP/1.1 {status} -\r\nContent-Type: text/plain; version=0.0.4\r\n\
                 Content-Length: {length}\r\nConnection: close\r\n\r\n{body}"
            );
        }
    });
    port
}

pub fn prometheus(folder: &Folder, port: u16, config: &str, flags: &[&str]) -> Process {
    folder.append("prometheus.yml", config);
    let mut command = std::process::Command::new("prometheus");
    command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
    command
        .arg(format!("--web.listen-address=127.0.0.1:{port}"))
        .args(flags);
    Process::spawn(command.current_dir(folder.at("")))
}

#[test]
fn prometheus_writes_what_it_scrapes_and_a_step_in_it_is_found() {
    let readings = crate::support::steps(6, &[(80, 0.0), (40, 20.0)]);
    let served = readings.clone();
    // After the last reading the series goes, and Prometheus sends a staleness marker for it.
    let target = exporter(move |count, _| match served.get(count) {
        Some(value) => (200, format!("pressure{{pump=\"a\"}} {value}\n")),
        None => (200, "done 1\n".into()),
    });
    let folder = Folder::new();
    folder.append("token", "open-sesame");
    let process = folder.service("token_file = 'token'");
    let config = format!(
        "scrape_configs:\n- job_name: rig\n  scrape_interval: 40ms\n  \
         static_configs: [{{targets: ['127.0.0.1:{target}']}}]\n\
         remote_write:\n- url: {}\n  authorization: {{credentials_file: token}}\n  \
         queue_config: {{batch_send_deadline: 100ms, max_shards: 1}}\n",
        process.url("/api/v1/write")
    );
    let _prometheus = prometheus(&folder, free_port(), &config, &[]);

    wait_for("the last scrape", || series(&process, "done"));
    let received = values(&process, "pressure");
    // On a busy machine Prometheus gives up on some scrapes.
    let mut sent = readings.iter();
    assert!(
        received
            .iter()
            .all(|value| sent.any(|one| (one - value).abs() < 1e-4)),
        "{received:?}"
    );
    let found = series(&process, "pressure").unwrap();
    assert_eq!(found["labels"]["pump"], "a");
    assert_eq!(found["labels"]["job"], "rig");
    assert_eq!(found["readings"], received.len());
    let log = process.terminate();
    assert!(!log.stderr.contains("POST /api/v1/write"), "{}", log.stderr);
    assert!(received.iter().any(|&value| value > 10.0) && received[0] < 10.0);
}

#[test]
fn scrapes_a_real_exporter_that_starts_late() {
    let (folder, port) = (Folder::new(), free_port());
    let process = folder.service(&format!(
        "[[source]]\ntype = 'scrape'\nurl = 'http://127.0.0.1:{port}/metrics'\ninterval = '200ms'"
    ));
    process.wait_for_log("Connection refused");
    let _prometheus = prometheus(&folder, port, "", &[]);
    process.wait_for_log("is reachable again");

    wait_until("three scrapes", || {
        values(&process, "go_goroutines").len() >= 3
    });
    let found = series(&process, "go_goroutines").unwrap();
    assert_eq!(found["labels"]["instance"], format!("127.0.0.1:{port}"));
    assert_eq!(process.metric("stepwatch_samples_dropped_total"), 0.0);
    assert_eq!(process.metric("stepwatch_source_up"), 1.0);
}

#[test]
fn a_scrape_logs_in_makes_rates_of_counters_and_takes_a_timed_reading_once() {
    let port = exporter(|count, request| {
        if !request.contains("Bearer open-sesame") {
            return (401, String::new());
        }
        let (second, slow) = (1_700_000_000 + count, count.min(5) / 2);
        let body = format!(
            "# TYPE sent_total counter\nsent_total {} {second}000\nslow {slow} {}000\n",
            count * 7,
            1_700_000_000 + slow
        );
        (200, body)
    });
    let folder = Folder::new();
    folder.append("token", "open-sesame");
    let source = format!(
        "[[source]]\ntype = 'scrape'\nurl = 'http://127.0.0.1:{port}/'\ninterval = '20ms'\n"
    );
    let process = folder.service(&format!("{source}token_file = 'token'"));
    wait_until("ten scrapes", || values(&process, "sent_total").len() >= 10);
    assert!(
        values(&process, "sent_total")
            .iter()
            .all(|&rate| rate == 7.0)
    );
    expect_count(&process, "slow", 3);

    folder
        .service(&source)
        .wait_for_log("it answers 401 Unauthorized");
}

#[test]
fn the_metadata_of_remote_write_says_which_series_are_counters() {
    let body = "# TYPE jobs counter\njobs 7\n# TYPE power_total gauge\npower_total 7\n\
                # TYPE wait histogram\nwait_bucket{le=\"+Inf\"} 7\nwait_sum 7\nwait_count 7\n";
    let target = exporter(|_, _| (200, body.into()));
    let folder = Folder::new();
    let process = folder.service("");
    let config = format!(
        "scrape_configs:\n- job_name: rig\n  scrape_interval: 200ms\n  \
         static_configs: [{{targets: ['127.0.0.1:{target}']}}]\n\
         remote_write:\n- url: {}\n  metadata_config: {{send_interval: 500ms}}\n  \
         queue_config: {{batch_send_deadline: 100ms, max_shards: 1}}\n",
        process.url("/api/v1/write")
    );
    let _prometheus = prometheus(&folder, free_port(), &config, &[]);
    for name in ["jobs", "wait_bucket", "wait_sum", "wait_count"] {
        wait_until(name, || values(&process, name).starts_with(&[0.0, 0.0]));
    }
    wait_until("the gauge", || {
        values(&process, "power_total").starts_with(&[7.0, 7.0])
    });
}

#[test]
fn watch_finds_the_counters_that_the_node_exporter_leaves_untyped() {
    let address = format!("127.0.0.1:{}", free_port());
    let mut command = std::process::Command::new("prometheus-node-exporter");
    command.args([
        "--web.listen-address",
        &address,
        "--collector.disable-defaults",
    ]);
    let _exporter = Process::spawn(command.args(["--collector.netstat", "--collector.time"]));
    let folder = Folder::new();
    let process = folder.follow(&[&format!("http://{address}"), "--interval", "100ms"]);
    // The scrapes themselves make this count rise, and only its rate can fall.
    wait_until("a rate", || {
        !values(&process, "node_netstat_Tcp_InSegs").is_sorted()
    });
    let clock = wait_for("the clock", || {
        Some(values(&process, "node_time_seconds")).filter(|clock| clock.len() > 10)
    });
    assert!(clock.iter().all(|&seconds| seconds > 1e9), "{clock:?}");
}

#[test]
fn an_untyped_series_is_a_counter_by_its_behaviour_or_the_node_exporters_names() {
    let port = exporter(|count, _| {
        let time = 1_700_000_000_000 + 1000 * count;
        let names = [
            "netstat_Icmp_InMsgs",
            "netstat_Tcp_CurrEstab",
            "vmstat_oom_kill",
        ];
        let still = names.map(|name| format!("node_{name} 5 {time}\n")).concat();
        (200, format!("sent {} {time}\n{still}", 100 + 3 * count))
    });
    let folder = Folder::new();
    let process = folder.follow(&[&format!("http://127.0.0.1:{port}"), "--interval", "20ms"]);
    for (name, value) in [
        ("sent", 3.0),
        ("node_netstat_Icmp_InMsgs", 0.0),
        ("node_vmstat_oom_kill", 0.0),
        ("node_netstat_Tcp_CurrEstab", 5.0),
    ] {
        wait_until(name, || values(&process, name).starts_with(&[value; 2]));
    }
}

#[test]
fn federated_hosts_and_probed_targets_stay_apart() {
    let port = exporter(|_, request| match request.contains("/federate") {
        true => (
            200,
            "load{instance=\"a\"} 1\nload{instance=\"b\"} 2\n".into(),
        ),
        false => (200, "ok 1\n".into()),
    });
    let paths = [
        "federate",
        "probe?target=a&key=secret",
        "probe?target=pg://me:secret@b/db",
    ];
    let urls = paths.map(|path| format!("http://127.0.0.1:{port}/{path}"));
    let folder = Folder::new();
    let process = folder.follow(&urls.each_ref().map(String::as_str));
    wait_until("all three", || keys(&process).len() == 4);
    assert_eq!(
        keys(&process)
            .join(" ")
            .replace(&format!("127.0.0.1:{port}"), "X"),
        r#"load{exported_instance="a",instance="X"} load{exported_instance="b",instance="X"} "#
            .to_owned()
            + r#"ok{instance="X",target="a"} ok{instance="X",target="pg://b/db"}"#
    );
}
