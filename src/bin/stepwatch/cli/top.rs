//! `stepwatch top`: a live view of a running service in the terminal.
//!
//! Keys never wait for the network. The terminal is restored on every way out: a key, an error,
//! a panic, or a signal to stop.

use std::io::{self, IsTerminal};
use std::mem::ManuallyDrop;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::stream::{self, SelectAll, StreamExt};
use ratatui::DefaultTerminal;
use ratatui::crossterm::event::{self, Event as Input};
use ratatui::crossterm::{cursor, execute, terminal};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::{mpsc, watch};

use crate::client::{self, Client, Failure};
use crate::types::Usage;
use crate::types::event::Event;
use crate::view::top::screen;
use crate::view::top::state::{Action, LISTED_INCIDENTS, Request, Snapshot, State};

const REFRESH: Duration = Duration::from_secs(1);

/// Beyond these, searching is the better way.
const LISTED_SERIES: usize = 500;
const LISTED_EVENTS: usize = 50;

#[derive(clap::Args)]
#[command(
    after_help = "Keys: arrows choose, Tab moves between incidents, series and events, / searches, s sorts, q quits."
)]
pub struct Args {
    #[command(flatten)]
    service: client::Args,
}

pub fn run(args: Args) -> Result<()> {
    let client = Client::new(&args.service)?;
    if !io::stdout().is_terminal() {
        return Err(Usage(
            "top needs a terminal; for a pipe or a file, use stepwatch tail".to_owned(),
        )
        .into());
    }
    client::block_on(async {
        let mut state = State::new(client.address());
        let first = fetch(&client, &state.wanted)
            .await
            .map_err(|failure| client.explain(failure))?;
        state.receive(Ok(first));
        state.lead_with_open_incident();
        show(&client, state).await
    })
}

async fn show(client: &Client, mut state: State) -> Result<()> {
    let mut endings = SelectAll::new();
    for kind in [
        SignalKind::interrupt(),
        SignalKind::terminate(),
        SignalKind::hangup(),
        SignalKind::quit(),
    ] {
        let mut ending = signal(kind)?;
        endings.push(stream::poll_fn(move |context| ending.poll_recv(context)));
    }

    let mut screen = Screen::enter().context("cannot take over the terminal")?;
    let mut inputs = read_inputs();
    let (wanted, requests) = watch::channel(state.wanted.clone());
    let (sender, mut answers) = mpsc::channel(1);
    let mut polling = std::pin::pin!(poll(client, requests, sender));
    loop {
        wanted.send_if_modified(|request| {
            std::mem::replace(request, state.wanted.clone()) != *request
        });
        if inputs.is_empty() {
            screen.0.draw(|frame| screen::draw(frame, &state))?;
        }
        tokio::select! {
            Some(input) = inputs.recv() => {
                let Input::Key(key) = input.context("cannot read the keyboard")? else { continue };
                match state.press(key) {
                    Action::Stay => {}
                    Action::Suspend => screen.suspend()?,
                    Action::Quit => return Ok(()),
                }
            }
            Some(answer) = answers.recv() => state.receive(answer),
            _ = endings.next() => return Ok(()),
            () = &mut polling => return Ok(()),
        }
    }
}

/// Asks at every refresh, and at once when the request changes.
async fn poll(
    client: &Client,
    mut requests: watch::Receiver<Request>,
    answers: mpsc::Sender<Result<Snapshot, Failure>>,
) {
    loop {
        let _ = tokio::time::timeout(REFRESH, requests.changed()).await;
        let request = requests.borrow_and_update().clone();
        if answers.send(fetch(client, &request).await).await.is_err() {
            return;
        }
    }
}

async fn fetch(client: &Client, request: &Request) -> Result<Snapshot, Failure> {
    let listing = client
        .series(&request.search, request.order.parameter(), LISTED_SERIES)
        .await?;
    let search = ("search", request.search.clone());
    let query = [search.clone(), ("last", LISTED_EVENTS.to_string())];
    let mut events: Vec<Event> = client.fetch("events", &query).await?;
    events.reverse();
    let query = [search, ("limit", LISTED_INCIDENTS.to_string())];
    let incidents = client.fetch("incidents", &query).await?;
    let detail = match request
        .chosen
        .as_ref()
        .or(listing.rows.first().map(|row| &row.key))
    {
        Some(key) => client.detail(key).await?,
        None => None,
    };
    Ok(Snapshot {
        request: request.clone(),
        listing,
        incidents,
        events,
        detail,
    })
}

/// Keys and resizes. The thread is left blocked on the terminal at the exit.
fn read_inputs() -> mpsc::Receiver<io::Result<Input>> {
    let (sender, receiver) = mpsc::channel(64);
    std::thread::spawn(move || while sender.blocking_send(event::read()).is_ok() {});
    receiver
}

/// The terminal in raw mode and on its alternate screen, until this is dropped.
struct Screen(ManuallyDrop<DefaultTerminal>);

impl Screen {
    fn enter() -> io::Result<Self> {
        // This also installs a panic hook, which restores the terminal before the message.
        let terminal = ratatui::try_init().inspect_err(|_| leave())?;
        // Its own `drop` would panic on a terminal that has hung up. `leave` does that work.
        Ok(Self(ManuallyDrop::new(terminal)))
    }

    /// Ctrl-Z, which raw mode has turned into a mere key.
    fn suspend(&mut self) -> io::Result<()> {
        leave();
        rustix::process::kill_current_process_group(rustix::process::Signal::TSTP)?;
        terminal::enable_raw_mode()?;
        execute!(io::stdout(), terminal::EnterAlternateScreen)?;
        let size = self.0.size()?;
        self.0.resize(size.into())
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        leave();
    }
}

fn leave() {
    let _ = ratatui::try_restore();
    let _ = execute!(io::stdout(), cursor::Show);
}
