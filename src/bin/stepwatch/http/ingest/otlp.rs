//! The answers that an OTLP exporter expects, which are protobuf whatever the outcome.

use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use prost::encoding::{bytes, string, uint64};

use super::refusal::Refusal;

/// An `ExportMetricsServiceResponse`, with a `partial_success` if some points were not taken, or
/// else a `google.rpc.Status`.
pub fn answer(outcome: Result<(), Refusal>) -> Response {
    let content_type = [(CONTENT_TYPE, "application/x-protobuf")];
    let mut body = Vec::new();
    let Err(refusal) = outcome else {
        return (content_type, body).into_response();
    };
    let Some(rejected) = refusal.bad_lines() else {
        string::encode(2, &refusal.message, &mut body);
        return (refusal.status, content_type, body).into_response();
    };
    let mut partial = Vec::new();
    uint64::encode(1, &rejected, &mut partial);
    string::encode(2, &refusal.message, &mut partial);
    bytes::encode(1, &partial, &mut body);
    (content_type, body).into_response()
}
