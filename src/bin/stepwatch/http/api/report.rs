//! `/api/v1/report.html` and `/api/v1/report.csv`: the incidents of a period, as files.

use axum::extract::{RawQuery, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

use super::query::Parameters;
use super::{Api, Refusal, blocking};
use crate::report::{Collector, Format, Report};

pub(super) async fn html(api: State<Api>, query: RawQuery) -> Result<Response, Refusal> {
    file(api, query, Format::Html, "text/html; charset=utf-8").await
}

pub(super) async fn csv(api: State<Api>, query: RawQuery) -> Result<Response, Refusal> {
    file(api, query, Format::Csv, "text/csv; charset=utf-8").await
}

async fn file(
    State(api): State<Api>,
    RawQuery(query): RawQuery,
    format: Format,
    media_type: &str,
) -> Result<Response, Refusal> {
    let period = Parameters::parse(query.as_deref(), &["since", "until"])?.period()?;
    let text = blocking(move || {
        let entries = Collector::from_iter(api.journal.since(0)).finish(&api.incidents, period);
        format.render(&Report {
            subject: "a running service".to_owned(),
            period,
            entries,
            trials: Vec::new(),
            engine: api.engine,
        })
    });
    let failure = |error| Refusal(StatusCode::INTERNAL_SERVER_ERROR, format!("{error:#}"));
    // A report has scripts of its own, which must not run beside the page's token.
    let head = [
        (header::CONTENT_TYPE, media_type),
        (header::CONTENT_DISPOSITION, "attachment"),
    ];
    Ok((head, text.await.map_err(failure)?).into_response())
}
