//! The Grafana sink: a region for each incident, and a mark for each other event.
//!
//! An incident's annotation is found again by a tag with its id, so each of its events extends the
//! same region, whichever process delivers it and however often.

use std::path::PathBuf;

use anyhow::Result;
use jiff::Timestamp;
use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use url::Url;

use super::endpoint::{Endpoint, Login};
use super::failure::Failure;
use super::notification::{Notification, escape_markup};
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

/// What is needed of an annotation that Grafana lists.
#[derive(Deserialize)]
struct Found {
    id: u64,
    tags: Vec<String>,
}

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

    pub async fn send(&self, notification: &Notification) -> Result<String, Failure> {
        let event = &notification.event;
        // Grafana shows the text as HTML.
        let mut text = escape_markup(&notification.summary());
        if let Some(link) = &notification.link {
            let (link, words) = (escape_markup(link), notification.link_text());
            text += &format!(r#" <a href="{link}">{words}</a>"#);
        }
        let lead = (event.incident.as_ref()).and_then(|it| it.ranked().first().copied());
        let name = lead.map_or(&event.series, |lead| &lead.series);
        let name: String = name.chars().take(LONGEST_NAME_TAG).collect();
        let own_tag = (event.incident.as_ref()).map(|it| format!("incident:{}", it.incident));
        let mut tags = vec!["stepwatch", event.event_type.as_str(), &name];
        tags.extend(self.tags.iter().chain(&own_tag).map(String::as_str));
        tags.extend(event.incident.as_ref().map(|it| it.severity.as_str()));
        let now = Timestamp::now();
        let mut body = json!({ "tags": tags, "text": text });
        if let Some(tag) = &own_tag {
            let end = event.detected_time.unwrap_or(now);
            body["timeEnd"] = json!(
                event
                    .time
                    .map_or(end, |time| time.max(end))
                    .as_millisecond()
            );
            if let Some(id) = self.find(tag).await? {
                // Readings without times leave the start where the first event put it.
                if let Some(time) = event.time {
                    body["time"] = json!(time.as_millisecond());
                }
                let patch = self.endpoint.request(Method::PATCH, Some(id)).json(&body);
                return self.endpoint.send(patch).await;
            }
        }
        body["time"] = json!(event.time.unwrap_or(now).as_millisecond());
        if let Some(uid) = &self.dashboard_uid {
            body["dashboardUID"] = json!(uid);
        }
        (self.endpoint.send(self.endpoint.post(body.to_string()))).await
    }

    /// The id of the annotation with this tag.
    async fn find(&self, tag: &str) -> Result<Option<u64>, Failure> {
        let mut query = vec![("tags", tag), ("type", "annotation"), ("limit", "1")];
        query.extend(
            self.dashboard_uid
                .as_deref()
                .map(|uid| ("dashboardUID", uid)),
        );
        let request = self.endpoint.request(Method::GET, None).query(&query);
        let response = self.endpoint.fetch(request).await?;
        let body = response
            .bytes()
            .await
            .map_err(reqwest::Error::without_url)?;
        // A second annotation is better than none, and far better than changing someone else's.
        let found: Vec<Found> = serde_json::from_slice(&body).unwrap_or_default();
        let ours = found.iter().find(|it| it.tags.iter().any(|own| own == tag));
        Ok(ours.map(|annotation| annotation.id))
    }
}
