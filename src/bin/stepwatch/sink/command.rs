//! The command sink: runs a program for each event, with the event's JSON on its standard input.
//!
//! There is no shell, and nothing from an event reaches the arguments or the environment.
//! A program that outlasts the sink's timeout is killed together with its children.

use std::process::Stdio;

use anyhow::{Context, Result, anyhow, bail, ensure};
use rustix::process::{Pid, Signal, kill_process_group};
use serde::Deserialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, ChildStderr, Command};

use super::failure::Failure;
use super::notification::Notification;

/// `EX_DATAERR` of sysexits.h: the program will never take this event.
const BAD_DATA: i32 = 65;

/// How much of a failed program's standard error is quoted in the log.
const QUOTED_BYTES: usize = 400;

/// The keys of `type = "command"`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// The program and its arguments.
    command: Vec<String>,
}

pub struct Sink {
    program: String,
    arguments: Vec<String>,
}

impl Sink {
    pub fn new(config: &Config) -> Result<Self> {
        let [program, arguments @ ..] = config.command.as_slice() else {
            bail!(r#"command is empty: write ["program", "argument", ...]"#);
        };
        ensure!(
            is_installed(program),
            "there is no program {program:?}; no shell is used, so give the program and each \
             argument as a string of its own"
        );
        Ok(Self {
            program: program.clone(),
            arguments: arguments.to_vec(),
        })
    }

    pub async fn send(&self, notification: &Notification) -> Result<String, Failure> {
        let program = &self.program;
        let mut running = Command::new(program)
            .args(&self.arguments)
            .env_remove("NOTIFY_SOCKET")
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .process_group(0)
            .spawn()
            .map(Running)
            .with_context(|| format!("cannot run {program}"))?;
        let child = &mut running.0;
        let mut stdin = child.stdin.take().context("no pipe to the program")?;
        let stderr = child.stderr.take().context("no pipe from the program")?;

        let mut said = Vec::new();
        let talk = async {
            let write = async move {
                // A program need not read its input: its exit status alone decides.
                let _ = stdin
                    .write_all(format!("{}\n", notification.json).as_bytes())
                    .await;
            };
            tokio::join!(write, keep_the_end(stderr, &mut said));
            // A child left in the background may keep the pipes open, so their end is not awaited.
            std::future::pending().await
        };
        let status = tokio::select! {
            biased;
            status = talk => status,
            status = child.wait() => status,
        }?;
        if status.success() {
            return Ok(format!("{program} ended with {status}"));
        }
        let said = String::from_utf8_lossy(&said);
        let colon = if said.trim().is_empty() { "" } else { ": " };
        let error = anyhow!("{program} ended with {status}{colon}{}", said.trim());
        Err(match status.code() {
            Some(BAD_DATA) => Failure::Refused(error),
            _ => Failure::Unavailable(error),
        })
    }
}

fn is_installed(program: &str) -> bool {
    if program.contains('/') {
        return std::path::Path::new(program).is_file();
    }
    let folders = std::env::var_os("PATH").unwrap_or_else(|| "/bin:/usr/bin".into());
    std::env::split_paths(&folders).any(|folder| folder.join(program).is_file())
}

async fn keep_the_end(mut stderr: ChildStderr, kept: &mut Vec<u8>) {
    let mut buffer = [0; 4096];
    while let Ok(length @ 1..) = stderr.read(&mut buffer).await {
        kept.extend_from_slice(&buffer[..length]);
        kept.drain(..kept.len().saturating_sub(QUOTED_BYTES));
    }
}

/// Kills the program's process group if the delivery is given up while it runs.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        // There is an id only until the child is reaped, so it cannot be another process's.
        if let Some(group) = self.0.id().and_then(|id| Pid::from_raw(id as i32)) {
            let _ = kill_process_group(group, Signal::KILL);
        }
    }
}
