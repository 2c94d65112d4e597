//! The incidents as they are stored: JSON with a version, which ends in a checksum of the rest.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::packed_key::PackedKey;
use super::tracker::Tracker;
use crate::types::event::Member;

const VERSION: u32 = 2;

/// The last field. Every later format keeps it, so that damage is never taken for a newer version.
const CHECKSUM: &str = r#","crc32":""#;
const CHECKSUM_BYTES: usize = CHECKSUM.len() + r#"00000000"}"#.len();

#[derive(Deserialize)]
struct Stored<T> {
    version: u32,
    state: T,
}

/// Why a snapshot cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum Unreadable {
    #[error("it has format {0}, and this stepwatch knows format {VERSION}: upgrade it")]
    Newer(u32),
    #[error("it is damaged ({0})")]
    Damaged(String),
}

impl From<serde_json::Error> for Unreadable {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}

fn ending(checksum: u32) -> String {
    format!("{CHECKSUM}{checksum:08x}\"}}")
}

/// The incidents as of one event.
pub struct Snapshot(pub(super) Tracker);

impl Snapshot {
    /// The `seq` of that event.
    pub fn seq(&self) -> u64 {
        self.0.seq
    }

    pub fn write(&self, output: impl Write) -> io::Result<()> {
        let mut summed = BufWriter::new(Summed(output, crc32fast::Hasher::new()));
        write!(summed, r#"{{"version":{VERSION},"state":"#)?;
        serde_json::to_writer(&mut summed, &self.0)?;
        let Summed(mut output, checksum) = summed.into_inner().map_err(|it| it.into_error())?;
        output.write_all(ending(checksum.finalize()).as_bytes())
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(&mut bytes)
            .expect("the state has only plain keys");
        bytes
    }
}

/// A writer with the checksum of what it has written.
struct Summed<W>(W, crc32fast::Hasher);

impl<W: Write> Write for Summed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.0.write(bytes)?;
        self.1.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub(super) fn read(bytes: &[u8]) -> Result<Tracker, Unreadable> {
    let Stored { version, .. } = serde_json::from_slice::<Stored<serde::de::IgnoredAny>>(bytes)?;
    let (start, end) = bytes.split_at(bytes.len().saturating_sub(CHECKSUM_BYTES));
    let is_checked = version == VERSION || end.starts_with(CHECKSUM.as_bytes());
    if is_checked && end != ending(crc32fast::hash(start)).as_bytes() {
        return Err(Unreadable::Damaged("its checksum is wrong".to_owned()));
    }
    let tracker = match version {
        VERSION => serde_json::from_slice::<Stored<Tracker>>(bytes)?.state,
        ..VERSION => {
            let Stored { state, .. } = serde_json::from_slice(bytes)?;
            serde_json::from_value(from_format_1(state))?
        }
        _ => return Err(Unreadable::Newer(version)),
    };
    Ok(tracker.indexed())
}

type Object = Map<String, Value>;

/// The fields of format 1 that have changed.
#[derive(Deserialize)]
struct Tracker1 {
    open: BTreeMap<u64, Record1>,
    closed: Vec<Record1>,
    #[serde(flatten)]
    rest: Object,
}

#[derive(Deserialize)]
struct Record1 {
    parts: BTreeMap<String, Object>,
    listed: Vec<Listed1>,
    #[serde(flatten)]
    rest: Object,
}

#[derive(Deserialize)]
struct Listed1 {
    hash: u64,
    member: Member,
}

fn from_format_1(old: Tracker1) -> Value {
    // Closed incidents had no numbers. These are above any `seq`.
    let closed: Vec<u64> = (0..old.closed.len() as u64)
        .map(|at| u64::MAX - at)
        .collect();
    let mut records = Object::new();
    for (number, record) in (old.open.into_iter()).chain(closed.iter().copied().zip(old.closed)) {
        records.insert(number.to_string(), record_from_format_1(record).into());
    }
    let mut new = old.rest;
    new.extend([
        ("records".into(), records.into()),
        ("closed".into(), closed.into()),
    ]);
    new.into()
}

fn record_from_format_1(
    Record1 {
        mut parts,
        listed,
        mut rest,
    }: Record1,
) -> Object {
    for part in parts.values_mut() {
        for field in ["alerting", "settled"] {
            let is_set = part.get(field) == Some(&Value::Bool(true));
            part.insert(field.into(), u8::from(is_set).into());
        }
    }
    let mut shared = listed
        .first()
        .map(|first| first.member.labels.clone())
        .unwrap_or_default();
    for Listed1 { hash, member } in listed {
        shared.retain(|name, value| member.labels.get(name) == Some(value));
        if let Some(part) = parts.get_mut(&hash.to_string()) {
            part.extend([
                ("key".into(), json!(PackedKey::new(&member.key()))),
                ("change".into(), json!(member.change)),
                ("time".into(), json!(member.time)),
                ("index".into(), json!(member.index)),
            ]);
        }
    }
    let is_live = rest
        .get("told")
        .is_some_and(|told| told["historical"] == false);
    let is_closed = rest
        .get("outcome")
        .is_some_and(|outcome| !outcome.is_null());
    rest.extend([
        ("parts".into(), json!(parts)),
        ("shared_labels".into(), json!(shared)),
        (
            "tellings".into(),
            json!(Vec::from_iter(is_live.then_some(0))),
        ),
        ("closings".into(), u8::from(is_closed).into()),
    ]);
    rest
}
