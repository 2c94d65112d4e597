//! The HTML report, opened from its file in a Chromium that has no network.

use std::fs;
use std::path::Path;

use serde_json::json;

use crate::drivers::Browser;
use crate::page::pixels_in;
use crate::support::{self, Process};

const NAME: &str = "</script><img/src=x>{{data}}";

/// A series of its own host that leaves its level by each of these sizes in turn.
fn lines(name: &str, host: usize, usual: usize, sizes: &[f64]) -> String {
    let faults = sizes
        .iter()
        .flat_map(|&size| [(100, 100.0 + size), (usual, 100.0)]);
    let stretches = Vec::from_iter([(usual, 100.0)].into_iter().chain(faults));
    let line = |(row, value)| {
        let time = 1_600_000_000 + 100_000 * host + 60 * row;
        format!("{name},host=web-{host}.example.org,job=node value={value:.3} {time}000000000\n")
    };
    let values = support::steps(host as u64, &stretches).into_iter();
    values.enumerate().map(line).collect()
}

/// Writes `out.html`, and gives the number of incidents.
fn backtest(folder: &Path, settings: &str, flags: &str) -> u64 {
    let config = format!(
        "[[source]]\ntype = 'file'\npaths = ['past.lp']\n[defaults]\nalone = true\n{settings}"
    );
    fs::write(folder.join("c.toml"), config).unwrap();
    let command = format!("backtest --config c.toml --report out.html --csv out.csv {flags}");
    let finished =
        Process::spawn(support::stepwatch(command.split_whitespace()).current_dir(folder)).wait();
    assert_eq!(finished.code, Some(0), "{}", finished.stderr);
    let table = fs::read_to_string(folder.join("out.csv")).unwrap();
    table.lines().count() as u64 - 1
}

#[test]
fn a_report_draws_its_incidents_and_its_advice_works() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, browser) = (folder.path(), Browser::start());
    let file = folder.join("out.html");
    let open = || browser.open(&format!("file://{}", file.display()));
    let text =
        lines("noisy[1]", 0, 3000, &[12.0, -12.0, 40.0, -40.0]) + &lines(NAME, 9, 3000, &[900.0]);
    fs::write(folder.join("past.lp"), text).unwrap();
    let sink = "[[sink]]\nname = 'pager'\ntype = 'file'\npath = 'x'\nevents = ['incident']\n";
    let total = backtest(folder, sink, "");
    assert!(total >= 5);
    open();
    browser.wait_for_text("#heading", &format!("{total} incidents"));
    browser.wait_for_text("#trials", "Messages to pager");
    browser.wait_for_text("#critical", NAME);
    assert_eq!(browser.value("$$('main img').length"), 0);
    let drawn = "[$$('#timeline .lane').length, $$('#timeline a').length, $$('li.card h3').length]";
    assert_eq!(browser.value(drawn), json!([2, total, total]));
    assert_eq!(
        browser.value("$$('.card .reason').every((reason) => reason.textContent.length > 20)"),
        true
    );
    browser.click("#timeline .lane:nth-of-type(2) a.critical");
    browser.wait_for_text(".card:target", NAME);
    for (chart, colour) in [
        (".past", "muted"),
        (".present", "accent"),
        (".present", "up"),
    ] {
        browser.wait_until(&format!(
            "{} > 50",
            pixels_in(&format!(":target {chart}"), colour)
        ));
    }
    browser.resize(360, 740, 1.0);
    browser.wait_until("document.documentElement.scrollWidth <= innerWidth && $(':target canvas').clientWidth > 280");

    let setting = browser.value("$('#noisy pre').textContent");
    let promise = browser.value("Number(/about (\\d+)/.exec($('#noisy').textContent)[1])");
    let promise = promise.as_u64().unwrap();
    let left = backtest(folder, setting.as_str().unwrap(), "--sensitivity normal");
    assert!(
        promise >= 2 && (total - left).abs_diff(promise) <= 1,
        "{setting}: {total} {left} {promise}"
    );

    let many = (0..1000).map(|host| lines("node_network_receive_bytes", host, 150, &[5000.0]));
    fs::write(folder.join("past.lp"), String::from_iter(many)).unwrap();
    assert!(backtest(folder, "", "--sensitivity normal") >= 1000);
    assert!(fs::metadata(&file).unwrap().len() < 5_000_000);
    open();
    browser.wait_for_text("#heading", "incidents");
    browser.value("scrollTo(0, 1e7)");
    browser.wait_until("$$('.card').at(-1).querySelector('canvas') && $$('canvas').length < 60");
    assert_eq!(browser.errors(), [""; 0]);
}
