//! `/healthz`, `/readyz` and `/metrics`.

use axum::Router;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

/// What the health checks report.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Health {
    /// The workers have stopped making progress, which only a restart cures.
    pub stalled: bool,
    /// Why the service is not ready, if it is not.
    pub problem: Option<String>,
}

/// The health checks. They need no token, as orchestrators have none.
pub fn routes(health: tokio::sync::watch::Receiver<Health>) -> Router {
    const STALLED: &str = "the workers are making no progress";
    let readiness = health.clone();
    let live = async move || verdict("ok", health.borrow().stalled.then_some(STALLED));
    let ready = async move || {
        let health = readiness.borrow();
        verdict(
            "ready",
            health
                .stalled
                .then_some(STALLED)
                .or(health.problem.as_deref()),
        )
    };
    Router::new()
        .route("/healthz", get(live))
        .route("/readyz", get(ready))
}

fn verdict(good: &str, problem: Option<&str>) -> (StatusCode, String) {
    match problem {
        None => (StatusCode::OK, format!("{good}\n")),
        Some(problem) => (StatusCode::SERVICE_UNAVAILABLE, format!("{problem}\n")),
    }
}

/// `/metrics`, which names series and so belongs behind the token.
pub fn metrics_route() -> Router {
    Router::new().route("/metrics", get(metrics))
}

async fn metrics() -> Response {
    // Collecting waits for the workers and formats thousands of lines.
    let rendered = tokio::task::spawn_blocking(crate::metrics::render).await;
    match rendered
        .map_err(anyhow::Error::from)
        .and_then(|text| Ok(text?))
    {
        Ok(text) => {
            let content_type = "text/plain; version=0.0.4; charset=utf-8";
            ([(header::CONTENT_TYPE, content_type)], text).into_response()
        }
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, format!("{error}\n")).into_response(),
    }
}
