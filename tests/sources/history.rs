//! Readings from the past are learned from, and page nobody.

use crate::observe::Folder;
use crate::support::{lines, post, steps};

const SINK: &str = "[[sink]]\ntype = 'file'\npath = 'alerts'";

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
fn old_times_and_a_replay_raise_events_that_no_sink_is_sent() {
    let folder = Folder::new();
    folder.append("old", aged("old_file", 48));
    folder.append("replayed", lines("replayed_file", &a_step()));
    let file = "[[source]]\ntype = 'file'\nfollow = false\npaths";
    let process = folder.service(&format!(
        "{file} = ['old']\n{file} = ['replayed']\ninput.learn_only = true\n{SINK}"
    ));
    let send = |query: &str, body| post(&process.url(&format!("/api/v1/samples{query}")), body);
    assert_eq!(send("", aged("old", 48)).status, 204);
    assert_eq!(send("?learn_only=true", aged("replayed", 0)).status, 204);
    assert_eq!(send("?learn_only=1x", aged("refused", 0)).status, 400);
    let events = process.wait_for_events(4);
    assert!(events.iter().all(|event| event["historical"] == true));

    send("", aged("delayed", 2));
    assert_eq!(folder.alerts_until("alerts", "delayed"), ["delayed"]);
}
