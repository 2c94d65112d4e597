//! Times that recur, or are picked by date: `sat` from `22:00-06:00`, or all of `2026-12-25`.

use std::fmt;
use std::sync::LazyLock;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime, Time};
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

static LOCAL: LazyLock<TimeZone> = LazyLock::new(TimeZone::system);

const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// The `hours` of the days that are among `weekdays` or `dates`. With neither, every day counts,
/// and without hours, the whole day.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Schedule {
    #[serde(skip_serializing_if = "Weekdays::is_empty")]
    pub weekdays: Weekdays,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub dates: Vec<Date>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hours: Option<Hours>,
    /// Without one, the local zone of the service.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zone: Option<Zone>,
}

impl Schedule {
    pub fn is_always(&self) -> bool {
        self.hours.is_none() && self.is_daily()
    }

    fn is_daily(&self) -> bool {
        self.weekdays.is_empty() && self.dates.is_empty()
    }

    pub fn zone(&self) -> &TimeZone {
        self.zone.as_ref().map_or(&LOCAL, |zone| &zone.0)
    }

    pub fn covers(&self, time: Timestamp) -> bool {
        if self.is_always() {
            return true;
        }
        let local = self.zone().to_datetime(time);
        let day = (self.hours).map_or(Some(local.date()), |hours| hours.begun_on(local));
        day.is_some_and(|day| {
            self.is_daily() || self.weekdays.has(day) || self.dates.contains(&day)
        })
    }

    /// When it is over for good, if it has only dates.
    pub fn end(&self) -> Option<Timestamp> {
        let last = *self
            .dates
            .iter()
            .max()
            .filter(|_| self.weekdays.is_empty())?;
        let (start, end) = (self.hours).map_or_else(Default::default, |it| (it.start, it.end));
        let day = if start < end {
            last
        } else {
            last.tomorrow().ok()?
        };
        self.zone().to_timestamp(day.to_datetime(end)).ok()
    }
}

/// As in "on sat, sun 22:00-06:00 (Europe/Berlin)".
impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut days = Vec::from(self.weekdays);
        days.extend(self.dates.iter().map(Date::to_string));
        match days.is_empty() {
            true => f.write_str("every day")?,
            false => write!(f, "on {}", days.join(", "))?,
        }
        if let Some(hours) = self.hours {
            write!(f, " {}", String::from(hours))?;
        }
        match self.zone.clone() {
            Some(zone) => write!(f, " ({})", String::from(zone)),
            None => Ok(()),
        }
    }
}

/// A bit for each day, from Monday. It is written as a list of days and ranges, such as `mon-fri`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<String>", into = "Vec<String>")]
pub struct Weekdays(u8);

impl Weekdays {
    fn is_empty(&self) -> bool {
        self.0 == 0
    }

    fn has(self, day: Date) -> bool {
        self.0 >> day.weekday().to_monday_zero_offset() & 1 == 1
    }
}

impl TryFrom<Vec<String>> for Weekdays {
    type Error = String;

    fn try_from(ranges: Vec<String>) -> Result<Self, String> {
        let number = |text: &str| {
            let name = text.trim().to_lowercase();
            (WEEKDAYS.iter())
                .position(|day| name.len() >= 3 && day.starts_with(&name))
                .ok_or_else(|| format!("{text:?} is no weekday: write sat, or mon-fri"))
        };
        let mut days = 0;
        for range in &ranges {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            let (first, last) = (number(first)?, number(last)?);
            for step in 0..=(7 + last - first) % 7 {
                days |= 1 << ((first + step) % 7);
            }
        }
        Ok(Self(days))
    }
}

impl From<Weekdays> for Vec<String> {
    fn from(days: Weekdays) -> Self {
        let numbers = (0..7).filter(|number| days.0 >> number & 1 == 1);
        numbers.map(|day| WEEKDAYS[day][..3].to_owned()).collect()
    }
}

/// A part of the day. One that runs past midnight belongs to the day on which it begins.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Hours {
    start: Time,
    end: Time,
}

impl Hours {
    /// The day on which the hours that hold this time began, if any do.
    fn begun_on(self, local: DateTime) -> Option<Date> {
        let (has_begun, has_ended) = (local.time() >= self.start, local.time() >= self.end);
        match (self.start < self.end, has_begun, has_ended) {
            (true, true, false) | (false, true, _) => Some(local.date()),
            (false, false, false) => local.date().yesterday().ok(),
            _ => None,
        }
    }
}

impl TryFrom<String> for Hours {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let time = |text: &str| {
            let (hour, minute) = text.trim().split_once(':').unwrap_or((text.trim(), "0"));
            match (hour.parse().ok()?, minute.parse().ok()?) {
                (24, 0) => Some(Time::midnight()),
                (hour, minute) => Time::new(hour, minute, 0, 0).ok(),
            }
        };
        let ends = text.split_once(['-', '–']);
        match ends.and_then(|(start, end)| time(start).zip(time(end))) {
            Some((start, end)) if start != end || end == Time::midnight() => {
                Ok(Self { start, end })
            }
            Some(_) => Err(format!("the hours {text:?} end when they begin")),
            None => Err(format!(
                "{text:?} is no range of hours: write one such as 22:00-06:00"
            )),
        }
    }
}

impl From<Hours> for String {
    fn from(Hours { start, end }: Hours) -> Self {
        format!("{}-{}", start.strftime("%H:%M"), end.strftime("%H:%M"))
    }
}

/// A time zone that has a name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Zone(TimeZone);

impl TryFrom<String> for Zone {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        let zone = TimeZone::get(&name)
            .ok()
            .filter(|zone| zone.iana_name().is_some());
        zone.map(Self)
            .ok_or_else(|| format!("{name:?} is no time zone: write one such as Europe/Berlin"))
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        zone.0.iana_name().unwrap_or_default().to_owned()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn schedule(keys: &str) -> Schedule {
        toml::from_str(&format!("zone = 'Europe/Berlin'\n{keys}")).unwrap()
    }

    #[test]
    fn hours_follow_the_local_clock_and_belong_to_the_day_on_which_they_begin() {
        let nights =
            schedule("weekdays = ['Friday-sat']\ndates = ['2024-04-01']\nhours = '22-6:30'");
        for (time, covered) in [
            ("2024-03-29T05:00+01", false),
            ("2024-03-29T21:59+01", false),
            ("2024-03-29T22:00+01", true),
            ("2024-03-31T06:29+02", true),
            ("2024-03-31T06:30+02", false),
            ("2024-03-31T23:00+02", false),
            ("2024-04-02T01:00+02", true),
        ] {
            assert_eq!(nights.covers(time.parse().unwrap()), covered, "{time}");
        }
        assert_eq!(
            nights.to_string(),
            "on fri, sat, 2024-04-01 22:00-06:30 (Europe/Berlin)"
        );
        assert_eq!(
            schedule("weekdays = ['sun-tue']").to_string(),
            "on mon, tue, sun (Europe/Berlin)"
        );
    }

    #[test]
    fn dates_end_with_the_last_of_their_hours() {
        for (hours, end) in [
            ("", "2024-12-27T00:00+01"),
            ("hours = '08:00-24:00'", "2024-12-27T00:00+01"),
            ("hours = '08:00-12:00'", "2024-12-26T12:00+01"),
            ("hours = '22:00-06:00'", "2024-12-27T06:00+01"),
        ] {
            let holidays = schedule(&format!("dates = ['2024-12-26', '2024-12-25']\n{hours}"));
            let end: Timestamp = end.parse().unwrap();
            assert_eq!(holidays.end(), Some(end));
            assert!(
                holidays.covers(end - jiff::SignedDuration::from_secs(1)) && !holidays.covers(end)
            );
        }
    }
}
