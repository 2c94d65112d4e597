//! Waiting for a cluster whose NATS is down, without looking dead meanwhile.
//!
//! systemd would give up on a unit that never says it has started, and so on a worker that could
//! have joined a minute later.

use std::time::Duration;

use anyhow::Result;
use axum::Router;
use axum::http::{StatusCode, header};
use axum::routing::any;
use tokio_util::sync::CancellationToken;

use super::notify;
use super::vitals::Vitals;
use crate::http::{Server, health};

/// Until then, requests wait for the service proper.
const GRACE: Duration = Duration::from_secs(2);

const WAITING: &str = "waiting for the cluster's NATS";

/// Awaits `joining`. If NATS keeps it waiting, systemd hears that the service is up, and `server`
/// answers the health checks and `/metrics`, and asks all others to try again.
pub async fn patiently<T>(
    joining: impl Future<Output = Result<T>>,
    server: Option<&Server>,
    vitals: &mut Vitals,
) -> Result<T> {
    let mut joining = std::pin::pin!(joining);
    if let Ok(joined) = tokio::time::timeout(GRACE, &mut joining).await {
        return joined;
    }
    vitals.check(None, Some(WAITING.to_owned()));
    let stop = CancellationToken::new();
    let _stop_on_return = stop.clone().drop_guard();
    if let Some(server) = server {
        let later = any(async || {
            let retry = [(header::RETRY_AFTER, "1")];
            (
                StatusCode::SERVICE_UNAVAILABLE,
                retry,
                format!("{WAITING}\n"),
            )
        });
        let open = health::routes(vitals.subscribe()).merge(Router::new().fallback_service(later));
        tokio::spawn(
            server
                .try_clone()?
                .serve(open, health::metrics_route(), stop),
        );
    }
    notify::ready(WAITING);
    let mut pulse = vitals.pulse();
    loop {
        tokio::select! {
            joined = &mut joining => return joined,
            _ = pulse.tick() => vitals.check(None, Some(WAITING.to_owned())),
        }
    }
}
