//! The steady state of a table, read in one pass over the line.
//!
//! It takes only rows of plain numbers beside a time and counters, and leaves every other row
//! untouched for [`Records::row`], which gives the same readings for those that it takes.

use super::Records;
use super::column::Role;
use crate::format::context::Context;
use crate::sample::Batch;

impl Records {
    /// Reads a line whose cells are parted by `separator`, if nothing about it needs thought.
    #[inline]
    pub fn plain_row(
        &mut self,
        line: &str,
        separator: u8,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> bool {
        if !self.plain {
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
                        if column.is_plain(&rest[..length]) && column.target.is_some() =>
                    {
                        self.values.push((position, value));
                        length
                    }
                    _ => return false,
                }
            } else {
                let length = memchr::memchr2(separator, b'"', rest).unwrap_or(rest.len());
                if column.role == Role::Time {
                    stamp = Some(&line[at..at + length]);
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
        let time = match stamp.map(|stamp| self.clock.read(stamp, None, cx, batch)) {
            Some(Err(_)) => return false,
            time => time.and_then(Result::ok),
        };
        for &(position, value) in &self.values {
            let column = &mut self.columns[position];
            column.numbers += 1;
            if let Some(target) = &mut column.target {
                target.push(batch, cx.unless_missing(value), time);
            }
        }
        self.rows += 1;
        true
    }
}
