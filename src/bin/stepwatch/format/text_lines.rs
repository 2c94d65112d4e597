//! The lines of an input that does not hold series, decoded like those of one that does.

use super::context::Context;
use super::stream::gzip;
use super::stream::lines::Lines;
use super::{Error, Format, Options};
use crate::types::sample::Batch;

/// Passes each line of a whole input to `take`, with its number. Warnings, and lines past the
/// limit, go to `batch`.
pub fn text_lines(
    bytes: &[u8],
    options: &Options,
    batch: &mut Batch,
    mut take: impl FnMut(u64, &str),
) -> Result<(), Error> {
    let mut cx = Context::new(&Options {
        format: Some(Format::Csv),
        ..options.clone()
    })?;
    let bytes = gzip::plain(bytes)?;
    std::mem::swap(&mut cx.batch, batch);
    let outcome = Lines::default().feed(&bytes, true, &mut cx, |line, cx| {
        take(cx.line, line);
        Ok(())
    });
    *batch = cx.batch;
    outcome
}
