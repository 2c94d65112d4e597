//! `stepwatch tail`: a running service's last events, then its live ones.
//!
//! Once connected it never gives up on the service, and says so if events were lost meanwhile.

use std::io;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;
use rustix::event::{PollFd, PollFlags, Timespec};
use tokio::signal::unix::{SignalKind, signal};
use tracing::{info, warn};

use crate::client::{self, Client, Failure, Follower, Received};
use crate::http::api::KINDS;
use crate::journal::RECENT_EVENTS;
use crate::types::Pattern;
use crate::types::event::EventType;
use crate::types::period::Bound;
use crate::view::{self, OutputArgs, Printer, StatusLine};

const DEFAULT_LAST: usize = 10;
const FIRST_RETRY: Duration = Duration::from_millis(100);
const LONGEST_RETRY: Duration = Duration::from_secs(3);
const TICK: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    service: client::Args,

    /// How many past events to show first [default: 10, or all with --since]
    #[arg(short = 'n', long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=RECENT_EVENTS as i64))]
    last: Option<u16>,

    /// Only series that match, such as 'temp*' or 'temp{room="lab"}'; may be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    series: Vec<String>,

    /// Only these kinds of change, or of other event
    #[arg(long, value_name = "KIND,...", value_delimiter = ',', value_parser = KINDS)]
    kind: Vec<String>,

    /// Only events noticed since then: a duration such as 2h, a date, or a date and time
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    since: Option<Timestamp>,

    #[command(flatten)]
    output: OutputArgs,
}

pub fn run(args: Args) -> Result<()> {
    let client = Client::new(&args.service)?;
    client::block_on(async {
        let mut interrupt = signal(SignalKind::interrupt())?;
        let mut terminate = signal(SignalKind::terminate())?;
        tokio::select! {
            outcome = follow(&client, &args) => outcome,
            () = reader_gone() => Ok(()),
            _ = interrupt.recv() => Ok(()),
            _ = terminate.recv() => Ok(()),
        }
    })
}

async fn follow(client: &Client, args: &Args) -> Result<()> {
    let mut filters: Vec<_> = args
        .series
        .iter()
        .map(|pattern| ("series", pattern.clone()))
        .collect();
    filters.extend(args.kind.iter().map(|kind| ("kind", kind.clone())));
    let mut output = args.output.clone();
    // A kind such as `resumed` asks for single events.
    if output.events.is_empty() && !args.kind.is_empty() {
        output.events = EventType::DEFAULT.into();
    }
    let types = output.types().iter();
    filters.extend(types.map(|wanted| ("type", wanted.as_str().to_owned())));
    filters.extend(args.since.map(|since| ("since", since.to_string())));
    let last = args
        .last
        .map(usize::from)
        .or(args.since.is_none().then_some(DEFAULT_LAST));
    let mut follower = Follower::new(client, filters, last);
    follower
        .connect()
        .await
        .map_err(|failure| client.explain(failure))?;

    let mut printer = Printer::of(output);
    let status = StatusLine::new();
    let mut shown = 0;
    loop {
        let so_far = if shown == 0 {
            "no events yet".to_owned()
        } else {
            view::counted(shown, "event")
        };
        let line = format!("following {} · {so_far}", client.address());
        match showing(&status, &line, follower.next()).await {
            Ok(received) => {
                shown += received.len() as u64;
                if args.output.json {
                    printer.write(
                        &received
                            .iter()
                            .map(|Received { json, .. }| format!("{json}\n"))
                            .collect::<String>(),
                    )?;
                } else {
                    printer.print(received.iter().map(|received| &received.event))?;
                }
            }
            Err(Failure::Unreachable(cause)) => {
                warn!("lost {}: {cause}; trying again", client.address());
                let line = format!("reconnecting to {}", client.address());
                showing(&status, &line, reconnect(&mut follower)).await?;
            }
            Err(refusal) => return Err(refusal.into()),
        }
    }
}

async fn reconnect(follower: &mut Follower<'_>) -> Result<(), Failure> {
    let mut pause = FIRST_RETRY;
    let opened = loop {
        tokio::time::sleep(pause).await;
        match follower.connect().await {
            Err(Failure::Unreachable(_)) => pause = (2 * pause).min(LONGEST_RETRY),
            outcome => break outcome?,
        }
    };
    if opened.restarted {
        warn!("reconnected to a service that kept no state; following it from its first event");
    } else {
        info!("reconnected");
    }
    if opened.missed > 0 {
        warn!(
            "the service no longer holds {} from the meantime",
            view::counted(opened.missed, "event")
        );
    }
    Ok(())
}

/// Keeps `line` on the terminal while waiting for `work`.
async fn showing<T>(status: &StatusLine, line: &str, work: impl Future<Output = T>) -> T {
    let mut work = std::pin::pin!(work);
    loop {
        match tokio::time::timeout(TICK, &mut work).await {
            Ok(outcome) => return outcome,
            Err(_) => status.show(line),
        }
    }
}

/// Ends when standard output loses its reader, so that `stepwatch tail | head` need not wait for
/// another event to find out.
async fn reader_gone() {
    let stdout = io::stdout();
    loop {
        tokio::time::sleep(TICK).await;
        let mut watched = [PollFd::new(&stdout, PollFlags::empty())];
        let polled = rustix::event::poll(&mut watched, Some(&Timespec::default()));
        if polled.is_ok()
            && watched[0]
                .revents()
                .intersects(PollFlags::ERR | PollFlags::HUP)
        {
            return;
        }
    }
}

pub(super) fn pattern(text: &str) -> Result<String, String> {
    text.parse::<Pattern>().map(|_| text.to_owned())
}

/// A time with its offset, or a local date with or without a time.
pub(super) fn instant(text: &str) -> Result<Timestamp, String> {
    match text.parse() {
        Ok(Bound::At(time)) => Ok(time),
        _ => Err("a time is written like \"2025-03-01 14:30\"".to_owned()),
    }
}

pub(super) fn moment(text: &str) -> Result<Timestamp, String> {
    Ok(text.parse::<Bound>()?.resolve(Timestamp::now()))
}
