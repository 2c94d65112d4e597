//! One stream of text being decoded: its decoder, its name in messages, and what it has yielded.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::report::{Report, Tally};
use crate::format::{Checkpoint, Decoder, Error, Mode, Options};
use crate::types::sample::Batch;

/// A decoder whose bad lines are counted and reported with their place.
pub struct Text {
    decoder: Decoder,
    place: String,
    /// What its batches give as their [`Batch::source`].
    table: Option<Arc<str>>,
    mode: Mode,
    state: State,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct State {
    tally: Tally,
    /// The last byte was not a line's end.
    mid_line: bool,
    /// The line under way began in the previous file.
    straddling: bool,
}

/// The samples of one step, and the fault that followed them if the input can be read no further.
#[must_use]
pub struct Decoded {
    pub batch: Batch,
    pub outcome: Result<()>,
}

impl Decoded {
    pub fn nothing() -> Self {
        Self {
            batch: Batch::default(),
            outcome: Ok(()),
        }
    }
}

/// What a [`Text`] can be rebuilt from.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Saved {
    decoder: Checkpoint,
    state: State,
}

impl Text {
    pub fn new(place: String, input: &Options, mode: Mode) -> Result<Self> {
        Self::resume(place, input, mode, Saved::default())
    }

    pub fn resume(place: String, input: &Options, mode: Mode, saved: Saved) -> Result<Self> {
        Ok(Self {
            decoder: Decoder::resume(input, mode, saved.decoder)?,
            place,
            table: None,
            mode,
            state: saved.state,
        })
    }

    /// Names the table that its readings belong to.
    pub fn of_table(mut self, name: Arc<str>) -> Self {
        self.table = Some(name);
        self
    }

    pub fn save(&self) -> Saved {
        Saved {
            decoder: self.decoder.checkpoint(),
            state: self.state,
        }
    }

    /// Whether, after a [`feed`](Self::feed), what is saved would cover all that was fed. It does
    /// not while the decoder holds the start of a finished file to settle its guesses.
    pub fn is_resumable(&self) -> bool {
        self.decoder.checkpoint().offset() > 0
    }

    pub fn place(&self) -> &str {
        &self.place
    }

    pub fn set_place(&mut self, place: String) {
        self.place = place;
    }

    pub fn mode(&self) -> Mode {
        self.mode
    }

    pub fn is_mid_line(&self) -> bool {
        self.state.mid_line
    }

    /// Whether compressed input is waiting, which feeding no bytes goes on with.
    pub fn has_more(&self) -> bool {
        self.decoder.has_more()
    }

    /// The samples of the lines that `bytes` complete.
    pub fn feed(&mut self, bytes: &[u8], report: &Report) -> Decoded {
        // NULs are the other half of a line's end in UTF-16.
        if let Some(last) = bytes.iter().rfind(|&&byte| byte != 0) {
            self.state.mid_line = !matches!(last, b'\n' | b'\r');
        }
        let straddled = self.state.straddling.then(|| memchr::memchr(b'\n', bytes));
        let Some(end) = straddled.flatten() else {
            return self.decode(report, |decoder, batch| decoder.feed(bytes, batch));
        };
        self.state.straddling = false;
        self.decode(report, |decoder, batch| {
            decoder.feed(&bytes[..end], batch)?;
            decoder.finish(batch)?;
            // Starting at the line's end makes it line 1 of the new file.
            decoder.feed(&bytes[end..], batch)
        })
    }

    /// Ends the input, and with it a last line that has no line end. What is fed next is a
    /// further file of the same table.
    pub fn finish(&mut self, report: &Report) -> Decoded {
        (self.state.mid_line, self.state.straddling) = (false, false);
        self.decode(report, Decoder::finish)
    }

    /// As [`finish`](Self::finish), for a file that may have grown by the next run.
    pub fn flush(&mut self, report: &Report) -> Decoded {
        self.state.mid_line = false;
        self.decode(report, Decoder::flush)
    }

    /// As [`finish`](Self::finish), for a file whose last line may go on in the next one.
    pub fn finish_or_straddle(&mut self, report: &Report) -> Decoded {
        if self.state.mid_line {
            self.state.straddling = true;
            return Decoded::nothing();
        }
        self.finish(report)
    }

    /// Ends input that was cut off, and gives the whole lines that were held. Half a line is
    /// dropped, since `2` may have been `21.5`.
    #[must_use]
    pub fn abandon(&mut self, report: &Report) -> Batch {
        self.state.mid_line = false;
        // That a gzip stream or a JSON array is incomplete is no news here.
        self.decode(report, Decoder::cut_off).batch
    }

    /// Once the input has ended: an error if it had bad lines and nothing else.
    pub fn verdict(&self) -> Result<()> {
        let tally = &self.state.tally;
        if tally.samples == 0 {
            ensure!(tally.bad_lines == 0, tally.only_bad_lines(&self.place));
            let place = &self.place;
            tracing::warn!(
                "{place} has no readings, or none that --series and --exclude let through"
            );
        }
        Ok(())
    }

    /// Says plainly if a stream that is still open has had only bad lines.
    pub fn tell_if_hopeless(&mut self, report: &Report) {
        report.tell_if_hopeless(&self.place, &mut self.state.tally);
    }

    fn decode(
        &mut self,
        report: &Report,
        step: impl FnOnce(&mut Decoder, &mut Batch) -> Result<(), Error>,
    ) -> Decoded {
        let mut batch = Batch::default();
        let outcome = step(&mut self.decoder, &mut batch);
        batch.source = self.table.clone();
        report.review(&self.place, &mut batch, &mut self.state.tally);
        let outcome = outcome.with_context(|| format!("cannot read {}", self.place));
        Decoded { batch, outcome }
    }
}
