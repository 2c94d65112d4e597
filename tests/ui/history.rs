//! A series' whole history on the page, in Chromium: zoom, addresses, the search and the feed.

use serde_json::json;

use crate::drivers::{Browser, key};
use crate::page::pixels;
use crate::service::Service;
use crate::support::{self, Process};

const START: usize = 1_700_000_000;
const ROWS: usize = 12_000;
const FAULT: usize = 5000;
const BURST: usize = 10_000;

/// Readings are five minutes apart, but for an outage of four days after row 8,000.
fn time(row: usize) -> usize {
    START + 300 * row + usize::from(row >= 8000) * 4 * 86_400
}

/// Six weeks of a daily cycle with an early fault and a burst, and a pump that switches all the time.
fn recording() -> String {
    let noise = |seed| support::steps(seed, &[(ROWS, 0.0)]);
    let line = |(row, (a, b)): (usize, (f64, f64))| {
        let day = 20.0 * (std::f64::consts::TAU * row as f64 / 288.0).sin();
        let load = 100.0 + day + a + 60.0 * f64::from((FAULT..FAULT + 100).contains(&row));
        let load = load + 90.0 * f64::from((BURST..BURST + 2).contains(&row));
        let pump = b + 30.0 * ((row as f64 / 45.0 + (row as f64 / 170.0).sin()) % 2.0).floor();
        format!("{},{load:.2},{pump:.2}\n", time(row))
    };
    let rows = noise(1).into_iter().zip(noise(2)).enumerate().map(line);
    "time,node_load,pump\n".to_owned() + &String::from_iter(rows)
}

/// The zoom that the address names.
const FROM: &str = "Number(new URLSearchParams(location.hash.split('?')[1]).get('from'))";
const TO: &str = "Number(new URLSearchParams(location.hash.split('?')[1]).get('to'))";

#[test]
fn a_recording_shows_whole_and_keeps_its_zoom_and_filters() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("plant.csv"), recording()).unwrap();
    let mut command =
        support::stepwatch(["watch", "plant.csv", "--stay", "--listen", "127.0.0.1:0"]);
    let process = Process::spawn(command.current_dir(folder.path()));
    process.wait_for_metric("stepwatch_samples_processed_total", 2.0 * ROWS as f64);
    the_api_has_the_whole_history(&process);

    let browser = Browser::start();
    browser.open(&process.url("/#/series/pump"));
    browser.wait_for_text("#connection", "Recording");
    browser.wait_for_text("#context", "Recording");
    browser.wait_for_text("#routine", "Routine changes are hidden");
    browser.click("#show-routine");
    browser.wait_until("$$('#events a').length === 100");
    browser.click("#older");
    browser.wait_until("$$('#events a').length > 150");

    // Enter comes before the results do.
    browser.press("/");
    browser.press(&format!("node_*{}", key::ENTER));
    browser.wait_for_text("#title", "node_load");
    let has_fault = format!("{} > 200", pixels("up"));
    browser.wait_until(&format!("{has_fault} && {} > 200", pixels("good")));
    zooms_every_way(&browser);

    browser.click("#zoom [value=latest]");
    browser.wait_until(&format!(
        "{FROM} > {} && {} === 0",
        time(11_000),
        pixels("up")
    ));
    let address = browser.value("location.href");
    browser.click("#incidents a");
    browser.wait_for_text("#summary", "node_load");
    browser.click("#only");
    browser.value("history.back()");
    for is_reload in [false, true] {
        if is_reload {
            browser.open(address.as_str().unwrap());
        }
        browser.wait_for_text("#title", "node_load");
        browser.wait_until(&format!(
            "{} > 300 && {} === 0",
            pixels("accent"),
            pixels("up")
        ));
        let state = "[location.href, $('#search').value, $('#types').value, $('#only').checked]";
        assert_eq!(
            browser.value(state),
            json!([address, "node_*", "changes", false])
        );
    }

    let events = support::get(&process.url("/api/v1/events?key=node_load&type=anomaly&kind=burst"));
    let alert = &events.json()[0];
    browser.open(&process.url(&format!("/#/event/{}", alert["id"].as_str().unwrap())));
    browser.wait_for_text("#reason", &alert["reason"].as_str().unwrap()[1..]);
    browser.wait_for_text("#facts", "Expected → seen");
    browser.click("#to-incident");
    browser.click("#only");
    browser.wait_until("$('#summary').checkVisibility() && $('#events a') && $$('#events a').every((link) => link.title === 'node_load')");

    browser.resize(360, 740, 1.0);
    browser.value("scrollTo(0, 1e5)");
    browser.wait_until("$('#search').getBoundingClientRect().top > 0 && $('#search').getBoundingClientRect().bottom < 120");
    let is_cut = "(one) => one.scrollWidth > one.clientWidth + 1 && one.clientWidth > 0";
    browser.wait_until(&format!("document.documentElement.scrollWidth <= innerWidth && !$$('.bar > *, .row > *, dd').some({is_cut})"));
    assert_eq!(browser.errors(), [""; 0]);
}

fn the_api_has_the_whole_history(process: &Process) {
    let charted = support::get(&process.url("/api/v1/chart?key=node_load")).json();
    let column = |name: &str| {
        let values = charted["chart"][name].as_array().unwrap().iter();
        Vec::from_iter(values.map(|value| value.as_f64()))
    };
    let (times, values) = (
        Vec::from_iter(column("times").into_iter().flatten()),
        column("values"),
    );
    assert!(
        times.is_sorted() && times[0] < time(500) as f64,
        "{times:?}"
    );
    assert_eq!(times.last(), Some(&(time(ROWS - 1) as f64)));
    let gaps = times
        .iter()
        .zip(&values)
        .filter(|(_, value)| value.is_none());
    let gaps = Vec::from_iter(gaps.map(|(&time, _)| time as usize));
    let is_in_outage = |gap| (time(7999)..time(8000)).contains(gap);
    assert!(
        !gaps.is_empty() && gaps.iter().all(is_in_outage),
        "{gaps:?}"
    );
    let has_fault = |one: &serde_json::Value| one["index"] == FAULT;
    assert!(
        charted["incidents"]
            .as_array()
            .unwrap()
            .iter()
            .any(has_fault)
    );

    // The band follows the cycle, which swings by 40, and holds nearly all of the latest readings.
    let (lower, upper) = (column("lower"), column("upper"));
    let latest = values.len() - 1000..values.len();
    let is_inside = |&at: &usize| lower[at] < values[at] && values[at] < upper[at];
    assert!(latest.clone().filter(is_inside).count() > 950);
    let is_narrow = |at: usize| upper[at].unwrap() - lower[at].unwrap() < 30.0;
    assert!(latest.clone().all(is_narrow));
    let [low, expected, high] = ["lower", "expected", "upper"]
        .map(|name| process.metric(&format!("stepwatch_series_{name}{{series=\"node_load\"}}")));
    let truth = 100.0 + 20.0 * (std::f64::consts::TAU * (ROWS - 1) as f64 / 288.0).sin();
    assert!(low < truth && truth < high && (expected - truth).abs() < 3.0);
}

fn zooms_every_way(browser: &Browser) {
    let middle = browser.value("(({ x, y, width, height }) => [x + width / 2, y + height / 2].map(Math.round))($('#chart').getBoundingClientRect())");
    let (x, y) = (middle[0].as_i64().unwrap(), &middle[1]);
    let stroke = |id: &str, kind: &str, from: i64, to: i64| {
        let go = |offset: i64| json!({ "type": "pointerMove", "x": x + offset, "y": y });
        let press = |how: &str| json!({ "type": how, "button": 0 });
        let actions = [
            go(from),
            press("pointerDown"),
            go(from.midpoint(to)),
            go(to),
            press("pointerUp"),
        ];
        json!({ "type": "pointer", "id": id, "parameters": { "pointerType": kind }, "actions": actions })
    };
    let scroll = json!({ "type": "scroll", "x": x, "y": y, "deltaX": 0, "deltaY": -200 });
    let ways: [&dyn Fn(); 4] = [
        &|| browser.perform(json!([stroke("mouse", "mouse", -100, 50)])),
        &|| browser.perform(json!([{ "type": "wheel", "id": "wheel", "actions": [scroll] }])),
        &|| {
            browser.perform(json!([
                stroke("thumb", "touch", -30, -120),
                stroke("finger", "touch", 30, 120)
            ]))
        },
        &|| {
            browser.value("$('#chart').focus()");
            browser.press(&format!("++{}", key::PAGE_UP));
        },
    ];
    for zoom in ways {
        zoom();
        browser.wait_until(&format!("{FROM} > {} && {TO} > {FROM}", time(1000)));
        browser.click("#zoom [value=all]");
        browser.wait_until("!location.hash.includes('from=')");
    }
}

#[test]
fn an_open_page_turns_to_each_new_incident_and_reaches_every_member() {
    let service = Service::start(&["--alone"]);
    let fault = |site: &str, members: usize, day: usize| {
        let lines = (0..members).flat_map(|member| {
            let values = support::steps(member as u64, &[(400, 20.0), (12, 60.0 + member as f64)]);
            let time = move |row| START + 86_400 * day + 60 * row;
            let line = move |(row, value)| {
                format!("m{member}{{host=\"{site}\"}} {value:.2} {}000\n", time(row))
            };
            values.into_iter().enumerate().map(line)
        });
        service.post(&String::from_iter(lines));
    };
    service.feed("quiet", &support::steps(1, &[(50, 0.0)]));
    let browser = Browser::start();
    browser.open(&service.url);
    browser.wait_until("location.hash === '#/series/quiet'");
    fault("north", 1, 0);
    browser.wait_for_text("#incident-facts", "north");
    let marker = json!({ "text": "deploy <b>1.7", "time": jiff::Timestamp::from_second((START + 86_400 + 60 * 398) as i64).unwrap() });
    assert_eq!(
        service
            .request("POST", "/api/v1/markers", &marker.to_string())
            .status,
        201
    );
    fault("south", 120, 1);
    browser.wait_for_text("#incident-facts", "south");
    browser.wait_for_text("#story", "deploy <b>1.7");
    let listed = service.get("/api/v1/incidents?search=south").json();
    let id = listed[0]["incident"].as_str().unwrap();
    assert_eq!(browser.value("location.hash"), format!("#/incident/{id}"));

    browser.wait_for_text("#members-note", "Series 7 to 106 of 120");
    browser.click("#lower-ranks");
    browser.wait_for_text("#other-members li:last-child .rank", "120");
    browser.press("/");
    browser.press("north");
    browser.wait_until(
        "$$('#incidents a').length === 1 && $('#open').textContent.startsWith('2 incidents open')",
    );

    // A second click must not reach the incident that is left.
    browser.open(&format!("{}/#/incident/{}", service.url, &id[..8]));
    browser.wait_for_text("#incident-facts", "south");
    browser.open(&service.url);
    browser.wait_for_text("#incident-facts", "south");
    browser.click("#expect");
    browser.wait_for_text("#open", "1 incident open");
    browser.click("#expect");
    browser.wait_for_text("#incident-facts", "south");
    assert_eq!(
        service
            .get("/api/v1/expected")
            .json()
            .as_array()
            .unwrap()
            .len(),
        1
    );
    browser.click("#unexpect");
    browser.wait_for_text("#open", "2 incidents open");

    browser.click("#mute-group");
    browser.click("#mute-what option:nth-child(2)");
    browser.click("#mute-plan summary");
    browser.click("#mute [value=sun]");
    browser.click("#mute [type=submit]");
    browser
        .wait_until("!$('#exemptions').hidden && $('#exemptions').textContent.includes('on sun')");
    let mute = &service.get("/api/v1/mutes").json()[0];
    assert_eq!(
        (&mute["weekdays"], &mute["matching"]),
        (&json!(["sun"]), &json!(1))
    );
    let mute = json!({ "key": "quiet", "for": "1h" }).to_string();
    service.request("POST", "/api/v1/mutes", &mute);
    browser.open(&format!("{}/#/series/quiet?search=quiet", service.url));
    browser.wait_for_text("#title", "Muted");
    browser.wait_for_text("#series", "muted");
    assert_eq!(browser.errors(), [""; 0]);
}
