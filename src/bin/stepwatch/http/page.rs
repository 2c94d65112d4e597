//! The web page and its assets, built into the binary from `web/`.
//!
//! They hold no data, so they are served without the token: the page asks for it and sends it to
//! the API. The content security policy allows nothing but this server's own files.

use axum::Router;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

const HTML: &str = "text/html; charset=utf-8";
const SCRIPT: &str = "text/javascript; charset=utf-8";
const STYLE: &str = "text/css; charset=utf-8";

macro_rules! asset {
    ($file:literal, $media_type:expr) => {
        (
            concat!("/assets/", $file),
            $media_type,
            include_str!(concat!("../../../../web/", $file)),
        )
    };
}

/// Each file's route, media type and text.
const FILES: &[(&str, &str, &str)] = &[
    ("/", HTML, include_str!("../../../../web/index.html")),
    asset!("icon.svg", "image/svg+xml"),
    asset!("style.css", STYLE),
    asset!("api.js", SCRIPT),
    asset!("chart.js", SCRIPT),
    asset!("detail.js", SCRIPT),
    asset!("dom.js", SCRIPT),
    asset!("facts.js", SCRIPT),
    asset!("format.js", SCRIPT),
    asset!("incident.js", SCRIPT),
    asset!("lists.js", SCRIPT),
    asset!("main.js", SCRIPT),
    asset!("marks.js", SCRIPT),
    asset!("members.js", SCRIPT),
    asset!("mutes.js", SCRIPT),
    asset!("pair.js", SCRIPT),
    asset!("pen.js", SCRIPT),
    asset!("plot.js", SCRIPT),
    asset!("route.js", SCRIPT),
    asset!("storage.js", SCRIPT),
    asset!("theme.js", SCRIPT),
    asset!("turn.js", SCRIPT),
    asset!("zoom.js", SCRIPT),
    asset!("vendor/uPlot.esm.js", SCRIPT),
    asset!("vendor/uPlot.min.css", STYLE),
    asset!("vendor/uPlot.LICENSE", "text/plain; charset=utf-8"),
];

/// `/` and `/assets/*`.
pub fn routes() -> Router {
    FILES.iter().fold(Router::new(), |router, &(route, media_type, text)| {
        let tag = format!("\"{:016x}\"", xxhash_rust::xxh3::xxh3_64(text.as_bytes()));
        router.route(route, get(move |request: HeaderMap| async move { serve(&request, media_type, text, &tag) }))
    })
}

/// The browser asks each time whether its copy is current, so an upgrade never mixes versions.
fn serve(request: &HeaderMap, media_type: &str, text: &'static str, tag: &str) -> Response {
    let head = [
        (header::CONTENT_TYPE, media_type),
        (header::ETAG, tag),
        (header::CACHE_CONTROL, "no-cache"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    if request
        .get(header::IF_NONE_MATCH)
        .is_some_and(|held| held == tag)
    {
        (StatusCode::NOT_MODIFIED, head).into_response()
    } else {
        (head, text).into_response()
    }
}
