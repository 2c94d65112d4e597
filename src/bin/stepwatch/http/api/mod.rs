//! The routes for events, incidents, mutes, markers and series.
//!
//! Lists are bare JSON arrays, and what else there is to say about them is in [`headers`]. A wrong
//! request gets `{"error": "..."}`. Nothing here waits for detection or makes it wait for a reader.

mod chart;
mod directive;
mod events;
mod incidents;
mod listing;
mod markers;
mod members;
mod mutes;
mod query;
mod report;
mod series;

use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, put};
use axum::{Json, Router};
use futures_util::future::BoxFuture;
use tokio_util::sync::CancellationToken;

pub use self::query::KINDS;
use crate::engine::Handle;
use crate::incident::Incidents;
use crate::journal::Journal;
use crate::types::api::headers;
use crate::types::event::Event;

/// Puts a `directive` event in the journal, and is done once that has taken effect and is stored.
pub type Recorder = Arc<dyn Fn(Event) -> BoxFuture<'static, anyhow::Result<()>> + Send + Sync>;

#[derive(Clone)]
struct Api {
    engine: Handle,
    journal: Journal,
    incidents: Incidents,
    record: Recorder,
    stop: CancellationToken,
}

/// Once `stop` is cancelled, each stream sends what the journal still has for it, and ends.
pub fn routes(
    engine: Handle,
    journal: Journal,
    incidents: Incidents,
    record: Recorder,
    stop: CancellationToken,
) -> Router {
    Router::new()
        .route("/api/v1/events", get(events::list))
        .route("/api/v1/events/{id}", get(events::one))
        .route("/api/v1/series", get(series::get))
        .route("/api/v1/chart", get(chart::get))
        .route("/api/v1/report.html", get(report::html))
        .route("/api/v1/report.csv", get(report::csv))
        .route("/api/v1/incidents", get(incidents::list))
        .route("/api/v1/incidents/{id}", get(incidents::one))
        .route("/api/v1/incidents/{id}/members", get(members::list))
        .route("/api/v1/expected", get(incidents::expected))
        .route(
            "/api/v1/expected/{id}",
            put(incidents::expect).delete(incidents::unexpect),
        )
        .route("/api/v1/mutes", get(mutes::list).post(mutes::add))
        .route("/api/v1/mutes/{id}", delete(mutes::remove))
        .route("/api/v1/markers", get(markers::list).post(markers::add))
        .route("/api/v1/markers/{id}", delete(markers::remove))
        .layer(DefaultBodyLimit::max(directive::MOST_BYTES))
        .layer(axum::middleware::map_response(never_cached))
        .with_state(Api {
            engine,
            journal,
            incidents,
            record,
            stop,
        })
}

async fn never_cached(mut response: Response) -> Response {
    response
        .headers_mut()
        .insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}

/// A request that cannot be answered, and why.
#[derive(Debug)]
struct Refusal(StatusCode, String);

impl Refusal {
    fn bad_request(message: String) -> Self {
        Self(StatusCode::BAD_REQUEST, message)
    }

    fn not_found(message: String) -> Self {
        Self(StatusCode::NOT_FOUND, message)
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        (self.0, Json(serde_json::json!({ "error": self.1 }))).into_response()
    }
}

/// Runs work that may read the disk or walk every series away from the threads that do the I/O.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    match tokio::task::spawn_blocking(work).await {
        Ok(outcome) => outcome,
        Err(error) if error.is_panic() => std::panic::resume_unwind(error.into_panic()),
        // The runtime is shutting down, and is about to drop this task too.
        Err(_) => std::future::pending().await,
    }
}
