//! `/api/v1/incidents`, `/api/v1/mutes` and `/api/v1/expected`: incidents as they stand, and the
//! two ways to hear less of them.
//!
//! A request that writes is answered once it has taken effect and would survive a restart.

use std::hash::{BuildHasher, RandomState};

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, RawQuery, State};
use axum::http::StatusCode;
use jiff::Timestamp;
use serde::Deserialize;

use super::query::{Parameters, Search, Selector};
use super::{Api, Refusal, blocking};
use crate::incident::{Objection, closing_id};
use crate::types::Duration;
use crate::types::api::{Expected, Report};
use crate::types::event::{Directive, Event, EventType, Mute};

/// The limit on the body of a request for a mute.
pub(super) const MOST_BYTES: usize = 16 << 10;

pub(super) async fn list(
    State(api): State<Api>,
    RawQuery(query): RawQuery,
) -> Result<Json<Vec<Report>>, Refusal> {
    let given = Parameters::parse(query.as_deref(), &["state", "search", "limit", "members"])?;
    let members = given.one("members", "a count")?.unwrap_or(usize::MAX);
    let search: Search = given.one("search", "a few words")?.unwrap_or_default();
    let limit = given.one("limit", "a count")?.unwrap_or(usize::MAX);
    let open = match given.one::<String>("state", "text")?.as_deref() {
        None => None,
        Some("open") => Some(true),
        Some("closed") => Some(false),
        Some(other) => {
            let message = format!("unknown state {other:?}: use open or closed");
            return Err(Refusal::bad_request(message));
        }
    };
    let keep = move |Report { incident, .. }: &Report| {
        open.is_none_or(|open| open == incident.outcome.is_none())
            && (search.finds(&incident.group, std::iter::empty())
                || (incident.members.iter())
                    .any(|one| search.finds(&one.series, one.labels.iter())))
    };
    let mut reports = blocking(move || api.incidents.reports(limit, keep)).await;
    for report in &mut reports {
        report.incident.members.truncate(members);
    }
    Ok(Json(reports))
}

pub(super) async fn one(
    State(api): State<Api>,
    Path(id): Path<String>,
) -> Result<Json<Report>, Refusal> {
    blocking(move || {
        let from_journal = || {
            let closing = api.journal.find(&closing_id(&id))?;
            let incident = *closing.incident.clone()?;
            Some(Report {
                time: closing.time,
                latest_time: closing.detected_time,
                groups: vec![incident.group.clone()],
                group_count: 1,
                historical: closing.historical,
                muted: false,
                expected: (api.incidents.expected().iter()).any(|one| one.incident == id),
                incident,
            })
        };
        let report = api.incidents.report(&id).or_else(from_journal);
        let unknown = || Refusal::not_found(format!("no incident with the id {id:?} is held"));
        report.map(Json).ok_or_else(unknown)
    })
    .await
}

pub(super) async fn expected(State(api): State<Api>) -> Json<Vec<Expected>> {
    Json(blocking(move || api.incidents.expected()).await)
}

pub(super) async fn expect(
    State(api): State<Api>,
    Path(incident): Path<String>,
) -> Result<StatusCode, Refusal> {
    direct(api, Directive::Expect { incident }).await
}

pub(super) async fn unexpect(
    State(api): State<Api>,
    Path(incident): Path<String>,
) -> Result<StatusCode, Refusal> {
    direct(api, Directive::Unexpect { incident }).await
}

pub(super) async fn mutes(State(api): State<Api>) -> Json<Vec<Mute>> {
    Json(blocking(move || api.incidents.mutes()).await)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MuteRequest {
    series: Option<String>,
    group: Option<String>,
    until: Option<Timestamp>,
    #[serde(rename = "for")]
    lasting: Option<Duration>,
    comment: Option<String>,
}

pub(super) async fn mute(
    State(api): State<Api>,
    body: Bytes,
) -> Result<(StatusCode, Json<Mute>), Refusal> {
    let mute = read_mute(&body, Timestamp::now()).map_err(Refusal::bad_request)?;
    direct(api, Directive::Mute(mute.clone())).await?;
    Ok((StatusCode::CREATED, Json(mute)))
}

fn read_mute(body: &[u8], now: Timestamp) -> Result<Mute, String> {
    let request: MuteRequest =
        serde_json::from_slice(body).map_err(|error| format!("the body is no mute: {error}"))?;
    if request.series.is_none() && request.group.is_none() {
        return Err(r#"say what to mute with "series", "group" or both"#.to_owned());
    }
    let until = match (request.until, request.lasting) {
        (Some(until), None) if until > now => until,
        (Some(until), None) => return Err(format!("until is {until}, which has passed")),
        (None, Some(lasting)) => now.checked_add(lasting.0).map_err(|e| e.to_string())?,
        _ => return Err(r#"say when it ends with either "until" or "for""#.to_owned()),
    };
    let series = request.series.map(|text| text.parse::<Selector>());
    let series =
        (series.transpose()).map_err(|error| format!("series must be a pattern: {error}"))?;
    Ok(Mute {
        id: format!("{:012x}", random() >> 16),
        series: series.map(|selector| selector.0),
        group: request.group,
        until,
        comment: request.comment,
    })
}

pub(super) async fn unmute(
    State(api): State<Api>,
    Path(id): Path<String>,
) -> Result<StatusCode, Refusal> {
    direct(api, Directive::Unmute { id }).await
}

async fn direct(api: Api, directive: Directive) -> Result<StatusCode, Refusal> {
    api.incidents
        .check(&directive)
        .map_err(|objection| match objection {
            Objection::Unknown(message) => Refusal::not_found(message),
            Objection::Full(message) => Refusal(StatusCode::CONFLICT, message),
        })?;
    let (id, now) = (
        format!("{:016x}{:016x}", random(), random()),
        Timestamp::now(),
    );
    let event = Event {
        directive: Some(Box::new(directive)),
        time: Some(now),
        detected_time: Some(now),
        ..Event::new(EventType::Directive, id)
    };
    match (api.record)(event).await {
        Ok(()) => Ok(StatusCode::NO_CONTENT),
        Err(error) => Err(Refusal(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("the request may not have been stored: {error:#}"),
        )),
    }
}

fn random() -> u64 {
    RandomState::new().hash_one(Timestamp::now())
}
