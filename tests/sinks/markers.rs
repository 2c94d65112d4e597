//! A marker on its way to the person on call.

use tempfile::TempDir;

use crate::prometheus::{alertmanager, notified};
use crate::receiver::{OK, Receiver};
use crate::support::{get, run};
use crate::{raise, service};

#[test]
fn alertmanager_hears_of_the_deploy_before_a_fault_though_a_restart_came_between() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let (_alertmanager, address) = alertmanager(folder.path(), &receiver);
    let sink =
        format!("[[sink]]\ntype = 'alertmanager'\nurl = 'http://{address}'\nevents = ['incident']");
    let first = service(folder.path(), &sink);
    for marker in [
        ["deploy 1.6", "--at", "2h"],
        ["deploy 1.7", "--at", "5min"],
        ["elsewhere", "--group", "host=other"],
    ] {
        let finished = run(&[&["mark"][..], &marker, &[&first.url("")]].concat(), "");
        assert_eq!(finished.code, Some(0), "{finished:?}");
    }
    first.kill();

    let second = service(folder.path(), &sink);
    raise(&second, "latency");
    let alert = notified(&receiver, "StepwatchIncident", "firing");
    let summary = alert["annotations"]["summary"].as_str().unwrap();
    assert!(summary.contains(r#"min after "deploy 1.7""#), "{summary}");
    let short_id = &alert["labels"]["incident"].as_str().unwrap()[..8];
    let report = get(&second.url(&format!("/api/v1/incidents/{short_id}"))).json();
    assert_eq!(report["markers"].as_array().unwrap().len(), 1, "{report}");
}
