#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| stepwatch_fuzz::otlp(data));
