//! Times as they are written, to Unix nanoseconds.

mod clock;
mod order;
mod scanner;
mod written;
mod zone;

pub use clock::Clock;
pub use written::Written;
pub use zone::zone_named;

use super::{TimeUnit, cell};

const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400;

/// The unit in which a count since 1970 is a time after 1973, if there is one. Each unit takes
/// over where the last would pass the year 5000.
pub fn epoch_unit(count: f64) -> Option<TimeUnit> {
    match count {
        1e8..1e11 => Some(TimeUnit::S),
        1e11..1e14 => Some(TimeUnit::Ms),
        1e14..1e17 => Some(TimeUnit::Us),
        1e17..9.2e18 => Some(TimeUnit::Ns),
        _ => None,
    }
}

/// Whether a number could be a recent time: from 2001 to 2049, in any unit.
pub fn is_recent_epoch(count: f64) -> bool {
    epoch_unit(count)
        .is_some_and(|unit| (1e18..2.5e18).contains(&(count * unit.nanoseconds() as f64)))
}

/// Whether `text` is a point in time whatever its column is called: a date, or a recent count
/// since 1970.
pub fn is_moment(text: &str) -> bool {
    match cell::plain(text) {
        Some(count) => is_recent_epoch(count),
        None => Written::parse(text).is_some_and(|written| written.date.is_some()),
    }
}

/// Reads a count since 1970 exactly. Without a `unit` its size decides, and a small one is seconds.
#[inline]
pub fn epoch(text: &str, unit: Option<TimeUnit>) -> Option<i64> {
    let tick = |count: f64| {
        unit.or(epoch_unit(count))
            .unwrap_or(TimeUnit::S)
            .nanoseconds()
    };
    if let Ok(count) = text.parse::<i64>() {
        return count.checked_mul(tick(count as f64));
    }
    if let Some((whole, fraction)) = text.split_once(['.', ','])
        && cell::is_whole(whole)
        && cell::is_whole(fraction)
    {
        let whole: i64 = whole.parse().ok()?;
        let tick = tick(whole as f64);
        let fraction = i64::from(billionths(fraction.as_bytes())) * tick / SECOND;
        return whole.checked_mul(tick)?.checked_add(fraction);
    }
    let count = cell::plain(text)?;
    let time = count * tick(count) as f64;
    (time.abs() < 9.2e18).then_some(time as i64)
}

/// The digits after a decimal mark, in billionths.
fn billionths(digits: &[u8]) -> u32 {
    (0..9).fold(0, |sum, place| {
        sum * 10 + digits.get(place).map_or(0, |digit| u32::from(digit - b'0'))
    })
}

/// Days since 1970, if the date exists.
fn day_number(year: u32, month: u32, day: u32) -> Option<i64> {
    let date = jiff::civil::Date::new(
        year.try_into().ok()?,
        month.try_into().ok()?,
        day.try_into().ok()?,
    );
    Some(
        date.ok()?
            .duration_since(jiff::civil::date(1970, 1, 1))
            .as_secs()
            / DAY,
    )
}
