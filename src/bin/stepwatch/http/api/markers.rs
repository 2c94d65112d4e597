//! `/api/v1/markers`: what people did, and when.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, RawQuery, State};
use axum::http::StatusCode;
use jiff::Timestamp;
use serde::Deserialize;

use super::directive::{direct, short_id};
use super::query::Parameters;
use super::{Api, Refusal, blocking};
use crate::types::directive::{Directive, Marker};
use crate::types::sample::is_obeyed;

pub(super) async fn list(
    State(api): State<Api>,
    RawQuery(query): RawQuery,
) -> Result<Json<Vec<Marker>>, Refusal> {
    let given = Parameters::parse(query.as_deref(), &["group", "key", "since", "until"])?;
    let time = |name| given.one(name, "a time such as 2025-03-01T14:30:00Z");
    let times = time("since")?.unwrap_or(Timestamp::MIN)..=time("until")?.unwrap_or(Timestamp::MAX);
    let mut groups: Vec<String> = given.all("group", "text")?;
    let key: Option<String> = given.one("key", "text")?;
    blocking(move || {
        if let Some(key) = key {
            let group = super::series::find(&api, &key)
                .and_then(|found| api.engine.group_of(&found.summary.key, &api.incidents));
            groups.push(
                group.ok_or_else(|| Refusal::not_found(format!("no series is called {key}")))?,
            );
        }
        Ok(Json(api.incidents.markers(|marker| {
            times.contains(&marker.time)
                && (groups.is_empty() || groups.iter().any(|group| marker.concerns(group)))
        })))
    })
    .await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    text: String,
    group: Option<String>,
    time: Option<Timestamp>,
}

pub(super) async fn add(
    State(api): State<Api>,
    body: Bytes,
) -> Result<(StatusCode, Json<Marker>), Refusal> {
    let Request { text, group, time } = serde_json::from_slice(&body)
        .map_err(|error| Refusal::bad_request(format!("the body is no marker: {error}")))?;
    let (text, longest) = (text.trim().to_owned(), Marker::LONGEST_TEXT);
    if !(1..=longest).contains(&text.chars().count()) || text.contains(is_obeyed) {
        let message = format!("text must be one line of 1 to {longest} characters");
        return Err(Refusal::bad_request(message));
    }
    let marker = Marker {
        id: short_id(),
        text,
        time: time.unwrap_or_else(Timestamp::now),
        group,
    };
    direct(&api, Directive::Mark(marker.clone())).await?;
    Ok((StatusCode::CREATED, Json(marker)))
}

pub(super) async fn remove(
    State(api): State<Api>,
    Path(id): Path<String>,
) -> Result<StatusCode, Refusal> {
    direct(&api, Directive::Unmark { id }).await
}
