//! Finds a layout line by line, holding only lines that gave no reading.
//!
//! The first line that looks like data sets the layout, but a device's greeting or an export's
//! `Latitude,52.1` can look like data too. So the layout is on trial for its first rows, and gives
//! way as soon as a table with a header, or lines of another format, follow.

use std::collections::HashSet;

use super::{PREAMBLE, Parser};
use crate::format::context::{Context, Fault, quote};
use crate::format::protocol::influx::Influx;
use crate::format::reader::Reader;
use crate::format::sniff::{Form, Layout, SETTINGS, sniff};
use crate::format::table::header::is_comment;
use crate::format::{Error, Format};

/// The rows for which a layout is on trial, and the lines and bytes kept meanwhile.
const TRIAL_ROWS: u64 = 32;
const TRIAL_LINES: usize = 96;
const TRIAL_BYTES: usize = 64 << 10;
/// Lines in a row of another format after which even an established input changes to it.
const TAKEOVER: u64 = 16;

impl Parser {
    /// Decides about the line that was just held.
    pub(super) fn weigh(&mut self, cx: &mut Context) -> Result<(), Error> {
        let lines = self.held_lines();
        let last = lines.len() - 1;
        match sniff(&lines, last, cx) {
            Some(layout) if self.reader.is_none() || self.is_new_table(&layout) => {
                self.start(&layout, cx)?
            }
            Some(layout) => self.weigh_data(&layout, cx)?,
            None if self.reader.is_none() => {
                let mut words = lines
                    .iter()
                    .filter(|line| !line.trim().is_empty() && !is_comment(line));
                if let Some(first) = words.next().filter(|_| words.count() >= PREAMBLE / 2) {
                    let message = format!(
                        "no reading in the first lines, which start with {}",
                        quote(first)
                    );
                    cx.warn("nothing yet", || message);
                }
                self.settle(lines.len().saturating_sub(PREAMBLE), cx);
            }
            None => {
                // One word cannot be the header of a table that another has not named already.
                let one_word = !lines[last].trim().contains([',', ';', '\t', '|', ' ']);
                let kept = if one_word && self.done == last {
                    0
                } else {
                    PREAMBLE
                };
                self.settle(lines.len().saturating_sub(kept), cx);
            }
        }
        let bytes: usize = self.held[..self.done]
            .iter()
            .map(|(_, line)| line.len())
            .sum();
        let proven = self.rows >= TRIAL_ROWS || self.done > TRIAL_LINES;
        if proven && !self.may_be_settings() || bytes > TRIAL_BYTES {
            self.on_trial = None;
            self.settle(0, cx);
        }
        Ok(())
    }

    /// Whether the rows so far could all be a preamble, since each has a key of its own.
    fn may_be_settings(&self) -> bool {
        let Some(form) = self.on_trial.as_ref().filter(|_| self.done < SETTINGS) else {
            return false;
        };
        let lines = self.held[..self.done].iter().map(|(_, line)| line);
        let keys: HashSet<_> = lines.filter_map(|line| form.setting(line)).collect();
        4 * keys.len() > 3 * self.done
    }

    fn start(&mut self, layout: &Layout, cx: &mut Context) -> Result<(), Error> {
        let reader = Reader::new(layout, &self.held_lines(), cx)?;
        let doubtful = match layout.form {
            Form::Other(Format::Json | Format::Senml) | Form::Report => false,
            // Among other lines, `error code=5` is more likely a message than line protocol.
            Form::Other(Format::Influx) => self.reader.is_some(),
            _ => true,
        };
        self.adopt(layout, reader, cx);
        if cx.finished && layout.header.is_some() && matches!(layout.form, Form::Table(_)) {
            // A later table of a finished input is rehearsed as the first was.
            (self.horizon, self.on_trial) = (Some(Default::default()), None);
            return Ok(());
        }
        let detected = cx.options.format.is_none_or(|format| format == Format::Csv);
        self.on_trial = (doubtful && detected).then(|| layout.form.clone());
        self.settle(self.held.len(), cx);
        Ok(())
    }

    /// The last held line is data, and opens no new table.
    fn weigh_data(&mut self, layout: &Layout, cx: &mut Context) -> Result<(), Error> {
        let last = self.held.len() - 1;
        let Some(form) = self
            .on_trial
            .as_ref()
            .filter(|form| !form.is_like(&layout.form) && self.header.is_empty())
        else {
            self.settle(last + 1, cx);
            return Ok(());
        };
        let were_pairs = matches!(form, Form::Other(Format::KeyValue));
        let is_prose = !matches!(form, Form::Table(shape) if shape.texts() == 0);
        let is_bare = match &layout.form {
            Form::Table(shape) => shape.texts() == 0,
            Form::Other(format) => *format != Format::Graphite,
            Form::Report => true,
        };
        let lines = self.held_lines();
        let pair = (self.done < last)
            .then(|| sniff(&lines, last - 1, cx))
            .flatten();
        if let Some(pair) = pair.filter(|pair| {
            pair.start < last && self.strangers > 0 && pair.form.is_like(&layout.form)
        }) {
            return self.start(&pair, cx);
        }
        self.settle(last, cx);
        let line = self.held[last].1.clone();
        // Line protocol would pass for pairs, without its measurement and its time.
        if were_pairs && Influx::is_certain(&line) {
            return self.start(layout, cx);
        }
        match self.read(&line, cx) {
            Ok(()) => self.done += 1,
            // One odd line among numbers is a fault, but the first line of a serial port is often
            // the end of one, and words before numbers are a greeting.
            Err(_) if self.rows <= 1 && is_bare || is_prose && layout.form.is_unmistakable() => {
                self.start(layout, cx)?
            }
            Err(_) => self.strangers += 1,
        }
        Ok(())
    }

    fn is_new_table(&self, layout: &Layout) -> bool {
        let (Form::Table(shape), Some((at, names))) = (&layout.form, &layout.header) else {
            return false;
        };
        let line = &self.held[*at].1;
        if names.len() < 2 || *line == self.header {
            return false;
        }
        let renames = self.is_other_header(line, self.after_blank);
        let unlike = self.on_trial.as_ref().is_some_and(|form| {
            let same_width =
                matches!(form, Form::Table(current) if current.kinds.len() == shape.kinds.len());
            !(same_width && form.admits(&layout.form) && layout.form.admits(form))
        });
        // Above rows that were read, a line can be the header only of a table that has times.
        (renames || unlike)
            && (*at >= self.done || shape.has_time() || *at + 1 == layout.start && self.rows == 1)
    }

    /// Decides what a line is that the established reader would not take.
    pub(super) fn refused(
        &mut self,
        line: &str,
        fault: Fault,
        cx: &mut Context,
    ) -> Result<(), Error> {
        let misfit = matches!(fault, Fault::Misfit(_) | Fault::Bad("bad_time", _));
        let may_change = misfit && !self.fixed;
        let headed = matches!(self.reader, Some(Reader::Table(_))) && !self.header.is_empty();
        if may_change && headed && self.is_other_header(line, self.after_blank) {
            self.held.push((cx.line, line.into()));
            return Ok(());
        }
        let is_data = || Form::of(line, None, cx.options.delimiter, cx).is_some();
        if may_change && !headed && cx.options.format.is_none() && is_data() {
            self.strangers += 1;
            if self.strangers >= TAKEOVER {
                self.reader = None;
                return self.row(line, cx);
            }
        }
        cx.report(fault);
        Ok(())
    }
}
