//! Decodes text in a test, and holds the decoder to its promises while doing so.

use std::collections::BTreeMap;
use std::io::Write;

use crate::format::{Decoder, Error, Mode, Options};
use crate::types::sample::{Batch, Problem};

/// Everything that came out of a decoder.
#[derive(Debug, Default, PartialEq)]
pub struct Decoded {
    /// The readings of each series as text, so that missing ones compare equal.
    pub values: BTreeMap<String, Vec<String>>,
    pub times: BTreeMap<String, Vec<Option<i64>>>,
    pub problems: Vec<Problem>,
    pub warnings: Vec<String>,
}

impl Decoded {
    pub fn of(batch: &Batch) -> Self {
        let mut decoded = Self {
            problems: batch.problems.clone(),
            warnings: batch.warnings.clone(),
            ..Self::default()
        };
        for sample in batch.iter() {
            let name = sample.series.to_string();
            let value = if sample.value.is_nan() {
                "_".into()
            } else {
                sample.value.to_string()
            };
            decoded.values.entry(name.clone()).or_default().push(value);
            decoded.times.entry(name).or_default().push(sample.time);
        }
        decoded
    }

    /// `a: 1 2 _; b: 3`, with `_` for a missing reading.
    pub fn summary(&self) -> String {
        let series = self
            .values
            .iter()
            .map(|(name, values)| format!("{name}: {}", values.join(" ")));
        series.collect::<Vec<_>>().join("; ")
    }

    /// The times of a series in RFC 3339.
    pub fn times_of(&self, series: &str) -> Vec<String> {
        let times = self
            .times
            .get(series)
            .unwrap_or_else(|| panic!("no {series} in {self:?}"));
        let instant = |time: i64| {
            jiff::Timestamp::from_nanosecond(time.into())
                .unwrap()
                .to_string()
        };
        times
            .iter()
            .map(|time| time.map_or("none".into(), instant))
            .collect()
    }

    pub fn faults(&self) -> Vec<(u64, &'static str)> {
        self.problems
            .iter()
            .map(|problem| (problem.line, problem.reason))
            .collect()
    }

    pub fn warns_of(&self, text: &str) -> bool {
        self.warnings.iter().any(|warning| warning.contains(text))
    }
}

/// Options from TOML. The zone is UTC unless given.
pub fn options(keys: &str) -> Options {
    let mut options: Options = toml::from_str(keys).unwrap();
    options.timezone.get_or_insert("UTC".into());
    options
}

pub fn in_chunks(
    input: &[u8],
    size: usize,
    options: &Options,
    mode: Mode,
) -> Result<Decoded, Error> {
    let mut decoder = Decoder::new(options, mode)?;
    let mut batch = Batch::default();
    for chunk in input.chunks(size) {
        decoder.feed(chunk, &mut batch)?;
    }
    decoder.finish(&mut batch)?;
    Ok(Decoded::of(&batch))
}

/// Decodes `input`, and checks that feeding it a byte at a time gives the same.
#[track_caller]
pub fn decode(input: impl AsRef<[u8]>, keys: &str, mode: Mode) -> Decoded {
    let (input, options) = (input.as_ref(), options(keys));
    let whole = in_chunks(input, usize::MAX, &options, mode).unwrap();
    assert_eq!(in_chunks(input, 1, &options, mode).unwrap(), whole);
    whole
}

#[track_caller]
pub fn file(input: impl AsRef<[u8]>) -> Decoded {
    decode(input, "", Mode::Finished)
}

#[track_caller]
pub fn stream(input: impl AsRef<[u8]>) -> Decoded {
    decode(input, "", Mode::Live)
}

/// Checks that each input gives its summary without a bad line, as a file and as a live stream.
#[track_caller]
pub fn assert_reads<T: AsRef<[u8]>>(keys: &str, cases: &[(T, &str)]) {
    let mut failures = Vec::new();
    for (input, expected) in cases {
        let (file, live) = (
            decode(input, keys, Mode::Finished),
            decode(input, keys, Mode::Live),
        );
        for (mode, decoded) in [("file", &file), ("live", &live)] {
            if decoded.summary() != *expected
                || !decoded.problems.is_empty()
                || decoded.times != file.times
            {
                let input = String::from_utf8_lossy(input.as_ref());
                failures.push(format!(
                    "{input:?}\n  {mode}: {} {:?}",
                    decoded.summary(),
                    decoded.problems
                ));
            }
        }
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// One line for each number below `count`.
pub fn rows(count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| row(index) + "\n").collect()
}
