//! Local times to instants, through the changes of daylight saving.

use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::DAY;
use super::scanner::leading_zone;

/// The zone with this name or offset.
pub fn zone_named(name: &str) -> Option<TimeZone> {
    TimeZone::get(name)
        .ok()
        .or_else(|| match leading_zone(name)? {
            (offset, []) => Some(TimeZone::fixed(Offset::from_seconds(offset).ok()?)),
            _ => None,
        })
}

/// The offset that a heading such as `Date Time, GMT-04:00` or `time_utc` names, in seconds.
pub fn zone_in(heading: &str) -> Option<i32> {
    // Windows follows the name of a zone with its bias: the minutes that UTC is ahead of it.
    let bias = heading
        .strip_suffix(')')
        .and_then(|it| it.rsplit_once(")("));
    if let Some(minutes) = bias.and_then(|(_, bias)| bias.parse::<i16>().ok()) {
        return Some(-60 * i32::from(minutes));
    }
    let starts = heading.char_indices().filter(|&(at, c)| {
        let before = heading[..at].chars().next_back();
        let joined =
            before.is_some_and(|b| b.is_alphabetic() && (b.is_uppercase() || c.is_lowercase()));
        c.is_ascii_alphabetic() && !joined
    });
    starts.map(|(at, _)| &heading[at..]).find_map(|rest| {
        // In lower case, most abbreviations are ordinary words.
        let word: String = rest.chars().take_while(char::is_ascii_alphabetic).collect();
        let universal = word.eq_ignore_ascii_case("utc") || word.eq_ignore_ascii_case("gmt");
        let capitals = word.len() > 2 && !word.contains(char::is_lowercase);
        leading_zone(rest)
            .filter(|_| universal || capitals)
            .map(|(offset, _)| offset)
    })
}

/// The zone that a heading such as `Time (Europe/Oslo)` or `Time (+02:00)` names.
pub fn region_in(heading: &str) -> Option<TimeZone> {
    let words = heading.split([' ', ',', '(', ')', '[', ']']);
    let mut words =
        words.filter(|it| it.contains('/') || it.starts_with(['+', '-']) && it.len() > 4);
    words.find_map(zone_named)
}

/// A zone, with the stretch of time around the last look-up in which its offset does not change.
#[derive(Clone)]
pub struct Local {
    zone: TimeZone,
    steady: Range<i64>,
    offset: i64,
}

impl Local {
    pub fn new(zone: TimeZone) -> Self {
        Self {
            zone,
            steady: 0..0,
            offset: 0,
        }
    }

    /// The Unix second of a wall-clock second. In the hour that autumn repeats, it is the first
    /// pass unless that would step back from `last`.
    #[inline]
    pub fn instant(&mut self, wall: i64, last: Option<i64>) -> Option<i64> {
        if self.steady.contains(&wall) {
            Some(wall - self.offset)
        } else {
            self.look_up(wall, last)
        }
    }

    fn look_up(&mut self, wall: i64, last: Option<i64>) -> Option<i64> {
        let as_utc = Timestamp::from_second(wall).ok()?;
        let civil = Offset::UTC.to_datetime(as_utc);
        let instant = |offset: Offset| wall - i64::from(offset.seconds());
        Some(match self.zone.to_ambiguous_timestamp(civil).offset() {
            AmbiguousOffset::Gap { before, .. } => instant(before),
            AmbiguousOffset::Fold { before, after } => {
                let stepped_back = last.is_some_and(|last| instant(before) < last);
                instant(if stepped_back { after } else { before })
            }
            AmbiguousOffset::Unambiguous { offset } => {
                let next_second = Timestamp::from_second(instant(offset) + 1).ok()?;
                let now = Timestamp::from_second(instant(offset)).ok()?;
                let from = self.zone.preceding(next_second).next();
                let until = self.zone.following(now).next();
                self.steady = from.map_or(i64::MIN, |change| change.timestamp().as_second() + DAY)
                    ..until.map_or(i64::MAX, |change| change.timestamp().as_second() - DAY);
                self.offset = offset.seconds().into();
                instant(offset)
            }
        })
    }
}
