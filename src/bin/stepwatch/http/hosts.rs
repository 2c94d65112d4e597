//! The check of the `Host` header, against DNS rebinding.
//!
//! A web site can point its own name at 127.0.0.1, and the browser then lets its scripts read a
//! service there. Those requests still carry the site's name, so they are refused by it. An IP
//! address and `localhost` cannot be pointed elsewhere, and are always allowed.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use parking_lot::{Mutex, RwLock};

use super::auth::REFUSED;
use super::{Access, Config};
use crate::types::Throttle;

/// The limit of the DNS.
const LONGEST_NAME: usize = 255;

static WARNINGS: Mutex<Throttle> = Mutex::new(Throttle::new(3, Duration::from_secs(600)));

/// The names by which the server may be called. `None` allows all.
#[derive(Clone)]
pub(super) struct Hosts(Option<Arc<[String]>>);

impl Hosts {
    pub fn new(config: &Config) -> Result<Self> {
        let listed = config.allowed_hosts.as_ref();
        let Some(listed) = listed.filter(|names| !names.iter().any(|name| name == "*")) else {
            return Ok(Self(None));
        };
        for name in listed {
            ensure!(
                is_name(name) || is_address(name),
                "allowed_hosts has {name:?}: give a name alone, with no scheme, port or wildcard"
            );
        }
        let own = ["localhost", config.listen.parts().0];
        let names = listed.iter().map(String::as_str).chain(own);
        Ok(Self(Some(names.map(canonical).collect())))
    }

    fn allow(&self, header: &[u8]) -> bool {
        self.0.as_ref().is_none_or(|names| {
            Authority::try_from(header)
                .is_ok_and(|it| is_address(it.host()) || names.contains(&canonical(it.host())))
        })
    }
}

fn is_name(host: &str) -> bool {
    let plain = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    (1..=LONGEST_NAME).contains(&host.len()) && host.chars().all(plain)
}

fn is_address(host: &str) -> bool {
    host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
}

fn canonical(name: &str) -> String {
    name.trim_end_matches('.').to_ascii_lowercase()
}

/// Browsers always send the header, so a request without one passes.
pub(super) async fn guard(
    State(access): State<Arc<RwLock<Access>>>,
    request: Request,
    next: Next,
) -> Response {
    let host = request.headers().get(header::HOST);
    let Some(host) = host.filter(|host| !access.read().hosts.allow(host.as_bytes())) else {
        return next.run(request).await;
    };
    REFUSED.with_label_values(&["host"]).inc();
    let advice = advice(host.as_bytes());
    if WARNINGS.lock().admit(Instant::now()).is_some() {
        tracing::warn!("refused a request: {advice}");
    }
    (StatusCode::FORBIDDEN, advice + "\n").into_response()
}

/// The header is repeated only if it is a plain name, since anyone may have written it.
fn advice(header: &[u8]) -> String {
    let name = Authority::try_from(header).map(|it| canonical(it.host()));
    let name = name.ok().filter(|name| is_name(name));
    let name = name.as_deref().unwrap_or("NAME");
    format!(
        "stepwatch does not answer to the host {name}. If that name is yours, as behind a reverse \
         proxy, set allowed_hosts = [\"{name}\"] in [http], or give watch --allowed-hosts {name}"
    )
}
