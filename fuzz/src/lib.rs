//! What the fuzz targets do with their bytes. No decoder may panic, or take more memory than a
//! request is allowed. Refusing the input is as good an outcome as reading it.

#[allow(dead_code, unused_imports, reason = "parts serve only the binary")]
#[path = "../../src/bin/stepwatch/format/mod.rs"]
mod format;
#[allow(dead_code, unused_imports, reason = "parts serve only the binary")]
#[path = "../../src/bin/stepwatch/types/mod.rs"]
mod types;

use format::{Decoder, Error, Format, Messages, Mode, Options};
use types::sample::Batch;

/// What decoding may allocate, of the 256 MB that a request may take the service to.
const MOST_BYTES: u64 = 200 << 20;

/// Separates the requests of one input, since a decoder remembers the earlier ones.
const SEPARATOR: &[u8] = b"\xff\xfe\xff";

fn options() -> Options {
    Options {
        timezone: Some("Europe/Oslo".into()),
        suggest_rate: true,
        ..Options::default()
    }
}

/// Gives each request in `input` to one decoder.
fn requests(
    input: &[u8],
    options: &Options,
    mut decode: impl FnMut(&mut Messages, &[u8], &mut Batch) -> Result<(), Error>,
) {
    let mut messages = Messages::new(options).unwrap();
    let ends = memchr::memmem::find_iter(input, SEPARATOR).chain([input.len()]);
    let measured = allocation_counter::measure(|| {
        let mut start = 0;
        for end in ends {
            if decode(&mut messages, &input[start..end], &mut Batch::default()).is_err() {
                messages.discard_refused();
            }
            start = end + SEPARATOR.len();
        }
    });
    assert!(measured.bytes_max < MOST_BYTES, "{measured:?}");
}

/// The first byte chooses the version, and whether the input is compressed already. If it is, a few
/// bytes can stand for many.
pub fn remote_write(data: &[u8]) {
    let Some((&choice, input)) = data.split_first() else {
        return;
    };
    requests(input, &options(), |messages, body, batch| {
        let body = match choice {
            254.. => body.to_vec(),
            _ => snap::raw::Encoder::new().compress_vec(body).unwrap(),
        };
        match choice % 2 {
            0 => messages.remote_write(&body, batch),
            _ => messages.remote_write_2(&body, batch).map(drop),
        }
    });
}

pub fn otlp(data: &[u8]) {
    requests(data, &options(), Messages::otlp);
}

/// The first byte chooses between a request, a broker's payload and the answer to a query.
pub fn json(data: &[u8]) {
    let Some((&choice, input)) = data.split_first() else {
        return;
    };
    let options = Options {
        format: Some(Format::Json),
        ..options()
    };
    requests(input, &options, |messages, body, batch| match choice % 4 {
        0 | 1 => messages.text(body, batch),
        2 => messages.payload("topic", body, batch),
        _ => {
            messages.query_metadata(body);
            messages.query(body, "query", batch)?;
            messages.query_types("query", None, batch)
        }
    });
}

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
    Some(format!(
        "{samples:?} {:?} {:?}",
        batch.problems, batch.warnings
    ))
}

/// Any text. A stream's samples may not depend on its chunks. The first byte chooses the decoder and
/// the size of the chunks.
pub fn decode(data: &[u8]) {
    let Some((&choice, input)) = data.split_first() else {
        return;
    };
    let options = Options {
        year: (choice >= 128).then_some(2024),
        ..options()
    };
    if choice % 8 < 4 {
        let mode = [Mode::Live, Mode::Finished][usize::from(choice % 2)];
        assert_eq!(
            decoded(input, usize::MAX, &options, mode),
            decoded(input, 1 + usize::from(choice / 8), &options, mode)
        );
        return;
    }
    requests(input, &options, |messages, body, batch| match choice % 8 {
        4 => messages.influx(body, 1000, batch),
        5 => messages.exposition(body, &[], batch),
        6 => messages.payload("topic", body, batch),
        _ => messages.text(body, batch),
    });
}
