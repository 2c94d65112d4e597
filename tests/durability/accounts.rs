//! Every sample is accounted for, and series show in the metrics as they come, fall silent and go.

use crate::site::Site;
use crate::support::{Process, get, lines, metric, post, steps, wait_until};

fn service(site: &Site, tables: &str) -> Process {
    Process::service(
        site.0.path(),
        &format!("[http]\nlisten = '127.0.0.1:0'\n{tables}"),
    )
}

fn send(process: &Process, text: &str) {
    let response = post(&process.url("/api/v1/samples"), text);
    assert!(response.status < 300, "{}", response.body);
}

#[test]
fn samples_in_equal_samples_processed_and_dropped_under_the_caps() {
    let site = Site::new();
    let process = service(
        &site,
        "[engine]\nthreads = 3\nmax_series = 5\nmax_series_metrics = 2",
    );
    for number in 0..8 {
        send(
            &process,
            &lines(
                &format!("s{number}"),
                &steps(number, &[(300, 0.0), (200, 20.0)]),
            ),
        );
    }
    process.wait_for_metric("stepwatch_samples_processed_total", 2500.0);
    process.wait_for_metric("stepwatch_samples_dropped_total", 1500.0);
    process.wait_for_log("the limit of 5 series is reached");
    process.wait_for_metric("stepwatch_changes_total", 5.0);

    let text = get(&process.url("/metrics")).body;
    for (selector, expected) in [
        ("stepwatch_samples_total", 4000.0),
        ("stepwatch_samples_processed_total", 2500.0),
        (
            r#"stepwatch_samples_dropped_total{reason="series_limit"}"#,
            1500.0,
        ),
        ("stepwatch_series", 5.0),
        ("stepwatch_series_learning", 0.0),
        ("stepwatch_series_without_metrics", 3.0),
    ] {
        assert_eq!(metric(&text, selector), Some(expected), "{selector}");
    }
    let of = |name: &str, series: &str| {
        metric(
            &text,
            &format!(r#"stepwatch_series_{name}{{series="{series}"}}"#),
        )
    };
    assert!((of("level", "s1").unwrap() - 20.0).abs() < 3.0);
    assert!((0.5..2.0).contains(&of("noise", "s1").unwrap()));
    assert!(of("score_ratio", "s1").unwrap() < 1.0);
    assert!(of("last_change_timestamp_seconds", "s1").unwrap() > 1e9);
    assert_eq!(of("level", "s2"), None);
}

#[test]
fn a_series_falls_silent_resumes_and_is_forgotten() {
    let site = Site::new();
    let config =
        "[engine]\nforget_after = '1s'\n[[series]]\nmatch = 'pump'\nsilent_after = '200ms'";
    let process = service(&site, config);
    send(&process, "pump 1\n");
    // Missing readings keep a series from being forgotten, but not from being silent.
    wait_until("silence", || {
        send(&process, "pump nan\n");
        process.metric("stepwatch_series_silent") == 1.0
    });
    send(&process, "pump 2\n");
    let events = process.wait_for_events(2);
    assert_eq!(
        [&events[0]["type"], &events[1]["type"]],
        ["silent", "resumed"]
    );
    assert!(events[0]["silent_seconds"].as_f64().unwrap() >= 0.2);
    process.wait_for_metric("stepwatch_series_forgotten_total", 1.0);
    assert_eq!(process.metric("stepwatch_series"), 0.0);
    assert_eq!(process.metric("stepwatch_changes_total"), 0.0);
}

#[test]
fn an_influxdb_batch_that_is_sent_again_counts_once() {
    let site = Site::new();
    let process = service(&site, "");
    let rows = (1_700_000_000..).zip(steps(1, &[(300, 0.0), (100, 20.0)]));
    let rows = Vec::from_iter(rows.map(|(time, value)| format!("air temp={value} {time}\n")));
    for (route, range) in [
        ("/write", 0..250),
        ("/write", 250..400),
        ("/write", 250..400),
        ("/api/v2/write", 0..400),
    ] {
        let url = process.url(&format!("{route}?precision=s"));
        assert_eq!(post(&url, rows[range].concat()).status, 204);
    }
    process.wait_for_metric(
        r#"stepwatch_samples_dropped_total{reason="repeated"}"#,
        550.0,
    );
    assert_eq!(process.metric("stepwatch_samples_processed_total"), 400.0);
    assert_eq!(process.terminate().stdout.lines().count(), 1);
}

#[test]
fn a_slow_series_is_named_and_holds_up_neither_metrics_nor_a_stop() {
    let site = Site::new();
    let config = "[engine]\nthreads = 1\n\
                  [[series]]\nmatch = 'slow'\nmethod = 'paper'\npaper.stride = 1";
    let process = service(&site, config);
    send(&process, "quick 5\n");
    // The paper's method takes milliseconds for each of these readings, and an hour for them all.
    send(&process, &lines("slow", &steps(1, &[(200_000, 0.0)])));
    wait_until("the metrics of both series", || {
        let text = get(&process.url("/metrics")).body;
        let has_level =
            |name| text.contains(&format!("stepwatch_series_level{{series=\"{name}\"}}"));
        ["quick", "slow"].into_iter().all(has_level)
    });
    let finished = process.terminate();
    assert_eq!(finished.code, Some(1));
    for expected in ["has been busy with slow", "was still busy with slow"] {
        assert!(finished.stderr.contains(expected), "{}", finished.stderr);
    }
}
