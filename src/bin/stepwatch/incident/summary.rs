//! An incident as a sentence that can be sent to a phone. It is one short line of harmless text,
//! however long or strange the names in it are.

use std::collections::BTreeSet;

use stepwatch::Outcome;

use super::describe::Alike;
use super::group::{DEVICES, HOSTS};
use super::packed_key::PackedKey;
use super::record::Record;
use crate::types::event::{Incident, Member, MemberKind};
use crate::view::{count, duration, harmless, number_to, pair, shorten};

/// Labels whose value reads well after "in".
const PLACES: [&str; 7] = [
    "room", "site", "location", "zone", "area", "building", "region",
];

/// The columns that a series' name, its labels and a group's name may each take.
const LONGEST: usize = 64;

/// What an update has to say beyond how the incident stands.
#[derive(Clone, Copy, Default)]
pub(super) struct News {
    /// The hash of a member to name.
    pub series: Option<u64>,
    /// Whether the incident has just become critical.
    pub is_critical: bool,
}

/// `named` is a member that the sentence should end with.
pub(super) fn of(
    record: &Record,
    incident: &Incident,
    folded: &[Alike],
    named: Option<Member>,
    is_critical: bool,
) -> String {
    let Some(lead) = folded.first() else {
        return format!("Series {} moved", scope(record));
    };
    let mut text = match incident.outcome {
        Some(_) if record.closed_as_expected => format!("Expected: {}", open(record, lead)),
        Some(Outcome::Reverted) => reverted(record, incident, &lead.first),
        Some(Outcome::Settled) => settled(record, folded),
        None => open(record, lead),
    };
    text.extend(marker(record));
    let is_all_silent = record.totals.silent == record.totals.active;
    match named.filter(|named| named.rank > 1 && !is_all_silent) {
        Some(named) => text += &format!("; now {}", clause(&named, &name(&named))),
        None if is_critical => text += "; now critical",
        None => {}
    }
    text
}

/// The latest marker, as the end of a sentence.
fn marker(record: &Record) -> Option<String> {
    let marker = record.markers.last()?;
    let when = match record.began.time?.duration_since(marker.time) {
        since if since.as_secs() >= 1 => format!("{} after", duration(since.unsigned_abs())),
        _ => "with".to_owned(),
    };
    Some(format!(
        "; it began {when} \"{}\"",
        short_to(&marker.text, 2 * LONGEST)
    ))
}

/// What one member, or several like ones, have done.
pub(super) fn line(Alike { first, keys }: &Alike) -> String {
    let subject = match keys.len() {
        1 => name(first),
        _ => name_of_many(first, keys),
    };
    match first.outcome {
        Some(Outcome::Reverted) => clause(first, &subject) + &past(first, "it"),
        _ => clause(first, &subject),
    }
}

fn open(record: &Record, lead: &Alike) -> String {
    let (silent, scope) = (record.totals.silent as u64, scope(record));
    if silent > 1 && record.totals.silent == record.totals.active {
        return format!("{} series {scope} fell silent", count(silent));
    }
    let (told, first) = (lead.keys.len() as u64, &lead.first);
    let others = record.series_count.saturating_sub(told);
    let is_silent = first.kind == MemberKind::Silent && first.outcome.is_none();
    let verb = match silent.saturating_sub(if is_silent { told } else { 0 }) {
        0 => "moved",
        all if all == others => "fell silent",
        _ => "moved or fell silent",
    };
    match others {
        0 => line(lead),
        _ => format!(
            "{}, and {} more series {scope} {verb}",
            line(lead),
            count(others)
        ),
    }
}

fn reverted(record: &Record, incident: &Incident, lead: &Member) -> String {
    let (all, scope) = (count(record.series_count), scope(record));
    let only_silent = record.parts.values().all(|part| part.movement.is_none());
    let (text, past) = match record.series_count {
        1 => (clause(lead, &name(lead)), past(lead, "it")),
        _ if only_silent => (
            format!("{all} series {scope} are reporting again"),
            String::new(),
        ),
        _ => (
            format!("All {all} series {scope} are back where they were"),
            past(lead, &subject(lead, &name(lead))),
        ),
    };
    let began = incident.members.first().and_then(|first| first.time);
    let lasted = (incident.ended_time.zip(began)).map(|(end, start)| end.duration_since(start));
    // Readings that were piped in at once took no time worth telling.
    match lasted.filter(|lasted| lasted.as_secs() >= 1) {
        Some(lasted) => format!("{text} after {}{past}", duration(lasted.unsigned_abs())),
        None => text + &past,
    }
}

fn settled(record: &Record, folded: &[Alike]) -> String {
    let told: usize = folded.iter().take(2).map(|alike| alike.keys.len()).sum();
    if told as u64 == record.series_count {
        return Vec::from_iter(folded.iter().map(line)).join("; ");
    }
    let is_away = |alike: &&Alike| alike.first.outcome != Some(Outcome::Reverted);
    let away = folded.iter().find(is_away);
    let told = (folded.iter().take(1)).chain(away.filter(|away| away.first.rank > 1));
    format!(
        "{}; {} of {} series {} did not come back",
        Vec::from_iter(told.map(line)).join("; "),
        count(record.not_back()),
        count(record.series_count),
        scope(record)
    )
}

/// `of plant.csv`, or `in 12 groups`.
fn scope(record: &Record) -> String {
    match record.groups.len() {
        0 | 1 => format!("of {}", short(&record.group)),
        groups => format!("in {} groups", count(groups as u64)),
    }
}

/// What it is of the series called `name` that has moved.
fn subject(member: &Member, name: &str) -> String {
    let property = match member.kind {
        MemberKind::Slope => "the slope of ",
        MemberKind::Spread => "the spread of ",
        MemberKind::Floor => "the floor of ",
        MemberKind::Ceiling => "the ceiling of ",
        MemberKind::Noise => "the noise of ",
        _ => "",
    };
    format!("{property}{name}")
}

/// How the series called `name` stands.
fn clause(member: &Member, name: &str) -> String {
    let Some((before, after)) = member.before.zip(member.after) else {
        return match member.outcome {
            None => format!("{name} fell silent"),
            Some(Outcome::Reverted) => format!("{name} is reporting again"),
            Some(Outcome::Settled) => format!("{name} stayed silent and is no longer watched"),
        };
    };
    let (subject, furthest) = (subject(member, name), member.furthest.unwrap_or(after));
    let (from, to) = pair(before, after);
    let peak = pair(before, furthest).1;
    let has_receded = (furthest - before).abs() > 1.5 * (after - before).abs();
    let verb = if furthest < before { "fell" } else { "rose" };
    let text = match (member.outcome, member.kind, &member.reason) {
        (Some(Outcome::Reverted), ..) => format!("{subject} is back at {}", number_to(after, 0.0)),
        (None, _, Some(reason)) => format!("{subject} is {}", short_to(reason, 2 * LONGEST)),
        (Some(_), _, Some(reason)) => format!("{subject} stays {}", short_to(reason, 2 * LONGEST)),
        (Some(_), ..) if has_receded => {
            format!("{subject} {verb} from {from} to {peak} and settled at {to}")
        }
        (Some(_), ..) => format!("{subject} settled at {to}, from {from}"),
        (None, MemberKind::Stuck, _) => format!("{subject} is stuck at {}", number_to(after, 0.0)),
        (None, MemberKind::Burst, _) => format!("{subject} spiked from {from} to {peak}"),
        (None, ..) if has_receded => format!("{subject} {verb} from {from} to {peak}, now {to}"),
        (None, ..) => {
            let subject = slowing(member, name, after > before).unwrap_or(subject);
            format!("{subject} {verb} from {from} to {to}")
        }
    };
    let Some(reaches) = member.reaches else {
        return text;
    };
    let when = reaches
        .time
        .map(|time| time.strftime("%F %R UTC").to_string());
    let when = when.unwrap_or_else(|| format!("reading {}", reaches.index));
    let limit = number_to(reaches.value, 0.0);
    format!("{text} and will reach {limit} at about {when}")
}

/// `latency got slower: its mean`, for a series that was derived from a histogram of durations.
fn slowing(member: &Member, name: &str, has_risen: bool) -> Option<String> {
    let measures = [(":p95", "95th percentile"), (":mean", "mean")];
    let (suffix, measure) = measures
        .into_iter()
        .find(|(it, _)| member.series.ends_with(it))?;
    let is_duration = ["seconds", "duration", "latency"]
        .iter()
        .any(|it| member.series.contains(it));
    let (name, how) = (
        name.replacen(suffix, "", 1),
        if has_risen { "slower" } else { "faster" },
    );
    (is_duration && matches!(member.kind, MemberKind::Level | MemberKind::Shift))
        .then(|| format!("{name} got {how}: its {measure}"))
}

/// What had gone wrong with a series that is back, as the end of a sentence.
fn past(member: &Member, subject: &str) -> String {
    let Some((before, furthest)) = member.before.zip(member.furthest) else {
        return String::new();
    };
    let (from, to) = pair(before, furthest);
    let what = match (member.kind, &member.reason) {
        (_, Some(reason)) => format!("been {}", short_to(reason, 2 * LONGEST)),
        (MemberKind::Stuck, _) => format!("been stuck at {}", number_to(furthest, 0.0)),
        (MemberKind::Burst, _) => format!("spiked from {from} to {to}"),
        _ if furthest < before => format!("fallen from {from} to {to}"),
        _ => format!("risen from {from} to {to}"),
    };
    format!(" ({subject} had {what})")
}

/// `temp in lab`, `load1 on web1` or `latency (quantile=0.9) on api:9090`.
fn name(member: &Member) -> String {
    let label = |names: &[&'static str]| {
        (names.iter()).find_map(|&name| Some((name, member.labels.get(name)?)))
    };
    let (place, host) = (
        label(&PLACES),
        label(&HOSTS)
            .or_else(|| label(&DEVICES))
            .or_else(|| label(&["topic"])),
    );
    let is_worded = |name: &str| {
        name == "job"
            || [place, host]
                .iter()
                .flatten()
                .any(|(worded, _)| *worded == name)
    };
    let others = member.labels.iter().filter(|(name, _)| !is_worded(name));
    let others: Vec<_> = others
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    let mut text = short(&member.series);
    if !others.is_empty() {
        text += &format!(" ({})", short(&others.join(", ")));
    }
    for (word, label) in [("on", host), ("in", place)] {
        if let Some((_, value)) = label {
            text += &format!(" {word} {}", short(value));
        }
    }
    text
}

/// `cpu on 20 hosts, led by web07,` or `latency in 5 series, led by quantile=0.9,`.
fn name_of_many(first: &Member, keys: &[&PackedKey]) -> String {
    let values = |name: &str| -> BTreeSet<_> {
        let labels = keys.iter().flat_map(|key| key.labels());
        let named = labels.filter(|&(label, _)| label == name);
        named.map(|(_, value)| value).collect()
    };
    let varying = first
        .labels
        .iter()
        .map(|(name, value)| (name.as_str(), value, values(name).len()));
    let varying: Vec<_> = varying.filter(|&(.., values)| values > 1).collect();
    let nouns = [
        (&HOSTS[..], "on", "hosts"),
        (&["pod"], "on", "pods"),
        (&["machine"], "on", "machines"),
        (&DEVICES, "on", "devices"),
        (&PLACES, "in", "places"),
    ];
    let spread = nouns.iter().find_map(|(labels, word, noun)| {
        let &(_, value, values) = varying.iter().find(|(name, ..)| labels.contains(name))?;
        Some((
            format!("{word} {} {noun}", count(values as u64)),
            short(value),
        ))
    });
    let (spread, lead) = spread.unwrap_or_else(|| {
        let labels = varying
            .iter()
            .map(|(name, value, _)| format!("{name}={value}"));
        let lead = short(&Vec::from_iter(labels).join(", "));
        (format!("in {} series", count(keys.len() as u64)), lead)
    });
    match lead.is_empty() {
        true => format!("{} {spread}", short(&first.series)),
        false => format!("{} {spread}, led by {lead},", short(&first.series)),
    }
}

fn short(text: &str) -> String {
    short_to(text, LONGEST)
}

fn short_to(text: &str, columns: usize) -> String {
    // Characters of no width would otherwise make it as long as they like.
    let shortened = shorten(&harmless(text), columns).into_owned();
    shortened.chars().take(2 * columns).collect()
}
