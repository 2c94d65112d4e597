//! Names of series, cut to a width so that they stay distinct.
//!
//! Real names are long and mostly alike, and may differ anywhere. So a name loses its least telling
//! parts first: the labels that all series share, then the names of its labels, and then the words
//! that are commonest in the list.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::text::{harmless, shorten, width};
use crate::types::sample::SeriesKey;

/// A word that is cut rather than dropped keeps at least this many columns.
const SHORTEST_STUMP: usize = 8;

/// How often names that came out alike are given one more word that they must keep.
const ROUNDS: usize = 4;

/// Names with more words than this keep the rest as one, which bounds the work.
const MOST_WORDS: usize = 48;

/// Each key as harmless text of at most `columns`. Keys may repeat.
pub fn abbreviate(keys: &[SeriesKey], columns: usize) -> Vec<String> {
    let mut distinct: Vec<_> = keys.iter().collect();
    distinct.sort_unstable();
    distinct.dedup();
    let shared = shared_labels(&distinct);
    let texts: Vec<_> = distinct
        .iter()
        .map(|key| without_label_detail(key, &shared, columns))
        .collect();
    let short = drop_words(&texts, columns);
    keys.iter()
        .map(|key| short[distinct.partition_point(|other| *other < key)].clone())
        .collect()
}

/// The labels that every series has, with one value, such as `job` and `instance` of one target.
fn shared_labels<'a>(keys: &[&'a SeriesKey]) -> Vec<&'a (String, String)> {
    let [first, others @ ..] = keys else {
        return Vec::new();
    };
    let everywhere = |label: &_| others.iter().all(|key| key.labels().contains(label));
    let labels = first.labels().iter();
    labels
        .filter(|label| !others.is_empty() && everywhere(label))
        .collect()
}

/// The fullest form of a key that fits, or else the barest: `name{value,value}`.
fn without_label_detail(key: &SeriesKey, shared: &[&(String, String)], columns: usize) -> String {
    let form = |label: fn(&(String, String)) -> String| {
        let own = key.labels().iter().filter(|label| !shared.contains(label));
        let own: Vec<_> = own.map(label).collect();
        if own.is_empty() {
            key.name().to_owned()
        } else {
            format!("{}{{{}}}", key.name(), own.join(","))
        }
    };
    let fitting = |text: String| {
        let text = harmless(&text).into_owned();
        (width(&text) <= columns).then_some(text)
    };
    fitting(key.to_string())
        .or_else(|| fitting(form(|(name, value)| format!("{name}={value}"))))
        .unwrap_or_else(|| harmless(&form(|(_, value)| value.clone())).into_owned())
}

fn drop_words(texts: &[String], columns: usize) -> Vec<String> {
    let names: Vec<_> = texts.iter().map(|text| words(text)).collect();
    let mut frequency = HashMap::<&str, usize>::new();
    for name in &names {
        for word in name.iter().map(|word| stem(word)).collect::<HashSet<_>>() {
            *frequency.entry(word).or_default() += 1;
        }
    }
    // The word that most names have goes first. One that must be kept counts as in none.
    let mut commonness: Vec<Vec<_>> = names
        .iter()
        .map(|name| name.iter().map(|word| frequency[stem(word)]).collect())
        .collect();
    let mut short: Vec<_> = (0..names.len())
        .map(|at| fit(&names[at], &commonness[at], columns))
        .collect();
    for _ in 0..ROUNDS {
        let mut alike = BTreeMap::<String, Vec<usize>>::new();
        for (at, text) in short.iter().enumerate() {
            alike.entry(text.clone()).or_default().push(at);
        }
        for group in alike.values().filter(|group| group.len() > 1) {
            for &at in group {
                let tells_apart = |&place: &usize| {
                    let differs = |&other: &usize| names[other].get(place) != names[at].get(place);
                    commonness[at][place] > 0 && group.iter().any(differs)
                };
                if let Some(place) = (0..names[at].len()).find(tells_apart) {
                    commonness[at][place] = 0;
                    short[at] = fit(&names[at], &commonness[at], columns);
                }
            }
        }
    }
    short
}

/// Splits a name after each separator, and around braces. A decimal point separates nothing.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut start = 0;
    for (at, c) in text.char_indices() {
        let rest = &text[at + c.len_utf8()..];
        let ends = match c {
            '.' => !rest.starts_with(|next: char| next.is_ascii_digit()),
            '_' | '/' | '-' | ':' | ' ' | ',' | '{' | '}' => true,
            _ => false,
        };
        if (ends || rest.starts_with(['{', '}'])) && words.len() < MOST_WORDS {
            words.push(&text[start..at + c.len_utf8()]);
            start = at + c.len_utf8();
        }
    }
    words.extend((start < text.len()).then(|| &text[start..]));
    words
}

fn stem(word: &str) -> &str {
    word.trim_end_matches(|c: char| !c.is_alphanumeric())
}

/// Drops words, the commonest first and among equals from the middle outwards, until the rest fit.
fn fit(words: &[&str], commonness: &[usize], columns: usize) -> String {
    let mut order: Vec<_> = (0..words.len())
        .filter(|&at| !matches!(words[at], "{" | "}"))
        .collect();
    order.sort_by_key(|&at| {
        let off_centre = (2 * at + 1).abs_diff(words.len());
        (std::cmp::Reverse(commonness[at]), off_centre)
    });
    order.pop();
    let mut kept: Vec<_> = words.iter().map(|&word| Some(word.to_owned())).collect();
    let mut dropped = Vec::new();
    for at in order {
        let Some(excess @ 1..) = width(&joined(&kept)).checked_sub(columns) else {
            break;
        };
        kept[at] = match width(words[at]).checked_sub(excess) {
            Some(room @ SHORTEST_STUMP..) => Some(shorten(words[at], room).into_owned()),
            _ => None,
        };
        dropped.push(at);
    }
    // A long word that went late may have made room for short ones that went before it.
    for at in dropped.into_iter().rev() {
        let without = kept[at].replace(words[at].to_owned());
        if width(&joined(&kept)) > columns {
            kept[at] = without;
        }
    }
    shorten(&joined(&kept), columns).into_owned()
}

/// The words, with one ellipsis for each run of those dropped.
fn joined(words: &[Option<String>]) -> String {
    let mut text = String::new();
    for word in words {
        match word {
            Some(word) => text.push_str(word),
            None if text.ends_with('…') => {}
            None => {
                text.truncate(text.trim_end_matches(['_', '/', '-', '.', ' ']).len());
                text.push('…');
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(name: &str, labels: &[(&str, &str)]) -> SeriesKey {
        let labels = labels.iter().map(|&(a, b)| (a.to_owned(), b.to_owned()));
        SeriesKey::new(name, labels.collect())
    }

    fn exporter() -> Vec<SeriesKey> {
        let mut keys = Vec::new();
        for metric in ["request_duration_seconds", "response_size_bytes"] {
            for handler in ["/api/v1/query", "/api/v1/query_range", "/metrics"] {
                for le in ["0.1", "0.2", "+Inf"] {
                    let labels = [("handler", handler), ("le", le), ("job", "prometheus")];
                    keys.push(key(&format!("prometheus_http_{metric}_bucket"), &labels));
                }
            }
        }
        keys
    }

    #[test]
    fn names_fit_any_width_and_stay_distinct_while_they_can() {
        let mut devices = Vec::new();
        for room in ["living_room", "guest_room", "居間"] {
            for field in ["temperature", "linkquality"] {
                let name = format!("zigbee2mqtt/ground_floor/{room}/climate_sensor/{field}");
                devices.push(key(&name, &[]));
            }
        }
        for keys in [exporter(), devices] {
            for columns in 0..110 {
                let names = abbreviate(&keys, columns);
                assert!(names.iter().all(|name| width(name) <= columns), "{names:?}");
                let distinct: HashSet<_> = names.iter().collect();
                assert!(
                    columns < 30 || distinct.len() == keys.len(),
                    "{columns}: {names:#?}"
                );
            }
        }
    }

    #[test]
    fn what_all_share_goes_first() {
        let keys = ["lab", "hall", "lab"].map(|room| key("temp", &[("room", room), ("site", "x")]));
        assert_eq!(abbreviate(&keys, 40)[0], r#"temp{room="lab",site="x"}"#);
        assert_eq!(abbreviate(&keys, 20)[1], "temp{room=hall}");
        assert_eq!(
            abbreviate(&keys, 10),
            ["temp{lab}", "temp{hall}", "temp{lab}"]
        );
    }

    #[test]
    fn a_direction_mark_is_spelled_out_in_every_form() {
        for columns in 0..40 {
            let names = abbreviate(&[key("a\u{202e}b", &[("c", "d\u{2066}")])], columns);
            assert!(!names[0].contains(['\u{202e}', '\u{2066}']), "{names:?}");
        }
    }
}
