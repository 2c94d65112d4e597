//! Sources as the command line names them, and the `HOST:PORT` of a listener.

use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;

use serde::Deserialize;

use super::{Config, Login, file, listener, mqtt, nats, scrape, stream, udp};
use crate::format::Options;
use crate::types::Duration;

/// What the flags say of the servers and brokers among the arguments.
pub struct Remote {
    pub login: Login,
    /// Between scrapes.
    pub interval: Option<Duration>,
}

impl Config {
    /// The sources that `SOURCE` arguments name; standard input if there are none. All paths
    /// make one source, so that files are read in the order given.
    ///
    /// # Errors
    /// With a message for the user, if an argument is malformed.
    pub fn from_arguments(
        arguments: &[String],
        follow: bool,
        remote: &Remote,
        input: &Options,
    ) -> Result<Vec<Self>, String> {
        let stdin = Self::Stdin(stream::Config {
            input: input.clone(),
        });
        if arguments.is_empty() {
            return Ok(vec![stdin]);
        }
        let mut sources = Vec::new();
        let mut paths = Vec::new();
        for argument in arguments {
            let source = match argument.split_once("://") {
                _ if argument == "-" => stdin.clone(),
                Some((scheme @ ("http" | "https" | "mqtt" | "mqtts" | "nats"), rest)) => {
                    connecting(scheme, rest, remote, input.clone())
                        .and_then(|source| source.validate().map(|()| source))
                        .map_err(|error| format!("{scheme}://: {error:#}"))?
                }
                Some((scheme, rest)) if scheme.chars().all(char::is_alphanumeric) => {
                    listening(scheme, rest, input.clone())?
                }
                _ => {
                    paths.push(PathBuf::from(argument));
                    continue;
                }
            };
            if sources.contains(&source) {
                return Err(format!("{source} is named twice"));
            }
            // Two connections would each be sent a message that both topics match.
            let absorbed = sources.iter_mut().any(|earlier| match (earlier, &source) {
                (Self::Mqtt(earlier), Self::Mqtt(new)) => earlier.absorb(new),
                _ => false,
            });
            if !absorbed {
                sources.push(source);
            }
        }
        if !paths.is_empty() {
            let files = file::Config::new(paths, follow, input.clone());
            files.validate().map_err(|error| format!("{error:#}"))?;
            sources.push(Self::File(files));
        }
        Ok(sources)
    }
}

/// A topic is taken as it is written, since `#` and `?` would mean something else in a URL.
fn connecting(scheme: &str, rest: &str, remote: &Remote, input: Options) -> anyhow::Result<Config> {
    let (server, path) = rest.split_once('/').unwrap_or((rest, ""));
    anyhow::ensure!(
        !server.contains('@'),
        "an address takes no login, which other users could see: give --username and --password-file"
    );
    let path_or = |default: &str| if path.is_empty() { default } else { path }.to_owned();
    let login = remote.login.clone();
    Ok(match scheme {
        "mqtt" | "mqtts" => {
            let broker = format!("{scheme}://{server}");
            Config::Mqtt(mqtt::Config::new(broker, path_or("#"), login, input)?)
        }
        "nats" => Config::Nats(nats::Config::new(server, path_or(">"), login, input)?),
        _ => {
            let mut url = url::Url::parse(&format!("{scheme}://{rest}"))?;
            if !rest.contains('/') {
                url.set_path("/metrics");
            }
            Config::Scrape(scrape::Config::new(url, remote.interval, login, input))
        }
    })
}

fn listening(scheme: &str, rest: &str, input: Options) -> Result<Config, String> {
    let address = || Address::try_from(rest.trim_end_matches('/').to_owned());
    let max_connections = listener::default_max_connections();
    match scheme {
        "tcp" => Ok(Config::Tcp(listener::TcpConfig {
            listen: address()?,
            max_connections,
            input,
        })),
        "udp" => Ok(Config::Udp(udp::Config {
            listen: address()?,
            input,
        })),
        "unix" if rest.is_empty() => Err("unix:// needs a path: unix:///run/samples.sock".into()),
        "unix" => Ok(Config::Unix(listener::UnixConfig {
            path: rest.into(),
            mode: None,
            group: None,
            max_connections,
            input,
        })),
        _ => Err(format!(
            "{scheme}:// is no kind of source: give a path, -, tcp://HOST:PORT, udp://HOST:PORT, \
             unix:///PATH, mqtt://HOST/TOPIC, nats://HOST/SUBJECT or an exporter's http://HOST:PORT"
        )),
    }
}

/// Where to listen. With no host, as in `:2003`, it is loopback.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Address {
    host: String,
    port: u16,
}

impl Address {
    pub fn is_loopback(&self) -> bool {
        match self.host.parse::<IpAddr>() {
            Ok(address) => address.is_loopback(),
            Err(_) => self.host == "localhost",
        }
    }

    /// In the form that binding takes.
    pub fn parts(&self) -> (&str, u16) {
        (&self.host, self.port)
    }
}

impl TryFrom<String> for Address {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let parsed = text.rsplit_once(':').and_then(|(host, port)| {
            let host = match host.strip_prefix('[') {
                Some(rest) => rest.strip_suffix(']')?,
                None if host.is_empty() => "127.0.0.1",
                None if host.contains([':', '/']) => return None,
                None => host,
            };
            Some(Self {
                host: host.to_owned(),
                port: port.parse().ok()?,
            })
        });
        parsed.ok_or_else(|| {
            format!("{text:?} is not HOST:PORT, such as 127.0.0.1:2003 or [::1]:2003")
        })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.host.contains(':') {
            write!(f, "[{}]:{}", self.host, self.port)
        } else {
            write!(f, "{}:{}", self.host, self.port)
        }
    }
}
