//! `/api/v1/incidents` and `/api/v1/expected`: incidents as they stand, and those that are routine.

use axum::Json;
use axum::extract::{Path, RawQuery, State};
use axum::http::StatusCode;

use super::directive::direct;
use super::query::{Parameters, Search};
use super::{Api, Refusal, blocking};
use crate::incident::closing_id;
use crate::types::api::{Expected, Report};
use crate::types::event::Directive;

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
    direct(&api, Directive::Expect { incident }).await
}

pub(super) async fn unexpect(
    State(api): State<Api>,
    Path(incident): Path<String>,
) -> Result<StatusCode, Refusal> {
    direct(&api, Directive::Unexpect { incident }).await
}
