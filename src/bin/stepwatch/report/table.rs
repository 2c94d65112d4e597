//! The incidents as CSV, with a row for each and the labels of their leads as columns.

use std::collections::BTreeSet;

use anyhow::Result;
use jiff::Timestamp;

use super::Entry;
use crate::view::as_text;

pub(super) const COLUMNS: [&str; 17] = [
    "incident",
    "severity",
    "state",
    "began",
    "ended",
    "seconds",
    "series",
    "kind",
    "direction",
    "before",
    "furthest",
    "after",
    "rarity",
    "series_count",
    "group",
    "summary",
    "reason",
];

/// Tells a spreadsheet that the file is UTF-8.
const BYTE_ORDER_MARK: &str = "\u{feff}";

pub(super) fn render(entries: &[Entry]) -> Result<String> {
    let leads = entries.iter().filter_map(Entry::lead);
    let labels: BTreeSet<_> = leads.flat_map(|lead| lead.labels.keys()).collect();
    let mut header = Vec::from(COLUMNS.map(str::to_owned));
    for &label in &labels {
        let mut name = label.clone();
        while header.contains(&name) || name != *label && labels.contains(&name) {
            name.insert_str(0, "label_");
        }
        header.push(text(&name));
    }
    let mut writer = csv::Writer::from_writer(Vec::from(BYTE_ORDER_MARK));
    writer.write_record(header)?;
    for entry in entries {
        let (incident, began) = (&entry.standing.incident, entry.standing.time);
        let Some(lead) = entry.lead() else { continue };
        let time = |time: Option<Timestamp>| time.map(|it| it.to_string()).unwrap_or_default();
        let number = |number: Option<f64>| number.map(|it| format!("{it:?}")).unwrap_or_default();
        let lasted = began.zip(incident.ended_time);
        let cells: [String; COLUMNS.len()] = [
            text(&incident.incident),
            incident.severity.as_str().to_owned(),
            (incident.outcome.map_or("open", |end| end.as_str())).to_owned(),
            time(began),
            time(incident.ended_time),
            number(lasted.map(|(from, to)| to.duration_since(from).as_secs_f64())),
            text(&lead.series),
            lead.kind.as_str().to_owned(),
            (lead.direction.map_or("", |way| way.as_str())).to_owned(),
            number(lead.before),
            number(lead.furthest),
            number(lead.after),
            number(lead.rarity),
            incident.series_count.to_string(),
            text(&incident.group),
            text(&incident.summary),
            text(entry.reason().unwrap_or_default()),
        ];
        let value = |&label| text(lead.labels.get::<String>(label).map_or("", String::as_str));
        writer.write_record(cells.into_iter().chain(labels.iter().map(value)))?;
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

/// Besides running formulas, a spreadsheet turns `007`, `1e5` and long serial numbers into other
/// numbers. The apostrophe that stops the one stops the other.
fn text(cell: &str) -> String {
    let is_altered = |number: f64| number.to_string() != cell || cell.len() > 11;
    let is_numeral = cell.starts_with(|c: char| c.is_ascii_digit());
    match is_numeral && cell.parse().is_ok_and(is_altered) {
        true => format!("'{cell}"),
        false => as_text(cell),
    }
}
