//! A soak test of the real service: many series that come and go, and a sink that keeps failing.
//!
//! ```text
//! cargo build --release && cargo run --release --example soak
//! ```
//!
//! By default it sends 10⁸ readings over TCP, at 400,000 a second. There are 10,000 series at any
//! moment, and each is replaced twice. Checkpoints are written, one line in 100,000 is unreadable,
//! and a webhook fails five times.
//!
//! It passes if resident memory stays within 10% over the last 70% of the run, every reading sent
//! is counted as processed or dropped, and the sink gets every event. Linux only.

use std::collections::HashSet;
use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use axum::http::StatusCode;
use clap::Parser;
use parking_lot::Mutex;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// The feed goes out in this many parts, with a reading of memory after each.
const PARTS: u64 = 50;

/// By then the windows and the journal's memory are full, and series are being forgotten.
const WARM_UP_PARTS: u64 = 15;

/// A series steps after this many of its readings.
const STEP_EVERY: u64 = 1000;

/// One line in this many is unreadable.
const BAD_LINE_EVERY: u64 = 100_000;

#[derive(Parser)]
struct Args {
    #[arg(long, default_value_t = 100_000_000)]
    samples: u64,
    /// Series that are being fed at any moment
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(1..))]
    series: u64,
    /// Samples a second. Series are forgotten by the clock, so an even pace keeps their number even
    #[arg(long, default_value_t = 400_000, value_parser = clap::value_parser!(u64).range(1..))]
    rate: u64,
    #[arg(long, default_value = "target/release/stepwatch")]
    binary: PathBuf,
}

/// A webhook's receiver that can be made to fail.
#[derive(Default)]
struct Receiver {
    failing: AtomicBool,
    refused: AtomicU64,
    seqs: Mutex<HashSet<u64>>,
}

impl Receiver {
    /// Serves on a thread of its own, and gives the port.
    fn start(self: Arc<Self>) -> Result<u16> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
        let port = listener.local_addr()?.port();
        let take = async move |axum::Json(event): axum::Json<serde_json::Value>| {
            if self.failing.load(Relaxed) {
                self.refused.fetch_add(1, Relaxed);
                return StatusCode::SERVICE_UNAVAILABLE;
            }
            self.seqs.lock().extend(event["seq"].as_u64());
            StatusCode::OK
        };
        let routes = axum::Router::new().fallback(take);
        std::thread::spawn(move || runtime.block_on(axum::serve(listener, routes).into_future()));
        Ok(port)
    }
}

struct Service {
    child: Child,
    http: String,
    tcp: String,
}

impl Service {
    fn start(binary: &Path, folder: &Path, receiver_port: u16) -> Result<Self> {
        let config = format!(
            "[http]\nlisten = '127.0.0.1:0'\n\
             [state]\ndir = 'state'\ncheckpoint_every = '20s'\njournal_file_mib = 16\n\
             [engine]\nforget_after = '5s'\n\
             [[source]]\ntype = 'tcp'\nlisten = '127.0.0.1:0'\n\
             [[sink]]\ntype = 'webhook'\nurl = 'http://127.0.0.1:{receiver_port}/'\n"
        );
        std::fs::write(folder.join("soak.toml"), config)?;
        let binary = binary
            .canonicalize()
            .context("no binary: run cargo build --release first")?;
        let child = Command::new(binary)
            .args(["run", "--config", "soak.toml", "--log-level", "info"])
            .current_dir(folder)
            .env("NO_PROXY", "*")
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()?;
        let mut service = Self {
            child,
            http: String::new(),
            tcp: String::new(),
        };
        let mut log = BufReader::new(service.child.stderr.take().context("no log")?).lines();
        while service.http.is_empty() || service.tcp.is_empty() {
            let line = log.next().context("the service did not start")??;
            match line
                .split_once("listening on ")
                .and_then(|(_, url)| url.split_once("://"))
            {
                Some(("http", address)) => service.http = address.to_owned(),
                Some((_, address)) => service.tcp = address.to_owned(),
                None => eprintln!("{line}"),
            }
        }
        // Warnings of bad lines and of the failing sink are expected.
        let errors = log
            .map_while(Result::ok)
            .filter(|line| line.contains(" error: "));
        std::thread::spawn(move || errors.for_each(|line| eprintln!("{line}")));
        Ok(service)
    }

    /// The sum over the labels of each of these metrics, from one scrape.
    fn metrics<const N: usize>(&self, names: [&str; N]) -> Result<[u64; N]> {
        let agent = ureq::Agent::config_builder()
            .proxy(None)
            .build()
            .new_agent();
        let text = agent
            .get(format!("http://{}/metrics", self.http))
            .call()?
            .body_mut()
            .read_to_string()?;
        Ok(names.map(|name| {
            text.lines()
                .filter(|line| line.split([' ', '{']).next() == Some(name))
                .filter_map(|line| line.rsplit(' ').next()?.parse::<f64>().ok())
                .sum::<f64>() as u64
        }))
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The series in turn. Each gives way to a new one after half the run, at staggered moments.
struct Feed {
    series: u64,
    lifetime: u64,
    sent: u64,
    rng: Xoshiro256PlusPlus,
}

impl Feed {
    fn line(&mut self, text: &mut String) -> std::fmt::Result {
        let (round, slot) = (self.sent / self.series, self.sent % self.series);
        let age = round + slot * self.lifetime / self.series;
        let generation = age / self.lifetime;
        self.sent += 1;
        if self.sent.is_multiple_of(BAD_LINE_EVERY) {
            return writeln!(text, "s{slot}.{generation} unreadable");
        }
        let level = (age / STEP_EVERY % 2 * 8) as f64;
        let noise: f64 = self.rng.sample(StandardNormal);
        writeln!(text, "s{slot}.{generation} {:.3}", level + noise)
    }
}

/// Sends the feed, and gives the resident bytes after each part that follows the warm-up.
fn soak(args: &Args, service: &Service, receiver: &Receiver) -> Result<Vec<u64>> {
    let mut feed = Feed {
        series: args.series,
        lifetime: (args.samples / args.series / 2).max(1),
        sent: 0,
        rng: Xoshiro256PlusPlus::seed_from_u64(1),
    };
    let mut socket = TcpStream::connect(&service.tcp)?;
    let (started, mut text, mut resident) = (Instant::now(), String::new(), Vec::new());
    println!(
        "{:>8} {:>12} {:>8} {:>8} {:>8}",
        "seconds", "samples", "series", "events", "MiB"
    );
    for part in 1..=PARTS {
        receiver.failing.store(part % 10 == 5, Relaxed);
        let end = args.samples * part / PARTS;
        while feed.sent < end {
            text.clear();
            (0..(end - feed.sent).min(4096)).try_for_each(|_| feed.line(&mut text))?;
            socket.write_all(text.as_bytes())?;
            let due = Duration::from_secs_f64(feed.sent as f64 / args.rate as f64);
            std::thread::sleep(due.saturating_sub(started.elapsed()));
        }
        let [series, events, bytes] = service.metrics([
            "stepwatch_series",
            "stepwatch_events_total",
            "process_resident_memory_bytes",
        ])?;
        let (seconds, mib) = (
            started.elapsed().as_secs(),
            bytes as f64 / f64::from(1 << 20),
        );
        println!("{seconds:>8} {end:>12} {series:>8} {events:>8} {mib:>8.1}");
        if part > WARM_UP_PARTS {
            resident.push(bytes);
        }
    }
    Ok(resident)
}

fn main() -> Result<()> {
    let args = Args::parse();
    let folder = tempfile::tempdir()?;
    let receiver = Arc::new(Receiver::default());
    let service = Service::start(&args.binary, folder.path(), Arc::clone(&receiver).start()?)?;
    let resident = soak(&args, &service, &receiver)?;

    let deadline = Instant::now() + Duration::from_secs(180);
    let ([received, processed, dropped, events, forgotten], delivered) = loop {
        let counts @ [_, processed, dropped, events, _] = service.metrics([
            "stepwatch_samples_total",
            "stepwatch_samples_processed_total",
            "stepwatch_samples_dropped_total",
            "stepwatch_events_total",
            "stepwatch_series_forgotten_total",
        ])?;
        let delivered = receiver.seqs.lock().len() as u64;
        if (processed + dropped >= args.samples && delivered == events) || Instant::now() > deadline
        {
            break (counts, delivered);
        }
        std::thread::sleep(Duration::from_millis(500));
    };

    let (least, most) = resident
        .iter()
        .min()
        .zip(resident.iter().max())
        .context("no readings")?;
    let spread = (most - least) as f64 / *least as f64 * 100.0;
    let refused = receiver.refused.load(Relaxed);
    println!(
        "memory after warm-up: {} to {} MiB, {spread:.1}% apart",
        least >> 20,
        most >> 20
    );
    println!(
        "samples: {} sent, {received} in, {processed} processed, {dropped} dropped",
        args.samples
    );
    println!("events: {events} raised, {delivered} delivered, {refused} attempts refused");
    println!("series forgotten: {forgotten}");
    ensure!(
        received == args.samples && received == processed + dropped,
        "the samples don't add up"
    );
    ensure!(delivered == events, "the sink missed events");
    ensure!(
        refused > 0 && forgotten > 0,
        "the run was too short to fail a sink and forget a series"
    );
    ensure!(spread <= 10.0, "memory is not flat");
    println!("passed");
    Ok(())
}
