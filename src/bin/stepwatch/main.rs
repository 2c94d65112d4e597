//! The `stepwatch` program: the service and the commands around the library's mathematics.
//!
//! `tests/imports.rs` lists these modules in layers. Each imports only from the layers below it.

mod chart;
mod cli;
mod client;
mod cluster;
mod config;
mod engine;
mod format;
mod http;
mod incident;
mod journal;
mod metrics;
mod net;
mod recording;
mod report;
mod service;
mod sink;
mod source;
mod state;
mod types;
mod view;

fn main() -> std::process::ExitCode {
    cli::main()
}
