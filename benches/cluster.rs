//! Measures what a cluster costs, and how long a takeover takes: `cargo bench --bench cluster`.
//!
//! Three NATS servers, three workers and one publisher run on loopback with default settings.
//! Costs are CPU time, user and system, so they depend little on what else the machine does.
//! It fails if a takeover takes 15 seconds.

#[path = "../tests/cluster/fleet.rs"]
mod fleet;
#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../tests/cluster/jetstream.rs"]
mod jetstream;
#[path = "../tests/support/mod.rs"]
mod support;

use std::fmt::Write;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tempfile::TempDir;

use fleet::{Nats, PARTITIONS, wait_for_even_shares};
use jetstream::JetStream;
use support::{Process, post, steps, wait_until};

/// Makes 400 samples a message when every series sends once.
const SERIES: usize = 9600;

/// Enough rounds to fill the detectors' windows.
const WARM_UP: usize = 1100;

/// Longer than the default `linger`, so that no message has a series twice, as in a large fleet.
const PACE: Duration = Duration::from_millis(130);

const TAKEOVER_LIMIT: Duration = Duration::from_secs(15);

const PROCESSED: &str = "stepwatch_samples_processed_total";

struct Bench {
    nats: Nats,
    publisher: Process,
    workers: Vec<Process>,
    round: u64,
}

/// CPU seconds of the publisher, of all workers, and of all NATS servers.
type Cost = [f64; 3];

impl Bench {
    /// Sends one reading of each of the first `series`.
    fn send(&mut self, series: usize) {
        self.round += 1;
        let (mut body, time) = (String::new(), 1_700_000_000 + 10 * self.round);
        for (i, value) in steps(self.round, &[(series, 20.0)]).iter().enumerate() {
            writeln!(
                body,
                "temperature,site=site{:03},sensor=t{i:07} value={value:.3} {time}",
                i % 500
            )
            .unwrap();
        }
        assert_eq!(
            post(&self.publisher.url("/write?precision=s"), body).status,
            204
        );
    }

    fn total(&self, metric: &str) -> f64 {
        self.workers
            .iter()
            .map(|worker| worker.metric(metric))
            .sum()
    }

    fn cpu(&self) -> Cost {
        [
            cpu_seconds(&self.publisher),
            self.workers.iter().map(cpu_seconds).sum(),
            self.nats.servers.iter().flatten().map(cpu_seconds).sum(),
        ]
    }

    /// The cost of `rounds` paced rounds, less `idle` for each second that they took.
    fn measure(&mut self, rounds: usize, series: usize, idle: Cost) -> Cost {
        let goal = self.total(PROCESSED) + (rounds * series) as f64;
        let (before, started) = (self.cpu(), Instant::now());
        for _ in 0..rounds {
            if series > 0 {
                self.send(series);
            }
            std::thread::sleep(PACE);
        }
        wait_until("the workers", || self.total(PROCESSED) >= goal);
        let (after, seconds) = (self.cpu(), started.elapsed().as_secs_f64());
        [0, 1, 2].map(|part| after[part] - before[part] - idle[part] * seconds)
    }

    /// Kills a worker, and waits until the others hold its partitions and have caught up. With
    /// `machine`, the NATS server that leads the leases stops too, without closing its sockets.
    fn takeover(&mut self, what: &str, machine: bool) -> Duration {
        let streams = JetStream::connect(&self.nats);
        let step = streams.info("stepwatch-events").state.last_sequence;
        if machine {
            let leader = &self.nats.servers[streams.leader("KV_stepwatch")];
            leader.as_ref().unwrap().signal(Signal::STOP);
        }
        let started = Instant::now();
        self.workers.pop().unwrap().kill();
        wait_for_even_shares(&self.workers.iter().collect::<Vec<_>>());
        let held = started.elapsed();
        // A step in new series of every partition is seen only after all that came before it.
        let mut body = String::new();
        for value in steps(0, &[(100, 0.0), (10, 50.0)]) {
            (0..200).for_each(|i| writeln!(body, "probe{step}x{i} {value}").unwrap());
        }
        post(&self.publisher.url("/api/v1/samples"), body);
        let events = self
            .publisher
            .url(&format!("/api/v1/events?after={step}&limit=10000"));
        wait_until("the steps", || {
            support::get(&events).body.matches("\"probe").count() >= 200
        });
        let caught_up = started.elapsed();
        println!("takeover, {what}: held after {held:.1?}, caught up after {caught_up:.1?}");
        held
    }
}

fn cpu_seconds(process: &Process) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
    fields
        .skip(11)
        .take(2)
        .map(|ticks| ticks.parse::<f64>().unwrap() / 100.0)
        .sum()
}

fn row(what: &str, cost: Cost, scale: f64) {
    let [publisher, workers, nats] = cost.map(|seconds| seconds * scale);
    println!("{what:<44}{publisher:>10.2}{workers:>10.2}{nats:>10.2}");
}

fn main() {
    let (nats, folder) = (Nats::start(3), TempDir::new().unwrap());
    let workers = |nats: &Nats, rest: &str| -> Vec<Process> {
        let workers = ["a", "b", "c"].map(|name| nats.join(folder.path(), name, rest));
        wait_for_even_shares(&workers.each_ref());
        workers.into()
    };
    let mut bench = Bench {
        publisher: nats.join(folder.path(), "publisher", "detect = false"),
        workers: workers(
            &nats,
            "checkpoint_every = '1d'\n[defaults]\nsilent_after = '1d'",
        ),
        nats,
        round: 0,
    };
    let ready = bench.publisher.url("/readyz");
    wait_until("the publisher", || support::get(&ready).status == 200);
    (0..WARM_UP).for_each(|_| bench.send(SERIES));
    wait_until("the warm-up", || {
        bench.total(PROCESSED) == (WARM_UP * SERIES) as f64
    });

    println!(
        "{:<44}{:>10}{:>10}{:>10}",
        "CPU time", "publisher", "workers", "NATS"
    );
    let idle = bench
        .measure(75, 0, [0.0; 3])
        .map(|seconds| seconds / (75.0 * PACE.as_secs_f64()));
    row("idle, ms a second", idle, 1e3);
    for samples in [10, 400] {
        let (rounds, series) = (128, samples * PARTITIONS as usize);
        let cost = bench.measure(rounds, series, idle);
        row(
            &format!("µs a sample, in messages of {samples}"),
            cost,
            1e6 / (rounds * series) as f64,
        );
    }
    let streams = JetStream::connect(&bench.nats);
    let stream_bytes = || -> u64 {
        let info = |partition| streams.info(&format!("stepwatch-samples-{partition}"));
        (0..PARTITIONS as usize)
            .map(|partition| info(partition).state.bytes)
            .sum()
    };
    let before = stream_bytes();
    bench.measure(1, SERIES, idle);
    let sample_bytes = (stream_bytes() - before) as f64 / SERIES as f64;
    let memory = bench.total("process_resident_memory_bytes") / SERIES as f64;

    // A clean restart, with checkpoints as often as can be and next to no samples.
    for worker in bench.workers.drain(..) {
        worker.terminate();
    }
    bench.workers = workers(&bench.nats, "checkpoint_every = '4s'");
    let before = bench.total("stepwatch_cluster_checkpoint_bytes_total");
    let mut cost = [0.0; 3];
    for _ in 0..4 {
        let (sent, waited) = (bench.measure(1, 240, idle), bench.measure(32, 0, idle));
        cost = [0, 1, 2].map(|part| cost[part] + sent[part] + waited[part]);
    }
    let written = bench.total("stepwatch_cluster_checkpoint_bytes_total") - before;
    row("ms a megabyte of checkpoints", cost, 1e9 / written);
    let stored = streams.info("stepwatch-checkpoints").state.bytes as f64 / SERIES as f64;
    println!("a sample takes {sample_bytes:.0} bytes of a stream");
    println!("a series takes {stored:.0} bytes of checkpoint and {memory:.0} of workers' memory");

    // Defaults again, and as much to replay as five minutes of readings every ten seconds.
    for worker in bench.workers.drain(..) {
        worker.terminate();
    }
    bench.workers = workers(&bench.nats, "");
    bench.measure(30, SERIES, idle);
    let worker = bench.takeover("a worker killed", false);
    bench.workers.push(bench.nats.join(folder.path(), "c", ""));
    wait_for_even_shares(&bench.workers.iter().collect::<Vec<_>>());
    bench.measure(30, SERIES, idle);
    let machine = bench.takeover("a machine lost", true);
    assert!(
        worker.max(machine) < TAKEOVER_LIMIT,
        "a takeover took {TAKEOVER_LIMIT:?} or more"
    );
}
