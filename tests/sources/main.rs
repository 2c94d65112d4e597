//! Sources, each tested through the binary against the real thing on loopback.

#![cfg(feature = "service")]

#[path = "../support/mod.rs"]
mod support;
mod vmagent;

mod collectd;
mod devices;
mod files;
mod follow;
mod http;
mod influx;
mod logrotate;
mod mqtt;
mod observe;
mod prometheus;
mod restart;
mod sockets;
