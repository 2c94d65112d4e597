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

/// The zone that a heading such as `Time (Europe/Oslo)`, `MTU (CET/CEST)` or `time_utc` names.
pub fn zone_in(heading: &str) -> Option<TimeZone> {
    let region = |word: &str| match word.split_once('/') {
        Some((winter @ ("CET" | "EET" | "WET"), _)) => zone_named(winter),
        Some(_) => zone_named(word),
        None => (word.starts_with(['+', '-']) && word.len() > 4).then(|| zone_named(word))?,
    };
    let fixed = || {
        Some(TimeZone::fixed(
            Offset::from_seconds(offset_in(heading)?).ok()?,
        ))
    };
    heading
        .split([' ', ',', '(', ')', '[', ']'])
        .find_map(region)
        .or_else(fixed)
}

/// What looks like a zone in a heading that names no known one: `(ADT)`, `time_lst`, `(Pacific Time)`.
pub fn unknown_zone_in(heading: &str) -> Option<&str> {
    let is_capitals = |word: &str| word.bytes().all(|byte| byte.is_ascii_uppercase());
    let ends = |word: &str| {
        ["ST", "DT"]
            .iter()
            .any(|end| word.to_uppercase().ends_with(end))
    };
    let mut bracketed = heading
        .split(['(', '['])
        .skip(1)
        .flat_map(|it| it.split([')', ']']).next());
    let in_brackets = bracketed.find(|it| {
        (2..=5).contains(&it.len()) && is_capitals(it) && it.ends_with(['T', 'K', 'Z'])
            || it.ends_with(" Time") && !it.starts_with("Local")
    });
    let mut words = heading.split(|c: char| !c.is_alphabetic());
    let found = in_brackets.or_else(|| {
        words.find(|word| {
            word.len() == 3
                && (ends(word)
                    || is_capitals(word)
                        && word.ends_with('T')
                        && !heading.starts_with(word)
                        && heading.contains(char::is_lowercase))
        })
    });
    found.filter(|_| zone_in(heading).is_none())
}

fn offset_in(heading: &str) -> Option<i32> {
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
