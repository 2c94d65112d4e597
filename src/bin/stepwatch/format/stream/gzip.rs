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
    match body.starts_with(&MAGIC) {
        true => expand(body).map(Cow::Owned),
        false => Ok(Cow::Borrowed(body)),
    }
}

/// Expands a whole body, up to the limit.
pub fn expand(body: &[u8]) -> Result<Vec<u8>, Error> {
    let mut gunzip = Gunzip::new();
    let mut expanded = Vec::new();
    gunzip.push(body);
    while gunzip.has_more() {
        let (bytes, outcome) = gunzip.step();
        outcome?;
        expanded.extend(bytes);
        check_expanded(expanded.len())?;
    }
    gunzip.finish().map(|()| expanded)
}

pub fn check_expanded(size: usize) -> Result<(), Error> {
    if size > limits::EXPANDED_BODY {
        return Err(Error::TooLarge(format!(
            "the body expands past the limit of {}",
            limits::mebibytes(limits::EXPANDED_BODY)
        )));
    }
    Ok(())
}
