//! The `stepwatch` program: the service and the commands around the library's mathematics.

mod cli;
mod client;
mod cluster;
mod config;
mod engine;
mod event;
mod format;
mod http;
mod journal;
mod metrics;
mod mqtt;
mod nats;
mod plot;
mod recording;
mod sample;
mod service;
mod sink;
mod source;
mod state;
mod tls;
mod view;

fn main() -> std::process::ExitCode {
    cli::main()
}
