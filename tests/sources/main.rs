//! Sources, each tested through the binary against the real thing on loopback.

#![cfg(feature = "service")]

#[path = "../support/mod.rs"]
mod support;
mod vmagent;

mod collectd;
mod devices;
mod files;
mod follow;
mod histograms;
mod history;
mod http;
mod influx;
mod logrotate;
mod memory;
mod merge;
mod mqtt;
mod nats;
mod observe;
mod otlp;
mod own_alerts;
mod prometheus;
mod protobuf;
mod query;
mod query_servers;
mod remote_write;
mod restart;
mod sockets;
