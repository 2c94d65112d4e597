//! Gzip, expanded in steps of bounded size so that a small input cannot take much memory.

use std::borrow::Cow;
use std::io::Write;

use flate2::write::MultiGzDecoder;

use crate::format::{Error, limits};

pub const MAGIC: [u8; 2] = [0x1f, 0x8b];

/// A step ends once it has produced this much.
const STEP: usize = 256 << 10;
/// Deflate expands at most about 1,000 times, which bounds how far a step overshoots.
const BITE: usize = 512;

pub struct Gunzip {
    decoder: MultiGzDecoder<Vec<u8>>,
    input: Vec<u8>,
    taken: usize,
}

impl Gunzip {
    pub fn new() -> Self {
        Self {
            decoder: MultiGzDecoder::new(Vec::new()),
            input: Vec::new(),
            taken: 0,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.input.drain(..std::mem::take(&mut self.taken));
            self.input.extend_from_slice(bytes);
        }
    }

    pub fn has_more(&self) -> bool {
        self.taken < self.input.len()
    }

    /// Expands some of what was pushed. What came before a fault is returned along with it.
    pub fn step(&mut self) -> (Vec<u8>, Result<(), Error>) {
        let mut outcome = Ok(());
        while outcome.is_ok() && self.has_more() && self.decoder.get_ref().len() < STEP {
            let end = self.input.len().min(self.taken + BITE);
            outcome = self.decoder.write_all(&self.input[self.taken..end]);
            self.taken = end;
        }
        let outcome = outcome.and(self.decoder.flush()).map_err(damaged);
        (std::mem::take(self.decoder.get_mut()), outcome)
    }

    /// Checks that the data ended where gzip says it should.
    pub fn finish(&mut self) -> Result<(), Error> {
        self.decoder.try_finish().map_err(damaged)
    }
}

fn damaged(error: std::io::Error) -> Error {
    Error::Unreadable(format!("the gzip data is damaged or cut short: {error}"))
}

/// A whole body, expanded if it is compressed.
pub fn plain(body: &[u8]) -> Result<Cow<'_, [u8]>, Error> {
    if !body.starts_with(&MAGIC) {
        return Ok(body.into());
    }
    let mut whole = Vec::new();
    steps(body, |bytes| {
        whole.extend(bytes);
        Ok(())
    })?;
    Ok(whole.into())
}

/// Passes on the same in parts, once it is known to be whole and within the limit. A large one is
/// expanded twice for that, and never held.
pub fn in_parts(body: &[u8], take: impl FnMut(&[u8]) -> Result<(), Error>) -> Result<(), Error> {
    if !body.starts_with(&MAGIC) {
        return body.chunks(STEP).try_for_each(take);
    }
    let mut whole = Some(Vec::new());
    steps(body, |bytes| {
        whole.take_if(|whole| whole.len() > 32 * STEP);
        whole.iter_mut().for_each(|whole| whole.extend(bytes));
        Ok(())
    })?;
    match whole {
        Some(whole) => whole.chunks(STEP).try_for_each(take),
        None => steps(body, take),
    }
}

fn steps(body: &[u8], mut take: impl FnMut(&[u8]) -> Result<(), Error>) -> Result<(), Error> {
    let (mut gunzip, mut size) = (Gunzip::new(), 0);
    for part in body.chunks(STEP) {
        gunzip.push(part);
        while gunzip.has_more() {
            let (bytes, outcome) = gunzip.step();
            size += bytes.len();
            outcome.and(check_expanded(size))?;
            take(&bytes)?;
        }
    }
    gunzip.finish()
}

pub fn check_expanded(size: usize) -> Result<(), Error> {
    limits::check(size, limits::EXPANDED_BODY, "the body expands past")
}
