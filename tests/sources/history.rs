//! Readings from the past are learned from, and page nobody.

use crate::observe::Folder;
use crate::support::{lines, post, steps};

const SINKS: &str = "[[sink]]\ntype = 'file'\npath = 'record'\n\
    [[sink]]\ntype = 'command'\ncommand = ['sh', '-c', 'cat >> pages']";

fn a_step() -> Vec<f64> {
    steps(7, &[(100, 20.0), (20, 40.0)])
}

/// A step whose last reading is this many hours old.
fn aged(name: &str, hours: i64) -> String {
    let start = jiff::Timestamp::now().as_second() - 3600 * hours - 120;
    let line = |(time, value)| format!("{name} {value} {time}\n");
    (start..).zip(a_step()).map(line).collect()
}

#[test]
fn old_times_and_a_replay_page_nobody_and_only_the_old_times_are_recorded() {
    let folder = Folder::new();
    folder.append("old", aged("old_file", 48));
    folder.append("replayed", lines("replayed_file", &a_step()));
    let file = "[[source]]\ntype = 'file'\nfollow = false\npaths";
    let process = folder.service(&format!(
        "{file} = ['old']\n{file} = ['replayed']\ninput.learn_only = true\n{SINKS}\n\
         [engine]\nhistory_after = '3h'"
    ));
    let send = |query: &str, body| post(&process.url(&format!("/api/v1/samples{query}")), body);
    assert_eq!(send("", aged("old", 48)).status, 204);
    assert_eq!(send("?learn_only=true", aged("replayed", 0)).status, 204);
    assert_eq!(send("?learn_only=1x", aged("refused", 0)).status, 400);
    let events = process.wait_for_events(4);
    assert!(events.iter().all(|event| event["historical"] == true));

    send("", aged("delayed", 2));
    assert_eq!(folder.alerts_until("pages", "delayed"), ["delayed"]);
    let mut recorded = folder.alerts_until("record", "delayed");
    recorded.sort();
    assert_eq!(recorded, ["delayed", "old", "old_file"]);
}

#[test]
fn without_history_after_every_sink_gets_an_old_change_but_no_replayed_one() {
    let folder = Folder::new();
    let process = folder.service(SINKS);
    let send = |query: &str, body| post(&process.url(&format!("/api/v1/samples{query}")), body);
    send("?learn_only=true", aged("replayed", 48));
    send("", aged("old", 48));
    for sink in ["pages", "record"] {
        assert_eq!(folder.alerts_until(sink, "old"), ["old"]);
    }
    assert_eq!(process.wait_for_events(2)[1]["historical"], true);
}
