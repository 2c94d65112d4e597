//! Makes the manual's pictures from the real program, on a simulated feed:
//! `cargo run --example pictures`. It needs Chromium and `chromedriver`.

#[path = "../../tests/ui/drivers/mod.rs"]
mod drivers;
mod feed;
mod screen;

use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use self::drivers::{Browser, Terminal};

const COLUMNS: u16 = 116;
const SAMPLES: &str = "36,000 ";

const CONFIG: &str = r#"
source = [{ type = "file", paths = ["cold-store.csv"] }]
sink = [
    { name = "pager", type = "file", path = "pager", events = ["incident"], min_severity = "critical" },
    { name = "chat", type = "file", path = "chat", events = ["incident"] },
]
"#;

fn main() -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let program = build(root)?;
    let folder = tempfile::tempdir()?;
    let feed = folder.path().join("cold-store.csv");
    std::fs::write(&feed, feed::csv())?;
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
    let feed = feed
        .to_str()
        .context("the temporary folder's name is not text")?;
    let flags = ["watch", "--follow", feed, "--listen", &address];
    let watch = Terminal::start(
        (COLUMNS, 40),
        &program,
        &flags,
        &[("STEPWATCH_LOG", "warn")],
    );
    watch.wait_for(SAMPLES);

    let top = Terminal::start((COLUMNS, 30), &program, &["top", &address], &[]);
    top.wait_for("q quit");
    top.wait_for("╭ fan_rpm");
    let browser = Browser::start();
    browser.prefer("light");
    browser.resize(1360, 860, 1.5);
    browser.open(&format!("http://{address}"));
    browser.wait_until("$('#members canvas') && $('#events a')");
    let images = root.join("docs/images");
    std::fs::write(images.join("page.png"), browser.screenshot())?;

    std::fs::write(folder.path().join("stepwatch.toml"), CONFIG)?;
    let mut backtest = Command::new(&program);
    backtest.args("backtest --config stepwatch.toml --report report.html".split(' '));
    let finished = backtest.current_dir(folder.path()).output()?;
    ensure!(finished.status.success(), "the back-test failed");
    print!("{}", String::from_utf8_lossy(&finished.stdout));
    browser.resize(1100, 1250, 1.25);
    browser.open(&format!("file://{}/report.html", folder.path().display()));
    browser.wait_until("$('.present canvas')");
    std::fs::write(images.join("report.png"), browser.screenshot())?;

    let windows = screen::window("stepwatch watch --follow cold-store.csv", &watch.screen())
        + &screen::window("stepwatch top", &top.screen());
    browser.open("about:blank");
    browser.value(&format!(
        "document.write({})",
        json!(format!(
            "<body style='margin:0;overflow:hidden;display:grid;place-content:start'>{windows}"
        ))
    ));
    let size = browser.value("[$('svg').clientWidth, $$('svg')[1].getBoundingClientRect().bottom]");
    let [width, height] = [0, 1].map(|at| size[at].as_f64().unwrap_or(0.0).ceil() as u32);
    browser.resize(width, height, 1.5);
    std::fs::write(images.join("terminal.png"), browser.screenshot())?;
    println!(
        "wrote page.png, report.png and terminal.png in {}",
        images.display()
    );
    Ok(())
}

/// Builds the program with the dependencies that this example has just had built.
fn build(root: &Path) -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["build", "--bin", "stepwatch", "--example", "pictures"])
        .current_dir(root);
    // `cargo run` sets these, and build scripts that watch them would start over.
    for (name, _) in std::env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_"]
            .iter()
            .any(|start| name.to_string_lossy().starts_with(start))
        {
            cargo.env_remove(name);
        }
    }
    ensure!(cargo.status()?.success(), "cannot build stepwatch");
    let this = std::env::current_exe()?;
    Ok(this
        .ancestors()
        .nth(3)
        .context("no target folder")?
        .join("debug/stepwatch"))
}
