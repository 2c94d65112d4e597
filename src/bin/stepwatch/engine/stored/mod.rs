//! What a checkpoint holds, as plain records that no live struct shares.
//!
//! ```text
//! first frame   the head
//! other frames  whole series, each a record followed by its detector
//! an item       length: u32  that many bytes of postcard
//! ```
//!
//! Postcard has no field names, so the records of a released format never change. A new format
//! gets a module of its own, and the one before it gains a conversion. A detector's bytes are the
//! library's, which versions them itself and reads all that it has ever written.

mod v1;
mod v2;

use serde::{Deserialize, Serialize};

pub use self::v2::*;
use crate::state::ReadError;

/// Appends an item whose bytes `write` appends.
pub fn write_item(frame: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = frame.len();
    frame.extend([0; 4]);
    write(frame);
    let length = (frame.len() - start - 4) as u32;
    frame[start..start + 4].copy_from_slice(&length.to_le_bytes());
}

/// Appends a value in postcard.
pub fn encode(value: &impl Serialize, bytes: &mut Vec<u8>) {
    postcard::to_io(value, bytes).expect("state can be encoded in memory");
}

/// The head, from the first frame of a checkpoint in format `version`.
pub fn read_head(version: u32, mut frame: &[u8]) -> Result<Head, ReadError> {
    let item = take_item(&mut frame)?;
    match version {
        1 => decode_all(item).map(v1::head),
        _ => decode_all(item),
    }
}

/// Takes the next series from a frame: its record, and the bytes of its detector.
pub fn take_series<'a>(
    version: u32,
    frame: &mut &'a [u8],
) -> Result<(Series<'a>, &'a [u8]), ReadError> {
    let item = take_item(frame)?;
    match version {
        1 => v1::series(item),
        _ => decode(item),
    }
}

pub fn take_item<'a>(frame: &mut &'a [u8]) -> Result<&'a [u8], ReadError> {
    let (item, rest) = (frame.split_first_chunk())
        .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize))
        .ok_or_else(|| ReadError::Layout("a record is cut short".to_owned()))?;
    *frame = rest;
    Ok(item)
}

/// A value, and the bytes that follow it.
fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<(T, &'a [u8]), ReadError> {
    postcard::take_from_bytes(bytes).map_err(|error| ReadError::Layout(error.to_string()))
}

/// A value that takes up all of `bytes`.
pub fn decode_all<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, ReadError> {
    match decode(bytes)? {
        (value, []) => Ok(value),
        _ => Err(ReadError::Layout("a record has other fields".to_owned())),
    }
}
