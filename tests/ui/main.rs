//! What people see: the API, `watch`, `tail` and `top` in a pseudo-terminal, and the page in Chromium.

#![cfg(feature = "service")]

mod api;
mod drivers;
mod history;
mod page;
mod report;
mod service;
#[path = "../support/mod.rs"]
mod support;
mod tail;
mod top;
mod watch;

const STEPWATCH: &str = env!("CARGO_BIN_EXE_stepwatch");
