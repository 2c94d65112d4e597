//! The steady state of a table, read in one pass over the line.
//!
//! It takes only rows of plain numbers beside a time and counters, and leaves every other row
//! untouched for [`Records::row`], which gives the same readings for those that it takes.

use super::Records;
use super::column::{Column, Punctuation, Role};
use crate::format::Decimal;
use crate::format::context::Context;

impl Records {
    /// Reads a line whose cells are parted by `separator`, if nothing about it needs thought.
    #[inline]
    pub fn plain_row(&mut self, line: &str, separator: u8, cx: &mut Context) -> bool {
        if !self.has.only_numbers || cx.options.elapsed && !self.has.time {
            return false;
        }
        let bytes = line.as_bytes();
        let mut stamp = None;
        let mut at = 0;
        self.values.clear();
        for (position, column) in self.columns.iter().enumerate() {
            let Some(rest) = bytes.get(at..) else {
                return false;
            };
            let length = if column.role == Role::Reading {
                match fast_float2::parse_partial::<f64, _>(rest) {
                    Ok((value, length))
                        if column.target.is_some()
                            && (column.is_plain(&rest[..length])
                                || is_as_ambiguous_as_before(
                                    column,
                                    &self.punctuation,
                                    &rest[..length],
                                )) =>
                    {
                        self.values.push((position, value));
                        length
                    }
                    _ => return false,
                }
            } else {
                let length = memchr::memchr2(separator, b'"', rest).unwrap_or(rest.len());
                if column.role == Role::Time {
                    stamp = Some((position, &line[at..at + length]));
                } else if !rest.first().is_some_and(u8::is_ascii_digit) {
                    return false;
                }
                length
            };
            if rest.get(length).is_some_and(|&byte| byte != separator) {
                return false;
            }
            at += length + 1;
        }
        if at <= bytes.len() {
            return false;
        }
        let read =
            |(at, text): (usize, _)| Some(self.columns[at].clock.as_mut()?.read(text, None, cx));
        let Ok(time) = stamp.and_then(read).transpose() else {
            return false;
        };
        for &(position, value) in &self.values {
            let column = &mut self.columns[position];
            let value = column.admit(value, cx);
            if let Some(target) = &mut column.target {
                target.push(&mut cx.batch, value, time);
            }
        }
        self.rows += 1;
        true
    }
}

/// Whether `text` is such as `21.375`, which could have a thousands separator, in a column that
/// has been taking the point for the decimal mark. Many a sensor never writes anything else.
#[inline]
fn is_as_ambiguous_as_before(column: &Column, shared: &Punctuation, text: &[u8]) -> bool {
    let [lead @ .., b'.', _, _, _] = text.strip_prefix(b"-").unwrap_or(text) else {
        return false;
    };
    let digits = lead.iter().chain(&text[text.len() - 3..]);
    matches!(lead, [b'1'..=b'9', more @ ..] if more.len() < 3)
        && digits.fold(true, |all, byte| all & byte.is_ascii_digit())
        && (column.decimal, column.assumed) == (None, Some(Decimal::Point))
        && shared.proven.or(shared.likely) != Some(Decimal::Comma)
        && column.is_plain(lead)
}
