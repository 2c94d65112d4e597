//! A chart as JSON: columns of one length, in which what is not known is `null`.

use serde::ser::{Serialize, SerializeMap, Serializer};

use super::{Chart, Point};

/// Values keep two digits of the typical step between them, which is finer than any zoom shows.
const DIGITS: f64 = 2.0;

type Column = (&'static str, fn(&Point) -> f64);

/// These are left out if they have no values.
const OPTIONAL: [Column; 6] = [
    ("least", |point| point.least),
    ("most", |point| point.most),
    ("expected", |point| point.band[0]),
    ("lower", |point| point.band[1]),
    ("upper", |point| point.band[2]),
    ("fit", |point| point.fit),
];

impl Chart {
    /// The decimals that a column needs, which may be fewer than none. One that never moves keeps all.
    fn decimals(&self, of: fn(&Point) -> f64) -> Option<i32> {
        let steps = (self.0.windows(2)).map(|pair| (of(&pair[1]) - of(&pair[0])).abs());
        let mut steps: Vec<_> = steps.filter(|step| step.is_normal()).collect();
        steps.sort_by(f64::total_cmp);
        let step = steps.get(steps.len() / 8)?;
        Some((DIGITS - step.log10().floor()) as i32)
    }

    fn column(&self, of: fn(&Point) -> f64, decimals: Option<i32>) -> Vec<Number> {
        let round = |value: f64| match decimals {
            Some(n @ 0..=22) => (value * 10f64.powi(n)).round() / 10f64.powi(n),
            Some(n @ -22..0) => (value / 10f64.powi(-n)).round() * 10f64.powi(-n),
            _ => value,
        };
        self.0.iter().map(|it| Number(round(of(it)))).collect()
    }
}

impl Serialize for Chart {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let has = |of: fn(&Point) -> f64| self.0.iter().any(|point| of(point).is_finite());
        let (time, value) = (|point: &Point| point.time, |point: &Point| point.value);
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("indexes", &self.column(|point| point.index, Some(1)))?;
        let decimals = self.decimals(time).map(|decimals| decimals.max(0));
        map.serialize_entry("times", &has(time).then(|| self.column(time, decimals)))?;
        // A series that steps between a few levels has large steps, and its levels must stay exact.
        let size = self.0.iter().map(|point| point.value.abs());
        let least = (4.0 - size.fold(f64::MIN_POSITIVE, f64::max).log10().floor()) as i32;
        let decimals = self.decimals(value).map(|decimals| decimals.max(least));
        map.serialize_entry("values", &self.column(value, decimals))?;
        for (name, of) in OPTIONAL.into_iter().filter(|&(_, of)| has(of)) {
            map.serialize_entry(name, &self.column(of, decimals))?;
        }
        if has(|point| point.score) {
            map.serialize_entry(
                "scores",
                &self.column(|it| it.score.clamp(0.0, 1e6), Some(2)),
            )?;
        }
        map.end()
    }
}

/// A whole number is written without its `.0`.
struct Number(f64);

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.fract() == 0.0 && self.0.abs() < 1e15 {
            true => serializer.serialize_i64(self.0 as i64),
            false => serializer.serialize_f64(self.0),
        }
    }
}
