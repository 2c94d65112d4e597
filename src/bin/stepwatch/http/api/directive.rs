//! The way from a request that writes to the journal. It is answered once it has taken effect and
//! would survive a restart.

use std::hash::{BuildHasher, RandomState};

use axum::http::StatusCode;
use jiff::Timestamp;

use super::{Api, Refusal};
use crate::incident::Objection;
use crate::types::directive::Directive;
use crate::types::event::{Event, EventType};

/// The limit on the body of such a request.
pub(super) const MOST_BYTES: usize = 16 << 10;

pub(super) async fn direct(api: &Api, directive: Directive) -> Result<StatusCode, Refusal> {
    (api.incidents.check(&directive)).map_err(|objection| match objection {
        Objection::Unknown(message) => Refusal::not_found(message),
        Objection::Conflict(message) => Refusal(StatusCode::CONFLICT, message),
    })?;
    let (id, now) = (
        format!("{:016x}{:016x}", random(), random()),
        Timestamp::now(),
    );
    let event = Event {
        directive: Some(Box::new(directive)),
        time: Some(now),
        detected_time: Some(now),
        ..Event::new(EventType::Directive, id)
    };
    match (api.record)(event).await {
        Ok(()) => Ok(StatusCode::NO_CONTENT),
        Err(error) => Err(Refusal(
            StatusCode::SERVICE_UNAVAILABLE,
            format!("the request may not have been stored: {error:#}"),
        )),
    }
}

/// A new id for a mute or a marker.
pub(super) fn short_id() -> String {
    format!("{:012x}", random() >> 16)
}

fn random() -> u64 {
    RandomState::new().hash_one(Timestamp::now())
}
