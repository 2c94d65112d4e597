//! UDP: each datagram is a message of whole lines.
//!
//! Datagrams cannot be pushed back. Those that the kernel drops for want of room are counted,
//! where it tells of them.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use serde::Deserialize;
use socket2::SockRef;
use tokio::net::UdpSocket;
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

use super::argument::Address;
use super::connection::{DRAIN_LIMIT, DRAIN_QUIET};
use super::intake::Intake;
use super::listener::table_of;
use super::messages::Messages;
use super::report::OVERFLOW;
use crate::format::Options;
use crate::metrics;

/// Asked of the kernel, which grants at most `net.core.rmem_max`.
const RECEIVE_BUFFER_BYTES: usize = 8 << 20;

/// Datagrams that are already waiting go to the engine together, up to this many.
const DATAGRAMS_PER_BATCH: usize = 256;

/// The keys of `type = "udp"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub listen: Address,
    #[serde(default)]
    pub input: Options,
}

/// A bound socket.
pub struct Socket {
    socket: UdpSocket,
    name: String,
    /// The name as configured, where `name` has the port that was bound.
    source: Arc<str>,
    input: Options,
    /// How many of the kernel's drops have been counted.
    overflow: u64,
}

impl Socket {
    pub async fn bind(config: &Config) -> Result<Self> {
        let socket = UdpSocket::bind(config.listen.parts())
            .await
            .with_context(|| format!("cannot listen on udp://{}", config.listen))?;
        // Some systems refuse a size past their limit. The default one works too.
        let _ = SockRef::from(&socket).set_recv_buffer_size(RECEIVE_BUFFER_BYTES);
        let name = format!("udp://{}", socket.local_addr()?);
        tracing::info!("listening on {name}");
        Ok(Self {
            socket,
            name,
            source: format!("udp://{}", config.listen).into(),
            input: config.input.clone(),
            overflow: 0,
        })
    }

    pub async fn run(mut self, intake: Intake, stop: CancellationToken) -> Result<()> {
        let mut messages = Messages::new(intake.clone(), &self.input)?;
        let mut buffer = vec![0; 1 << 16];
        let mut audits = tokio::time::interval(Duration::from_secs(2));
        let mut busy = false;
        loop {
            tokio::select! {
                biased;
                () = stop.cancelled() => break,
                _ = audits.tick(), if busy => {
                    self.count_overflow(&intake);
                    busy = false;
                }
                first = self.socket.recv_from(&mut buffer) => {
                    self.take(first?, &mut buffer, &mut messages).await?;
                    busy = true;
                }
            }
        }
        let deadline = Instant::now() + DRAIN_LIMIT;
        while Instant::now() < deadline
            && let Ok(first) = timeout(DRAIN_QUIET, self.socket.recv_from(&mut buffer)).await
        {
            self.take(first?, &mut buffer, &mut messages).await?;
        }
        self.count_overflow(&intake);
        Ok(())
    }

    /// Hands over the datagram in `buffer`, and those waiting behind it.
    async fn take(
        &self,
        first: (usize, SocketAddr),
        buffer: &mut [u8],
        messages: &mut Messages,
    ) -> Result<()> {
        let mut sender = first.1.ip();
        let mut table = table_of(sender, &self.source);
        let mut first = Some(first);
        for _ in 0..DATAGRAMS_PER_BATCH {
            let next = first.take();
            let Some((length, peer)) = next.or_else(|| self.socket.try_recv_from(buffer).ok())
            else {
                break;
            };
            if peer.ip() != sender {
                // A batch has one table.
                messages.flush().await?;
                sender = peer.ip();
                table = table_of(sender, &self.source);
            }
            messages.add(
                &format_args!("{} from {peer}", self.name),
                |decoder, batch| {
                    batch.source = Some(table.clone());
                    decoder.text(&buffer[..length], batch)
                },
            );
        }
        messages.flush().await
    }

    fn count_overflow(&mut self, intake: &Intake) {
        let total = self.kernel_drops().unwrap_or(self.overflow);
        let more = total.saturating_sub(std::mem::replace(&mut self.overflow, total));
        if more > 0 {
            metrics::rejected(OVERFLOW, more);
            intake.report().warn(format_args!(
                "{}: the kernel dropped {more} datagrams: raise net.core.rmem_max, or use TCP",
                self.name
            ));
        }
    }

    /// Linux lists each socket with its inode in the tenth column and its drops in the last.
    fn kernel_drops(&self) -> Option<u64> {
        let inode = rustix::fs::fstat(&self.socket).ok()?.st_ino.to_string();
        let table = match self.socket.local_addr().ok()? {
            SocketAddr::V4(_) => "/proc/self/net/udp",
            SocketAddr::V6(_) => "/proc/self/net/udp6",
        };
        let table = std::fs::read_to_string(table).ok()?;
        let mut rows = table.lines().map(str::split_whitespace);
        let row = rows.find(|row| row.clone().nth(9) == Some(&inode))?;
        row.last()?.parse().ok()
    }
}
