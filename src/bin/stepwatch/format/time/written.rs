//! The parts of a written date or time of day, before the order of the date is known.

use super::{day_number, scanner};
use crate::format::DateOrder;

const NO_YEAR: u32 = u32::MAX / 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Date {
    /// The three numbers in the order written.
    numbers: [u32; 3],
    /// The order, where the form itself gives it.
    pub order: Option<DateOrder>,
    /// The year has four digits, and comes last.
    pub long_year: bool,
    pub separator: u8,
}

impl Date {
    pub fn ymd(year: u32, month: u32, day: u32) -> Self {
        Self {
            numbers: [year, month, day],
            order: Some(DateOrder::Ymd),
            long_year: false,
            separator: b'-',
        }
    }

    /// Three numbers in an order that is not known.
    pub fn unordered(numbers: [u32; 3], long_year: bool, separator: u8) -> Self {
        Self {
            numbers,
            order: None,
            long_year,
            separator,
        }
    }

    /// A day and a month without a year, in that order if `separator` is 0 and else in either.
    pub fn yearless(first: u32, second: u32, separator: u8) -> Self {
        Self {
            numbers: [first, second, NO_YEAR],
            order: (separator == 0).then_some(DateOrder::Dmy),
            long_year: true,
            separator,
        }
    }

    pub fn is_yearless(&self) -> bool {
        self.numbers[2] == NO_YEAR
    }

    /// A date that had no year, in this one.
    pub fn in_year(mut self, year: u32) -> Self {
        self.numbers[2] = year;
        self
    }

    /// Days since 1970, if the date exists when read in this order.
    pub fn day(&self, order: DateOrder) -> Option<i64> {
        let [a, b, c] = self.numbers;
        let (year, month, day) = match order {
            DateOrder::Ymd => (a, b, c),
            DateOrder::Dmy => (c, b, a),
            DateOrder::Mdy => (c, a, b),
        };
        // Two-digit years are 1969 to 2068, as in POSIX.
        let century = match year {
            0..69 => 2000,
            69..100 => 1900,
            _ => 0,
        };
        day_number(century + year, month, day)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Written {
    pub date: Option<Date>,
    /// Seconds since midnight, or since the start for an elapsed time.
    pub second: Option<u32>,
    pub nanosecond: u32,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
    /// It has AM or PM.
    pub twelve_hour: bool,
}

impl Written {
    /// Reads a date, a time of day, or both. Plain numbers are not times here.
    #[inline]
    pub fn parse(text: &str) -> Option<Self> {
        scanner::iso(text.as_bytes()).or_else(|| scanner::general(text))
    }

    /// As [`parse`](Self::parse), for words among others. There a last letter stands for a half of
    /// the day only in the likes of `3/17/25 9:00 a`, and is more likely a name otherwise.
    pub fn among_words(text: &str) -> Option<Self> {
        let has_letter = matches!(text.as_bytes(), [.., b' ', b'a' | b'p' | b'A' | b'P']);
        Self::parse(text).filter(|_| !has_letter || text.matches([':', '-']).count() == 1)
    }

    /// Whether its date is another day with the day first than with the month first.
    pub fn is_ambiguous(&self) -> bool {
        let date = self.date.filter(|date| date.order.is_none());
        let days = date.and_then(|date| date.day(DateOrder::Dmy).zip(date.day(DateOrder::Mdy)));
        days.is_some_and(|(one, other)| one != other)
    }

    /// Reads `YYYYMMDD`, followed by none or more of `hh`, `mm` and `ss`.
    pub fn compact(text: &str) -> Option<Self> {
        let (date, time) = text.as_bytes().split_at_checked(8)?;
        let (year, month, day) = (value(&date[..4])?, value(&date[4..6])?, value(&date[6..])?);
        day_number(year, month, day).filter(|_| (1800..2100).contains(&year))?;
        Some(Self {
            date: Some(Date::ymd(year, month, day)),
            second: Some(compact_time(time)?).filter(|_| !time.is_empty()),
            ..Self::default()
        })
    }

    /// Reads the cell that follows a date's, where `18.00.00`, `1800` and `18` are times of day too.
    pub fn time_of_day(text: &str) -> Option<Self> {
        scanner::time_of_day(text)
    }
}

#[inline]
pub(super) fn value(digits: &[u8]) -> Option<u32> {
    digits.iter().try_fold(0, |sum: u32, digit| {
        digit
            .is_ascii_digit()
            .then(|| sum * 10 + u32::from(digit - b'0'))
    })
}

#[inline]
pub(super) fn seconds(hour: u32, minute: u32, second: u32) -> Option<u32> {
    let valid = hour < 24 && minute < 60 && second <= 60 || (hour, minute, second) == (24, 0, 0);
    valid.then(|| hour * 3600 + minute * 60 + second)
}

fn compact_time(digits: &[u8]) -> Option<u32> {
    let pair = |at: usize| digits.get(at..at + 2).map_or(Some(0), value);
    let whole_pairs = matches!(digits.len(), 0 | 2 | 4 | 6);
    seconds(pair(0)?, pair(2)?, pair(4)?).filter(|_| whole_pairs)
}
