//! The report as one HTML file: its data as JSON, and the page's own scripts to draw it.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use foldhash::HashMap;
use jiff::Timestamp;
use serde::Serialize;
use serde_json::json;

use super::noisy::noisiest;
use super::{Entry, Report};
use crate::chart::{Chart, Mark, belongs, settled_at};
use crate::types::api::Report as Standing;
use crate::types::event::Event;
use crate::types::sample::SeriesKey;

/// The charts get coarser and the lists of members shorter until the data fit in this many bytes,
/// which a mail server lets through.
const ROOM: usize = 4_400_000;

/// The points of a chart and the members of an incident, in the order in which they are tried.
const DETAIL: [(usize, usize); 6] = [(300, 10), (150, 10), (80, 5), (40, 3), (20, 2), (12, 1)];

/// A chart has at least this many readings before the incident, and half as many after it.
const LEAD_IN: f64 = 50.0;

macro_rules! web {
    ($file:literal) => {
        include_str!(concat!("../../../../web/", $file))
    };
}

/// The modules that `report.js` imports, and itself.
const SCRIPTS: [(&str, &str); 12] = [
    ("dom.js", web!("dom.js")),
    ("facts.js", web!("facts.js")),
    ("format.js", web!("format.js")),
    ("marks.js", web!("marks.js")),
    ("pair.js", web!("pair.js")),
    ("pen.js", web!("pen.js")),
    ("plot.js", web!("plot.js")),
    ("report.js", web!("report.js")),
    ("storage.js", web!("storage.js")),
    ("theme.js", web!("theme.js")),
    ("timeline.js", web!("timeline.js")),
    ("vendor/uPlot.esm.js", web!("vendor/uPlot.esm.js")),
];

const STYLE: &str = concat!(
    web!("vendor/uPlot.min.css"),
    web!("style.css"),
    web!("report.css")
);

/// An incident with the charts of its lead, at the finest detail that a report shows.
struct Charted<'a> {
    entry: &'a Entry,
    alert: Option<Mark>,
    around: Chart,
    /// By its lead's relatives, as far as that is still held.
    prediction: Vec<serde_json::Value>,
    /// The key of its lead's whole history.
    history: String,
}

#[derive(Serialize)]
struct Card<'a> {
    #[serde(flatten)]
    standing: Standing,
    alert: &'a Option<Mark>,
    chart: Chart,
    prediction: &'a [serde_json::Value],
    history: &'a str,
}

pub(super) fn render(report: &Report) -> Result<String> {
    let mut histories = BTreeMap::new();
    let members = (report.entries.iter()).flat_map(|entry| &entry.standing.incident.members);
    let settled = members.filter_map(|member| Some((member.key(), settled_at(member)?)));
    let settled = HashMap::from_iter(settled);
    let charted: Vec<_> = (report.entries.iter())
        .filter_map(|entry| chart(report, entry, &settled, &mut histories))
        .collect();
    let last_readings = report.engine.series().into_iter().map(|it| it.last_time);
    let about = json!({
        "subject": report.subject,
        "version": env!("CARGO_PKG_VERSION"),
        "made": Timestamp::now(),
        "since": report.period.since,
        "until": report.period.until.or(last_readings.max().flatten()),
        "series": report.engine.totals().series,
        "trials": report.trials,
        "noisy": noisiest(&report.entries),
    });
    let mut data = String::new();
    for (points, members) in DETAIL {
        let cards = Vec::from_iter(charted.iter().map(|one| one.card(points, members)));
        let thinned = (histories.iter()).map(|(key, chart)| (key, chart.thinned(points)));
        let all = (&about, cards, BTreeMap::from_iter(thinned));
        // Without `<`, no name can end the element that holds it.
        data = serde_json::to_string(&all)?.replace('<', "\\u003c");
        if data.len() <= ROOM {
            break;
        }
    }
    let page = web!("report.html")
        .replace("{{icon}}", &data_url("image/svg+xml", web!("icon.svg")))
        .replace("{{license}}", web!("vendor/uPlot.LICENSE"))
        .replace("/*{{style}}*/", STYLE)
        .replace("{{modules}}", &import_map());
    Ok(page.replace("{{data}}", &data))
}

fn chart<'a>(
    report: &Report,
    entry: &'a Entry,
    settled: &HashMap<SeriesKey, u64>,
    histories: &mut BTreeMap<String, Chart>,
) -> Option<Charted<'a>> {
    let (lead, finest) = (entry.lead()?, DETAIL[0].0);
    let is_its = |event: &&Arc<Event>| event.key() == lead.key();
    let events = entry.alert().into_iter().chain(&entry.evidence);
    let mut events: Vec<_> = events.filter(is_its).cloned().collect();
    let series = report.engine.detail(&lead.key());
    let series = series.filter(|series| events.first().is_none_or(|it| belongs(it, series)));
    events.retain(|event| series.as_ref().is_none_or(|series| belongs(event, series)));
    let settled = settled.get(&lead.key()).copied();
    let whole = Chart::new(series.as_ref(), &events).with_band_from(settled);

    let index_at = |time: Option<Timestamp>| whole.index_at(time?);
    let told = events.iter().filter_map(|event| event.readings.last());
    let told = told.map(|&(index, _)| index as f64).reduce(f64::max);
    let began = lead.index.map(|index| index as f64).or(index_at(lead.time));
    let began = began.or(told).unwrap_or(0.0);
    let ended = match lead.outcome {
        Some(_) => index_at(lead.ended_time).or(told),
        None => series.as_ref().map(|it| it.summary.status.readings as f64),
    };
    let detected = entry.alert().and_then(|it| Some(it.change?.detected_index));
    let ended = ended.or(told).unwrap_or(began);
    let ended = ended.max(detected.map_or(began, |index| index as f64));
    let margin = LEAD_IN.max(ended - began);

    let (first, last) = (began - margin, ended + margin / 2.0);
    let relations = report.engine.relations(&lead.key()).into_iter();
    let relation = relations.filter(|it| Some(it.kind) == lead.kind.kind());
    let prediction = (relation.flat_map(|it| it.points))
        .filter(|point| (first..=last).contains(&(point.index as f64)))
        .map(|point| json!({ "index": point.index, "expected": point.expected }));

    let history = lead.key().to_string();
    if let Some(series) = &series {
        let all = || {
            Chart::new(Some(series), &[])
                .with_band_from(settled)
                .thinned(finest)
        };
        histories.entry(history.clone()).or_insert_with(all);
    }
    Some(Charted {
        entry,
        alert: (entry.alert()).and_then(|alert| Mark::of(alert, series.as_ref())),
        around: whole.between(first, last).thinned(finest),
        prediction: prediction.collect(),
        history,
    })
}

impl Charted<'_> {
    fn card(&self, points: usize, members: usize) -> Card<'_> {
        let mut standing = self.entry.standing.clone();
        let incident = &mut standing.incident;
        incident.members.sort_by_key(|member| member.rank);
        incident.members.truncate(members);
        incident.lines.truncate(members);
        standing.groups.clear();
        Card {
            standing,
            alert: &self.alert,
            chart: self.around.thinned(points),
            prediction: match self.prediction.len() <= points {
                true => &self.prediction,
                false => &[],
            },
            history: &self.history,
        }
    }
}

/// A module in a `data:` address cannot import by a relative path, so each gets a plain name.
fn import_map() -> String {
    let entry = |(name, text): (&str, &str)| {
        let text = text.replace("from \"./", "from \"stepwatch/");
        (
            format!("stepwatch/{name}"),
            data_url("text/javascript", &text),
        )
    };
    json!({ "imports": BTreeMap::from(SCRIPTS.map(entry)) }).to_string()
}

fn data_url(media_type: &str, text: &str) -> String {
    format!(
        "data:{media_type};charset=utf-8;base64,{}",
        BASE64_STANDARD.encode(text)
    )
}
