//! Headless Chromium, driven through the `chromedriver` on the path.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

pub struct Browser {
    runtime: Runtime,
    client: Client,
    /// The session's address, for the commands that are Chromium's own.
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
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let mut builder = ClientBuilder::new(HttpConnector::new());
        builder.capabilities(capabilities.as_object().unwrap().clone());
        let client = runtime
            .block_on(builder.connect(&address))
            .expect("Chromium starts");
        let id = runtime.block_on(client.session_id()).unwrap().unwrap();
        let session = format!("{address}/session/{id}");
        let browser = Self {
            runtime,
            client,
            session,
            _driver: driver,
            _profile: profile,
        };
        browser.resize(1360, 760, 1.0);
        browser
    }

    fn command(&self, path: &str, body: Value) -> Value {
        let agent = ureq::Agent::config_builder()
            .proxy(None)
            .build()
            .new_agent();
        let response = agent
            .post(format!("{}/{path}", self.session))
            .send_json(body);
        response.unwrap().body_mut().read_json::<Value>().unwrap()["value"].take()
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
            self.runtime.block_on(self.client.goto(url)).unwrap();
        }
    }

    /// The value of a JavaScript expression, in which `$` and `$$` find elements.
    #[track_caller]
    pub fn value(&self, expression: &str) -> Value {
        let script = format!(
            "const $ = (css) => document.querySelector(css), $$ = (css) => [...document.querySelectorAll(css)];
             return {expression};"
        );
        self.runtime
            .block_on(self.client.execute(&script, Vec::new()))
            .unwrap()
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
        self.runtime
            .block_on(async { self.client.find(Locator::Css(css)).await?.click().await })
            .unwrap();
    }

    /// Types into whatever has the focus.
    #[track_caller]
    pub fn press(&self, keys: &str) {
        self.runtime
            .block_on(async { self.client.active_element().await?.send_keys(keys).await })
            .unwrap();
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
        self.runtime.block_on(self.client.screenshot()).unwrap()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = self.runtime.block_on(self.client.clone().close());
    }
}
