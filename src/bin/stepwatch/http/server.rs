//! The HTTP server: accepts connections, with or without TLS, and serves each in its own task.
//!
//! No client can keep a connection for longer than `client_timeout` without using it.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use axum::Router;
use axum::extract::ConnectInfo;
use axum::http::{HeaderValue, Request, header};
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use parking_lot::RwLock;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::Config;
use super::auth::{self, REFUSED};
use super::connections::{Connections, Place, Serving, TimedBody};
use super::hosts::{self, Hosts};
use crate::net::tls::{self, Secret};

/// The limit on a request's line and headers together.
const MAX_HEAD_BYTES: usize = 64 * 1024;

/// Who may connect and how: the part of `[http]` that a reload can change.
#[derive(Clone)]
pub struct Access {
    pub(super) token: Option<Secret>,
    pub(super) hosts: Hosts,
    tls: Option<TlsAcceptor>,
    max_connections: usize,
    client_timeout: Duration,
}

impl Access {
    /// Reads the token and the certificate.
    pub fn load(config: &Config) -> Result<Self> {
        let token = config.token_file.as_deref().map(Secret::read).transpose()?;
        if let (Some(token), Some(path)) = (&token, &config.token_file) {
            ensure!(
                token.expose().bytes().all(|byte| byte.is_ascii_graphic()),
                "the token in {} must be one line of ASCII characters without spaces",
                path.display()
            );
        }
        let tls = match (&config.cert_file, &config.key_file) {
            (Some(cert), Some(key)) => Some(Arc::new(tls::server_config(cert, key)?).into()),
            (None, None) => None,
            _ => bail!("cert_file and key_file go together: give both or neither"),
        };
        Ok(Self {
            token,
            hosts: Hosts::new(config)?,
            tls,
            max_connections: config.max_connections.get(),
            client_timeout: config.client_timeout.0,
        })
    }
}

/// A bound port.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    access: Arc<RwLock<Access>>,
}

impl Server {
    /// Binds the port. Connections wait there until [`Self::serve`].
    pub async fn bind(config: &Config, access: Access) -> Result<Self> {
        let listen = &config.listen;
        let listener = TcpListener::bind(listen.parts())
            .await
            .with_context(|| format!("cannot listen for HTTP on {listen}"))?;
        LazyLock::force(&REFUSED);
        let server = Self {
            address: listener.local_addr()?,
            listener,
            access: Arc::new(RwLock::new(access)),
        };
        tracing::info!("listening on {}://{}", server.scheme(), server.address);
        Ok(server)
    }

    /// Another handle on the same port, which stays bound when that one has finished serving.
    pub fn try_clone(&self) -> std::io::Result<Self> {
        let socket = socket2::SockRef::from(&self.listener).try_clone()?;
        Ok(Self {
            listener: TcpListener::from_std(socket.into())?,
            address: self.address,
            access: self.access(),
        })
    }

    fn scheme(&self) -> &'static str {
        if self.access.read().tls.is_some() {
            "https"
        } else {
            "http"
        }
    }

    /// The best guess at where others reach the server, for links in alerts.
    pub fn url(&self) -> Option<url::Url> {
        let mut url: url::Url = format!("{}://{}", self.scheme(), self.address)
            .parse()
            .ok()?;
        if self.address.ip().is_unspecified() {
            let name = std::fs::read_to_string("/proc/sys/kernel/hostname");
            url.set_host(Some(name.as_deref().map_or("localhost", str::trim)))
                .ok()?;
        }
        Some(url)
    }

    /// Where a reload puts the new token and certificate.
    pub fn access(&self) -> Arc<RwLock<Access>> {
        Arc::clone(&self.access)
    }

    /// Serves `open` to anyone and `guarded` to holders of the token. Once `stop` is cancelled
    /// it takes no new request, and it returns when those in progress are answered.
    pub async fn serve(self, open: Router, guarded: Router, stop: CancellationToken) {
        let guard = axum::middleware::from_fn_with_state(self.access(), auth::guard);
        let hosts = axum::middleware::from_fn_with_state(self.access(), hosts::guard);
        let routes = open.merge(guarded.route_layer(guard)).layer(hosts);
        let mut connections = Connections::default();
        let tasks = TaskTracker::new();
        while let Some(accepted) = stop.run_until_cancelled(self.listener.accept()).await {
            let (stream, peer) = match accepted {
                Ok(accepted) => accepted,
                Err(error) => {
                    // Out of file descriptors, most likely. Trying again at once would spin.
                    tracing::warn!("cannot accept an HTTP connection: {error}");
                    tokio::time::sleep(Duration::from_secs(1)).await;
                    continue;
                }
            };
            let access = self.access.read().clone();
            let Some(place) = connections.admit(access.max_connections) else {
                REFUSED.with_label_values(&["connection_limit"]).inc();
                tracing::debug!("refused {peer}: every one of max_connections is in use");
                continue;
            };
            let evicted = place.turn.evicted.clone();
            let connection = Connection {
                peer,
                place,
                access,
                routes: routes.clone(),
                stop: stop.clone(),
            };
            tasks.spawn(evicted.run_until_cancelled_owned(async move {
                if let Err(error) = connection.run(stream).await {
                    tracing::debug!("HTTP connection from {peer}: {error:#}");
                }
            }));
        }
        drop(self.listener);
        tasks.close();
        tasks.wait().await;
    }
}

struct Connection {
    peer: SocketAddr,
    place: Place,
    access: Access,
    routes: Router,
    stop: CancellationToken,
}

impl Connection {
    async fn run(self, stream: TcpStream) -> Result<()> {
        stream.set_nodelay(true)?;
        // The kernel ends a connection whose peer has vanished or has stopped reading.
        #[cfg(target_os = "linux")]
        socket2::SockRef::from(&stream).set_tcp_user_timeout(Some(
            self.access.client_timeout.min(Duration::from_secs(86_400)),
        ))?;
        let Some(acceptor) = &self.access.tls else {
            return self.answer(stream).await;
        };
        let handshake = tokio::time::timeout(self.access.client_timeout, acceptor.accept(stream));
        let Some(outcome) = self.stop.run_until_cancelled(handshake).await else {
            return Ok(());
        };
        let stream = outcome
            .unwrap_or_else(|late| Err(late.into()))
            .inspect_err(|_| REFUSED.with_label_values(&["tls"]).inc())
            .context("the TLS handshake failed")?;
        self.answer(stream).await
    }

    async fn answer(&self, stream: impl AsyncRead + AsyncWrite + Unpin) -> Result<()> {
        let routes = TowerToHyperService::new(self.routes.clone());
        let (turn, timeout) = (&self.place.turn, self.access.client_timeout);
        let service = service_fn(|mut request: Request<Incoming>| {
            let serving = Serving::start(turn);
            request.extensions_mut().insert(ConnectInfo(self.peer));
            let response = routes.call(request.map(|body| TimedBody::new(body, turn, timeout)));
            async move {
                let mut response = response.await?;
                let nosniff = HeaderValue::from_static("nosniff");
                response
                    .headers_mut()
                    .insert(header::X_CONTENT_TYPE_OPTIONS, nosniff);
                // The closure only keeps `serving` alive for as long as the body is.
                Ok::<_, Infallible>(response.map(|body| {
                    body.map_err(move |error| {
                        let _ = &serving;
                        error
                    })
                }))
            }
        });
        let connection = hyper::server::conn::http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(timeout)
            .max_buf_size(MAX_HEAD_BYTES)
            .serve_connection(TokioIo::new(stream), service);
        let mut connection = std::pin::pin!(connection);
        if let Some(outcome) = self.stop.run_until_cancelled(connection.as_mut()).await {
            return Ok(outcome?);
        }
        connection.as_mut().graceful_shutdown();
        Ok(connection.await?)
    }
}
