//! Following `/api/v1/events` as server-sent events, across lost connections.
//!
//! The cursor moves only when an event is handed over whole, so that a new connection resumes
//! with no gap and no repeat.

use std::time::Duration;

use reqwest::Response;

use super::{Client, Failure, header};
use crate::types::api::{HEARTBEAT, headers};
use crate::types::event::Event;

/// Events that arrive within this time of each other are handed over together, to be aligned.
const GATHER: Duration = Duration::from_millis(20);
const GATHER_BYTES: usize = 1 << 20;

/// No event is this long, so a longer line is not from stepwatch.
const LONGEST_LINE: usize = 16 << 20;

/// An event, and the JSON that it came as, which may have fields that this version lacks.
pub struct Received {
    pub event: Event,
    pub json: String,
}

/// What the service said about continuity when a connection opened.
pub struct Opened {
    /// Events after the cursor that the service no longer holds.
    pub missed: u64,
    /// Whether the service has started a new journal since the last connection.
    pub restarted: bool,
}

/// A place in a service's events, with the connection that reads on from there.
pub struct Follower<'a> {
    client: &'a Client,
    filters: Vec<(&'static str, String)>,
    /// How many past events the first connection asks for. Without it, the filters decide.
    last: Option<usize>,
    /// The `seq` and `id` of the last event passed.
    cursor: Option<(u64, String)>,
    response: Option<Response>,
    unread: Vec<u8>,
}

impl<'a> Follower<'a> {
    pub fn new(
        client: &'a Client,
        filters: Vec<(&'static str, String)>,
        last: Option<usize>,
    ) -> Self {
        Self {
            client,
            filters,
            last,
            cursor: None,
            response: None,
            unread: Vec::new(),
        }
    }

    /// Opens a connection that starts at the cursor.
    pub async fn connect(&mut self) -> Result<Opened, Failure> {
        let mut query = self.filters.clone();
        match &self.cursor {
            Some((seq, id)) => {
                query.push(("after", seq.to_string()));
                query.extend((!id.is_empty()).then(|| ("after_id", id.clone())));
            }
            None => query.extend(self.last.map(|last| ("last", last.to_string()))),
        }
        let response = self
            .client
            .get("events", &query, "text/event-stream")
            .await?;
        let after = header(&response, headers::AFTER).ok_or_else(|| self.client.stranger())?;
        self.cursor = Some((
            after,
            header(&response, headers::AFTER_ID).unwrap_or_default(),
        ));
        let opened = Opened {
            missed: header(&response, headers::MISSED).unwrap_or(0),
            restarted: header(&response, headers::RESTARTED).unwrap_or(false),
        };
        self.unread.clear();
        self.response = Some(response);
        Ok(opened)
    }

    /// Waits for more of the stream, and gives the events in it, which may be none.
    pub async fn next(&mut self) -> Result<Vec<Received>, Failure> {
        let lost = |cause: &str| Failure::Unreachable(cause.to_owned());
        let response = self
            .response
            .as_mut()
            .ok_or_else(|| lost("the connection was closed"))?;
        match tokio::time::timeout(3 * HEARTBEAT, response.chunk()).await {
            Ok(Ok(Some(chunk))) => self.unread.extend(chunk),
            Ok(Ok(None)) => return Err(lost("the service closed the connection")),
            Ok(Err(_)) => return Err(lost("the connection broke")),
            Err(_) => return Err(lost("the service stopped answering")),
        }
        let gathered = tokio::time::Instant::now() + GATHER;
        while self.unread.len() < GATHER_BYTES {
            match tokio::time::timeout_at(gathered, response.chunk()).await {
                Ok(Ok(Some(chunk))) => self.unread.extend(chunk),
                Ok(_) => {
                    self.response = None;
                    break;
                }
                Err(_) => break,
            }
        }
        take_events(&mut self.unread, &mut self.cursor).ok_or_else(|| self.client.stranger())
    }
}

/// Takes the complete lines out of `unread`, and moves `cursor` past them. The service writes each
/// event as one `data` line, and tells in a comment how far it has got through those filtered out.
fn take_events(unread: &mut Vec<u8>, cursor: &mut Option<(u64, String)>) -> Option<Vec<Received>> {
    let complete = memchr::memrchr(b'\n', unread).map_or(0, |end| end + 1);
    let mut received = Vec::new();
    for line in str::from_utf8(&unread[..complete]).ok()?.lines() {
        if let Some(json) = line.strip_prefix("data: ") {
            let event: Event = serde_json::from_str(json).ok()?;
            *cursor = Some((event.seq, event.id.clone()));
            received.push(Received {
                event,
                json: json.to_owned(),
            });
        } else if let Some((seq, id)) = line
            .strip_prefix(": after ")
            .and_then(|rest| rest.split_once(' '))
        {
            *cursor = Some((seq.parse().ok()?, id.to_owned()));
        }
    }
    unread.drain(..complete);
    (unread.len() <= LONGEST_LINE).then_some(received)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_cut_anywhere_is_given_once_and_whole() {
        let json = r#"{"type":"silent","id":"a","seq":3,"series":"°C","newer":1}"#;
        let stream = format!(": hello\n\nid: 3\ndata: {json}\n\n: after 9 z\n\n").into_bytes();
        for cut in 0..stream.len() {
            let (mut unread, mut cursor) = (stream[..cut].to_vec(), None);
            let mut events = take_events(&mut unread, &mut cursor).unwrap();
            assert_eq!(cursor.is_some(), !events.is_empty());
            unread.extend(&stream[cut..]);
            events.extend(take_events(&mut unread, &mut cursor).unwrap());
            assert_eq!(
                events.iter().map(|event| &event.json).collect::<Vec<_>>(),
                [json]
            );
            assert_eq!(cursor, Some((9, "z".to_owned())));
        }
    }
}
