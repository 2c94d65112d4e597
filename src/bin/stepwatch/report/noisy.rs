//! The series that took part in the most incidents, each with a setting that would quieten it.
//!
//! What a setting would remove is judged from each part's size and rarity, without a replay.

use foldhash::HashMap;
use serde::Serialize;
use stepwatch::{Kind, Sensitivity};

use super::Entry;
use crate::types::event::Member;
use crate::types::sample::SeriesKey;

const LISTED: usize = 10;

#[derive(Serialize)]
pub(super) struct Noisy {
    key: String,
    incidents: usize,
    /// How many of those it led.
    led: usize,
    /// A `[[series]]` table for the configuration.
    setting: String,
    /// From how many of its incidents that would have kept it.
    removes: usize,
}

pub(super) fn noisiest(entries: &[Entry]) -> Vec<Noisy> {
    let mut parts: HashMap<SeriesKey, Vec<&Member>> = HashMap::default();
    for member in entries.iter().flat_map(|it| &it.standing.incident.members) {
        parts.entry(member.key()).or_default().push(member);
    }
    let led = |parts: &[&Member]| parts.iter().filter(|part| part.rank == 1).count();
    let mut all = Vec::from_iter(parts.into_iter().filter(|(_, parts)| parts.len() > 1));
    all.sort_by_cached_key(|(key, parts)| {
        (std::cmp::Reverse((parts.len(), led(parts))), key.clone())
    });
    let describe = |(key, parts): (SeriesKey, Vec<&Member>)| {
        let (line, removes) = advice(&parts);
        let pattern = serde_json::Value::from(pattern_of(&key));
        Noisy {
            key: key.to_string(),
            incidents: parts.len(),
            led: led(&parts),
            setting: format!("[[series]]\nmatch = {pattern}\n{line}"),
            removes,
        }
    };
    all.into_iter().take(LISTED).map(describe).collect()
}

/// The mildest setting that removes half of the parts, or else the one that removes the most.
fn advice(parts: &[&Member]) -> (String, usize) {
    let count = |is: &dyn Fn(&Member) -> bool| parts.iter().filter(|part| is(part)).count();
    let is_relation =
        |part: &Member| matches!(part.kind.kind(), Some(Kind::Relation | Kind::Peers));
    let is_common = |part: &Member| {
        part.rarity
            .is_some_and(|it| it < Sensitivity::Low.threshold(1))
    };
    let mut choices = vec![
        (r#"sensitivity = "low""#.to_owned(), count(&is_common)),
        ("relations = false".to_owned(), count(&is_relation)),
        (
            r#"silent_after = "never""#.to_owned(),
            count(&|part| part.kind.kind().is_none()),
        ),
    ];
    let mut sizes: Vec<_> = parts.iter().filter_map(|part| size(part)).collect();
    sizes.sort_by(f64::total_cmp);
    if let Some(&median) = sizes.get(parts.len().div_ceil(2) - 1).or(sizes.last()) {
        // Rounding to two digits takes away less than this adds.
        let least: f64 = format!("{:.1e}", median * 1.15).parse().unwrap_or(median);
        let removes = sizes.partition_point(|&size| size < least);
        choices.push((format!("min_change = {least:?}"), removes));
    }
    let enough = |(_, removes): &(String, usize)| std::cmp::Reverse(parts.len().min(2 * removes));
    let best = choices.into_iter().min_by_key(enough);
    let best = best.filter(|&(_, removes)| removes > 0);
    best.unwrap_or_else(|| ("housekeeping = true".to_owned(), parts.len()))
}

/// How far a part moved, if `min_change` applies to its kind.
fn size(part: &Member) -> Option<f64> {
    let is_level = matches!(
        part.kind.kind()?,
        Kind::Level | Kind::Burst | Kind::Floor | Kind::Ceiling | Kind::Shift
    );
    let size = (part.furthest.or(part.after)? - part.before?).abs();
    (is_level && size.is_normal()).then_some(size)
}

/// The pattern that matches a series' name and labels as they are written.
fn pattern_of(key: &SeriesKey) -> String {
    let literal = |text: &str| {
        let escape = |c| r#"\*?[]{}""#.contains(c).then_some('\\').into_iter().chain([c]);
        String::from_iter(text.chars().flat_map(escape))
    };
    let pair = |(label, value): &(String, String)| format!("{label}=\"{}\"", literal(value));
    match Vec::from_iter(key.labels().iter().map(pair)).join(",") {
        labels if labels.is_empty() => literal(key.name()),
        labels => format!("{}{{{labels}}}", literal(key.name())),
    }
}
