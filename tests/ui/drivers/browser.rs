//! Headless Chromium, driven through the `chromedriver` on the path.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

/// WebDriver's codes for the keys that type no character.
pub mod key {
    pub const TAB: &str = "\u{e004}";
    pub const ENTER: &str = "\u{e007}";
    pub const PAGE_UP: &str = "\u{e00e}";
    pub const LEFT: &str = "\u{e012}";
    pub const DOWN: &str = "\u{e015}";
}

pub struct Browser {
    /// The address of the WebDriver session.
    session: String,
    _driver: Driver,
    _profile: tempfile::TempDir,
}

struct Driver(Child);

impl Drop for Driver {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn agent() -> ureq::Agent {
    let config = ureq::Agent::config_builder().http_status_as_error(false);
    config.proxy(None).build().new_agent()
}

/// The value of a WebDriver command, which is a POST if it has a body.
#[track_caller]
fn call(url: &str, body: Option<Value>) -> Value {
    let response = match body {
        Some(body) => agent().post(url).send_json(body),
        None => agent().get(url).call(),
    };
    let mut response = response.unwrap();
    let mut answer: Value = response.body_mut().read_json().unwrap();
    assert!(
        response.status().is_success(),
        "{url}: {}",
        answer["value"]["message"]
    );
    answer["value"].take()
}

/// The path of the element that a command has returned.
fn element(found: &Value) -> String {
    let id = found.as_object().unwrap().values().next().unwrap();
    format!("element/{}", id.as_str().unwrap())
}

impl Browser {
    pub fn start() -> Self {
        let mut command = Command::new("chromedriver");
        command
            .arg("--port=0")
            .env("TZ", "UTC")
            .stdout(Stdio::piped());
        let mut driver = Driver(
            command
                .spawn()
                .expect("chromedriver is on the path; tests/run installs it"),
        );
        let mut lines = BufReader::new(driver.0.stdout.take().unwrap())
            .lines()
            .map_while(Result::ok);
        let port = lines.find_map(|line| {
            Some(
                line.split_once("successfully on port ")?
                    .1
                    .trim_end_matches('.')
                    .to_owned(),
            )
        });
        let address = format!(
            "http://127.0.0.1:{}",
            port.expect("chromedriver names its port")
        );
        std::thread::spawn(move || lines.count());

        let profile = tempfile::tempdir().unwrap();
        let folder = format!("--user-data-dir={}", profile.path().display());
        let mut flags = vec![
            "--headless",
            "--disable-gpu",
            "--hide-scrollbars",
            "--disable-quic",
            "--no-first-run",
            "--no-proxy-server",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--disable-dev-shm-usage",
            // The page must need no network, so the browser gets none.
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            &folder,
        ];
        if rustix::process::geteuid().is_root() {
            flags.push("--no-sandbox");
        }
        let capabilities = json!({ "goog:chromeOptions": { "args": flags }, "goog:loggingPrefs": { "browser": "SEVERE" } });
        let request = json!({ "capabilities": { "alwaysMatch": capabilities } });
        let started = call(&format!("{address}/session"), Some(request));
        let browser = Self {
            session: format!(
                "{address}/session/{}",
                started["sessionId"].as_str().unwrap()
            ),
            _driver: driver,
            _profile: profile,
        };
        browser.resize(1360, 760, 1.0);
        browser
    }

    #[track_caller]
    fn command(&self, path: &str, body: Value) -> Value {
        call(&format!("{}/{path}", self.session), Some(body))
    }

    #[track_caller]
    fn query(&self, path: &str) -> Value {
        call(&format!("{}/{path}", self.session), None)
    }

    fn emulate(&self, command: &str, parameters: Value) {
        self.command(
            "goog/cdp/execute",
            json!({ "cmd": format!("Emulation.{command}"), "params": parameters }),
        );
    }

    /// Sets the viewport, in CSS pixels, and the device pixels in each.
    pub fn resize(&self, width: u32, height: u32, scale: f64) {
        let metrics = json!({ "width": width, "height": height, "deviceScaleFactor": scale, "mobile": false });
        self.emulate("setDeviceMetricsOverride", metrics);
    }

    /// Sets the system's preference to `light` or `dark`.
    pub fn prefer(&self, scheme: &str) {
        self.emulate(
            "setEmulatedMedia",
            json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] }),
        );
    }

    /// Loads a page afresh, even if only its fragment differs from the present one.
    pub fn open(&self, url: &str) {
        for url in ["about:blank", url] {
            self.command("url", json!({ "url": url }));
        }
    }

    /// The value of a JavaScript expression, in which `$` and `$$` find elements.
    #[track_caller]
    pub fn value(&self, expression: &str) -> Value {
        let script = format!(
            "const $ = (css) => document.querySelector(css), $$ = (css) => [...document.querySelectorAll(css)];
             return {expression};"
        );
        self.command("execute/sync", json!({ "script": script, "args": [] }))
    }

    #[track_caller]
    pub fn wait_until(&self, expression: &str) {
        let holds = super::comes_true(|| self.value(&format!("Boolean({expression})")) == true);
        assert!(
            holds,
            "never true: {expression}\n{}\n{:?}",
            self.value("document.body.innerText"),
            self.errors()
        );
    }

    /// Waits until an element is visible and has `text` in it.
    #[track_caller]
    pub fn wait_for_text(&self, css: &str, text: &str) {
        self.wait_until(&format!(
            "$({css:?})?.checkVisibility() && $({css:?}).textContent.includes({})",
            json!(text)
        ));
    }

    #[track_caller]
    pub fn click(&self, css: &str) {
        let found = self.command("element", json!({ "using": "css selector", "value": css }));
        self.command(&format!("{}/click", element(&found)), json!({}));
    }

    /// Performs WebDriver's sequences of input, side by side.
    #[track_caller]
    pub fn perform(&self, sequences: Value) {
        self.command("actions", json!({ "actions": sequences }));
    }

    /// Types into whatever has the focus.
    #[track_caller]
    pub fn press(&self, keys: &str) {
        let focused = element(&self.query("element/active"));
        self.command(&format!("{focused}/value"), json!({ "text": keys }));
    }

    /// Uncaught exceptions, breaches of the content security policy and failed requests since the
    /// last call.
    pub fn errors(&self) -> Vec<String> {
        let entries = self.command("se/log", json!({ "type": "browser" }));
        entries
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["message"].to_string())
            .collect()
    }

    /// The viewport as a PNG file.
    pub fn screenshot(&self) -> Vec<u8> {
        let encoded = self.query("screenshot");
        BASE64_STANDARD.decode(encoded.as_str().unwrap()).unwrap()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = agent().delete(&self.session).call();
    }
}
