//! `/api/v1/incidents/{id}/members`: all the members of an incident, by rank and in pages.

use axum::Json;
use axum::extract::{Path, RawQuery, State};

use super::query::Parameters;
use super::{Api, Refusal, blocking};
use crate::types::event::Member;

const DEFAULT_LIMIT: usize = 1_000;
const MOST: usize = 10_000;

pub(super) async fn list(
    State(api): State<Api>,
    Path(id): Path<String>,
    RawQuery(query): RawQuery,
) -> Result<Json<Vec<Member>>, Refusal> {
    let given = Parameters::parse(query.as_deref(), &["offset", "limit"])?;
    let offset: usize = given.one("offset", "a count")?.unwrap_or(0);
    let limit = given
        .one("limit", "a count")?
        .unwrap_or(DEFAULT_LIMIT)
        .min(MOST);
    blocking(move || {
        let from_journal = || {
            let closing = api.journal.closing(&id)?;
            let ranked = closing.incident.as_ref()?.ranked().into_iter();
            Some(ranked.skip(offset).take(limit).cloned().collect())
        };
        let members = api
            .incidents
            .members(&id, offset..offset.saturating_add(limit));
        let unknown = || Refusal::not_found(format!("no incident with the id {id:?} is held"));
        members.or_else(from_journal).map(Json).ok_or_else(unknown)
    })
    .await
}
