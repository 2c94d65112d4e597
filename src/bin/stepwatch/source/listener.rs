//! TCP and Unix sockets: accepts connections up to a cap, each a stream of text of its own.
//!
//! Clients never wait for one another. At the cap, a new client takes the place of one that is
//! sending no samples, so connections that were opened and forgotten cannot shut others out.

use std::collections::HashMap;
use std::io;
use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use anyhow::{Context, Result};
use prometheus::{IntCounter, IntGauge};
use serde::Deserialize;
use socket2::{SockRef, TcpKeepalive};
use tokio::io::AsyncRead;
use tokio::net::{TcpListener, TcpStream, UnixStream};
use tokio::task::{Id, JoinError, JoinSet};
use tokio::time::{Instant, sleep, timeout};
use tokio_stream::wrappers::{TcpListenerStream, UnixListenerStream};
use tokio_stream::{Stream, StreamExt};
use tokio_util::sync::CancellationToken;

use super::argument::Address;
use super::connection::{self, Activity, DRAIN_LIMIT, DRAIN_QUIET};
use super::intake::Intake;
use super::socket_file::{FileMode, Group, SocketFile};
use super::text::Text;
use crate::format::{Mode, Options};
use crate::metrics;

static OPEN: LazyLock<IntGauge> = LazyLock::new(|| {
    metrics::register(IntGauge::new(
        "stepwatch_source_connections",
        "Open connections to TCP and Unix socket sources.",
    ))
});

static TURNED_AWAY: LazyLock<IntCounter> = LazyLock::new(|| {
    metrics::register(IntCounter::new(
        "stepwatch_source_connections_refused_total",
        "Connections refused, or closed as idle, because a source had max_connections open.",
    ))
});

/// The keys of `type = "tcp"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TcpConfig {
    pub listen: Address,
    #[serde(default = "default_max_connections")]
    pub max_connections: NonZeroUsize,
    #[serde(default)]
    pub input: Options,
}

/// The keys of `type = "unix"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct UnixConfig {
    pub path: PathBuf,
    /// Without these two, the umask and the process's own group decide who may write.
    pub mode: Option<FileMode>,
    pub group: Option<Group>,
    #[serde(default = "default_max_connections")]
    pub max_connections: NonZeroUsize,
    #[serde(default)]
    pub input: Options,
}

/// Half the usual limit on open files, which leaves room for the state and the sinks.
pub fn default_max_connections() -> NonZeroUsize {
    const { NonZeroUsize::new(512).unwrap() }
}

/// A new connection.
struct Client {
    socket: Box<dyn AsyncRead + Send + Unpin>,
    /// What messages call its other end.
    peer: String,
    /// See [`table_of`].
    table: Arc<str>,
}

/// The name of the table that a sender's readings belong to: the sending machine's address, or
/// the source's own name for a sender on this machine. Ports change with every connection.
pub fn table_of(peer: IpAddr, source: &Arc<str>) -> Arc<str> {
    match peer.to_canonical() {
        local if local.is_loopback() => source.clone(),
        remote => remote.to_string().into(),
    }
}

/// A bound socket.
pub struct Listener {
    name: String,
    clients: Box<dyn Stream<Item = io::Result<Client>> + Send + Unpin>,
    max_connections: usize,
    input: Options,
    socket_file: Option<SocketFile>,
}

impl TcpConfig {
    pub async fn bind(&self) -> Result<Listener> {
        let socket = TcpListener::bind(self.listen.parts())
            .await
            .with_context(|| format!("cannot listen on tcp://{}", self.listen))?;
        // A fleet reconnects all at once after a restart.
        SockRef::from(&socket).listen(1024)?;
        let name = format!("tcp://{}", socket.local_addr()?);
        tracing::info!("listening on {name}");
        let source: Arc<str> = format!("tcp://{}", self.listen).into();
        let accept = move |next: io::Result<_>| Ok(tcp_client(next?, &source));
        Ok(Listener {
            name,
            clients: Box::new(TcpListenerStream::new(socket).map(accept)),
            max_connections: self.max_connections.get(),
            input: self.input.clone(),
            socket_file: None,
        })
    }
}

fn tcp_client(stream: TcpStream, source: &Arc<str>) -> Client {
    // Frees the place of a sensor that lost power. Without it the connection still works.
    let keepalive = TcpKeepalive::new().with_time(Duration::from_secs(120));
    let _ = SockRef::from(&stream).set_tcp_keepalive(&keepalive);
    let (peer, table) = match stream.peer_addr() {
        Ok(peer) => (peer.to_string(), table_of(peer.ip(), source)),
        Err(_) => ("a client".into(), source.clone()),
    };
    let socket = Box::new(stream);
    Client {
        socket,
        peer,
        table,
    }
}

impl UnixConfig {
    pub async fn bind(&self) -> Result<Listener> {
        let name = format!("unix://{}", self.path.display());
        let (socket, file) = SocketFile::listen(&self.path, self.mode, self.group)
            .await
            .with_context(|| format!("cannot listen on {name}"))?;
        tracing::info!("listening on {name}");
        let table: Arc<str> = self
            .path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        let accept = move |next: io::Result<_>| Ok(unix_client(next?, table.clone()));
        Ok(Listener {
            name,
            clients: Box::new(UnixListenerStream::new(socket).map(accept)),
            max_connections: self.max_connections.get(),
            input: self.input.clone(),
            socket_file: Some(file),
        })
    }
}

fn unix_client(stream: UnixStream, table: Arc<str>) -> Client {
    let pid = stream.peer_cred().ok().and_then(|peer| peer.pid());
    let peer = pid.map_or_else(|| "a client".into(), |pid| format!("process {pid}"));
    let socket = Box::new(stream);
    Client {
        socket,
        peer,
        table,
    }
}

/// The connections of one listener.
#[derive(Default)]
struct Connections {
    tasks: JoinSet<Result<()>>,
    /// Those that count towards the cap, each with the means to close it.
    seated: HashMap<Id, (Arc<Activity>, CancellationToken)>,
}

impl Connections {
    /// Closes the connection that has been idle the longest, if any is idle.
    fn unseat_idlest(&mut self) -> bool {
        let idle = self.seated.iter();
        let idle = idle.filter_map(|(&id, (activity, _))| Some((activity.idle_for()?, id)));
        let idlest = idle.max_by_key(|&(time, _)| time);
        idlest
            .and_then(|(_, id)| self.seated.remove(&id))
            .map(|(_, close)| close.cancel())
            .is_some()
    }

    fn ended(&mut self, outcome: Result<(Id, Result<()>), JoinError>) -> Result<()> {
        OPEN.dec();
        let (id, result) = outcome?;
        self.seated.remove(&id);
        result
    }
}

impl Listener {
    pub async fn run(mut self, intake: Intake, stop: CancellationToken) -> Result<()> {
        LazyLock::force(&OPEN);
        LazyLock::force(&TURNED_AWAY);
        let mut connections = Connections::default();
        loop {
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                Some(outcome) = connections.tasks.join_next_with_id() => connections.ended(outcome)?,
                Some(client) = self.clients.next() => {
                    self.admit(client, &mut connections, &intake, &stop).await?;
                }
            }
        }

        // Clients still in the backlog have been told that their bytes arrived.
        let deadline = Instant::now() + DRAIN_LIMIT;
        while Instant::now() < deadline
            && let Ok(Some(client)) = timeout(DRAIN_QUIET, self.clients.next()).await
        {
            self.admit(client, &mut connections, &intake, &stop).await?;
        }
        drop((self.clients, self.socket_file));
        while let Some(outcome) = connections.tasks.join_next_with_id().await {
            connections.ended(outcome)?;
        }
        Ok(())
    }

    async fn admit(
        &mut self,
        client: io::Result<Client>,
        connections: &mut Connections,
        intake: &Intake,
        stop: &CancellationToken,
    ) -> Result<()> {
        let (name, report) = (&self.name, intake.report());
        let Client {
            socket,
            peer,
            table,
        } = match client {
            Ok(client) => client,
            Err(error) => {
                // Most likely no file descriptor is left, which trying again at once won't cure.
                report.warn(format_args!("{name}: cannot accept a connection: {error}"));
                sleep(Duration::from_millis(100)).await;
                return Ok(());
            }
        };
        if connections.seated.len() >= self.max_connections {
            TURNED_AWAY.inc();
            let full = format!("{name} has max_connections ({}) open", self.max_connections);
            if !connections.unseat_idlest() {
                report.warn(format_args!("{full}: refused {peer}"));
                return Ok(());
            }
            report.warn(format_args!("{full}: closed an idle one to admit {peer}"));
        }
        let text =
            Text::new(format!("{name} from {peer}"), &self.input, Mode::Live)?.of_table(table);
        let (activity, close) = (Arc::new(Activity::new()), stop.child_token());
        let reading = connection::read(
            socket,
            text,
            activity.clone(),
            intake.clone(),
            close.clone(),
        );
        let id = connections.tasks.spawn(reading).id();
        connections.seated.insert(id, (activity, close));
        OPEN.inc();
        Ok(())
    }
}
