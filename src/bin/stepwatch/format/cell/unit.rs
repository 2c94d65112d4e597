//! Units written after numbers. Dashboards change the prefix with the size of the value, so
//! `980 MiB` then `1.02 GiB` must be read on one scale.

/// Units that take no prefix.
const PLAIN: [&str; 48] = [
    "%", "‰", "%RH", "%rH", "RH", "°", "°C", "°F", "° C", "° F", "ºC", "℃", "℉", "*C", "*F", "C",
    "F", "degC", "degF", "deg", "ppm", "ppb", "ppt", "psi", "dB", "dBm", "dBA", "rpm", "RPM",
    "bpm", "mph", "kph", "kn", "kt", "mmHg", "inHg", "in", "ft", "lb", "lux", "pH", "NTU", "FNU",
    "psu", "atm", "fps", "€", "$",
];
/// Units that take a prefix. The empty one is a bare count, as in `1.2 K`.
const BASES: [&str; 30] = [
    "B", "b", "bit", "bps", "Bps", "Wh", "W", "VA", "var", "V", "Ah", "A", "Hz", "Pa", "bar", "J",
    "N", "Ω", "ohm", "S", "Sv", "T", "lx", "g", "l", "L", "m", "s", "ops", "",
];
const PREFIXES: [(&str, f64); 19] = [
    ("", 1.0),
    ("Ki", 1024.0),
    ("Mi", 1_048_576.0),
    ("Gi", 1_073_741_824.0),
    ("Ti", 1_099_511_627_776.0),
    ("Pi", 1_125_899_906_842_624.0),
    ("k", 1e3),
    ("K", 1e3),
    ("M", 1e6),
    ("G", 1e9),
    ("T", 1e12),
    ("P", 1e15),
    ("h", 1e2),
    ("c", 1e-2),
    ("m", 1e-3),
    ("µ", 1e-6),
    ("μ", 1e-6),
    ("u", 1e-6),
    ("n", 1e-9),
];
/// Names that are not a prefix and a base, with their base and size.
const WORDS: [(&[&str], &str, f64); 8] = [
    (&["sec", "secs", "second", "seconds"], "s", 1.0),
    (&["min", "mins", "minute", "minutes"], "s", 60.0),
    (&["h", "hour", "hours"], "s", 3600.0),
    (&["d", "day", "days"], "s", 86_400.0),
    (&["week", "weeks"], "s", 604_800.0),
    (&["byte", "bytes"], "B", 1.0),
    (&["Mil"], "", 1e6),
    (&["Bil"], "", 1e9),
];

/// A unit as a base, what it is per (`/s`), and its size in that base.
fn measure(unit: &str) -> Option<((&str, &str), f64)> {
    let (unit, per) = unit.split_at(unit.find('/').unwrap_or(unit.len()));
    if let Some(&(_, base, size)) = WORDS.iter().find(|(names, ..)| names.contains(&unit)) {
        return Some(((base, per), size));
    }
    if PLAIN.contains(&unit) {
        return Some(((unit, per), 1.0));
    }
    PREFIXES.iter().find_map(|&(prefix, size)| {
        let base = unit.strip_prefix(prefix)?;
        let fits = BASES.contains(&base) && (!base.is_empty() || size >= 1e3 || prefix.is_empty());
        fits.then_some(((base, per), size))
    })
}

/// Whether `text` has the look of a unit: one short word, with at most a power for a digit.
pub fn is_plausible(text: &str) -> bool {
    let stem = text.strip_suffix(['2', '3']).unwrap_or(text);
    let in_unit = |c: char| c.is_alphabetic() || "%‰°º*/^²³·℃℉㎡€$".contains(c);
    (1..=12).contains(&stem.chars().count()) && stem.chars().all(in_unit) && !stem.starts_with('/')
}

pub fn is_known(text: &str) -> bool {
    PLAIN.contains(&text) || is_plausible(text) && measure(text).is_some()
}

/// The factor from one unit to another, if they measure the same thing. A number that has no unit
/// is taken to be in its column's, unless that is a bare prefix.
pub fn factor(from: &str, to: &str) -> Option<f64> {
    if from == to {
        return Some(1.0);
    }
    match (measure(from), measure(to)) {
        (Some((a, from)), Some((b, to))) if a == b => Some(from / to),
        _ if from.is_empty() || to.is_empty() && is_known(from) => Some(1.0),
        // `free -h` writes `0B` and `1.5Gi` in one column.
        (Some((("", ""), from)), Some((("B", ""), to)))
        | (Some((("B", ""), from)), Some((("", ""), to))) => Some(from / to),
        _ => None,
    }
}
