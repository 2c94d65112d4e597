//! What one cell holds: a number as people write it, a flag, a missing reading, or other text.

pub mod unit;

use super::Decimal;

/// Spellings of a missing reading, compared without regard to case.
const MISSING: [&str; 33] = [
    "nan", "-nan", "+nan", "na", "n/a", "n.a.", "<na>", "nat", "null", "nil", "none", "missing",
    "unknown", "no data", "nodata", "\\n", "?", "inf", "+inf", "-inf", "infinity", "∞", "-∞",
    "ovf", "mm", "#N/A", "#NV", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!",
];
const LONG_MISSING: [&str; 4] = ["unavailable", "undefined", "+infinity", "-infinity"];
const LONGEST_MARKER: usize = "unavailable".len();

#[derive(Debug, PartialEq)]
pub enum Cell<'a> {
    Number(Number<'a>),
    Flag(bool),
    Missing,
    Text,
}

#[derive(Debug, PartialEq)]
pub struct Number<'a> {
    pub value: f64,
    /// What followed the number; empty if nothing did.
    pub unit: &'a str,
    pub mark: Mark,
}

/// What a number shows about the decimal mark of its column.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Nothing,
    Proves(Decimal),
    /// `1,234` or `1.234`: this sign is either the decimal mark or between thousands.
    Ambiguous(Decimal),
}

/// A number as programs write it.
#[inline]
pub fn plain(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok()
}

/// Whether `text` is digits alone.
pub fn is_whole(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The text in `="0042"`, by which an export keeps a spreadsheet from making a number of it.
pub fn unprotected(text: &str) -> Option<&str> {
    text.strip_prefix("=\"")?.strip_suffix('"')
}

/// `Yes` or `No`. They are flags only in a column of readings, since `No` also heads a column of
/// row numbers, and `NO` is a gas and a country.
pub fn answer(text: &str) -> Option<bool> {
    let yes = text.eq_ignore_ascii_case("yes");
    (yes || text.eq_ignore_ascii_case("no")).then_some(yes)
}

/// Removes the white space around a cell.
#[inline]
pub fn trim(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] | [] => text,
        _ => text.trim(),
    }
}

/// Reads a trimmed cell. `decimal` settles the numbers that could be read both ways; without it,
/// their one sign is the decimal mark.
pub fn read(text: &str, decimal: Option<Decimal>) -> Cell<'_> {
    let is_identifier = |text: &&str| is_whole(text) && (text.len() > 7 || text.starts_with("00"));
    let text = unprotected(text)
        .filter(|it| !is_identifier(it))
        .unwrap_or(text);
    if let Some(number) = number(text, decimal) {
        return Cell::Number(number);
    }
    if text.len() > LONGEST_MARKER && text.contains(char::is_alphanumeric) {
        return Cell::Text;
    }
    let among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    if among(&MISSING) || among(&LONG_MISSING) || text.chars().all(|c| "-–—.*".contains(c)) {
        Cell::Missing
    } else if among(&["true", "on"]) {
        Cell::Flag(true)
    } else if among(&["false", "off"]) {
        Cell::Flag(false)
    } else {
        Cell::Text
    }
}

/// The reading in a cell that stands alone, with no column to learn from. NaN if it is missing.
pub fn value(text: &str, decimal: Option<Decimal>) -> Option<f64> {
    plain(text).or_else(|| match read(text, decimal) {
        Cell::Number(number) => Some(number.value),
        Cell::Flag(on) => Some(on.into()),
        Cell::Missing => Some(f64::NAN),
        Cell::Text => None,
    })
}

/// The digits and marks of a number, gathered on the stack.
struct Digits {
    bytes: [u8; 64],
    len: usize,
}

impl Digits {
    fn push(&mut self, byte: u8) -> Option<()> {
        *self.bytes.get_mut(self.len)? = byte;
        self.len += 1;
        Some(())
    }
}

fn number(text: &str, decimal: Option<Decimal>) -> Option<Number<'_>> {
    let bracketed = text.strip_prefix('(').and_then(|t| t.strip_suffix(')'));
    let signed = [
        bracketed,
        text.strip_prefix(['-', '−', '–']),
        text.strip_suffix('-'),
    ];
    let negative = signed.into_iter().flatten().next();
    let text = negative.unwrap_or_else(|| text.strip_prefix('+').unwrap_or(text));
    let text = text.strip_prefix(['$', '€', '£']).unwrap_or(text);

    let mut digits = Digits {
        bytes: [0; 64],
        len: 0,
    };
    let mut rest = text;
    while let Some(c) = rest.chars().next() {
        let after = &rest[c.len_utf8()..];
        match c {
            '0'..='9' | '.' | ',' => digits.push(c as u8)?,
            '０'..='９' | '．' => digits.push((c as u32 - 0xfee0) as u8)?,
            ' ' | '\u{a0}' | '\u{202f}' | '\'' | '’'
                if after.starts_with(|c: char| c.is_ascii_digit()) =>
            {
                digits.push(b' ')?;
            }
            _ => break,
        }
        rest = after;
    }
    let (mut digits, mark) = ungrouped(&digits.bytes[..digits.len], decimal)?;

    if let Some(signed) = rest.strip_prefix(['e', 'E']) {
        let power = signed.strip_prefix(['+', '-']).unwrap_or(signed);
        let after = power.trim_start_matches(|c: char| c.is_ascii_digit());
        if after.len() < power.len() {
            let exponent = &rest[..rest.len() - after.len()];
            exponent.bytes().try_for_each(|byte| digits.push(byte))?;
            rest = after;
        }
    }
    let value: f64 = fast_float2::parse(&digits.bytes[..digits.len]).ok()?;
    let unit = rest.trim_start();
    // In brackets, `(2 CPU)` is a remark.
    let spaced = unit.len() < rest.len() && bracketed.is_none();
    (unit.is_empty() || unit::is_known(unit) || spaced && unit::is_plausible(unit)).then_some(
        Number {
            value: if negative.is_some() { -value } else { value },
            unit,
            mark,
        },
    )
}

/// `written` with a decimal point and without the signs between thousands.
fn ungrouped(written: &[u8], decimal: Option<Decimal>) -> Option<(Digits, Mark)> {
    let named = |sign| {
        if sign == b'.' {
            Decimal::Point
        } else {
            Decimal::Comma
        }
    };
    let last = written.iter().rposition(|byte| b".,".contains(byte));
    let (point, mark) = match last {
        None => (None, Mark::Nothing),
        Some(at) if written[..at].contains(&written[at]) => {
            let other = if written[at] == b'.' { b',' } else { b'.' };
            (None, Mark::Proves(named(other)))
        }
        Some(at) if at <= 3 && is_grouped(written) => {
            let sign = named(written[at]);
            let is_decimal = decimal.is_none_or(|decimal| decimal == sign);
            (is_decimal.then_some(at), Mark::Ambiguous(sign))
        }
        Some(at) => (Some(at), Mark::Proves(named(written[at]))),
    };
    let (whole, fraction) = written.split_at(point.unwrap_or(written.len()));
    let is_digits = |bytes: &[u8]| bytes.iter().all(u8::is_ascii_digit);
    if !(is_digits(whole) || is_grouped(whole)) || !is_digits(fraction.get(1..).unwrap_or_default())
    {
        return None;
    }
    let mut digits = Digits {
        bytes: [0; 64],
        len: 0,
    };
    for (at, &byte) in written.iter().enumerate() {
        if Some(at) == point {
            digits.push(b'.')?;
        } else if byte.is_ascii_digit() {
            digits.push(byte)?;
        }
    }
    Some((digits, mark))
}

/// Whether `whole` is digits in groups of three, with one kind of sign between them.
fn is_grouped(whole: &[u8]) -> bool {
    let lead = whole
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .count();
    (1..=3).contains(&lead)
        && whole[0] != b'0'
        && whole[lead..].chunks(4).all(|group| {
            group.len() == 4 && group[0] == whole[lead] && group[1..].iter().all(u8::is_ascii_digit)
        })
}
