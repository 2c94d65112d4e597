//! The token check. Tokens are compared in constant time and never logged.
//!
//! InfluxDB's clients can't all send a bearer token, so their forms are accepted too.

use std::sync::{Arc, LazyLock};

use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use parking_lot::RwLock;
use prometheus::{IntCounterVec, Opts};
use subtle::ConstantTimeEq;

use super::Access;

/// Requests and connections that were turned away, by reason.
pub(super) static REFUSED: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let refused = crate::metrics::register(IntCounterVec::new(
        Opts::new(
            "stepwatch_http_refused_total",
            "HTTP requests and connections that were turned away, by reason.",
        ),
        &["reason"],
    ));
    for reason in [
        "unauthorized",
        "cross_site",
        "host",
        "connection_limit",
        "evicted",
        "tls",
    ] {
        refused.with_label_values(&[reason]);
    }
    refused
});

/// Lets a request through if it has the token, or if none is set.
pub(super) async fn guard(
    State(access): State<Arc<RwLock<Access>>>,
    request: Request,
    next: Next,
) -> Response {
    let token = access.read().token.clone();
    match token {
        // InfluxDB's clients ask for these without credentials. They tell nothing.
        _ if ["/ping", "/health"].contains(&request.uri().path()) => next.run(request).await,
        Some(token) if !presents(&request, token.expose()) => {
            REFUSED.with_label_values(&["unauthorized"]).inc();
            let challenge = [(header::WWW_AUTHENTICATE, "Bearer realm=\"stepwatch\"")];
            let advice =
                "the token is missing or wrong: send the header \"Authorization: Bearer TOKEN\"\n";
            (StatusCode::UNAUTHORIZED, challenge, advice).into_response()
        }
        _ if is_directive(&request) && is_from_other_site(&request) => {
            REFUSED.with_label_values(&["cross_site"]).inc();
            let advice = "only the service's own page may mute series and mark incidents\n";
            (StatusCode::FORBIDDEN, advice).into_response()
        }
        _ if is_directive(&request) => next.run(request).await,
        // Any site that the operator visits can make the browser post to a loopback port.
        None if !request.method().is_safe() && request.headers().contains_key(header::ORIGIN) => {
            REFUSED.with_label_values(&["cross_site"]).inc();
            let advice = "a web page may send samples only with a token: set token_file\n";
            (StatusCode::FORBIDDEN, advice).into_response()
        }
        _ => next.run(request).await,
    }
}

/// Whether it is one of the requests that write which the service's own page makes.
fn is_directive(request: &Request) -> bool {
    let path = request.uri().path();
    let routes = ["/api/v1/mutes", "/api/v1/expected", "/api/v1/markers"];
    !request.method().is_safe() && routes.iter().any(|route| path.starts_with(route))
}

/// Browsers send `Sec-Fetch-Site` only over HTTPS and to loopback. Elsewhere, `Origin` tells.
fn is_from_other_site(request: &Request) -> bool {
    let text = |name| (request.headers().get(name)).map(|value| value.to_str().unwrap_or(""));
    match (text("sec-fetch-site"), text("origin")) {
        (Some(site), _) => site != "same-origin",
        (None, Some(origin)) => {
            (origin.split_once("://")).is_none_or(|(_, authority)| Some(authority) != text("host"))
        }
        (None, None) => false,
    }
}

fn presents(request: &Request, token: &str) -> bool {
    [in_header(request), in_query(request)]
        .into_iter()
        .flatten()
        .any(|given| given.ct_eq(token.as_bytes()).into())
}

fn in_header(request: &Request) -> Option<Vec<u8>> {
    let value = request
        .headers()
        .get(header::AUTHORIZATION)?
        .to_str()
        .ok()?;
    let (scheme, credentials) = value.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" | "token" => Some(credentials.trim().into()),
        "basic" => {
            let pair = BASE64_STANDARD.decode(credentials.trim()).ok()?;
            let colon = pair.iter().position(|&byte| byte == b':')?;
            Some(pair[colon + 1..].to_vec())
        }
        _ => None,
    }
}

/// InfluxDB 1's `p=PASSWORD`, on its own routes only, since URLs end up in proxies' logs.
fn in_query(request: &Request) -> Option<Vec<u8>> {
    let uri = request.uri();
    let query = uri
        .query()
        .filter(|_| matches!(uri.path(), "/write" | "/query"))?;
    url::form_urlencoded::parse(query.as_bytes())
        .find(|(key, _)| key == "p")
        .map(|(_, password)| password.as_bytes().to_vec())
}
