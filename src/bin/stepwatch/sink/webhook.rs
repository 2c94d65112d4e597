//! The webhook sink: one POST an event, as its JSON or as a message for people.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use reqwest::Method;
use serde::Deserialize;
use url::Url;

use super::chat;
use super::endpoint::{Endpoint, Login};
use super::failure::Failure;
use super::notification::Notification;
use crate::net::tls::{self, Secret};

/// The keys of `type = "webhook"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    url: Option<Url>,
    /// For an address that is itself a secret, as Slack's are.
    url_file: Option<PathBuf>,
    #[serde(default)]
    format: Format,
    token_file: Option<PathBuf>,
    username: Option<String>,
    password_file: Option<PathBuf>,
    #[serde(default)]
    tls: tls::Client,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Format {
    #[default]
    Json,
    Slack,
    Discord,
    Ntfy,
}

pub struct Sink {
    endpoint: Endpoint,
    format: Format,
}

impl Sink {
    pub fn new(config: &Config) -> Result<Self> {
        let url = match (&config.url, &config.url_file) {
            (Some(url), None) => url.clone(),
            (None, Some(path)) => Url::parse(Secret::read(path)?.expose())
                .with_context(|| format!("{} does not hold a URL", path.display()))?,
            _ => bail!("give either url or url_file"),
        };
        let login = Login {
            token_file: config.token_file.as_deref(),
            username: config.username.as_deref(),
            password_file: config.password_file.as_deref(),
        };
        Ok(Self {
            endpoint: Endpoint::new(url, login, &config.tls)?,
            format: config.format,
        })
    }

    pub async fn send(&self, notification: &Notification) -> Result<String, Failure> {
        let endpoint = &self.endpoint;
        let request = match self.format {
            Format::Json => endpoint.post(notification.json.clone()),
            Format::Slack => endpoint.post(chat::slack(notification).to_string()),
            // Without `wait`, Discord answers before it knows whether the message was saved.
            Format::Discord => {
                (endpoint.post(chat::discord(notification).to_string())).query(&[("wait", "true")])
            }
            Format::Ntfy => {
                let (headers, text) = chat::ntfy(notification);
                let mut request = endpoint.request(Method::POST, None).body(text);
                for (name, value) in headers {
                    request = request.header(name, value);
                }
                request
            }
        };
        let request = request.header("Idempotency-Key", &notification.event.id);
        endpoint.send(request).await
    }
}
