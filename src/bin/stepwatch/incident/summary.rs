//! An incident as a sentence that can be sent to a phone. It is one short line of harmless text,
//! however long or strange the names in it are.

use stepwatch::Outcome;

use super::group::{DEVICES, HOSTS};
use super::record::Record;
use crate::types::event::{Member, MemberKind};
use crate::view::{count, duration, harmless, number_to, pair, shorten};

/// Labels whose value reads well after "in".
const PLACES: [&str; 7] = [
    "room", "site", "location", "zone", "area", "building", "region",
];

/// The columns that a series' name, its labels and a group's name may each take.
const LONGEST: usize = 64;

/// `members` are the record's, and `news` is one that the sentence should end with.
pub(super) fn of(record: &Record, members: &[Member], news: Option<&Member>) -> String {
    let first = (members.iter().find(|member| member.outcome.is_none())).unwrap_or(&members[0]);
    let mut text = match record.outcome {
        _ if record.closed_as_expected => format!("Expected: {}", open(record, first)),
        Some(outcome) => closed(record, outcome, members),
        None => open(record, first),
    };
    let is_other = |news: &&Member| news.series != first.series || news.labels != first.labels;
    if let Some(news) = news
        .filter(is_other)
        .filter(|_| record.silent < record.active)
    {
        text += &format!("; now {}", clause(news));
    }
    text
}

fn open(record: &Record, first: &Member) -> String {
    let (silent, scope) = (record.silent as u64, scope(record));
    let others = record.series_count - 1;
    if silent > 1 && record.silent == record.active {
        return format!("{} series {scope} fell silent", count(silent));
    }
    let other_silent =
        silent - u64::from(first.kind == MemberKind::Silent && first.outcome.is_none());
    let verb = match other_silent {
        0 => "moved",
        all if all == others => "fell silent",
        _ => "moved or fell silent",
    };
    match others {
        0 => clause(first),
        _ => format!(
            "{}, and {} more series {scope} {verb}",
            clause(first),
            count(others)
        ),
    }
}

fn closed(record: &Record, outcome: Outcome, members: &[Member]) -> String {
    let (all, scope) = (count(record.series_count), scope(record));
    let only_silent = record.parts.values().all(|part| part.movement.is_none());
    let unreturned = |member: &&Member| member.outcome != Some(Outcome::Reverted);
    let lead = members.iter().find(unreturned).unwrap_or(&members[0]);
    let text = match outcome {
        _ if record.series_count == 1 => clause(lead),
        Outcome::Reverted if only_silent => format!("{all} series {scope} are reporting again"),
        Outcome::Reverted => format!("All {all} series {scope} are back where they were"),
        Outcome::Settled if members.len() == 2 && record.series_count == 2 => {
            format!("{}; {}", clause(&members[0]), clause(&members[1]))
        }
        Outcome::Settled => format!(
            "{}; {} of {all} series {scope} did not come back",
            clause(lead),
            count(record.not_back())
        ),
    };
    // Readings that were piped in at once took no time worth telling.
    let seconds = record.latest.seconds_from(record.began);
    match seconds.filter(|&seconds| seconds >= 1.0 && outcome == Outcome::Reverted) {
        Some(seconds) => {
            let lasted = duration(std::time::Duration::from_secs_f64(seconds));
            format!("{text} after {lasted}")
        }
        None => text,
    }
}

/// `of plant.csv`, or `in 12 groups`.
fn scope(record: &Record) -> String {
    match record.groups.len() {
        0 | 1 => format!("of {}", short(&record.group)),
        groups => format!("in {} groups", count(groups as u64)),
    }
}

/// What one series has done.
fn clause(member: &Member) -> String {
    let name = name(member);
    let Some((before, after)) = member.before.zip(member.after) else {
        return match member.outcome {
            None => format!("{name} fell silent"),
            Some(Outcome::Reverted) => format!("{name} is reporting again"),
            Some(Outcome::Settled) => format!("{name} stayed silent and is no longer watched"),
        };
    };
    let subject = match member.kind {
        MemberKind::Slope => format!("the slope of {name}"),
        MemberKind::Spread => format!("the spread of {name}"),
        _ => name,
    };
    let (from, to) = pair(before, after);
    match member.outcome {
        None if after < before => format!("{subject} fell from {from} to {to}"),
        None => format!("{subject} rose from {from} to {to}"),
        Some(Outcome::Reverted) => format!("{subject} is back at {}", number_to(after, 0.0)),
        Some(Outcome::Settled) => format!("{subject} settled at {to}, from {from}"),
    }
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

fn short(text: &str) -> String {
    // Characters of no width would otherwise make it as long as they like.
    let shortened = shorten(&harmless(text), LONGEST).into_owned();
    shortened.chars().take(2 * LONGEST).collect()
}
