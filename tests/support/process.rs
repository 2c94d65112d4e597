//! Child processes, stepwatch or a real server, that never outlive their test.

use std::ffi::OsStr;
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

/// A command for the binary under test, in UTC and free of the caller's settings.
pub fn stepwatch(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_stepwatch"));
    command.args(args).env("TZ", "UTC").env("NO_PROXY", "*");
    command
        .env_remove("STEPWATCH_LOG")
        .env_remove("NOTIFY_SOCKET");
    command
}

/// Runs stepwatch to its end, with `input` on its standard input.
#[track_caller]
pub fn run(args: &[&str], input: impl AsRef<[u8]>) -> Finished {
    let mut process = Process::stepwatch(args);
    // It may rightly exit before it has read everything.
    let _ = process.stdin().write_all(input.as_ref());
    process.wait()
}

/// Each complete line of `text` as JSON.
#[track_caller]
pub fn json_lines(text: &str) -> Vec<Value> {
    text.split_inclusive('\n')
        .filter(|line| line.ends_with('\n'))
        .map(|line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error}: {line}")))
        .collect()
}

/// What a process left behind.
#[derive(Debug)]
pub struct Finished {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    /// The JSON lines on standard output, after checking that the exit status was 0.
    #[track_caller]
    pub fn events(&self) -> Vec<Value> {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        json_lines(&self.stdout)
    }
}

/// One output stream of a child, collected as it comes.
struct Capture {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
}

impl Capture {
    fn start(mut stream: impl Read + Send + 'static) -> Self {
        let bytes = Arc::new(Mutex::new(Vec::new()));
        let shared = Arc::clone(&bytes);
        let reader = std::thread::spawn(move || {
            let mut chunk = [0; 8192];
            while let Ok(length @ 1..) = stream.read(&mut chunk) {
                shared.lock().unwrap().extend_from_slice(&chunk[..length]);
            }
        });
        Self { bytes, reader }
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes.lock().unwrap()).into_owned()
    }
}

/// A running child. Dropping it kills it, and shows its log if the test is failing.
pub struct Process {
    name: String,
    child: Child,
    stdout: Capture,
    stderr: Capture,
}

impl Process {
    /// Starts any program, with its three standard streams piped.
    #[track_caller]
    pub fn spawn(command: &mut Command) -> Self {
        let name = command.get_program().to_string_lossy().into_owned();
        let mut child = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot start {name}: {error}; tests/run installs it"));
        let stdout = Capture::start(child.stdout.take().unwrap());
        let stderr = Capture::start(child.stderr.take().unwrap());
        Self {
            name,
            child,
            stdout,
            stderr,
        }
    }

    /// Starts stepwatch with these arguments.
    #[track_caller]
    pub fn stepwatch(args: &[&str]) -> Self {
        Self::spawn(&mut stepwatch(args))
    }

    /// Writes `config` to `stepwatch.toml` in `folder`, runs the service on it from that folder,
    /// and waits until it is ready. Give `[http]` the key `listen = "127.0.0.1:0"`.
    #[track_caller]
    pub fn service(folder: &Path, config: &str) -> Self {
        std::fs::write(folder.join("stepwatch.toml"), config).unwrap();
        let process =
            Self::spawn(stepwatch(["run", "--config", "stepwatch.toml"]).current_dir(folder));
        process.wait_for_log("info: ready");
        process
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Its standard input, until [`Self::close_stdin`].
    pub fn stdin(&mut self) -> &mut ChildStdin {
        self.child
            .stdin
            .as_mut()
            .expect("standard input is still open")
    }

    pub fn close_stdin(&mut self) {
        self.child.stdin = None;
    }

    /// Standard output so far.
    pub fn stdout(&self) -> String {
        self.stdout.text()
    }

    /// Standard error so far.
    pub fn stderr(&self) -> String {
        self.stderr.text()
    }

    /// Waits for a line of standard error that has `text`, and gives what follows the text.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) -> String {
        super::wait_for(&format!("{text:?} in the log"), || {
            let ended = self.stderr.reader.is_finished();
            let log = self.stderr();
            let found = log
                .split_once(text)
                .and_then(|(_, rest)| rest.split_once('\n'));
            assert!(
                found.is_some() || !ended,
                "it ended without logging {text:?}"
            );
            found.map(|(rest, _)| rest.to_owned())
        })
    }

    /// The `HOST:PORT` of stepwatch's first listener for `tcp`, `udp`, `http` or `https`.
    #[track_caller]
    pub fn address(&self, scheme: &str) -> String {
        let rest = self.wait_for_log(&format!("listening on {scheme}://"));
        rest.split([' ', '/']).next().unwrap().to_owned()
    }

    /// The URL of `path` on stepwatch's HTTP server.
    #[track_caller]
    pub fn url(&self, path: &str) -> String {
        format!("http://{}{path}", self.address("http"))
    }

    /// The present value of a metric (see [`super::metric`]), or 0 if it is absent.
    #[track_caller]
    pub fn metric(&self, selector: &str) -> f64 {
        super::metric(&super::get(&self.url("/metrics")).body, selector).unwrap_or(0.0)
    }

    /// Waits until a metric is at least `value`.
    #[track_caller]
    pub fn wait_for_metric(&self, selector: &str, value: f64) {
        let reached = super::poll(|| (self.metric(selector) >= value).then_some(()));
        assert!(
            reached.is_some(),
            "{selector} is {}, short of {value}",
            self.metric(selector)
        );
    }

    /// Waits until `/api/v1/events` has at least `count` events, and gives them all.
    #[track_caller]
    pub fn wait_for_events(&self, count: usize) -> Vec<Value> {
        let url = self.url("/api/v1/events?after=0&limit=10000");
        super::wait_for(&format!("{count} events"), || {
            match super::get(&url).json() {
                Value::Array(events) if events.len() >= count => Some(events),
                _ => None,
            }
        })
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Sends SIGTERM and waits for the end. Standard input stays open.
    #[track_caller]
    pub fn terminate(self) -> Finished {
        self.signal(Signal::TERM);
        self.finish()
    }

    /// Sends SIGKILL and waits for the end.
    #[track_caller]
    pub fn kill(self) -> Finished {
        self.signal(Signal::KILL);
        self.finish()
    }

    /// Closes standard input and waits for the end.
    #[track_caller]
    pub fn wait(mut self) -> Finished {
        self.close_stdin();
        self.finish()
    }

    /// Waits for the end, leaving standard input as it is.
    #[track_caller]
    pub fn finish(mut self) -> Finished {
        let status = super::wait_for("the process to end", || self.child.try_wait().unwrap());
        super::wait_until("its output to end", || {
            self.stdout.reader.is_finished() && self.stderr.reader.is_finished()
        });
        Finished {
            code: status.code(),
            stdout: self.stdout(),
            stderr: self.stderr(),
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            let log = self.stderr();
            let lines: Vec<_> = log.lines().collect();
            let last = lines[lines.len().saturating_sub(40)..].join("\n");
            eprintln!("--- the log of {} ends:\n{last}", self.name);
        }
    }
}
