//! Numbers and durations with the digits that a reader needs, and no more.
//!
//! Two different values shown side by side always look different, whatever their offset.

use std::time::Duration;

/// A value to about four significant digits, without trailing zeros.
pub fn number(value: f64) -> String {
    let text = Digits::resolving(value.abs(), value.abs() / 100.0).show(value);
    if text.contains('.') && !text.contains('e') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

/// A value with enough digits to show a difference of `step`, such as a series' noise.
pub fn number_to(value: f64, step: f64) -> String {
    Digits::resolving(value.abs(), step.abs()).show(value)
}

/// Two values to the same decimal place: three digits of the larger, or two of their difference.
pub fn pair(before: f64, after: f64) -> (String, String) {
    let digits = Digits::resolving(before.abs().max(after.abs()), (after - before).abs());
    (digits.show(before), digits.show(after))
}

/// How many digits follow the point, in plain or in scientific notation.
enum Digits {
    Plain(usize),
    Scientific(usize),
}

impl Digits {
    fn resolving(size: f64, step: f64) -> Self {
        if size == 0.0 || !size.is_finite() {
            return Self::Plain(0);
        }
        let exponent = |x: f64| x.log10().floor() as i32;
        let first = exponent(size);
        let wanted = if step > 0.0 && step.is_finite() {
            exponent(step) - 1
        } else {
            first
        };
        let last = wanted.clamp(first - 15, first - 2);
        if (-5..13).contains(&first) {
            Self::Plain((-last).max(0) as usize)
        } else {
            Self::Scientific((first - last) as usize)
        }
    }

    fn show(&self, value: f64) -> String {
        match *self {
            _ if !value.is_finite() => "-".to_owned(),
            Self::Scientific(_) if value == 0.0 => "0".to_owned(),
            Self::Scientific(decimals) => format!("{value:.decimals$e}"),
            Self::Plain(decimals) => {
                let text = format!("{value:.decimals$}");
                let is_zero = !text.contains(|c| ('1'..='9').contains(&c));
                if is_zero { text.replace('-', "") } else { text }
            }
        }
    }
}

/// The change as a signed share of `before`, or nothing where that would mislead: from about
/// zero, across zero, or too small to show.
pub fn percent(before: f64, after: f64) -> Option<String> {
    let percent = (after - before) / before.abs() * 100.0;
    let size = percent.abs();
    if before * after < 0.0 || !(0.005..9_999.5).contains(&size) {
        return None;
    }
    let decimals = usize::from(size < 9.95) + usize::from(size < 0.095);
    Some(format!("{percent:+.decimals$}%"))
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

/// Samples a second, or a minute or an hour where they are few.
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
            (112_034.7, 127_410.2, ("112035", "127410")),
            (-0.0001, 3.0, ("0.00", "3.00")),
            (1.5e-9, 2.5e-9, ("1.50e-9", "2.50e-9")),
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
        assert_eq!(percent(-20.0, -21.0).as_deref(), Some("-5.0%"));
        for (before, after) in [(0.0, 1.0), (-1.0, 1.0), (1e-9, 1.0), (1e9, 1e9 + 1.0)] {
            assert_eq!(percent(before, after), None);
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
