//! Users' text, made safe to print and cut to a width.
//!
//! Whatever a series is called, its name cannot move the cursor, start a new line or reorder the
//! text around it.

use std::borrow::Cow;
use std::fmt::Write;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::types::sample::is_obeyed;

/// Replaces each character that a terminal would obey with a visible escape such as `\x1b`.
pub fn harmless(text: &str) -> Cow<'_, str> {
    if !text.contains(is_obeyed) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        let _ = match c {
            '\n' => shown.write_str("\\n"),
            '\r' => shown.write_str("\\r"),
            '\t' => shown.write_str("\\t"),
            c if c.is_control() => write!(shown, "\\x{:02x}", u32::from(c)),
            c if is_obeyed(c) => write!(shown, "\\u{:04x}", u32::from(c)),
            c => shown.write_char(c),
        };
    }
    Cow::Owned(shown)
}

/// The terminal columns that `text` takes.
pub fn width(text: &str) -> usize {
    text.width()
}

/// Cuts the middle out of `text` until it takes at most `columns`.
///
/// Series of one fleet tend to differ in their last label, so the end is kept as well as the start.
pub fn shorten(text: &str, columns: usize) -> Cow<'_, str> {
    if width(text) <= columns {
        return Cow::Borrowed(text);
    }
    let Some(room) = columns.checked_sub(1) else {
        return Cow::Borrowed("");
    };
    let head = clip(text, room / 2);
    let tail = text
        .char_indices()
        .rev()
        .map(|(at, _)| &text[at..])
        .take(4 * room)
        .take_while(|tail| width(head) + width(tail) <= room)
        .last();
    Cow::Owned(format!("{head}…{}", tail.unwrap_or("")))
}

/// The longest start of `text` that takes at most `columns`.
pub fn clip(text: &str, columns: usize) -> &str {
    let mut used = 0;
    for (at, c) in text.char_indices() {
        // The emoji selector has no width of its own, but widens the character before it.
        used += if c == '\u{fe0f}' {
            1
        } else {
            c.width().unwrap_or(0)
        };
        if used > columns {
            return &text[..at];
        }
    }
    text
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
pub fn as_text(cell: &str) -> String {
    let cell = harmless(cell);
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']);
    format!("{}{cell}", if is_formula { "'" } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_terminal_would_obey_is_spelled_out() {
        assert_eq!(
            harmless("a\x1b[2Jb\n\u{9b}\u{202e}"),
            r"a\x1b[2Jb\n\x9b\u202e"
        );
        assert_eq!(harmless("température °C 温度"), "température °C 温度");
    }

    #[test]
    fn shortening_keeps_both_ends_and_never_overflows() {
        assert_eq!(shorten("temperature{room=\"7\"}", 11), "tempe…=\"7\"}");
        for text in [
            "温度センサー第七号",
            "e\u{301}e\u{301}e\u{301}e\u{301}",
            "☀\u{fe0f}☀\u{fe0f}☀\u{fe0f}",
        ] {
            for columns in 0..20 {
                assert!(
                    width(&shorten(text, columns)) <= columns,
                    "{text} in {columns}"
                );
            }
        }
    }
}
