//! The grammar of written dates, times of day and zones.

use super::billionths;
use super::written::{Date, Written, seconds, value};

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
/// Offsets in hours, and the abbreviations that mean only them. CST, IST and BST each mean several.
const ZONES: [(i32, &str); 16] = [
    (-10, "hst"),
    (-9, "akst"),
    (-8, "pst akdt"),
    (-7, "mst pdt"),
    (-6, "mdt"),
    (-5, "est cdt"),
    (-4, "edt"),
    (0, "z utc gmt wet"),
    (1, "cet mez west"),
    (2, "cest mesz eet"),
    (3, "eest"),
    (9, "jst"),
    (10, "aest"),
    (11, "aedt"),
    (12, "nzst"),
    (13, "nzdt"),
];

/// The usual form, `2024-01-31T12:00:00` with an optional fraction and `Z`, at fixed positions.
#[inline]
pub(super) fn iso(text: &[u8]) -> Option<Written> {
    let (t, rest) = text.split_first_chunk::<19>()?;
    if [t[4], t[7], t[13], t[16]] != *b"--::" || !matches!(t[10], b'T' | b' ') {
        return None;
    }
    let mut scanner = Scanner(rest);
    let nanosecond = scanner.fraction();
    Some(Written {
        date: Some(Date::ymd(
            value(&t[..4])?,
            value(&t[5..7])?,
            value(&t[8..10])?,
        )),
        second: Some(seconds(
            value(&t[11..13])?,
            value(&t[14..16])?,
            value(&t[17..])?,
        )?),
        nanosecond,
        offset: match scanner.0 {
            [] => None,
            b"Z" => Some(0),
            _ => return None,
        },
        twelve_hour: false,
    })
}

/// Any other form.
pub(super) fn general(text: &str) -> Option<Written> {
    if text.len() > 64 {
        return None;
    }
    let unwrapped = text.strip_prefix('[').and_then(|t| t.strip_suffix(']'));
    let text = unwrapped.unwrap_or(text).as_bytes();
    complete(text)
        .or_else(|| Scanner(text).yearless())
        .or_else(|| Scanner(text).elapsed())
        .or_else(|| interval(text))
        .or_else(|| {
            let (hour, minute) = std::str::from_utf8(text).ok()?.split_once(':')?;
            (hour.len() == 10).then(|| Written::compact(&[hour, minute].concat()))?
        })
}

/// The start of `START/END`, `START/PT1H` or `START - END`, whose end may be a time of day.
fn interval(text: &[u8]) -> Option<Written> {
    let text = std::str::from_utf8(text).ok().filter(|it| it.len() > 10)?;
    let parts = |sign| {
        text.match_indices(sign)
            .map(|(at, sign)| (&text[..at], &text[at + sign.len()..]))
    };
    [
        "/",
        " - ",
        "–",
        " to ",
        if text.len() == 11 { "-" } else { "--" },
    ]
    .into_iter()
    .flat_map(parts)
    .find_map(|(start, end)| {
        let ends = complete(end.trim().as_bytes()).is_some()
            || end.parse::<jiff::Span>().is_ok() && end.starts_with('P');
        complete(start.trim().as_bytes()).filter(|_| ends)
    })
}

fn complete(text: &[u8]) -> Option<Written> {
    let mut written = Written::default();
    let mut scanner = Scanner(text);
    if scanner.name(WEEKDAYS).is_some() {
        scanner.skip(b", ");
    }
    if let Some(written) = Scanner(scanner.0).ctime() {
        return Some(written);
    }
    written.date = scanner.date();
    if written.date.is_none() {
        scanner = Scanner(text);
        scanner.time(&mut written, false)?;
        if !scanner.0.is_empty() {
            scanner.skip(b", ");
            written.date = Some(scanner.date()?);
        }
    } else if !scanner.0.is_empty() {
        scanner.skip(b"Tt ,_-:@").then_some(())?;
        scanner.time(&mut written, true)?;
    }
    scanner.0.is_empty().then_some(written)
}

pub(super) fn time_of_day(text: &str) -> Option<Written> {
    // In `09:00-09:15` and `09:00 - 09:15`, what follows the start is no offset.
    let is_interval = |(start, end): &(&str, &str)| start.trim().len() <= 5 && end.contains(':');
    let text = text
        .split_once(['-', '–'])
        .filter(is_interval)
        .map_or(text, |it| it.0.trim());
    let mut scanner = Scanner(text.as_bytes());
    let mut written = Written::default();
    scanner.time(&mut written, true)?;
    scanner.0.is_empty().then_some(written)
}

/// The bytes that are left to read.
struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    #[inline]
    fn run(&mut self, within: impl Fn(&u8) -> bool) -> &'a [u8] {
        let run;
        (run, self.0) = self
            .0
            .split_at(self.0.iter().take_while(|b| within(b)).count());
        run
    }

    fn skip(&mut self, bytes: &[u8]) -> bool {
        !self.run(|byte| bytes.contains(byte)).is_empty()
    }

    /// One of `signs`, if a digit follows it.
    #[inline]
    fn sign(&mut self, signs: &[u8]) -> Option<u8> {
        match *self.0 {
            [sign, b'0'..=b'9', ..] if signs.contains(&sign) => {
                self.0 = &self.0[1..];
                Some(sign)
            }
            _ => None,
        }
    }

    /// A number of at most `most` digits, and how many it has.
    fn number(&mut self, most: usize) -> Option<(u32, usize)> {
        let digits = self.run(u8::is_ascii_digit);
        (1..=most).contains(&digits.len()).then_some(())?;
        Some((value(digits)?, digits.len()))
    }

    #[inline]
    fn fraction(&mut self) -> u32 {
        self.sign(b".,")
            .map_or(0, |_| billionths(self.run(u8::is_ascii_digit)))
    }

    /// The position from 1 of the name that the next word is, or abbreviates.
    fn name(&mut self, names: &str) -> Option<u32> {
        let mut ahead = Scanner(self.0);
        let word = Some(ahead.run(u8::is_ascii_alphabetic)).filter(|word| word.len() > 2)?;
        let position = names.split(' ').position(|name| {
            let start = name.as_bytes().get(..word.len());
            start.is_some_and(|start| start.eq_ignore_ascii_case(word))
        })?;
        self.0 = ahead.0;
        Some(position as u32 + 1)
    }

    fn date(&mut self) -> Option<Date> {
        const BETWEEN: &[u8] = b" -/.,";
        if let Some(month) = self.name(MONTHS) {
            self.skip(BETWEEN);
            let (day, _) = self.number(2)?;
            self.skip(BETWEEN);
            return Some(Date::ymd(
                self.number(4).filter(|year| year.1 == 4)?.0,
                month,
                day,
            ));
        }
        let (a, a_digits) = self.number(8)?;
        if a_digits == 8 {
            let date = Date::ymd(a / 10_000, a / 100 % 100, a % 100);
            let timed = matches!(self.0, [b'T' | b' ' | b'_' | b'-' | b':', ..]);
            return (timed && (1800..2100).contains(&(a / 10_000))).then_some(date);
        }
        let Some(separator) = self.sign(b"-/.") else {
            self.skip(BETWEEN);
            let month = self.name(MONTHS)?;
            self.skip(BETWEEN);
            // In `1 Jan 00:10` the hour is no year.
            let (c, _) = (self.number(4)).filter(|c| c.1 == 4 || !self.0.starts_with(b":"))?;
            let (year, day) = if a_digits == 4 { (a, c) } else { (c, a) };
            return Some(Date::ymd(year, month, day));
        };
        let (b, b_digits) = self.number(2)?;
        if self.0.is_empty() && (a_digits, b_digits, separator) == (4, 2, b'-') {
            return (1..=12).contains(&b).then(|| Date::ymd(a, b, 1));
        }
        self.sign(&[separator])?;
        match (a_digits, self.number(4)?) {
            (4, (c, 1 | 2)) => Some(Date::ymd(a, b, c)),
            (1 | 2, (c, digits @ (2 | 4))) => {
                Some(Date::unordered([a, b, c], digits == 4, separator))
            }
            _ => None,
        }
    }

    /// `Mon Jan  1 12:00:00 UTC 2024`, after the weekday.
    fn ctime(&mut self) -> Option<Written> {
        let month = self.name(MONTHS)?;
        self.skip(b" ");
        let (day, _) = self.number(2)?;
        self.skip(b" ");
        let mut written = Written::default();
        self.time(&mut written, false)?;
        self.skip(b" ");
        written.date = Some(Date::ymd(self.number(4)?.0, month, day));
        self.0.is_empty().then_some(written)
    }

    /// `Mar 17 09:00:00`, `17 Mar 09:00` or `17-03 09:00:00`.
    fn yearless(&mut self) -> Option<Written> {
        let date = if let Some(month) = self.name(MONTHS) {
            self.skip(b" -");
            Date::yearless(self.number(2)?.0, month, 0)
        } else {
            let (first, _) = self.number(2)?;
            if let Some(separator) = self.sign(b"-/.") {
                let (second, _) = self.number(2)?;
                // Without its closing dot, `17.03` is a number.
                (separator != b'.' || self.skip(b".")).then_some(())?;
                Date::yearless(first, second, separator)
            } else {
                self.skip(b" -");
                Date::yearless(first, self.name(MONTHS)?, 0)
            }
        };
        self.skip(b" ,").then_some(())?;
        let mut written = Written {
            date: Some(date),
            ..Written::default()
        };
        self.time(&mut written, false)?;
        self.0.is_empty().then_some(written)
    }

    /// `0 days 00:00:01`, `1d 02:03:04`, `1.02:03:04`, `36:00:01`, `45:01.5` or `P0DT0H0M1S`.
    fn elapsed(&mut self) -> Option<Written> {
        let mut total = 0.0;
        if let Some(iso) = self.0.strip_prefix(b"P") {
            (iso.contains(&b'T') && iso.len() > 2).then_some(())?;
            let text = std::str::from_utf8(self.0).ok()?;
            let days = jiff::SpanRelativeTo::days_are_24_hours();
            total = (text.parse::<jiff::Span>().ok()?.to_duration(days).ok()?).as_secs_f64();
        } else {
            let (mut first, _) = self.number(5)?;
            let dotted = self.sign(b".").is_some();
            let spaced = self.skip(b" ");
            if dotted || matches!(self.run(u8::is_ascii_alphabetic), b"d" | b"day" | b"days") {
                self.skip(b", ");
                total = f64::from(first) * 86_400.0;
                (first, _) = self.number(2)?;
            } else if spaced || !self.0.starts_with(b":") {
                return None;
            }
            let mut parts = vec![first];
            while parts.len() < 3 && self.sign(b":").is_some() {
                parts.push(self.number(2).filter(|part| part.0 < 60 && part.1 == 2)?.0);
            }
            let fraction = self.0.starts_with(b".");
            total += f64::from(self.fraction()) / 1e9;
            (self.0.is_empty() && (parts.len() == 3 || parts.len() == 2 && fraction && !dotted))
                .then_some(())?;
            total += f64::from(parts.iter().fold(0, |sum, part| sum * 60 + part));
        }
        Some(Written {
            second: Some(total as u32),
            nanosecond: (total.fract() * 1e6).round().min(999_999.0) as u32 * 1000,
            ..Written::default()
        })
    }

    /// A time of day with its zone. After a date, it need not have colons.
    fn time(&mut self, written: &mut Written, after_date: bool) -> Option<()> {
        let (first, digits) = self.number(6)?;
        let signs: &[u8] = if after_date { b":.-h" } else { b":" };
        let (mut hour, minute, second) = match (self.sign(signs).filter(|_| digits <= 2), digits) {
            (Some(sign), _) => {
                let (minute, _) = self.number(2)?;
                let second = match self.sign(&[sign]) {
                    Some(_) => self.number(2)?.0,
                    None => 0,
                };
                (first, minute, second)
            }
            _ if !after_date => return None,
            (None, 1 | 2) => (first, 0, 0),
            (None, 3 | 4) => (first / 100, first % 100, 0),
            (None, _) => (first / 10_000, first / 100 % 100, first % 100),
        };
        written.nanosecond = match self.sign(b":") {
            Some(_) => self.number(3)?.0 * 1_000_000,
            None => self.fraction(),
        };
        if let Some(afternoon) = self.meridiem() {
            (hour <= 12).then_some(())?;
            hour = hour % 12 + if afternoon { 12 } else { 0 };
            written.twelve_hour = true;
        }
        written.second = Some(seconds(hour, minute, second)?);
        written.offset = self.zone();
        Some(())
    }

    /// `PM`, `p.m.`, `p. m.` or `p`.
    fn meridiem(&mut self) -> Option<bool> {
        let mut ahead = Scanner(self.0);
        ahead.skip(" \u{a0}\u{202f}".as_bytes());
        let word = ahead.run(|byte| byte.is_ascii_alphabetic() || *byte == b'.');
        let afternoon = match word.split_first()? {
            (half, b"" | b"m" | b"M" | b".m." | b".M.") => *half,
            (half, b".") => ahead
                .0
                .strip_prefix(b" m.")
                .map(|rest| ahead.0 = rest)
                .and(Some(*half))?,
            _ => return None,
        };
        b"aApP".contains(&afternoon).then(|| {
            self.0 = ahead.0;
            afternoon.eq_ignore_ascii_case(&b'p')
        })
    }

    /// A name, an offset, or both (`GMT-4`, `+0100 CET`).
    fn zone(&mut self) -> Option<i32> {
        let named = self.abbreviation();
        let mut ahead = Scanner(self.0);
        ahead.skip(b" ");
        let Some(offset) = ahead.offset() else {
            return named;
        };
        self.0 = ahead.0;
        self.abbreviation();
        if self.0.starts_with(b"[") && self.0.ends_with(b"]") {
            self.0 = &[];
        }
        Some(offset)
    }

    fn abbreviation(&mut self) -> Option<i32> {
        let mut ahead = Scanner(self.0);
        ahead.skip(b" ");
        let word = Some(ahead.run(u8::is_ascii_alphabetic)).filter(|word| !word.is_empty())?;
        let is_word = |name: &str| name.as_bytes().eq_ignore_ascii_case(word);
        let (hours, _) = ZONES.iter().find(|it| it.1.split(' ').any(is_word))?;
        self.0 = ahead.0;
        Some(hours * 3600)
    }

    fn offset(&mut self) -> Option<i32> {
        let sign = if self.sign(b"+-")? == b'-' { -1 } else { 1 };
        let (hours, minutes) = match self.number(4)? {
            (both, 3 | 4) => (both / 100, both % 100),
            (hours, _) if self.sign(b":").is_some() => (hours, self.number(2)?.0),
            (hours, _) => (hours, 0),
        };
        (hours <= 14 && minutes < 60).then(|| sign * (hours * 3600 + minutes * 60) as i32)
    }
}

/// Reads a zone such as `GMT-04:00` from the start of `text`, giving its offset and the rest.
pub fn leading_zone(text: &str) -> Option<(i32, &[u8])> {
    let mut scanner = Scanner(text.as_bytes());
    scanner.zone().map(|offset| (offset, scanner.0))
}
