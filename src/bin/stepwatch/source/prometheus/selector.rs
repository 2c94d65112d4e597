//! What the text of a simple query says of its result.
//!
//! A query is simple if it has one instant selector, and beside that only operators, numbers and
//! the plain aggregations. This is no parser of PromQL: of any other query it says nothing.

use std::ops::Range;

const AGGREGATIONS: [&str; 4] = ["sum", "avg", "min", "max"];

/// The one selector of a simple query.
pub struct Selector<'a> {
    query: &'a str,
    place: Range<usize>,
    /// The name of its metric, if the result is a running total whenever that metric is one.
    pub summed: Option<&'a str>,
}

fn word(text: &str) -> &str {
    let is_in_word = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | ':' | '.');
    &text[..text.find(|c| !is_in_word(c)).unwrap_or(text.len())]
}

/// What follows the first `close` that is not in a string.
fn after(close: char, text: &str) -> Option<&str> {
    let (mut chars, mut quote) = (text.chars(), None);
    loop {
        match (chars.next()?, quote) {
            (c, None) if c == close => return Some(chars.as_str()),
            (c @ ('"' | '\'' | '`'), None) => quote = Some(c),
            ('\\', Some('"' | '\'')) => drop(chars.next()),
            (c, Some(open)) if c == open => quote = None,
            _ => {}
        }
    }
}

impl<'a> Selector<'a> {
    pub fn of(query: &'a str) -> Option<Self> {
        let (mut found, mut keeps_totals) = (None, true);
        let mut rest = query.trim_start();
        while let Some(first) = rest.chars().next() {
            let name = word(rest);
            let next = rest[name.len()..].trim_start();
            let is = |words: &[&str]| words.iter().any(|it| it.eq_ignore_ascii_case(name));
            rest = match first {
                '(' | ')' | '*' => &rest[1..],
                '/' if found.is_some() => &rest[1..],
                '/' | '+' | '-' | '%' | '^' | '<' | '>' | '=' | '!' => {
                    keeps_totals = false;
                    &rest[1..]
                }
                '0'..='9' | '.' => next,
                _ if is(&AGGREGATIONS) || is(&["bool"]) => next,
                _ if is(&["by", "without"]) => after(')', next)?,
                _ if found.is_some() || name.is_empty() && first != '{' => return None,
                _ if next.starts_with('(') => return None,
                _ => {
                    let end = match next.starts_with('{') {
                        true => after('}', next)?,
                        false => &rest[name.len()..],
                    };
                    found = Some((name, query.len() - rest.len()..query.len() - end.len()));
                    end
                }
            }
            .trim_start();
        }
        found.map(|(name, place)| Self {
            query,
            place,
            summed: (keeps_totals && !name.is_empty()).then_some(name),
        })
    }

    /// The query, looking back only this many milliseconds for samples. Unlike other functions,
    /// `last_over_time` keeps the names of series.
    pub fn within(&self, milliseconds: i64) -> String {
        let (before, selector, after) = (
            &self.query[..self.place.start],
            &self.query[self.place.clone()],
            &self.query[self.place.end..],
        );
        format!("{before}last_over_time({selector}[{milliseconds}ms]){after}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_simple_query_has_a_selector_and_may_keep_totals() {
        for (query, within, summed) in [
            ("x", "@(x[9ms])", Some("x")),
            (" {a='}'} ", " @({a='}'}[9ms]) ", None),
            ("sum(x_total)", "sum(@(x_total[9ms]))", Some("x_total")),
            (
                "SUM by (a, b) (x)/8",
                "SUM by (a, b) (@(x[9ms]))/8",
                Some("x"),
            ),
            (
                r#"max(x {a="\"}"}) by (a)"#,
                r#"max(@(x {a="\"}"}[9ms])) by (a)"#,
                Some("x"),
            ),
            ("1 / x", "1 / @(x[9ms])", None),
            ("x > bool 1.5", "@(x[9ms]) > bool 1.5", None),
        ] {
            let selector = Selector::of(query).unwrap();
            assert_eq!(selector.within(9), within.replace('@', "last_over_time"));
            assert_eq!(selector.summed, summed, "{query}");
        }
        for query in [
            "rate(x[1m])",
            "x[1m]",
            "x offset 1h",
            "x @ 5",
            "x / y",
            "time()",
            "x{",
            "é",
        ] {
            assert!(Selector::of(query).is_none(), "{query}");
        }
    }
}
