//! The webhook sink: one POST an event, as its JSON or as a Slack message.

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use serde::Deserialize;
use serde_json::json;
use url::Url;

use super::alert::{Alert, escape_markup};
use super::endpoint::{Endpoint, Login};
use super::failure::Failure;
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

    pub async fn send(&self, alert: &Alert) -> Result<(), Failure> {
        let body = match self.format {
            Format::Json => alert.json.clone(),
            Format::Slack => json!({ "text": slack_text(alert) }).to_string(),
        };
        let request = self.endpoint.post(body);
        let request = request.header("Idempotency-Key", &alert.event.id);
        self.endpoint.send(request).await
    }
}

/// The name goes in a code span, where `_`, `*` and `@` mean nothing. Slack has no escape for
/// the backtick that would end the span.
fn slack_text(alert: &Alert) -> String {
    let series = escape_markup(&alert.series()).replace('`', "'");
    let mut text = format!("`{series}` {}", escape_markup(&alert.what_happened()));
    if let Some(link) = &alert.link {
        text += &format!(" <{}|See the readings>", escape_markup(link));
    }
    text
}
