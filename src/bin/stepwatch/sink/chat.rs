//! An alert as a message for people: in Slack, in Discord or from ntfy.
//!
//! Series' names come from the network, so none may mention anyone, make a link of its own wording
//! or change the look of what follows.

use serde_json::{Value, json};

use super::notification::{Notification, escape_markup};
use crate::types::event::{EventType, IncidentState, Severity};

/// With every character escaped, and a link, this is still within Discord's 2,000 characters. In
/// UTF-8 it is within the 4,096 bytes beyond which ntfy makes a message an attachment.
const LONGEST: usize = 800;

/// Slack has no escape for its formatting characters, so text that has any goes in a code span.
pub fn slack(notification: &Notification) -> Value {
    let code = |text: &str| format!("`{}`", escape_markup(text).replace('`', "'"));
    let mut text = match &notification.event.incident {
        Some(_) if has_slack_markup(&notification.summary()) => code(&notification.summary()),
        Some(_) => escape_markup(&notification.summary()),
        None => format!(
            "{} {}",
            code(&notification.series()),
            escape_markup(&notification.what_happened())
        ),
    };
    if let Some(link) = &notification.link {
        text += &format!(" <{}|{}>", escape_markup(link), notification.link_text());
    }
    json!({ "text": text })
}

/// An underscore means nothing within a word.
fn has_slack_markup(text: &str) -> bool {
    let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    text.contains(['*', '~', '`', '@']) || words.any(|word| word.starts_with('_'))
}

pub fn discord(notification: &Notification) -> Value {
    let mut content = String::new();
    for c in shortened(notification).chars() {
        content.extend(r"\*_~`|<>[]#".contains(c).then_some('\\'));
        content.push(c);
    }
    if let Some(link) = &notification.link {
        // The angle brackets keep Discord from fetching the page for a preview.
        content += &format!(" [{}](<{link}>)", notification.link_text());
    }
    json!({ "content": content, "allowed_mentions": { "parse": [] } })
}

/// The headers and the body. The body is plain text, and no header holds a series' name.
pub fn ntfy(notification: &Notification) -> (Vec<(&'static str, &str)>, String) {
    let incident = notification.event.incident.as_ref();
    let state = incident.map(|incident| (incident.state, incident.severity));
    let (title, priority, emoji) = match (state, notification.event.event_type) {
        (Some((IncidentState::Closed, _)), _) => ("Incident closed", "low", "white_check_mark"),
        (Some((IncidentState::Opened, Severity::Critical)), _) => {
            ("Incident opened", "urgent", "rotating_light")
        }
        (Some((IncidentState::Updated, Severity::Critical)), _) => {
            ("Incident updated", "urgent", "rotating_light")
        }
        (Some((IncidentState::Opened, _)), _) => ("Incident opened", "high", "warning"),
        (Some((IncidentState::Updated, _)), _) => ("Incident updated", "default", "warning"),
        (None, EventType::Silent) => ("Series silent", "default", "warning"),
        (None, EventType::Resumed) => ("Series resumed", "low", "white_check_mark"),
        (None, _) => ("Series changed", "default", "warning"),
    };
    let mut headers = vec![("Title", title), ("Priority", priority), ("Tags", emoji)];
    headers.extend(notification.link.as_deref().map(|link| ("Click", link)));
    (headers, shortened(notification))
}

/// The summary, less its middle if it is too long. Its end says what happened.
fn shortened(notification: &Notification) -> String {
    let mut text: Vec<char> = notification.summary().chars().collect();
    if text.len() > LONGEST {
        text.splice(LONGEST / 2..text.len() - LONGEST / 2, ['…']);
    }
    text.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::event::Event;

    #[test]
    fn a_long_name_leaves_a_message_within_the_limits_and_its_news_whole() {
        for letter in ["_", "𝄞"] {
            let event = Event {
                series: letter.repeat(5000),
                ..Event::example("a1")
            };
            let notification =
                Notification::new(event.into(), Some(&"https://example.org".parse().unwrap()));
            let (message, (_, body)) = (discord(&notification), ntfy(&notification));
            let content = message["content"].as_str().unwrap();
            assert!(content.encode_utf16().count() <= 2000 && body.len() <= 4096);
            assert!(content.contains("rose from 6.1") && body.contains("rose from 6.1"));
        }
    }

    #[test]
    fn only_what_slack_would_format_counts_as_markup() {
        assert!(!has_slack_markup(
            "node_load1 on web1:9100 rose from 1 to 2"
        ));
        for text in ["_a_ rose", "a (b=_c_) rose", "*a* rose", "@here rose"] {
            assert!(has_slack_markup(text), "{text}");
        }
    }
}
