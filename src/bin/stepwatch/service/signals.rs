//! Signals: the first SIGTERM or Ctrl-C drains, a second quits at once, and SIGHUP reloads.

use std::io;

use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::Role;

/// A token that the first SIGTERM or SIGINT cancels.
pub fn stop_requests() -> io::Result<CancellationToken> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut next = async move || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    let stop = CancellationToken::new();
    let requested = stop.clone();
    tokio::spawn(async move {
        next().await;
        requested.cancel();
        // `timeout` and some shells signal both the process and its group: that is one request.
        let moment = tokio::time::Instant::now() + std::time::Duration::from_millis(250);
        while tokio::time::timeout_at(moment, next()).await.is_ok() {}
        next().await;
        tracing::error!("stopped by a second signal, before everything read was dealt with");
        std::process::exit(1);
    });
    Ok(stop)
}

/// Makes a write past the limit on file size fail as on a full disk, where it would kill us.
pub fn survive_file_size_limit() -> io::Result<()> {
    // The handler outlives the stream.
    signal(SignalKind::from_raw(rustix::process::Signal::XFSZ.as_raw())).map(drop)
}

/// SIGHUP, for a service. `watch` leaves it alone, so it ends with its terminal unless under
/// `nohup`.
pub struct Hangups(Option<Signal>);

impl Hangups {
    pub fn listen(role: &Role) -> io::Result<Self> {
        Ok(Self(match role {
            Role::Service(_) => Some(signal(SignalKind::hangup())?),
            Role::Watch { .. } => None,
        }))
    }

    pub async fn next(&mut self) {
        match &mut self.0 {
            Some(signal) => drop(signal.recv().await),
            None => std::future::pending().await,
        }
    }
}
