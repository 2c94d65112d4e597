//! Why a write was not taken whole, in a form that the clients of every protocol can show.

use std::time::Duration;

use axum::Json;
use axum::http::StatusCode;
use axum::http::header::RETRY_AFTER;
use axum::response::{IntoResponse, Response};
use serde_json::json;

use crate::source::report::{Report, TOO_LARGE, Tally, UNREADABLE};
use crate::types::sample::Problem;

pub struct Refusal {
    pub status: StatusCode,
    pub message: String,
    loss: Loss,
}

enum Loss {
    /// The request is dropped, for this reason.
    Whole(&'static str),
    /// Its bad lines are dropped, and have been counted and reported.
    Lines(Tally),
    /// Nothing, as the sender is asked to try again.
    None,
}

impl Refusal {
    /// A request of which nothing is taken.
    pub fn whole(reason: &'static str, message: String) -> Self {
        let status = match reason {
            TOO_LARGE => StatusCode::PAYLOAD_TOO_LARGE,
            _ => StatusCode::BAD_REQUEST,
        };
        let loss = Loss::Whole(reason);
        Self {
            status,
            message,
            loss,
        }
    }

    pub fn invalid(message: String) -> Self {
        Self::whole(UNREADABLE, message)
    }

    pub fn unsupported(message: String) -> Self {
        Self {
            status: StatusCode::UNSUPPORTED_MEDIA_TYPE,
            ..Self::invalid(message)
        }
    }

    pub fn too_slow(limit: Duration) -> Self {
        Self {
            status: StatusCode::REQUEST_TIMEOUT,
            ..Self::invalid(format!(
                "the body did not arrive within {} s",
                limit.as_secs()
            ))
        }
    }

    /// The same body would crash the decoder again, so the sender is not asked to retry.
    pub fn crashed(error: tokio::task::JoinError) -> Self {
        Self::invalid(format!("the body could not be decoded: {error}"))
    }

    pub fn unavailable(message: String) -> Self {
        Self {
            status: StatusCode::SERVICE_UNAVAILABLE,
            message,
            loss: Loss::None,
        }
    }

    /// A request with bad lines. Telegraf knows the words `partial write`.
    pub fn partial(first: &Problem, tally: Tally) -> Self {
        let Tally {
            samples, bad_lines, ..
        } = tally;
        let message = match samples {
            0 => format!("no samples, only bad lines ({bad_lines}): {first}"),
            _ => format!("partial write: {samples} taken, {bad_lines} dropped: {first}"),
        };
        Self {
            status: StatusCode::BAD_REQUEST,
            message,
            loss: Loss::Lines(tally),
        }
    }

    /// How many lines were dropped, if the rest of the request was taken.
    pub fn bad_lines(&self) -> Option<u64> {
        match self.loss {
            Loss::Lines(tally) => Some(tally.bad_lines),
            _ => None,
        }
    }

    /// Counts and logs what has not been yet.
    pub fn report(&self, place: &str, report: &Report) {
        let message = format_args!("{place}: {}", self.message);
        match self.loss {
            Loss::Whole(reason) => report.drop_one(reason, message),
            Loss::None => report.warn(message),
            Loss::Lines(_) => {}
        }
    }
}

/// Clients of InfluxDB 1 read `error`, and those of InfluxDB 2 `message`.
impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let accepted = match self.loss {
            Loss::Lines(tally) => tally.samples,
            _ => 0,
        };
        let body = json!({ "error": self.message, "message": self.message, "accepted": accepted });
        let retry = matches!(self.loss, Loss::None).then_some([(RETRY_AFTER, "1")]);
        (self.status, retry, Json(body)).into_response()
    }
}
