//! The configuration file: text to validated settings.
//!
//! Each part of the service defines its own table. A file is accepted whole or not at all, and a
//! refusal names the line. Loading reads the secrets and certificates that the file names, but
//! opens no socket and touches no state.

mod diagnose;

use std::io::Read;
use std::path::Path;

use serde::Deserialize;

use self::diagnose::Fault;
use crate::engine::{self, HistoryAfter, Rules, SeriesSettings};
use crate::types::Usage;
use crate::types::mute::MuteRequest;
use crate::{cluster, http, incident, sink, source, state};

const MAX_FILE_BYTES: u64 = 4 << 20;

/// Everything that sets up a monitor, from the file of `run` or from the flags of `watch`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Where people reach the web page, for the links in alerts.
    pub public_url: Option<url::Url>,
    pub http: http::Config,
    pub state: state::Settings,
    pub engine: engine::Settings,
    pub incidents: incident::Settings,
    pub defaults: SeriesSettings,
    pub series: Vec<SeriesSettings>,
    #[serde(rename = "source")]
    pub sources: Vec<source::Config>,
    #[serde(rename = "sink")]
    pub sinks: Vec<sink::Config>,
    /// Loading moves them to `incidents`.
    #[serde(rename = "mute")]
    pub mutes: Vec<MuteRequest>,
    pub cluster: Option<cluster::Config>,
}

impl Config {
    /// Reads and validates a file.
    pub fn load(path: &Path) -> Result<Self, Usage> {
        let name = path.display().to_string();
        let text = read(path).map_err(Usage)?;
        diagnose::parse::<Self>(&text)
            .and_then(|config| config.validate(&text).map(|()| config))
            .and_then(|config| config.with_mutes(&text))
            .map(Self::connected)
            .map_err(|fault| Usage(fault.describe(&name, &text)))
    }

    fn with_mutes(mut self, text: &str) -> Result<Self, Fault> {
        for (number, request) in self.mutes.drain(..).enumerate() {
            let mute = request.resolve(format!("config-{}", number + 1), None);
            let mute = mute.map_err(|cause| diagnose::locate(text, "mute", number, cause))?;
            self.incidents.mutes.push(mute.into());
        }
        Ok(self)
    }

    /// Gives each table what it needs to know of the others.
    fn connected(mut self) -> Self {
        for sink in &mut self.sinks {
            sink.withholds_history = matches!(self.engine.history_after, HistoryAfter::Set(_));
        }
        let tables = std::iter::once(&self.defaults).chain(&self.series);
        self.incidents.max_severities =
            Vec::from_iter(tables.filter_map(|it| Some((it.pattern.clone(), it.max_severity?))));
        // The links in alerts must work.
        let host = self.public_url.as_ref().and_then(url::Url::host_str);
        if let Some(allowed) = &mut self.http.allowed_hosts {
            allowed.extend(host.map(str::to_owned));
        }
        self
    }

    /// The settings of any series.
    pub fn rules(&self) -> anyhow::Result<Rules> {
        Rules::new(&self.defaults, &self.series)
    }

    /// What is allowed, but probably not wanted.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        let http::Config {
            enabled,
            listen,
            token_file,
            cert_file,
            ..
        } = &self.http;
        if *enabled && !listen.is_loopback() {
            match (token_file, cert_file) {
                (None, _) => warnings.push(format!(
                    "HTTP on {listen} is open to the network without a token: anyone there can \
                     read events and send readings; set token_file (--token-file)"
                )),
                (Some(_), None) => warnings.push(format!(
                    "HTTP on {listen} has no TLS, so its token crosses the network in the clear; \
                     set cert_file and key_file"
                )),
                (Some(_), Some(_)) => {}
            }
        }
        for source in self.sources.iter().filter(|source| source.is_exposed()) {
            warnings.push(format!(
                "{source} takes readings from anyone on the network, without a token"
            ));
        }
        for (number, source) in self.sources.iter().enumerate() {
            if self.sources[..number]
                .iter()
                .any(|earlier| earlier.merges_with(source))
            {
                warnings.push(format!(
                    "{source} is scraped twice under the same labels, so its series may merge: \
                     give each source `labels` of its own"
                ));
            }
        }
        if self.cluster.is_some() && self.state.dir.is_some() {
            warnings.push("[state] is not used: a cluster keeps its state in NATS".to_owned());
        }
        warnings
    }

    fn validate(&self, text: &str) -> Result<(), Fault> {
        let at = |table: &'static str, number: usize| {
            move |error: anyhow::Error| diagnose::locate(text, table, number, format!("{error:#}"))
        };
        if self
            .public_url
            .as_ref()
            .is_some_and(|url| !matches!(url.scheme(), "http" | "https"))
        {
            let message = "public_url must start with http:// or https://".to_owned();
            return Err(Fault {
                span: None,
                message,
            });
        }
        if self.http.enabled {
            http::Access::load(&self.http).map_err(at("http", 0))?;
            self.http
                .input
                .validate()
                .map_err(Into::into)
                .map_err(at("http", 0))?;
        } else if self.sources.is_empty() && self.cluster.is_none() {
            let error =
                anyhow::anyhow!("with HTTP not enabled and no [[source]], no sample can arrive");
            return Err(at("http", 0)(error));
        }
        Rules::new(&self.defaults, &[]).map_err(at("defaults", 0))?;
        for (number, series) in self.series.iter().enumerate() {
            Rules::new(&self.defaults, std::slice::from_ref(series)).map_err(|error| {
                // The line says which table it is, better than the outer message's number would.
                diagnose::locate(text, "series", number, error.root_cause().to_string())
            })?;
        }
        for (number, source) in self.sources.iter().enumerate() {
            source.validate().map_err(at("source", number))?;
            if self.sources[..number].contains(source) {
                return Err(at("source", number)(anyhow::anyhow!(
                    "{source} is given twice"
                )));
            }
        }
        if let Some(cluster) = &self.cluster {
            cluster.validate().map_err(at("cluster", 0))?;
        }
        if sink::validate(&self.sinks).is_err() {
            // Names clash only among several, so the culprit ends the shortest list that fails.
            for number in 0..self.sinks.len() {
                sink::validate(&self.sinks[..=number]).map_err(at("sink", number))?;
            }
        }
        Ok(())
    }
}

/// Reads UTF-8, or UTF-16 with a byte-order mark as Windows tools save it.
fn read(path: &Path) -> Result<String, String> {
    let name = path.display();
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {name}: {error}"))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(format!(
            "{name} is over the limit of {} MiB for a configuration",
            MAX_FILE_BYTES >> 20
        ));
    }
    let (text, encoding, malformed) = encoding_rs::UTF_8.decode(&bytes);
    match text.find(|c| c == '\0' || (malformed && c == char::REPLACEMENT_CHARACTER)) {
        None => Ok(text.into_owned()),
        Some(offset) => Err(format!(
            "{name}:{}: this is not {} text; save the file as UTF-8",
            diagnose::line_at(text.as_bytes(), offset),
            encoding.name()
        )),
    }
}
