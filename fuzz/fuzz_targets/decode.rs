//! Feeds arbitrary bytes to every decoder. None may panic, and a stream's samples may not depend on
//! its chunks. The first byte chooses the decoder and the size of the chunks.
#![no_main]

#[allow(dead_code, unused_imports, reason = "parts serve only the binary")]
#[path = "../../src/bin/stepwatch/format/mod.rs"]
mod format;
#[allow(dead_code, unused_imports, reason = "parts serve only the binary")]
#[path = "../../src/bin/stepwatch/types"]
mod types {
    pub mod event;
    mod pattern;
    pub mod sample;

    pub use self::pattern::{InputPattern, Pattern};
}

use format::{Decoder, Messages, Mode, Options};
use types::sample::Batch;

/// All that a decoder gave, as text so that missing readings compare equal.
fn decoded(input: &[u8], size: usize, options: &Options, mode: Mode) -> Option<String> {
    let mut decoder = Decoder::new(options, mode).unwrap();
    let mut batch = Batch::default();
    for chunk in input.chunks(size) {
        decoder.feed(chunk, &mut batch).ok()?;
    }
    decoder.finish(&mut batch).ok()?;
    decoder.describe();
    let samples: Vec<_> = batch.iter().collect();
    Some(format!("{samples:?} {:?} {:?}", batch.problems, batch.warnings))
}

fn exercise(data: &[u8]) {
    let Some((&choice, input)) = data.split_first() else {
        return;
    };
    let options = Options {
        timezone: Some("Europe/Oslo".into()),
        year: (choice >= 128).then_some(2024),
        suggest_rate: true,
        ..Options::default()
    };
    if choice % 8 < 4 {
        let mode = [Mode::Live, Mode::Finished][usize::from(choice % 2)];
        assert_eq!(
            decoded(input, usize::MAX, &options, mode),
            decoded(input, 1 + usize::from(choice / 8), &options, mode)
        );
        return;
    }
    let mut messages = Messages::new(&options).unwrap();
    let batch = &mut Batch::default();
    // Refusing the input is as good an outcome as reading it.
    let _ = match choice % 8 {
        4 => messages.influx(input, 1000, batch),
        5 => messages.exposition(input, &[], batch),
        6 => input
            .split(|&byte| byte == 0)
            .try_for_each(|payload| messages.payload("topic", payload, batch)),
        _ => {
            let body = snap::raw::Encoder::new().compress_vec(input).unwrap();
            messages.remote_write(&body, batch)
        }
    };
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| exercise(data));
