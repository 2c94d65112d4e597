//! A service to look at, which is fed over HTTP and can be restarted on the same port.

use serde_json::{Value, json};

use crate::support::{self, Process, Response};

pub const TOKEN: &str = "correct-horse";

pub struct Service {
    /// `http://HOST:PORT`.
    pub url: String,
    folder: tempfile::TempDir,
    flags: Vec<String>,
    process: Option<Process>,
}

/// Readings with one step up, too large to miss, at reading 100.
pub fn step() -> Vec<f64> {
    support::steps(1, &[(100, 20.0), (30, 40.0)])
}

impl Service {
    /// Starts `watch` with these further flags, in a folder that has the file `token`.
    pub fn start(flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("token"), TOKEN).unwrap();
        let flags = flags.iter().map(|&flag| flag.to_owned()).collect();
        let mut service = Self {
            url: "http://127.0.0.1:0".to_owned(),
            folder,
            flags,
            process: None,
        };
        service.restart();
        service
    }

    pub fn token_file(&self) -> String {
        self.folder.path().join("token").display().to_string()
    }

    pub fn stop(&mut self) {
        if let Some(process) = self.process.take() {
            assert_eq!(process.terminate().code, Some(0));
        }
    }

    pub fn restart(&mut self) {
        self.stop();
        let listen = self.url.trim_start_matches("http://");
        let mut command =
            support::stepwatch(["watch", "--silent-after", "never", "--listen", listen]);
        let process = Process::spawn(command.args(&self.flags).current_dir(self.folder.path()));
        self.url = process.url("");
        self.process = Some(process);
    }

    pub fn request(&self, method: &str, path: &str, body: &str) -> Response {
        let authorization = format!("Bearer {TOKEN}");
        let url = format!("{}{path}", self.url);
        support::request(
            method,
            &url,
            &[("authorization", &authorization)],
            body.as_bytes(),
        )
        .unwrap()
    }

    pub fn get(&self, path: &str) -> Response {
        self.request("GET", path, "")
    }

    #[track_caller]
    pub fn post(&self, samples: &str) {
        let response = self.request("POST", "/api/v1/samples", samples);
        assert!(response.status < 300, "{response:?}");
    }

    /// Sends readings of a series, whose name may have any characters.
    #[track_caller]
    pub fn feed(&self, name: &str, values: &[f64]) {
        self.post(
            &values
                .iter()
                .map(|value| format!("{}\n", json!({ name: value })))
                .collect::<String>(),
        );
    }

    /// Gives a new series its [`step`], and waits for the event.
    #[track_caller]
    pub fn cause_event(&self, name: &str) -> Value {
        self.feed(name, &step());
        support::wait_for("the event", || {
            let events = self.get("/api/v1/events").json();
            events
                .as_array()?
                .iter()
                .find(|event| event["series"] == name)
                .cloned()
        })
    }
}
