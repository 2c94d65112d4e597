//! `/api/v1/incidents` and `/api/v1/expected`: incidents as they stand, and those that are routine.

use axum::Json;
use axum::extract::{Path, RawQuery, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};

use super::directive::direct;
use super::listing::Filter;
use super::query::{Parameters, Search};
use super::{Api, Refusal, blocking};
use crate::types::api::{Expected, Report, headers};
use crate::types::event::Directive;

pub(super) async fn list(
    State(api): State<Api>,
    RawQuery(query): RawQuery,
) -> Result<Response, Refusal> {
    let known = [
        "state", "search", "offset", "limit", "members", "since", "until",
    ];
    let given = Parameters::parse(query.as_deref(), &known)?;
    let offset: usize = given.one("offset", "a count")?.unwrap_or(0);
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
    let filter = Filter {
        period: given.period()?,
        open,
        search,
    };
    let places = offset..offset.saturating_add(limit);
    let mut listing = blocking(move || filter.list(&api, places)).await;
    for report in &mut listing.reports {
        report.incident.members.truncate(members);
    }
    let counts = [
        (headers::MATCHING, listing.matching),
        (headers::OPEN, listing.open),
        (headers::CRITICAL, listing.critical),
    ];
    Ok((counts, Json(listing.reports)).into_response())
}

pub(super) async fn one(
    State(api): State<Api>,
    Path(id): Path<String>,
) -> Result<Json<Report>, Refusal> {
    blocking(move || {
        let id = api.incidents.id_from(&id).unwrap_or(id);
        let from_journal = || {
            Some(Report {
                expected: (api.incidents.expected().iter()).any(|one| one.incident == id),
                ..Report::as_told(&*api.journal.closing(&id)?)?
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
