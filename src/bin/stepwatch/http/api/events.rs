//! `/api/v1/events`: the journal, in pages or as a stream of server-sent events.
//!
//! Both forms start from a cursor and give every matching event after it, once and in order.
//! Where they cannot, because events have expired or the journal has started again, the response's
//! headers say so.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::{Path, RawQuery, State};
use axum::http::{HeaderMap, HeaderValue, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};

use super::query::{EventQuery, Filter};
use super::{Api, Refusal, blocking, headers};
use crate::incident::Interest;
use crate::journal::{Journal, RECENT_EVENTS};
use crate::types::api::HEARTBEAT;
use crate::types::event::Event;

const DEFAULT_LIMIT: usize = 1_000;

/// The events taken from the journal at a time.
const STRIDE: usize = 500;

pub(super) async fn list(
    State(api): State<Api>,
    RawQuery(query): RawQuery,
    request: HeaderMap,
) -> Result<Response, Refusal> {
    let query = EventQuery::parse(query.as_deref(), &request)?;
    let accepted = request.get_all(header::ACCEPT);
    let live = accepted.iter().any(|value| {
        value
            .to_str()
            .is_ok_and(|text| text.contains("text/event-stream"))
    });
    blocking(move || {
        let mut interest = Interest::new(api.incidents.clone());
        let start = Start::find(&api.journal, &query, live, &mut interest);
        let mut response = if live {
            follow(api, start.after, query.filter, interest)
        } else {
            page(&api.journal, start.after, &query, &mut interest)
        };
        start.describe(response.headers_mut());
        Ok(response)
    })
    .await
}

pub(super) async fn one(
    State(api): State<Api>,
    Path(id): Path<String>,
) -> Result<Response, Refusal> {
    blocking(move || match api.journal.find(&id) {
        Some(event) => Ok(Json(event).into_response()),
        None => Err(Refusal::not_found(format!(
            "the journal holds no event with the id {id:?}"
        ))),
    })
    .await
}

/// Where a response begins.
struct Start {
    after: u64,
    /// The id of the event at `after`, if it is held.
    after_id: Option<String>,
    /// The events since the caller's cursor that are no longer held.
    missed: u64,
    /// Whether the caller's cursor came from an earlier journal.
    restarted: bool,
}

impl Start {
    fn find(journal: &Journal, query: &EventQuery, live: bool, interest: &mut Interest) -> Self {
        let latest = journal.last_seq();
        let id_at = |seq: u64| {
            let event = journal.after(seq.checked_sub(1)?, 1).pop()?;
            (event.seq == seq).then(|| event.id.clone())
        };
        // A service without a state folder numbers its events from 1 again when it restarts.
        // A plain request for a page past the end is no sign of that, and gets an empty page.
        let restarted = query.after.is_some_and(|after| match &query.after_id {
            Some(id) => after > latest || id_at(after).is_some_and(|held| held != *id),
            None => after > latest && live,
        });
        let cursor = if restarted { Some(0) } else { query.after };
        let after = match (query.last, cursor) {
            (Some(last), _) => {
                let wanted = cursor.unwrap_or(0).saturating_add(1)..=latest;
                let events = journal.last(last.min(RECENT_EVENTS), |event| {
                    wanted.contains(&event.seq) && !query.filter.select(event, interest).is_empty()
                });
                events.first().map_or(latest, |first| first.seq - 1)
            }
            (None, Some(cursor)) => cursor,
            (None, None) if live && query.filter.since.is_none() => latest,
            (None, None) => 0,
        };
        let missed = cursor.map_or(0, |cursor| expired_after(journal, cursor));
        Self {
            after,
            after_id: id_at(after),
            missed,
            restarted,
        }
    }

    fn describe(&self, response: &mut HeaderMap) {
        response.insert(headers::AFTER, self.after.into());
        if let Some(id) = self
            .after_id
            .as_deref()
            .and_then(|id| HeaderValue::from_str(id).ok())
        {
            response.insert(headers::AFTER_ID, id);
        }
        if self.missed > 0 {
            response.insert(headers::MISSED, self.missed.into());
        }
        if self.restarted {
            response.insert(headers::RESTARTED, HeaderValue::from_static("true"));
        }
    }
}

/// How many events between `cursor` and the oldest one held are gone.
fn expired_after(journal: &Journal, cursor: u64) -> u64 {
    journal
        .after(0, 1)
        .first()
        .map_or(0, |oldest| journal.count_between(cursor, oldest.seq - 1))
}

fn page(
    journal: &Journal,
    mut after: u64,
    query: &EventQuery,
    interest: &mut Interest,
) -> Response {
    let limit = query
        .limit
        .or(query.last)
        .unwrap_or(DEFAULT_LIMIT)
        .min(RECENT_EVENTS);
    let mut events: Vec<Arc<Event>> = Vec::new();
    while events.len() < limit {
        let held = journal.after(after, STRIDE);
        let Some(last) = held.last() else { break };
        after = last.seq;
        events.extend(
            held.iter()
                .flat_map(|event| query.filter.select(event, interest)),
        );
    }
    // An update shares the `seq` of the event that caused it, and no cursor lies between them.
    let last = events[..limit.min(events.len())]
        .last()
        .map(|event| event.seq);
    events.retain(|event| Some(event.seq) <= last);
    Json(events).into_response()
}

/// A stream reads the journal at its reader's pace, so a slow reader holds nothing up.
struct Follower {
    api: Api,
    filter: Filter,
    interest: Interest,
    after: u64,
    /// The id of the event at `after`, once the stream has passed one.
    after_id: Option<String>,
    /// The `seq` below which events had already expired at the start, which the headers admit.
    admitted: u64,
}

fn follow(api: Api, after: u64, filter: Filter, interest: Interest) -> Response {
    let admitted = after.saturating_add(expired_after(&api.journal, after));
    let follower = Follower {
        api,
        filter,
        interest,
        after,
        after_id: None,
        admitted,
    };
    let messages = stream::unfold(follower, |mut follower| async move {
        Some((follower.next().await?, follower))
    });
    let body = stream::iter([": stepwatch\n\n".to_owned()])
        .chain(messages)
        .map(Ok::<_, Infallible>);
    // The second header stops nginx from holding events back.
    let head = [
        ("content-type", "text/event-stream"),
        ("x-accel-buffering", "no"),
    ];
    (head, Body::from_stream(body)).into_response()
}

impl Follower {
    /// The next piece of the body, or nothing once the service stops.
    async fn next(&mut self) -> Option<String> {
        let mut latest = self.api.journal.subscribe();
        let heartbeat = tokio::time::Instant::now() + HEARTBEAT;
        while tokio::time::Instant::now() < heartbeat {
            latest.mark_unchanged();
            let stopping = self.api.stop.is_cancelled();
            let (journal, after, admitted) = (self.api.journal.clone(), self.after, self.admitted);
            let (events, expired) = blocking(move || {
                let events = journal.after(after, STRIDE);
                let skips = events.first().is_some_and(|first| first.seq - 1 > after);
                (
                    events,
                    skips && expired_after(&journal, after.max(admitted)) > 0,
                )
            })
            .await;
            if expired {
                // Ending the stream makes the reader reconnect, and learn how many it missed.
                return None;
            }
            if let Some(last) = events.last() {
                (self.after, self.after_id) = (last.seq, Some(last.id.clone()));
                let mut text = String::new();
                for event in &events {
                    self.interest.await_folded(event).await;
                    let wanted = self.filter.select(event, &mut self.interest);
                    text.extend(wanted.iter().filter_map(|event| message(event)));
                }
                if !text.is_empty() {
                    return Some(text);
                }
            } else if stopping {
                return None;
            } else {
                tokio::select! {
                    _ = latest.changed() => {}
                    () = self.api.stop.cancelled() => {}
                    () = tokio::time::sleep_until(heartbeat) => {}
                }
            }
        }
        // A reader whose filter rarely matches would otherwise resume from far behind.
        Some(match &self.after_id {
            Some(id) => format!(": after {} {id}\n\n", self.after),
            None => ":\n\n".to_owned(),
        })
    }
}

fn message(event: &Event) -> Option<String> {
    Some(format!(
        "id: {}\ndata: {}\n\n",
        event.seq,
        serde_json::to_string(event).ok()?
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_is_told_what_it_missed_and_whether_it_is_stale() {
        let journal = Journal::open(None).unwrap();
        journal.append((1..=RECENT_EVENTS + 50).map(|seq| Event::example(&format!("e{seq}"))));
        for (query, live, expected) in [
            ("", true, (10_050, 0, false)),
            ("", false, (0, 0, false)),
            ("after=20&after_id=e20", true, (20, 30, false)),
            ("after=50", true, (50, 0, false)),
            ("after=70&after_id=e70", true, (70, 0, false)),
            ("after=70&after_id=other", true, (0, 50, true)),
            ("after=20000", true, (0, 50, true)),
            ("after=20000", false, (20_000, 0, false)),
            ("last=0", true, (10_050, 0, false)),
        ] {
            let start = Start::find(
                &journal,
                &EventQuery::parse(Some(query), &HeaderMap::new()).unwrap(),
                live,
                &mut Interest::new(Default::default()),
            );
            assert_eq!(
                (start.after, start.missed, start.restarted),
                expected,
                "{query}"
            );
        }
    }
}
