//! A pattern that picks series: `temp*`, `temp*{room="lab?"}` or `{site="north"}`.
//!
//! The name and each label's value are globs, in which `*` also matches `/`. A label that a
//! series lacks counts as empty. A glob also matches its own text, so names such
//! as `flow [l/min]` need no escaping. One that has a label outside braces, as `*room="lab"*`
//! does, is matched against the series as it is printed.

use std::str::FromStr;

use globset::{GlobBuilder, GlobMatcher};
use serde::Deserialize;

use crate::types::sample::SeriesKey;

#[derive(Clone, Debug)]
struct Glob(GlobMatcher);

impl Glob {
    fn new(text: &str) -> Result<Self, String> {
        match GlobBuilder::new(text).backslash_escape(true).build() {
            Ok(glob) => Ok(Self(glob.compile_matcher())),
            Err(error) => Err(error.kind().to_string()),
        }
    }

    fn matches(&self, text: &str) -> bool {
        self.0.glob().glob() == text || self.0.is_match(text)
    }
}

/// Picks series by name and labels.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Pattern {
    text: String,
    name: Glob,
    labels: Vec<(String, Glob)>,
}

impl Pattern {
    pub fn matches(&self, key: &SeriesKey) -> bool {
        let value = |name: &str| {
            let label = key.labels().iter().find(|(label, _)| label == name);
            label.map_or("", |(_, value)| value)
        };
        let printed =
            || self.name.0.glob().glob().contains("=\"") && self.name.matches(&key.to_string());
        (self.name.matches(key.name()) || printed())
            && self
                .labels
                .iter()
                .all(|(label, glob)| glob.matches(value(label)))
    }

    /// Whether it says something of this label.
    pub fn has_label(&self, name: &str) -> bool {
        self.labels.iter().any(|(label, _)| label == name)
    }

    fn parse(text: &str) -> Result<Self, String> {
        if text.is_empty() {
            return Err("it is empty".to_owned());
        }
        // Braces with no `=` in them are a glob's alternatives.
        let open = text
            .match_indices('{')
            .map(|(at, _)| at)
            .find(|&at| text[at + 1..].chars().find(|c| "={}".contains(*c)) == Some('='));
        let (name, labels) = match open {
            Some(0) => ("*", parse_labels(&text[1..])?),
            Some(at) => (&text[..at], parse_labels(&text[at + 1..])?),
            None => (text, Vec::new()),
        };
        Ok(Self {
            text: text.to_owned(),
            name: Glob::new(name)?,
            labels,
        })
    }
}

/// A pattern of `--series` or `--exclude`, which picks among the columns of people's files.
///
/// It matches what a [`Pattern`] does, with two allowances for such names. Brackets hold a unit
/// unless they hold digits or a range, so `*[kW]` does not match `tank`. And the text, with only
/// `*` and `?` special, is also matched against the series as it is printed.
pub struct InputPattern {
    /// Absent if the text is no [`Pattern`], as a name with an unclosed bracket is not.
    pattern: Option<Pattern>,
    literal: Glob,
}

impl InputPattern {
    pub fn new(text: &str) -> Result<Self, String> {
        let pattern = units_escaped(text).parse();
        if text.contains("!=") || text.contains("=~") {
            pattern.as_ref().map_err(String::clone)?;
        }
        let mut escaped = String::new();
        for c in text.chars() {
            escaped.extend("[]{}\\".contains(c).then_some('\\'));
            escaped.push(c);
        }
        Ok(Self {
            pattern: pattern.ok(),
            literal: Glob::new(&escaped)?,
        })
    }

    pub fn matches(&self, key: &SeriesKey) -> bool {
        self.pattern.as_ref().is_some_and(|it| it.matches(key))
            || self.literal.matches(key.name())
            || !key.labels().is_empty() && self.literal.matches(&key.to_string())
    }
}

/// Escapes each `[` that does not open a choice of digits or a range.
fn units_escaped(text: &str) -> String {
    let mut escaped = String::new();
    for (at, c) in text.char_indices() {
        if c == '[' && !escaped.ends_with('\\') {
            let inside = text[at + 1..].split(']').next().unwrap_or_default();
            let is_class = match *inside.trim_start_matches('!').as_bytes() {
                [from, b'-', to] => from < to && from.is_ascii_digit() == to.is_ascii_digit(),
                ref digits => inside.len() > 1 && digits.iter().all(u8::is_ascii_digit),
            };
            escaped.extend((!is_class).then_some('\\'));
        }
        escaped.push(c);
    }
    escaped
}

/// Reads `label="glob",label=glob}`.
fn parse_labels(mut rest: &str) -> Result<Vec<(String, Glob)>, String> {
    let malformed = || r#"write labels as name{label="glob",other="glob"}"#.to_owned();
    let mut labels = Vec::new();
    loop {
        let (label, tail) = rest.split_once('=').ok_or_else(malformed)?;
        if label.ends_with('!') || tail.starts_with('~') {
            return Err("labels are matched with `=` and a glob, not with `!=` or `=~`".to_owned());
        }
        let (value, tail) = match tail.trim_start().strip_prefix('"') {
            Some(quoted) => {
                let mut escaped = false;
                let closes = |c| {
                    let closes = c == '"' && !escaped;
                    escaped = c == '\\' && !escaped;
                    closes
                };
                let end = quoted.find(closes).ok_or_else(malformed)?;
                (&quoted[..end], &quoted[end + 1..])
            }
            None => {
                let (value, tail) = tail.split_at(tail.find([',', '}']).ok_or_else(malformed)?);
                (value.trim(), tail)
            }
        };
        labels.push((label.trim().to_owned(), Glob::new(value)?));
        match tail.trim() {
            "}" => return Ok(labels),
            tail => rest = tail.strip_prefix(',').ok_or_else(malformed)?,
        }
    }
}

impl std::fmt::Display for Pattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

impl serde::Serialize for Pattern {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text).map_err(|cause| format!("{text:?} is not a pattern: {cause}"))
    }
}

impl TryFrom<String> for Pattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_names_and_labels() {
        let labels = [("room", "lab,1"), ("dir", "C:\\"), ("say", "\"hi\"")];
        let key = SeriesKey::new(
            "plant/flow [l]",
            labels.map(|(k, v)| (k.into(), v.into())).into(),
        );
        for (pattern, expected) in [
            ("plant*", true),
            ("plant", false),
            ("{plant,yard}/*", true),
            (r#"{plant,yard}/*{room="lab,?"}"#, true),
            (r#"{ room = lab*, site = "" }"#, true),
            (r#"*{room="hall"}"#, false),
            (r#"*{site="?*"}"#, false),
            (&key.to_string(), true),
            (r#"*room="lab*"#, true),
            ("*lab*", false),
        ] {
            assert_eq!(
                pattern.parse::<Pattern>().unwrap().matches(&key),
                expected,
                "{pattern}"
            );
        }
    }

    #[test]
    fn refuses_what_it_cannot_read() {
        for text in [
            "",
            "[a",
            "a{b=c",
            r#"a{b="c}"#,
            "a{b=c}d",
            "a{b!=c}",
            r#"a{b=~"c"}"#,
        ] {
            assert!(
                text.parse::<Pattern>()
                    .unwrap_err()
                    .contains("is not a pattern"),
                "{text}"
            );
        }
    }
}
