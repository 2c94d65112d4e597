//! Reads the times of one input, one after another, learning their form as it goes.

use jiff::tz::{Offset, TimeZone};
use serde::{Deserialize, Serialize};

use super::order::{Orders, order_in};
use super::written::{Date, Written};
use super::zone::{Local, region_in, zone_in, zone_named};
use super::{DAY, SECOND, epoch, epoch_unit};
use crate::format::context::{Context, Fault, quote};
use crate::format::{DateOrder, cell};
use crate::types::sample::Batch;

/// Steps back in a row after which the input is taken to be newest first.
const BACKWARD_RUN: u32 = 8;
/// The spreadsheet serial number of 1970-01-01.
const SERIAL_OF_EPOCH: f64 = 25_569.0;

/// What a time that is a plain number means. The first one decides for all.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
enum Numeric {
    Epoch,
    /// `20240131`, `20240131120000`.
    Compact,
    /// `240131`, in any order.
    ShortDate,
    /// A spreadsheet's days since 1899.
    Serial,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Clock {
    /// The heading has the word "date", so a number is more likely a date than a count.
    dated: bool,
    continental: bool,
    heading_offset: Option<i32>,
    numeric: Option<Numeric>,
    orders: Orders,
    order: Option<DateOrder>,
    /// Some time had no offset of its own.
    zoneless: bool,
    last: Option<i64>,
    steps_back: u32,
    repeats: bool,
    #[serde(skip)]
    local: Option<Local>,
    #[serde(skip)]
    last_day: Option<(Date, i64)>,
    /// The zone that the data names, with the text that named it.
    #[serde(skip)]
    named: Option<(String, Option<TimeZone>)>,
    /// Days to add to each date, for times of day that have run past its midnight.
    #[serde(skip)]
    pub days_later: u32,
}

impl Clock {
    /// A clock for the times under `heading`, which may spell out their order and zone.
    /// `continental` is whether the table's punctuation is of the countries that put the day first.
    pub fn new(heading: &str, continental: bool) -> Self {
        let lower = heading.to_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| lower.contains(word));
        let mut clock = Self {
            dated: has(&["date", "datum", "fecha", "yymmdd"]) && !has(&["unix", "epoch", "update"]),
            continental,
            heading_offset: zone_in(heading),
            ..Self::default()
        };
        if let Some(order) = order_in(heading) {
            clock.orders.fix(order);
        }
        clock
    }

    /// A clock for spreadsheet serial numbers, if `text` under a heading that only says "time" is
    /// likelier to be one than a count of seconds: from 2000 to 2050, and with many decimals.
    pub fn for_serial(heading: &str, text: &str) -> Option<Self> {
        let lower = heading.to_lowercase();
        let decimals = text.split_once(['.', ','])?.1.len();
        let mut words = lower.split(|c: char| !c.is_alphabetic());
        let has_unit = words.any(|word| {
            cell::unit::is_known(word) || ["elapsed", "relative", "millis"].contains(&word)
        });
        let days = cell::plain(&text.replace(',', "."))?;
        let enough = if lower.contains("stamp") { 3 } else { 5 };
        (!has_unit && decimals >= enough && (36_526.0..54_789.0).contains(&days)).then(|| Self {
            numeric: Some(Numeric::Serial),
            ..Self::new(heading, false)
        })
    }

    /// Whether `text` has enough of a date to give an instant. Warns if only the year is lacking.
    pub fn can_place(text: &str, cx: &mut Context, batch: &mut Batch) -> bool {
        let written = match &cx.options.time_format {
            Some(pattern) => by_pattern(pattern, text),
            None => Written::parse(text),
        };
        match written.map(|written| written.date) {
            Some(Some(date)) if date.is_yearless() && cx.options.year.is_none() => {
                let line = cx.line;
                cx.warn(batch, "year", || {
                    format!(
                        "line {line}: {} has no year, so the times are not used; give --year",
                        quote(text)
                    )
                });
                false
            }
            date => date.is_none_or(|date| date.is_some()),
        }
    }

    /// Takes up the zone that the heading of the times names, if there has been no other.
    #[inline]
    pub fn note_heading(&mut self, heading: &str, cx: &Context) {
        if self.named.is_none() {
            let zone = region_in(heading).filter(|_| cx.zone.is_none());
            self.named = Some((heading.into(), zone));
        }
    }

    /// Reads the times from here on in the zone that a cell names.
    pub fn note_zone(&mut self, text: &str, cx: &mut Context, batch: &mut Batch) {
        if text.is_empty() || self.named.as_ref().is_some_and(|(last, _)| last == text) {
            return;
        }
        let mut zone = zone_named(text);
        if zone.is_none() && cx.zone.is_none() {
            // Of the zones called CST, tables with a column of zones mostly mean the American one.
            zone = (text == "CST").then(|| TimeZone::fixed(Offset::constant(-6)));
            let (line, taken) = (
                cx.line,
                if zone.is_some() {
                    "UTC-6"
                } else {
                    "local time"
                },
            );
            cx.warn(batch, "zone", || {
                format!(
                    "line {line}: {} does not name one zone, and is read as {taken}; settle it \
                     with --timezone",
                    quote(text)
                )
            });
        }
        (self.named, self.local) = (Some((text.into(), zone)), None);
    }

    /// Whether this number, under this clock's heading, is a time rather than a count from the
    /// start of a recording.
    pub fn reads_number(&self, text: &str) -> bool {
        self.numeric_form(text).is_some()
    }

    fn numeric_form(&self, text: &str) -> Option<Numeric> {
        let count = cell::plain(&text.replace(',', "."))?;
        // Ten digits are far more often seconds than a date with its hour.
        if Written::compact(text).is_some() && (text.len() != 10 || self.dated) {
            Some(Numeric::Compact)
        } else if epoch_unit(count).is_some() {
            Some(Numeric::Epoch)
        } else if self.dated && text.len() == 6 && cell::is_whole(text) {
            Some(Numeric::ShortDate)
        } else if self.dated && (10_000.0..73_000.0).contains(&count) {
            Some(Numeric::Serial)
        } else {
            None
        }
    }

    /// The instant of `text`, or of the date `text` at `time_of_day`.
    #[inline]
    pub fn read(
        &mut self,
        text: &str,
        time_of_day: Option<&str>,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<i64, Fault> {
        let time = match (&cx.options.time_format, self.numeric) {
            (None, Some(Numeric::Epoch)) if let Some(time) = epoch(text, cx.options.time_unit) => {
                Some(time)
            }
            (None, _) => self.detected(text, time_of_day, cx, batch),
            (Some(pattern), _) => {
                let joined = time_of_day.map(|time| format!("{text} {time}"));
                let written = by_pattern(pattern, joined.as_deref().unwrap_or(text));
                written.and_then(|written| self.resolve(&written, text, cx, batch))
            }
        };
        let time = time.ok_or_else(|| self.unreadable(text, time_of_day))?;
        self.follow(time, cx, batch);
        Ok(time)
    }

    /// The instant of a year, month, day, hour, minute and second.
    pub fn read_parts(
        &mut self,
        parts: [f64; 6],
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Option<i64> {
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
        let time = self.resolve(&written, "", cx, batch)?;
        self.follow(time, cx, batch);
        Some(time)
    }

    fn detected(
        &mut self,
        text: &str,
        time_of_day: Option<&str>,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Option<i64> {
        let mut written = match Written::parse(text) {
            Some(written) => written,
            None => {
                if self.numeric.is_none() {
                    let named = cx.options.time_unit.map(|_| Numeric::Epoch);
                    self.numeric = named.or(self.numeric_form(text)).or_else(|| {
                        cell::plain(text)
                            .filter(|_| self.last.is_none())
                            .map(|_| Numeric::Epoch)
                    });
                }
                match self.numeric? {
                    Numeric::Epoch => return epoch(text, cx.options.time_unit),
                    Numeric::Compact => Written::compact(text)?,
                    Numeric::ShortDate => short_date(text)?,
                    Numeric::Serial => serial(text)?,
                }
            }
        };
        if let Some(time_of_day) = time_of_day {
            written = Written {
                date: written.date,
                ..Written::time_of_day(time_of_day)?
            };
        }
        self.resolve(&written, text, cx, batch)
    }

    #[inline]
    fn resolve(
        &mut self,
        written: &Written,
        text: &str,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Option<i64> {
        let date = written.date?;
        if date.is_yearless() {
            return self.resolve_yearless(written, text, cx, batch);
        }
        let order = match date.order {
            Some(order) => order,
            None => self.order_of(written, &date, text, cx, batch)?,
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
    fn resolve_yearless(
        &mut self,
        written: &Written,
        text: &str,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Option<i64> {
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
        self.resolve(&Written { date, ..*written }, text, cx, batch)
    }

    fn zone(&self, cx: &Context) -> TimeZone {
        if let Some((_, Some(zone))) = &self.named {
            return zone.clone();
        }
        let heading = self
            .heading_offset
            .and_then(|offset| Offset::from_seconds(offset).ok());
        let named = cx.zone.clone().or(heading.map(TimeZone::fixed));
        named.unwrap_or_else(TimeZone::system)
    }

    fn order_of(
        &mut self,
        written: &Written,
        date: &Date,
        text: &str,
        cx: &mut Context,
        batch: &mut Batch,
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
        let line = cx.line;
        match self.order.replace(order) {
            None if self.orders.is_ambiguous() => cx.warn(batch, "date order", || {
                let orders: Vec<_> = self.orders.leaders().map(words).collect();
                format!(
                    "line {line}: the date {} is ambiguous ({}) and is read as {}; settle it with \
                     --date-order dmy, mdy or ymd",
                    quote(text),
                    orders.join(" or "),
                    words(order)
                )
            }),
            Some(before) if before != order => {
                self.last_day = None;
                cx.warn(batch, "date order changed", || {
                    format!(
                        "line {line}: {} shows that dates are {}, so the earlier times, read as \
                         {}, were wrong; give --date-order {}",
                        quote(text),
                        words(order),
                        words(before),
                        format!("{order:?}").to_lowercase()
                    )
                });
            }
            _ => {}
        }
        Some(order)
    }

    #[inline]
    fn follow(&mut self, time: i64, cx: &mut Context, batch: &mut Batch) {
        match self.last.replace(time) {
            Some(last) if time < last => self.steps_back = self.steps_back.saturating_add(1),
            Some(last) if time == last => self.repeats = true,
            _ => self.steps_back = 0,
        }
        if self.steps_back == BACKWARD_RUN && !cx.options.sorts {
            cx.warn(batch, "backwards", || {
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
            None => format!("{text} is not a time (see --time-format)"),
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
        (self.named, self.local) = (None, None);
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
            let zone = self.zone(cx);
            let offset = zone.to_fixed_offset().map(|offset| format!("UTC{offset}"));
            let name = zone.iana_name().map(String::from).or(offset.ok());
            text += &format!(", in {}", name.as_deref().unwrap_or("the local zone"));
        }
        text
    }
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
    let days = cell::plain(&text.replace(',', "."))? - SERIAL_OF_EPOCH;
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
