//! `/api/v1/mutes`: the series that nobody wants to hear of, now or at planned times.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use jiff::Timestamp;

use super::directive::{direct, short_id};
use super::query::Selector;
use super::{Api, Refusal, blocking};
use crate::types::directive::Directive;
use crate::types::mute::{Mute, MuteRequest, MuteStatus};

pub(super) async fn list(State(api): State<Api>) -> Json<Vec<MuteStatus>> {
    Json(blocking(move || statuses(&api, api.incidents.mutes())).await)
}

pub(super) async fn add(
    State(api): State<Api>,
    body: Bytes,
) -> Result<(StatusCode, Json<MuteStatus>), Refusal> {
    let mute = read(&body).map_err(Refusal::bad_request)?;
    direct(&api, Directive::Mute(mute.clone())).await?;
    let status = blocking(move || statuses(&api, vec![mute]).remove(0)).await;
    Ok((StatusCode::CREATED, Json(status)))
}

pub(super) async fn remove(
    State(api): State<Api>,
    Path(id): Path<String>,
) -> Result<StatusCode, Refusal> {
    direct(&api, Directive::Unmute { id }).await
}

fn read(body: &[u8]) -> Result<Mute, String> {
    let request: MuteRequest =
        serde_json::from_slice(body).map_err(|error| format!("the body is no mute: {error}"))?;
    if let Some(Err(error)) = request.series.as_deref().map(str::parse::<Selector>) {
        return Err(format!("series must be a pattern: {error}"));
    }
    request.resolve(short_id(), Some(Timestamp::now()))
}

fn statuses(api: &Api, mutes: Vec<Mute>) -> Vec<MuteStatus> {
    if mutes.is_empty() {
        return Vec::new();
    }
    let (counts, now) = (api.engine.series_by_mute(), Timestamp::now());
    let status = |mute: Mute| MuteStatus {
        active: mute.covers(None, now),
        matching: Some(counts.get(&mute.id).copied().unwrap_or(0)),
        // Only a cluster's handle has no engine of its own.
        partial: api.engine.progress().is_none(),
        mute,
    };
    mutes.into_iter().map(status).collect()
}
