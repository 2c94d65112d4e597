//! Numbers and durations with the digits that a reader needs, and no more.
//!
//! Large and small numbers take an SI prefix. Two different values shown side by side always look
//! different, whatever their offset. `web/format.js` follows the same rules.

use std::time::Duration;

/// The prefixes from 10⁻¹⁵ to 10¹⁵. Milli is never used, since `5m` reads as minutes or millions.
const PREFIXES: [&str; 11] = ["f", "p", "n", "µ", "m", "", "k", "M", "G", "T", "P"];

/// The powers of ten that are written out: from 0.001 to 99,999.
const PLAIN: std::ops::Range<i32> = -3..5;

/// Beyond this many significant digits, a prefix no longer makes a number easier to read.
const MOST_PREFIXED_DIGITS: i32 = 7;

/// Words of a series' name that mark a scale with an arbitrary zero, or one that is already a share.
#[rustfmt::skip]
const NO_RATIO: [&str; 12] = [
    "temperature", "celsius", "fahrenheit", "degc", "degf", "dbm", "rssi", "ph", "angle",
    "timestamp", "percent", "humidity",
];

/// A value to about four significant digits, without trailing zeros.
pub fn number(value: f64) -> String {
    trimmed(number_to(value, value / 100.0))
}

/// A value with enough digits to show a difference of `step`, such as that between two ticks.
pub fn number_to(value: f64, step: f64) -> String {
    Digits::resolving(value.abs(), step.abs()).show(value)
}

/// A series' level to the digits that its noise leaves meaningful, and at most five.
pub fn level(value: f64, noise: f64) -> String {
    let finest = value.abs() / 1e3;
    if noise >= finest {
        number_to(value, noise)
    } else {
        trimmed(number_to(value, finest))
    }
}

/// Two values to the same decimal place: three digits of the larger, or two of their difference.
/// Where one would vanish beside the other's prefix, each has its own.
pub fn pair(before: f64, after: f64) -> (String, String) {
    let size = before.abs().max(after.abs());
    let digits = Digits::resolving(size, (after - before).abs());
    let show = |value: f64| match digits {
        Digits::Scaled { power, .. } if power != 0 && value.abs() < size / 10.0 => {
            trimmed(number_to(value, 0.0))
        }
        _ => digits.show(value),
    };
    (show(before), show(after))
}

/// Drops the zeros that end the decimals of a number.
fn trimmed(text: String) -> String {
    let end = text.find(char::is_alphabetic).unwrap_or(text.len());
    let (digits, suffix) = text.split_at(end);
    if digits.contains('.') {
        digits
            .trim_end_matches('0')
            .trim_end_matches('.')
            .to_owned()
            + suffix
    } else {
        text
    }
}

/// A notation, and how many digits follow the point.
enum Digits {
    /// In units of ten to the `power`, which is 0 or has a prefix.
    Scaled {
        power: i32,
        decimals: usize,
    },
    Scientific(usize),
}

impl Digits {
    fn resolving(size: f64, step: f64) -> Self {
        if size == 0.0 || !size.is_finite() {
            return Self::Scaled {
                power: 0,
                decimals: 0,
            };
        }
        let exponent = |x: f64| x.log10().floor() as i32;
        let first = exponent(size);
        let wanted = if step > 0.0 && step.is_finite() {
            exponent(step) - 1
        } else {
            first
        };
        let last = wanted.clamp(first - 15, first - 2);
        let long = first - last >= MOST_PREFIXED_DIGITS;
        let power = match first {
            _ if PLAIN.contains(&first) => 0,
            0..13 if long => 0,
            -15..18 => first.div_euclid(3) * 3,
            _ => return Self::Scientific((first - last) as usize),
        };
        let decimals = (power - last).max(0) as usize;
        Self::Scaled { power, decimals }
    }

    fn show(&self, value: f64) -> String {
        match *self {
            _ if !value.is_finite() => "-".to_owned(),
            Self::Scientific(_) if value == 0.0 => "0".to_owned(),
            Self::Scientific(decimals) => format!("{value:.decimals$e}"),
            Self::Scaled { power, decimals } => {
                let prefix = PREFIXES[(power / 3 + 5) as usize];
                let text = format!("{:.decimals$}{prefix}", value / 10f64.powi(power));
                let is_zero = !text.contains(|c| ('1'..='9').contains(&c));
                if is_zero { text.replace('-', "") } else { text }
            }
        }
    }
}

/// The change as a signed share of `before`, or nothing where that would mislead: below zero,
/// from about zero, or too small to show.
pub fn percent(before: f64, after: f64) -> Option<String> {
    let percent = (after - before) / before * 100.0;
    let size = percent.abs();
    if before < 0.0 || after < 0.0 || !(0.005..9_999.5).contains(&size) {
        return None;
    }
    let decimals = usize::from(size < 9.95) + usize::from(size < 0.095);
    Some(format!("{percent:+.decimals$}%"))
}

/// How far the series called `name` moved: `+138%`, or `+0.26` where a share means nothing.
pub fn difference(name: &str, before: f64, after: f64) -> String {
    let name = name.to_lowercase();
    let mut words = name.split(|c: char| !c.is_alphanumeric());
    let has_ratio = !name.contains(['°', '%']) && !words.any(|word| NO_RATIO.contains(&word));
    percent(before, after)
        .filter(|_| has_ratio)
        .unwrap_or_else(|| signed(after - before))
}

/// A difference to three digits, with its sign.
pub fn signed(difference: f64) -> String {
    let sign = if difference > 0.0 && difference.is_finite() {
        "+"
    } else {
        ""
    };
    format!("{sign}{}", trimmed(number_to(difference, 0.0)))
}

/// A count with thousands separators.
pub fn count(count: u64) -> String {
    let digits = count.to_string();
    let mut text = String::new();
    for (at, digit) in digits.chars().enumerate() {
        if at > 0 && (digits.len() - at).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// A count and its noun, which takes an `s` unless there is one of it.
pub fn counted(n: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(n), if n == 1 { "" } else { "s" })
}

/// A duration in its most natural unit, written as the flags write them: `40s`, `10min`, `2.5h`.
pub fn duration(duration: Duration) -> String {
    let seconds = duration.as_secs_f64();
    let (amount, unit) = match seconds {
        ..0.9995 => return format!("{:.0}ms", seconds * 1e3),
        ..90.0 => (seconds, "s"),
        ..5_400.0 => (seconds / 60.0, "min"),
        ..172_800.0 => (seconds / 3_600.0, "h"),
        _ => (seconds / 86_400.0, "d"),
    };
    let text = format!("{amount:.*}", usize::from(amount < 10.0));
    format!("{}{unit}", text.trim_end_matches(".0"))
}

/// Readings a second, or a minute or an hour where they are few.
pub fn rate(per_second: f64) -> String {
    match per_second {
        999_500.0.. => format!("{:.1}M/s", per_second / 1e6),
        9_999.5.. => format!("{:.0}k/s", per_second / 1e3),
        0.95.. => format!("{}/s", count(per_second.round() as u64)),
        0.016.. => format!("{:.0}/min", per_second * 60.0),
        _ => format!("{:.0}/h", per_second * 3_600.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pair_shows_its_difference_at_any_offset() {
        for (before, after, shown) in [
            (6.1234, 14.4876, ("6.1", "14.5")),
            (21.503, 21.562, ("21.503", "21.562")),
            (1e9 + 0.02, 1e9 + 2.04, ("1000000000.0", "1000000002.0")),
            (112_034.7, 127_410.2, ("112k", "127k")),
            (-0.0001, 3.0, ("0.00", "3.00")),
            (1.5e-9, 2.5e-9, ("1.50n", "2.50n")),
            (1_312_583_680.0, 1_318_000_000.0, ("1.3126G", "1.3180G")),
            (512.0, 3.2e6, ("512", "3.20M")),
            (0.0, 1e300, ("0", "1.00e300")),
        ] {
            assert_eq!(
                pair(before, after),
                (shown.0.to_owned(), shown.1.to_owned())
            );
        }
    }

    #[test]
    fn a_lone_number_has_four_digits() {
        assert_eq!(
            [1.23456, 0.5, 1200.0, 0.0, f64::NAN].map(number),
            ["1.235", "0.5", "1200", "0", "-"]
        );
    }

    #[test]
    fn a_percentage_is_left_out_where_it_would_mislead() {
        assert_eq!(percent(6.1, 14.5).as_deref(), Some("+138%"));
        for (before, after) in [(0.0, 1.0), (-1.0, 1.0), (1e-9, 1.0), (1e9, 1e9 + 1.0)] {
            assert_eq!(percent(before, after), None);
        }
    }

    #[test]
    fn a_difference_stands_in_for_a_meaningless_percentage() {
        for (name, before, after, shown) in [
            ("power", 200.0, 260.0, "+30%"),
            ("freezer", -18.0, -17.74, "+0.26"),
            ("errors", 0.0, 2.5e6, "+2.5M"),
            ("kitchen/Temperature", 21.5, 20.0, "-1.5"),
            ("Oven (°C)", 180.0, 200.0, "+20"),
            ("phase_current", 10.0, 5.0, "-50%"),
        ] {
            assert_eq!(difference(name, before, after), shown);
        }
    }

    #[test]
    fn a_level_has_few_digits_however_small_its_noise() {
        for (value, noise, shown) in [
            (0.000_177_800_5, 1e-20, "177.8µ"),
            (1_312_583_680.0, 0.0, "1.3126G"),
            (21.5034, 0.3, "21.50"),
            (3.0, 0.0, "3"),
            (0.0, 0.0, "0"),
        ] {
            assert_eq!(level(value, noise), shown);
        }
    }

    #[test]
    fn counts_durations_and_rates_take_a_natural_unit() {
        assert_eq!(
            [0, 999, 4_050, 1_000_000].map(count),
            ["0", "999", "4,050", "1,000,000"]
        );
        let shown =
            [0.25, 2.0, 600.0, 9_000.0, 259_200.0].map(|s| duration(Duration::from_secs_f64(s)));
        assert_eq!(shown, ["250ms", "2s", "10min", "2.5h", "3d"]);
        assert_eq!(
            [2.5e6, 12_000.0, 40.0, 0.1, 1.0 / 300.0].map(rate),
            ["2.5M/s", "12k/s", "40/s", "6/min", "12/h"]
        );
    }
}
