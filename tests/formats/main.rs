//! Bytes to samples. The decoder is private to the binary, so its source is included here.
#![cfg(feature = "service")]

#[allow(dead_code, unused_imports, reason = "parts serve only the binary")]
#[path = "../../src/bin/stepwatch/format/mod.rs"]
mod format;
#[allow(dead_code, unused_imports, reason = "parts serve only the binary")]
#[path = "../../src/bin/stepwatch/types/mod.rs"]
mod types;

mod columns;
mod devices;
mod documents;
mod evidence;
mod harness;
mod inspect;
mod limits;
mod live;
mod memory;
mod messages;
mod plausibility;
mod records;
mod restarts;
mod robustness;
mod streams;
#[path = "../support/mod.rs"]
mod support;
mod tables;
mod times;
mod tools;
mod workbooks;
