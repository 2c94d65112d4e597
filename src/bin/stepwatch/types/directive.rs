//! What people tell the service.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::mute::Mute;

/// What someone has asked for. It goes through the journal, which orders it among the events.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
#[expect(clippy::large_enum_variant, reason = "an event holds it in a box")]
pub enum Directive {
    Mute(Mute),
    Unmute {
        id: String,
    },
    /// The like of this incident is routine from now on.
    Expect {
        incident: String,
    },
    Unexpect {
        incident: String,
    },
    Mark(Marker),
    Unmark {
        id: String,
    },
}

/// Something that was done, such as a deploy, and that may explain the next incident.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Marker {
    pub id: String,
    pub text: String,
    pub time: Timestamp,
    /// Without one, it concerns every group.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
}

impl Marker {
    /// The most characters of `text`, which becomes part of an incident's summary.
    pub const LONGEST_TEXT: usize = 200;

    pub fn concerns(&self, group: &str) -> bool {
        self.group.as_ref().is_none_or(|own| own == group)
    }
}
