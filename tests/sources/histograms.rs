//! The types that a text declares, and classic histograms.

use std::fmt::Write;

use serde_json::Value;

use crate::observe::{Folder, expect_near, expect_values};
use crate::protobuf::Message;
use crate::remote_write::{labelled, sample};
use crate::support::{post, run, steps};

/// Scrapes of a service whose requests go from about 20 ms to about 200 at the 300th, and whose rate
/// of jobs rises fourfold at the 200th.
fn scrapes(time: fn(usize) -> String) -> String {
    let mut text = String::from("# TYPE wait_seconds histogram\n# TYPE jobs counter\n");
    let bounds = [0.01, 0.025, 0.1, 0.25, 1.0, f64::INFINITY];
    let (mut counts, mut sum, mut jobs) = ([0; 6], 0.0, 0.0);
    let noise = steps(1, &[(400 * 20, 0.0)]);
    let rates = steps(2, &[(200, 20.0), (200, 80.0)]);
    for (scrape, noise) in noise.chunks(20).enumerate() {
        for wait in noise.iter().map(|it| (0.3 * it).exp()) {
            let wait = wait * if scrape < 300 { 0.02 } else { 0.2 };
            (counts.iter_mut().zip(bounds)).for_each(|(it, le)| *it += u32::from(wait <= le));
            sum += wait;
        }
        jobs += rates[scrape];
        let time = time(scrape);
        for (count, le) in counts.iter().zip(bounds) {
            writeln!(text, "wait_seconds_bucket{{le=\"{le}\"}} {count}{time}").unwrap();
        }
        writeln!(text, "wait_seconds_sum {sum}{time}").unwrap();
        writeln!(text, "wait_seconds_count {}{time}", counts[5]).unwrap();
        writeln!(text, "jobs {jobs}{time}").unwrap();
    }
    text
}

fn each_second(scrape: usize) -> String {
    format!(" {}000", 1_700_000_000 + scrape)
}

#[track_caller]
fn assert_tells_of_jobs_and_latency(events: &[Value]) {
    let mut told: Vec<_> = events.iter().map(|it| it["series"].as_str()).collect();
    told.sort();
    told.dedup();
    assert_eq!(
        told,
        ["jobs", "wait_seconds:mean", "wait_seconds:p95"].map(Some)
    );
    for (name, before, after) in [("jobs", 20.0, 80.0), ("wait_seconds:mean", 0.021, 0.21)] {
        let event = events.iter().find(|it| it["series"] == name).unwrap();
        let is_near =
            |field: &str, value: f64| (event[field].as_f64().unwrap() / value - 1.0).abs() < 0.2;
        assert!(
            is_near("before", before) && is_near("after", after),
            "{event}"
        );
    }
}

#[test]
fn a_pipe_has_rates_of_its_counters_and_tells_of_latency_and_not_of_buckets() {
    for time in [each_second, |_| String::new()] {
        assert_tells_of_jobs_and_latency(&run(&["watch", "--json"], scrapes(time)).events());
    }
    let flags = ["watch", "--json", "--events", "incident,anomaly"];
    let told = run(&flags, scrapes(each_second)).stdout;
    assert!(
        told.contains("got slower") && !told.contains("_bucket"),
        "{told}"
    );
    let segmented = run(
        &["segment", "--json", "--series", "jobs", "-"],
        scrapes(each_second),
    );
    assert_eq!(segmented.events()[0]["index"], 200);
    assert!(!segmented.stderr.contains("--rate"), "{}", segmented.stderr);
}

#[test]
fn a_file_that_is_resumed_keeps_the_types_that_it_declared() {
    let (folder, text) = (Folder::new(), scrapes(each_second));
    let cut = text.match_indices('\n').nth(1003).unwrap().0 + 1;
    let (file, state) = (folder.at("a.prom"), folder.at("state"));
    let (file, state) = (file.to_str().unwrap(), state.to_str().unwrap());
    let events = [&text[..cut], &text[cut..]].map(|part| {
        folder.append("a.prom", part);
        run(&["watch", "--json", "--state-dir", state, file], "").events()
    });
    assert_tells_of_jobs_and_latency(&events.concat());
}

#[test]
fn the_parts_of_a_histogram_may_come_in_different_requests_and_it_may_restart() {
    let process = Folder::new().service("");
    // Each second has 40 observations up to 1 and 10 more up to 2, until a restart at the 12th.
    let part = |name, le, each: f64, seconds: std::ops::Range<u64>| {
        let series = labelled(&[("__name__", name), ("le", le)]);
        let series = seconds.fold(series, |series, second| {
            series.bytes(2, sample(second, each * (second % 12) as f64))
        });
        Message::new().bytes(1, series).0
    };
    for seconds in [0..1, 1..5, 5..16] {
        for shard in [
            [("wait_bucket", "+Inf", 50.0), ("wait_sum", "", 30.0)].as_slice(),
            &[("wait_bucket", "2", 50.0)],
            &[("wait_count", "", 50.0), ("wait_bucket", "1", 40.0)],
        ] {
            let parts = shard
                .iter()
                .flat_map(|it| part(it.0, it.1, it.2, seconds.clone()));
            let body = Message(parts.collect()).snappy();
            assert_eq!(post(&process.url("/api/v1/write"), body).status, 204);
        }
    }
    expect_near(&process, "wait:mean", 14, 0.6, 1e-6);
    expect_values(&process, "wait:p95", &[1.75; 14]);
}

#[test]
fn only_the_count_of_a_histogram_falls_silent() {
    let process = Folder::new().service("[defaults]\nsilent_after = '1s'");
    let url = process.url("/api/v1/samples");
    // The bucket is heard before it is known for one.
    post(&url, r#"wait_seconds_bucket{le="1"} 0"#);
    let text = scrapes(|_| String::new());
    post(
        &url,
        String::from_iter(text.split_inclusive('\n').take(2 + 3 * 9)),
    );
    process.wait_for_events(2);
    post(&url, "last 1");
    let events = process.wait_for_events(3);
    let mut silent = Vec::from_iter(events.iter().map(|event| event["series"].as_str()));
    silent.sort();
    assert_eq!(silent, ["jobs", "last", "wait_seconds_count"].map(Some));
}
