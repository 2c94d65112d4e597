//! An event made ready to send: its link, its JSON, and a sentence for people.

use std::sync::Arc;
use std::time::Duration;

use stepwatch::{Direction, Kind};
use url::Url;

use crate::types::event::{Change, Event, EventType};
use crate::types::sample::SeriesKey;
use crate::view::{duration, pair, percent};

pub struct Alert {
    pub event: Arc<Event>,
    /// The event's own page, if the service has a web address.
    pub link: Option<String>,
    /// The event as one line of JSON, with the link as `url`.
    pub json: String,
}

impl Alert {
    pub fn new(event: Arc<Event>, public_url: Option<&Url>) -> Self {
        let link = public_url.map(|url| {
            let base = url[..url::Position::AfterPath].trim_end_matches('/');
            format!("{base}/#/event/{}", event.id)
        });
        let mut json = serde_json::json!(event);
        if let Some(link) = &link {
            json["url"] = link.as_str().into();
        }
        let json = json.to_string();
        Self { event, link, json }
    }

    /// The series with its labels, on one line.
    pub fn series(&self) -> String {
        series_key(&self.event).to_string()
    }

    /// The series, then what happened to it.
    pub fn summary(&self) -> String {
        format!("{} {}", self.series(), self.what_happened())
    }

    /// Such as `rose from 6.1 to 14.5 (+138%) at 2014-02-25 07:15:00 UTC.`
    pub fn what_happened(&self) -> String {
        let event = &self.event;
        let silence = event
            .silent_seconds
            .and_then(|s| Duration::try_from_secs_f64(s).ok());
        let silence = silence.map_or("a while".into(), duration);
        let at = event
            .time
            .map(|time| time.strftime(" at %F %T UTC").to_string());
        match (&event.change, event.event_type) {
            (Some(change), _) => {
                let at = at.unwrap_or_else(|| format!(" at reading {}", change.index));
                format!("{}{at}.", describe(change))
            }
            (None, EventType::Silent) => format!("has sent nothing for {silence}."),
            (None, EventType::Resumed) => format!("is back after {silence} of silence."),
            (None, _) => format!("had an event{}.", at.unwrap_or_default()),
        }
    }
}

pub fn series_key(event: &Event) -> SeriesKey {
    SeriesKey::new(&event.series, event.labels.clone().into_iter().collect())
}

fn describe(change: &Change) -> String {
    let verb = match change.direction {
        Direction::Up => "rose",
        Direction::Down => "fell",
    };
    let subject = match change.kind {
        Kind::Level => String::new(),
        other => format!("{} ", other.as_str()),
    };
    let (before, after) = pair(change.before, change.after);
    let share = percent(change.before, change.after).map(|share| format!(" ({share})"));
    format!(
        "{subject}{verb} from {before} to {after}{}",
        share.unwrap_or_default()
    )
}

/// Escapes the three characters that Slack and HTML text obey.
pub fn escape_markup(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_link_keeps_a_proxy_prefix() {
        for base in ["https://example.org/watch", "https://example.org/watch/#/"] {
            let alert = Alert::new(Event::example("a1").into(), Some(&base.parse().unwrap()));
            assert_eq!(alert.link.unwrap(), "https://example.org/watch/#/event/a1");
        }
    }

    #[test]
    fn a_change_reads_as_a_sentence() {
        assert_eq!(
            Alert::new(Event::example("a1").into(), None).summary(),
            r#"temp{room="lab"} rose from 6.1 to 14.5 (+138%) at 2014-02-25 07:15:00 UTC."#
        );
    }
}
