//! Sinks, against real brokers, a real Prometheus and Alertmanager, and HTTP receivers.

#![cfg(feature = "service")]

mod clocks;
mod delivery;
mod http;
mod incidents;
mod local;
mod markers;
mod mqtt;
mod nats;
mod prometheus;
mod receiver;
mod settings;
mod severity;
#[path = "../support/mod.rs"]
mod support;
mod trial;
mod untold;

use std::path::Path;

use support::{Process, lines, post, steps};

const PUBLIC_URL: &str = "https://watch.example.org/plant";

/// A configuration that keeps state and has these tables.
fn config(tables: &str) -> String {
    format!(
        "public_url = '{PUBLIC_URL}'\n[http]\nlisten = '127.0.0.1:0'\n[state]\ndir = 'state'\n{tables}\n"
    )
}

fn service(folder: &Path, tables: &str) -> Process {
    Process::service(folder, &config(tables))
}

/// Readings that step up by 20 standard deviations at reading 100.
fn a_step() -> Vec<f64> {
    steps(7, &[(100, 20.0), (20, 40.0)])
}

fn send(service: &Process, body: &str) {
    let response = post(&service.url("/api/v1/samples"), body);
    assert!(response.status < 300, "{response:?}");
}

/// Raises one change in a new series.
fn raise(service: &Process, series: &str) {
    send(service, &lines(series, &a_step()));
}

/// Raises one change in a new series, named by the start of a line of InfluxDB's protocol.
fn raise_labelled(service: &Process, series: &str) {
    let line = |(i, value)| format!("{series} value={value} {}\n", 1_700_000_000 + i);
    let body: String = a_step().into_iter().enumerate().map(line).collect();
    let response = post(&service.url("/write?precision=s"), body);
    assert_eq!(response.status, 204, "{response:?}");
}

fn link_to(event: &serde_json::Value) -> String {
    format!("{PUBLIC_URL}/#/event/{}", event["id"].as_str().unwrap())
}
