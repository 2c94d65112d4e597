//! An event made ready to send: its link, its JSON, and a sentence for people.

use std::sync::Arc;
use std::time::Duration;

use stepwatch::{Direction, Kind};
use url::Url;

use crate::types::event::{Change, Event, EventType};
use crate::view::{duration, harmless, pair, percent};

pub struct Notification {
    pub event: Arc<Event>,
    /// The page of the event or of its incident, if the service has a web address.
    pub link: Option<String>,
    /// The event as one line of JSON, with the link as `url`.
    pub json: String,
    /// It is made up, so nothing will follow it.
    pub is_test: bool,
}

impl Notification {
    pub fn new(event: Arc<Event>, public_url: Option<&Url>) -> Self {
        let link = match &event.incident {
            Some(incident) => link(public_url, "incident", &incident.incident),
            None => link(public_url, "event", &event.id),
        };
        Self::with_link(event, link, false)
    }

    /// The service does not know a test's event, so its link is to the front page.
    pub fn test(event: Event, public_url: Option<&Url>) -> Self {
        Self::with_link(event.into(), public_url.map(Url::to_string), true)
    }

    fn with_link(event: Arc<Event>, link: Option<String>, is_test: bool) -> Self {
        let mut json = serde_json::json!(event);
        if let Some(link) = &link {
            json["url"] = link.as_str().into();
        }
        if is_test {
            json["test"] = true.into();
        }
        let json = json.to_string();
        Self {
            event,
            link,
            json,
            is_test,
        }
    }

    /// The series with its labels, on one line.
    pub fn series(&self) -> String {
        harmless(&self.event.key().to_string()).into_owned()
    }

    /// One line of harmless text: an incident's own, or the series and what happened to it.
    pub fn summary(&self) -> String {
        match &self.event.incident {
            Some(incident) => incident.summary.clone(),
            None => format!("{} {}", self.series(), self.what_happened()),
        }
    }

    /// What to call the link.
    pub fn link_text(&self) -> &'static str {
        match self.event.incident {
            Some(_) => "See the incident",
            None => "See the readings",
        }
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

/// The address of the web page's view of one `event` or `incident`.
pub fn link(public_url: Option<&Url>, view: &str, id: &str) -> Option<String> {
    let base = public_url?[..url::Position::AfterPath].trim_end_matches('/');
    Some(format!("{base}/#/{view}/{id}"))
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
            let notification =
                Notification::new(Event::example("a1").into(), Some(&base.parse().unwrap()));
            assert_eq!(
                notification.link.unwrap(),
                "https://example.org/watch/#/event/a1"
            );
        }
    }

    #[test]
    fn a_change_reads_as_a_sentence() {
        assert_eq!(
            Notification::new(Event::example("a1").into(), None).summary(),
            r#"temp{room="lab"} rose from 6.1 to 14.5 (+138%) at 2014-02-25 07:15:00 UTC."#
        );
    }
}
