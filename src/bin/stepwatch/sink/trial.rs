//! A test alert, sent once through a sink to see what the other end says.

use anyhow::{Result, anyhow};
use jiff::Timestamp;
use serde_json::json;
use url::Url;

use super::Config;
use super::destination::Destination;
use super::notification::Notification;
use crate::types::event::{Event, EventType};

/// Makes one attempt with an event of a type that the sink takes, whatever its `series`. Gives the
/// destination's answer.
pub async fn send_test(config: &Config, public_url: Option<&Url>) -> Result<String> {
    let event_type = match config.takes_incidents() {
        true => EventType::Incident,
        false => config.events[0],
    };
    let notification = Notification::test(event(config, event_type)?, public_url);
    let mut destination = Destination::new(&config.destination)?;
    let answer = destination.send(&notification, None, config.timeout).await;
    let _ = tokio::time::timeout(config.timeout.0, destination.disconnect()).await;
    answer.map_err(|failure| anyhow!("{failure}"))
}

fn event(config: &Config, event_type: EventType) -> serde_json::Result<Event> {
    let now = Timestamp::now();
    // A new id each time, or consumers would drop the second test as a repeat.
    let id = format!("{:032x}", now.as_nanosecond());
    let mut event = Event {
        series: "stepwatch_test".to_owned(),
        time: Some(now),
        detected_time: Some(now),
        ..Event::new(event_type, id.clone())
    };
    match event_type {
        EventType::Incident => {
            event.incident = serde_json::from_value(json!({
                "incident": id, "state": "opened", "severity": config.min_severity.unwrap_or_default(),
                "group": "test", "series_count": 1,
                "summary": "This is a test from stepwatch, and nothing is wrong",
                "members": [{
                    "series": event.series, "rank": 1, "kind": "level", "direction": "up",
                    "before": 1.0, "after": 2.0, "change": id, "time": now, "index": 0,
                }],
            }))?;
        }
        EventType::Change | EventType::Anomaly => {
            let kind = match event_type {
                EventType::Change => "level",
                _ => "burst",
            };
            event.change = serde_json::from_value(json!({
                "kind": kind, "direction": "up", "before": 1.0, "after": 2.0,
                "index": 0, "index_low": 0, "index_high": 0, "detected_index": 0,
                "score": 1.0, "threshold": 1.0,
            }))?;
        }
        _ => event.silent_seconds = Some(60.0),
    }
    Ok(event)
}
