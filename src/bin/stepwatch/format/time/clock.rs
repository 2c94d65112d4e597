//! Reads the times of one input, one after another, learning their form as it goes.

use jiff::tz::{Offset, TimeZone};
use serde::{Deserialize, Serialize};

use super::order::{Orders, order_in};
use super::written::{Date, Written};
use super::zone::{Local, unknown_zone_in, zone_in, zone_named};
use super::{DAY, SECOND, epoch, epoch_unit};
use crate::format::context::{Context, Fault, quote};
use crate::format::options::word_for;
use crate::format::record::heading::is_bare_time;
use crate::format::{DateOrder, cell};

/// Steps back in a row after which the input is taken to be newest first.
const BACKWARD_RUN: u32 = 8;
/// The spreadsheet serial number of 1970-01-01.
const SERIAL_OF_EPOCH: f64 = 25_569.0;

/// What a time that is a plain number means.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Numeric {
    Epoch,
    /// `20240131`, `20240131120000`.
    Compact,
    /// `240131`, in any order.
    ShortDate,
    /// A spreadsheet's days since 1899.
    Serial,
    /// Among written dates, a count from before the clock was set.
    Unset,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Clock {
    /// It may spell out the order of the dates, and their zone.
    heading: String,
    /// The table's punctuation is of the countries that put the day first.
    continental: bool,
    numeric: Option<Numeric>,
    orders: Orders,
    order: Option<DateOrder>,
    /// The zone that a cell last named.
    named: String,
    /// Some time had no offset of its own.
    zoneless: bool,
    last: Option<i64>,
    steps_back: u32,
    repeats: bool,
    #[serde(skip)]
    local: Option<Local>,
    #[serde(skip)]
    last_day: Option<(Date, i64)>,
    /// Days to add to each date, for times of day that have run past its midnight.
    #[serde(skip)]
    pub days_later: u32,
}

impl Clock {
    pub fn new(heading: &str, continental: bool) -> Self {
        let mut clock = Self::default();
        (clock.heading, clock.continental) = (heading.into(), continental);
        clock.orders.start(order_in(heading).as_slice());
        clock
    }

    /// Whether the heading has the word "date", so that a number is more likely one than a count.
    fn is_dated(&self) -> bool {
        let lower = self.heading.to_lowercase();
        let has = |words: &str| words.split(' ').any(|word| lower.contains(word));
        has("date datum fecha yymmdd") && !has("unix epoch update")
    }

    /// Takes up the first form that most of these numbers fit, or else the first of them. Tells
    /// whether there is one, and so whether they are times rather than counts from some start.
    pub fn learn_form<'a>(&mut self, cells: impl Iterator<Item = &'a str> + Clone) -> bool {
        let numbers = cells.clone().filter_map(|text| Some((text, number(text)?)));
        let (dated, count) = (self.is_dated(), numbers.clone().count());
        // Seconds of the day have the size of recent serial numbers, but not their fractions.
        let is_round = |(_, days): (_, f64)| (days * 288.0 - (days * 288.0).round()).abs() < 0.03;
        let may_be_serial = || {
            let is_whole = numbers.clone().all(|(_, days)| days.fract() == 0.0);
            let are_recent = || {
                count > 6
                    && numbers
                        .clone()
                        .all(|it| (43_831.0..47_484.0).contains(&it.1))
            };
            is_bare_time(&self.heading)
                && match is_whole {
                    true => are_recent(),
                    false => {
                        numbers.clone().all(is_round)
                            || numbers.clone().any(|it| self.is_fine(it.0))
                    }
                }
        };
        let serials = match count > 0 {
            true if dated => 10_000.0..73_000.0,
            true if may_be_serial() => 36_526.0..54_789.0,
            _ => 0.0..0.0,
        };
        let fits = |form, (text, number): (&str, f64)| match form {
            // Ten digits from 18 on are the seconds of 2027 rather than an hour of the 1800s.
            Numeric::Compact => {
                Written::compact(text).is_some() && (text.len() != 10 || dated || number > 19e8)
            }
            Numeric::Epoch => epoch_unit(number).is_some(),
            Numeric::ShortDate => dated && text.len() == 6 && cell::is_whole(text),
            Numeric::Serial => serials.contains(&number),
            Numeric::Unset => false,
        };
        let forms = [
            Numeric::Compact,
            Numeric::Epoch,
            Numeric::ShortDate,
            Numeric::Serial,
        ];
        let fits_most =
            |&form: &_| 2 * numbers.clone().filter(|&it| fits(form, it)).count() > count;
        let fits_first = |&form: &_| numbers.clone().take(1).any(|it| fits(form, it));
        let form =
            (forms.into_iter().find(fits_most)).or_else(|| forms.into_iter().find(fits_first));
        let has_dates = || cells.clone().any(|text| Written::parse(text).is_some());
        self.numeric = form.or_else(|| (count > 0 && has_dates()).then_some(Numeric::Unset));
        form.is_some()
    }

    /// Whether a number has the many decimals that a count of days needs.
    fn is_fine(&self, text: &str) -> bool {
        let enough = if self.heading.to_lowercase().contains("stamp") {
            3
        } else {
            5
        };
        text.split_once(['.', ','])
            .is_some_and(|(_, decimals)| decimals.len() >= enough)
    }

    /// Whether these are read as serial numbers, though they could as well be seconds.
    pub fn doubts<'a>(&self, mut cells: impl Iterator<Item = &'a str>) -> bool {
        self.numeric == Some(Numeric::Serial)
            && !self.is_dated()
            && !cells.any(|it| self.is_fine(it))
    }

    pub fn has_form_of(&self, other: &Self) -> bool {
        (self.numeric, &self.heading) == (other.numeric, &other.heading)
    }

    /// Whether `text` has enough of a date to give an instant. Warns if only the year is lacking.
    pub fn can_place(text: &str, cx: &mut Context) -> bool {
        let written = match &cx.options.time_format {
            Some(pattern) => by_pattern(pattern, text),
            None => Written::parse(text),
        };
        match written.map(|written| written.date) {
            Some(Some(date)) if date.is_yearless() && cx.options.year.is_none() => {
                let message = "has no year, so the times are not used; give --year";
                cx.doubt("year", || format!("{} {message}", quote(text)));
                false
            }
            date => date.is_none_or(|date| date.is_some()),
        }
    }

    /// Reads the times from here on in the zone that a cell names.
    #[inline]
    pub fn note_zone(&mut self, text: &str) {
        if !text.is_empty() && self.named != text {
            (self.named, self.local) = (text.into(), None);
        }
    }

    /// The instant of `text`, or of the date `text` at `time_of_day`.
    #[inline]
    pub fn read(
        &mut self,
        text: &str,
        time_of_day: Option<&str>,
        cx: &mut Context,
    ) -> Result<i64, Fault> {
        let time = match (&cx.options.time_format, self.numeric) {
            (None, Some(Numeric::Epoch)) if let Some(time) = epoch(text, cx.options.time_unit) => {
                Some(time)
            }
            (None, _) => self.detected(text, time_of_day, cx),
            (Some(pattern), _) => {
                let joined = time_of_day.map(|time| format!("{text} {time}"));
                let written = by_pattern(pattern, joined.as_deref().unwrap_or(text));
                written.and_then(|written| self.resolve(&written, text, cx))
            }
        };
        let time = time.ok_or_else(|| self.unreadable(text, time_of_day))?;
        self.follow(time, cx);
        Ok(time)
    }

    /// The instant of cells that hold the year (0) to the second (5).
    pub fn read_parts<'a>(
        &mut self,
        cells: impl Iterator<Item = (usize, &'a str)>,
        cx: &mut Context,
    ) -> Option<i64> {
        let mut parts = [f64::NAN, 1.0, 1.0, 0.0, 0.0, 0.0];
        for (part, text) in cells {
            parts[part] = cell::plain(text)?;
        }
        let [year, month, day, hour, minute, second] = parts;
        // Some loggers write the hour and minute as one number, such as 1330.
        let (hour, minute) = if hour > 24.0 {
            ((hour / 100.0).floor(), hour % 100.0)
        } else {
            (hour, minute)
        };
        let seconds = hour * 3600.0 + minute * 60.0 + second;
        (parts.iter().all(|part| *part >= 0.0) && seconds <= DAY as f64).then_some(())?;
        let written = Written {
            date: Some(Date::ymd(year as u32, month as u32, day as u32)),
            second: Some(seconds as u32),
            nanosecond: (seconds.fract() * 1e6).round() as u32 * 1000,
            ..Written::default()
        };
        let time = self.resolve(&written, "", cx)?;
        self.follow(time, cx);
        Some(time)
    }

    fn detected(&mut self, text: &str, time_of_day: Option<&str>, cx: &mut Context) -> Option<i64> {
        let mut written = match Written::parse(text) {
            Some(written) => written,
            None => {
                let is_count = cx.options.time_unit.is_some();
                if self.numeric.is_none() && (is_count || !self.learn_form([text].into_iter())) {
                    let is_first = self.last.is_none() && cell::plain(text).is_some();
                    self.numeric = (is_count || is_first).then_some(Numeric::Epoch);
                }
                match self.numeric? {
                    Numeric::Epoch => return epoch(text, cx.options.time_unit),
                    Numeric::Compact => Written::compact(text)?,
                    Numeric::ShortDate => short_date(text)?,
                    Numeric::Serial => serial(text)?,
                    Numeric::Unset => return None,
                }
            }
        };
        if let Some(time_of_day) = time_of_day {
            written = Written {
                date: written.date,
                ..Written::time_of_day(time_of_day)?
            };
        }
        self.resolve(&written, text, cx)
    }

    #[inline]
    fn resolve(&mut self, written: &Written, text: &str, cx: &mut Context) -> Option<i64> {
        let date = written.date?;
        if date.is_yearless() {
            return self.resolve_yearless(written, text, cx);
        }
        let order = match date.order {
            Some(order) => order,
            None => self.order_of(written, &date, text, cx)?,
        };
        let day = match self.last_day {
            Some((last, day)) if last == date => day,
            _ => self.last_day.insert((date, date.day(order)?)).1,
        };
        let wall =
            (day + i64::from(self.days_later)) * DAY + i64::from(written.second.unwrap_or(0));
        let second = match written.offset {
            Some(offset) => wall - i64::from(offset),
            None => {
                self.zoneless = true;
                // Where no time has come twice, one that would is an hour later.
                let distinct = !self.repeats && written.nanosecond == 0;
                let last = self
                    .last
                    .map(|last| last.div_euclid(SECOND) + i64::from(distinct));
                if self.local.is_none() {
                    self.doubt_zone(cx);
                    self.local = Some(Local::new(self.zone(cx)));
                }
                self.local.as_mut()?.instant(wall, last)?
            }
        };
        second
            .checked_mul(SECOND)?
            .checked_add(written.nanosecond.into())
    }

    /// The first date is in the year that the options give, and each other in the year that puts
    /// it nearest to the last.
    fn resolve_yearless(&mut self, written: &Written, text: &str, cx: &mut Context) -> Option<i64> {
        let date = written.date?;
        let mut year = u32::from(cx.options.year?);
        if let Some(last) = self.last.map(|last| last / SECOND) {
            let order = date.order.or(self.order)?;
            let now = Offset::UTC.to_datetime(jiff::Timestamp::from_second(last).ok()?);
            let distance = |&year: &u32| match date.in_year(year).day(order) {
                Some(day) => (day - last / DAY).abs(),
                None => i64::MAX,
            };
            year = (now.year() as u32 - 1..).take(3).min_by_key(distance)?;
        }
        let date = Some(date.in_year(year));
        self.resolve(&Written { date, ..*written }, text, cx)
    }

    /// That of a cell, of the options, of the heading or of the machine. Of the zones called CST,
    /// tables with a column of zones mostly mean the American one.
    fn zone(&self, cx: &Context) -> TimeZone {
        let named = zone_named(&self.named).or_else(|| cx.zone.clone());
        let guess = || (self.named == "CST").then(|| TimeZone::fixed(Offset::constant(-6)));
        (named.or_else(guess).or_else(|| zone_in(&self.heading))).unwrap_or_else(TimeZone::system)
    }

    fn doubt_zone(&self, cx: &mut Context) {
        let unknown = match self.named.as_str() {
            "" => unknown_zone_in(&self.heading),
            named => Some(named).filter(|it| zone_named(it).is_none()),
        };
        if let Some(name) = unknown.filter(|_| cx.zone.is_none()) {
            let (name, zone) = (quote(name), zone_words(&self.zone(cx)));
            cx.doubt("zone", || {
                format!("{name} does not name one known zone, and times are read in {zone}; settle it with --timezone")
            });
        }
    }

    fn order_of(
        &mut self,
        written: &Written,
        date: &Date,
        text: &str,
        cx: &mut Context,
    ) -> Option<DateOrder> {
        if let Some(order) = cx.options.date_order {
            self.order = Some(order);
            return self.order;
        }
        if !self.orders.is_started() {
            self.orders
                .start_from(date, written.twelve_hour, self.continental);
        }
        self.orders.observe(date, written.second.unwrap_or(0));
        let order = self.orders.leaders().next()?;
        match self.order.replace(order) {
            None if self.orders.is_ambiguous() => cx.doubt("date order", || {
                let orders = Vec::from_iter(self.orders.leaders().map(words)).join(" or ");
                let (text, order) = (quote(text), words(order));
                format!(
                    "the date {text} is ambiguous ({orders}) and is read as {order}; settle it with \
                     --date-order dmy, mdy or ymd"
                )
            }),
            Some(before) if before != order => {
                self.last_day = None;
                let (text, now, before, flag) = (quote(text), words(order), words(before), word_for(order));
                cx.doubt("date order changed", || {
                    format!(
                        "{text} shows that dates are {now}, so the earlier times, read as {before}, \
                         were wrong; give --date-order {flag}"
                    )
                });
            }
            _ => {}
        }
        Some(order)
    }

    #[inline]
    fn follow(&mut self, time: i64, cx: &mut Context) {
        match self.last.replace(time) {
            Some(last) if time < last => self.steps_back = self.steps_back.saturating_add(1),
            Some(last) if time == last => self.repeats = true,
            _ => self.steps_back = 0,
        }
        if self.steps_back == BACKWARD_RUN && !cx.options.sorts {
            cx.doubt("backwards", || {
                "the times run backwards; `segment` sorts them, but `watch` takes readings in \
                 the order given, so put the oldest first"
                    .into()
            });
        }
    }

    fn unreadable(&self, text: &str, time_of_day: Option<&str>) -> Fault {
        let text = quote(&time_of_day.map_or(text.into(), |time| format!("{text} {time}")));
        let message = match self.order {
            Some(order) => format!(
                "{text} is not a time with the {} (see --date-order)",
                words(order)
            ),
            None => format!("{text} is not a time (see --time-format and --time-column)"),
        };
        Fault::Bad("bad_time", message)
    }

    /// Whether more dates could change the order that they are read in.
    pub fn is_ambiguous(&self) -> bool {
        self.orders.is_ambiguous()
    }

    /// Prepares to read the same times again, keeping what they showed.
    pub fn rewind(&mut self) {
        self.orders.rewind();
        (self.named, self.local) = Default::default();
        (self.order, self.last, self.last_day, self.steps_back) = (None, None, None, 0);
    }

    /// The form of the times, in words, each to follow a comma.
    pub fn describe(&self, cx: &Context) -> String {
        let mut text = String::from(match self.numeric {
            Some(Numeric::Epoch) => ", counted from 1970",
            Some(Numeric::Serial) => ", spreadsheet serial numbers",
            _ => "",
        });
        if let Some(order) = self.order {
            text += &format!(", {}", words(order));
        }
        if self.zoneless {
            text += &format!(", in {}", zone_words(&self.zone(cx)));
        }
        text
    }
}

fn zone_words(zone: &TimeZone) -> String {
    let offset = zone.to_fixed_offset().map(|offset| format!("UTC{offset}"));
    (zone.iana_name().map(String::from).or(offset.ok())).unwrap_or("the local zone".into())
}

/// A number with either decimal mark.
fn number(text: &str) -> Option<f64> {
    cell::plain(text).or_else(|| cell::plain(&text.replace(',', ".")))
}

fn words(order: DateOrder) -> &'static str {
    match order {
        DateOrder::Dmy => "day first",
        DateOrder::Mdy => "month first",
        DateOrder::Ymd => "year first",
    }
}

fn short_date(text: &str) -> Option<Written> {
    let number: u32 = text.parse().ok().filter(|&number| number < 1_000_000)?;
    let numbers = [number / 10_000, number / 100 % 100, number % 100];
    Some(Written {
        date: Some(Date::unordered(numbers, false, 0)),
        ..Written::default()
    })
}

fn serial(text: &str) -> Option<Written> {
    let days = number(text)? - SERIAL_OF_EPOCH;
    // Serial numbers are saved with too few digits to hold parts of a second.
    let wall = Some((days * DAY as f64).round()).filter(|wall| wall.is_finite())?;
    let wall = jiff::Timestamp::from_second(wall as i64).ok()?;
    Some(civil(Offset::UTC.to_datetime(wall), None))
}

fn by_pattern(pattern: &str, text: &str) -> Option<Written> {
    let parts = jiff::fmt::strtime::parse(pattern, text).ok()?;
    Some(match parts.to_timestamp() {
        Ok(instant) => civil(Offset::UTC.to_datetime(instant), Some(0)),
        Err(_) if parts.year().is_none() => Written {
            date: Some(Date::yearless(
                parts.day()? as u32,
                parts.month()? as u32,
                0,
            )),
            ..civil(
                jiff::civil::date(1970, 1, 1).to_datetime(parts.to_time().ok()?),
                None,
            )
        },
        Err(_) => civil(parts.to_datetime().ok()?, None),
    })
}

fn civil(time: jiff::civil::DateTime, offset: Option<i32>) -> Written {
    let second =
        i32::from(time.hour()) * 3600 + i32::from(time.minute()) * 60 + i32::from(time.second());
    Written {
        date: Some(Date::ymd(
            time.year() as u32,
            time.month() as u32,
            time.day() as u32,
        )),
        second: Some(second as u32),
        nanosecond: time.subsec_nanosecond() as u32,
        offset,
        twelve_hour: false,
    }
}
