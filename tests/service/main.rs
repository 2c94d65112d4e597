//! The program as a whole: its command line, configuration, HTTP server, signals and packaging.

#![cfg(feature = "service")]

#[path = "../support/mod.rs"]
mod support;
