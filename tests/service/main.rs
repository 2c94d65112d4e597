//! The program as a whole: its command line, configuration, HTTP server, signals and packaging.

#![cfg(feature = "service")]

mod backtest;
mod commands;
mod configuration;
mod http;
mod incidents;
mod markers;
mod mutes;
mod packaging;
mod relations;
mod reload;
mod signals;
mod simulate;
#[path = "../support/mod.rs"]
mod support;
mod systemd;

use std::io::Write;
use std::net::TcpStream;

use serde_json::Value;

/// A service with HTTP on a free port. More keys of `[http]` may follow.
const HTTP: &str = "[http]\nlisten = '127.0.0.1:0'\n";

/// A TCP source on a free port.
const TCP: &str = "[[source]]\ntype = 'tcp'\nlisten = '127.0.0.1:0'\n";

/// 400 lines of one series, with a plain step at reading 300.
fn step_feed(name: &str) -> String {
    support::lines(name, &support::steps(7, &[(300, 10.0), (100, 20.0)]))
}

fn send(address: &str, text: &str) {
    TcpStream::connect(address)
        .unwrap()
        .write_all(text.as_bytes())
        .unwrap();
}

/// The series and index of each event.
fn places(events: &[Value]) -> Vec<(&str, u64)> {
    events
        .iter()
        .map(|event| {
            (
                event["series"].as_str().unwrap(),
                event["index"].as_u64().unwrap(),
            )
        })
        .collect()
}
