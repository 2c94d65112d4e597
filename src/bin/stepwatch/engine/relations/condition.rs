//! The key `when`, and how it and `depends_on` find the series that they name.

use serde::Deserialize;

use crate::types::Pattern;
use crate::types::sample::SeriesKey;

/// Each with whether it holds below, at and above the bound.
const OPERATORS: [(&str, [bool; 3]); 6] = [
    (">=", [false, true, true]),
    ("<=", [true, true, false]),
    ("==", [false, true, false]),
    ("!=", [true, false, true]),
    (">", [false, false, true]),
    ("<", [true, false, false]),
];

/// A comparison of another series with a number, such as `load > 0`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Condition {
    pub series: Pattern,
    holds: [bool; 3],
    bound: f64,
}

impl Condition {
    pub fn holds(&self, value: f64) -> bool {
        self.holds[usize::from(value >= self.bound) + usize::from(value > self.bound)]
    }
}

impl TryFrom<String> for Condition {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let parts = OPERATORS.into_iter().find_map(|(operator, holds)| {
            let (series, bound) = text.rsplit_once(operator)?;
            let bound = bound
                .trim()
                .parse()
                .ok()
                .filter(|it: &f64| it.is_finite())?;
            Some((series.trim(), holds, bound))
        });
        let (series, holds, bound) = parts.ok_or_else(|| {
            format!("{text:?} is no condition: write a series, one of > >= < <= == != and a number, such as \"load > 0\"")
        })?;
        Ok(Self {
            series: series.parse()?,
            holds,
            bound,
        })
    }
}

/// Whether `pattern`, in the settings of `series`, names `other`. The two must agree on the labels
/// that both have and that the pattern leaves open, so that `load` is the load of the same machine.
pub fn names(pattern: &Pattern, series: &SeriesKey, other: &SeriesKey) -> bool {
    let agrees = |(label, value): &(String, String)| {
        let mut theirs = other.labels().iter().filter(|it| it.0 == *label);
        theirs.all(|it| it.1 == *value) || pattern.has_label(label)
    };
    other != series && series.labels().iter().all(agrees) && pattern.matches(other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conditions_are_read_from_the_right_and_mistakes_are_named() {
        let read = |text: &str| Condition::try_from(text.to_owned());
        let at_least = read(r#"load{stage="a>b"}>= -1.5"#).unwrap();
        assert!(at_least.holds(-1.5) && !at_least.holds(-2.0));
        assert!(!read("load > 0").unwrap().holds(0.0));
        for wrong in ["load", "load > high", "load = 1", "load > nan"] {
            assert!(read(wrong).unwrap_err().contains("load > 0"), "{wrong}");
        }
        assert!(read("> 0").is_err());
    }

    #[test]
    fn a_name_means_the_series_of_the_same_machine_unless_it_says_otherwise() {
        let on =
            |name, machine: &str| SeriesKey::new(name, vec![("machine".into(), machine.into())]);
        let finds =
            |pattern: &str, other| names(&pattern.parse().unwrap(), &on("bearing", "P1"), &other);
        assert!(finds("load", on("load", "P1")) && !finds("load", on("load", "P2")));
        assert!(finds("outside", SeriesKey::named("outside")));
        assert!(finds("load{machine=P2}", on("load", "P2")));
        assert!(!finds("*", on("bearing", "P1")));
    }
}
