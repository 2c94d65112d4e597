//! The Grafana sink: an annotation for each event, at the moment of the change.

use std::path::PathBuf;

use anyhow::Result;
use jiff::Timestamp;
use serde::Deserialize;
use serde_json::json;
use url::Url;

use super::alert::{Alert, escape_markup};
use super::endpoint::{Endpoint, Login};
use super::failure::Failure;
use crate::net::tls;

/// The keys of `type = "grafana"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    url: Url,
    /// Without one, the annotation belongs to the organisation and any dashboard can show it.
    dashboard_uid: Option<String>,
    #[serde(default)]
    tags: Vec<String>,
    token_file: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    #[serde(default)]
    tls: tls::Client,
}

/// Grafana keeps an annotation's tags in a column of 500 characters, and fails beyond that.
const LONGEST_NAME_TAG: usize = 100;

pub struct Sink {
    endpoint: Endpoint,
    dashboard_uid: Option<String>,
    tags: Vec<String>,
}

impl Sink {
    pub fn new(config: &Config) -> Result<Self> {
        let login = Login {
            token_file: config.token_file.as_deref(),
            username: config.username.as_deref(),
            password_file: config.password_file.as_deref(),
        };
        Ok(Self {
            endpoint: Endpoint::new(config.url.clone(), login, &config.tls)?.at("/api/annotations"),
            dashboard_uid: config.dashboard_uid.clone(),
            tags: config.tags.clone(),
        })
    }

    pub async fn send(&self, alert: &Alert) -> Result<(), Failure> {
        // Grafana shows the text as HTML.
        let mut text = escape_markup(&alert.summary());
        if let Some(link) = &alert.link {
            text += &format!(r#" <a href="{}">See the readings</a>"#, escape_markup(link));
        }
        let name: String = alert.event.series.chars().take(LONGEST_NAME_TAG).collect();
        let mut tags = vec!["stepwatch", alert.event.event_type.as_str(), &name];
        tags.extend(self.tags.iter().map(String::as_str));
        let time = alert.event.time.unwrap_or_else(Timestamp::now);
        let mut body = json!({ "time": time.as_millisecond(), "tags": tags, "text": text });
        if let Some(uid) = &self.dashboard_uid {
            body["dashboardUID"] = json!(uid);
        }
        self.endpoint
            .send(self.endpoint.post(body.to_string()))
            .await
    }
}
