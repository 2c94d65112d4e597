//! Cuts bytes into lines at LF, CRLF or CR. A line is passed on as soon as its end arrives.
//!
//! An input that opens as a JSON array or as indented JSON is cut into records instead.

use encoding_rs::Encoding;
use serde::{Deserialize, Serialize};

use super::document::{Document, Opening};
use super::encoding::{Width, decode_line};
use crate::format::context::{Context, Fault};
use crate::format::{Error, Format, limits};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
enum Framing {
    #[default]
    Unknown,
    Lines,
    Document(Document),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Lines {
    width: Width,
    framing: Framing,
    /// The start of a line whose end has not come.
    partial: Vec<u8>,
    /// The line in progress is past the limit, and is being passed over.
    overlong: bool,
    after_carriage_return: bool,
    count: u64,
}

pub fn line_too_long(limit: usize) -> Fault {
    let limit = limits::mebibytes(limit);
    Fault::Bad(
        "line_too_long",
        format!("the line is longer than the limit of {limit}"),
    )
}

impl Lines {
    pub fn is_utf16(&self) -> bool {
        self.width.is_utf16()
    }

    /// Passes each complete line to `take`, with its number in `cx.line`. With `ended`, the last
    /// line needs no line end.
    pub fn feed(
        &mut self,
        bytes: &[u8],
        ended: bool,
        cx: &mut Context,
        mut take: impl FnMut(&str, &mut Context) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut bytes = self.width.narrow(bytes, cx.encoding, ended)?;
        let named = cx.encoding.filter(|_| !self.is_utf16());
        if matches!(self.framing, Framing::Unknown) {
            if !self.partial.is_empty() {
                bytes = [&std::mem::take(&mut self.partial), &*bytes]
                    .concat()
                    .into();
            }
            let may_be_json = cx
                .options
                .format
                .is_none_or(|format| format == Format::Json);
            self.framing = match Opening::of(&bytes) {
                _ if !may_be_json || cx.options.skip_lines > 0 => Framing::Lines,
                Opening::Document => Framing::Document(Document::default()),
                Opening::Undecided if !ended => {
                    self.partial = bytes.into_owned();
                    return Ok(());
                }
                _ => Framing::Lines,
            };
        }
        if let Framing::Document(document) = &mut self.framing {
            return document.feed(&bytes, ended, cx, |record, cx| {
                take(&decode_line(record, named, cx), cx)
            });
        }
        self.cut(&bytes, named, cx, &mut take)?;
        if ended && !self.partial.is_empty() {
            self.complete(&[], named, cx, &mut take)?;
        }
        Ok(())
    }

    /// Drops and reports the line whose end has not come.
    pub fn drop_partial(&mut self, cx: &mut Context) {
        self.width = Width::Narrow;
        if !std::mem::take(&mut self.partial).is_empty() {
            cx.line = self.count + 1;
            cx.problem("partial_line", "the input broke off in mid-line".into());
        }
    }

    fn cut(
        &mut self,
        bytes: &[u8],
        named: Option<&'static Encoding>,
        cx: &mut Context,
        take: &mut impl FnMut(&str, &mut Context) -> Result<(), Error>,
    ) -> Result<(), Error> {
        // Checking the whole chunk at once spares each line the work of decoding.
        let plain = std::str::from_utf8(bytes).ok().filter(|text| {
            (text.is_ascii() || named.is_none() && !text.contains('\u{feff}'))
                && memchr::memchr3(0, 0x1a, 0x1b, bytes).is_none()
        });
        let mut start = 0;
        for end in memchr::memchr2_iter(b'\n', b'\r', bytes) {
            let second_half = self.after_carriage_return && start == end && bytes[end] == b'\n';
            self.after_carriage_return = bytes[end] == b'\r';
            let line = std::mem::replace(&mut start, end + 1)..end;
            match plain {
                _ if second_half => {}
                Some(text)
                    if self.partial.is_empty() && !self.overlong && line.len() <= limits::LINE =>
                {
                    self.count += 1;
                    cx.line = self.count;
                    if self.count > cx.options.skip_lines {
                        take(&text[line], cx)?;
                    }
                }
                _ => self.complete(&bytes[line], named, cx, take)?,
            }
        }
        if start < bytes.len() {
            self.after_carriage_return = false;
            self.extend(&bytes[start..], cx);
        }
        Ok(())
    }

    fn extend(&mut self, mut bytes: &[u8], cx: &mut Context) {
        if self.partial.is_empty() {
            // A file that was truncated under its writer starts with a hole of any size.
            bytes = &bytes[bytes.iter().take_while(|&&byte| byte == 0).count()..];
        }
        // A whole JSON document is often one line.
        let limit = match self.partial.first().or(bytes.first()) {
            Some(b'{') => limits::JSON_RECORD,
            _ => limits::LINE,
        };
        if !self.overlong && self.partial.len() + bytes.len() > limit {
            self.overlong = true;
            self.partial = Vec::new();
            cx.line = self.count + 1;
            cx.report(line_too_long(limit));
        }
        if !self.overlong {
            self.partial.extend_from_slice(bytes);
        }
    }

    fn complete(
        &mut self,
        rest: &[u8],
        named: Option<&'static Encoding>,
        cx: &mut Context,
        take: &mut impl FnMut(&str, &mut Context) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.extend(rest, cx);
        self.count += 1;
        cx.line = self.count;
        if !std::mem::take(&mut self.overlong) && self.count > cx.options.skip_lines {
            take(&decode_line(&self.partial, named, cx), cx)?;
        }
        self.partial.clear();
        self.partial.shrink_to(limits::LINE);
        Ok(())
    }
}
