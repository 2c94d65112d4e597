//! Warnings and critical incidents on their way to people.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::prometheus::alertmanager;
use crate::receiver::{OK, Receiver};
use crate::service;
use crate::support::{Process, post, run, steps, wait_for, wait_until};
use crate::untold::hook;

/// Sends each machine's stretch of readings of one quantity.
fn feed(service: &Process, name: &str, machines: std::ops::Range<u64>, stretches: &[(usize, f64)]) {
    let series = |n: u64| {
        let line = move |value| format!("{name},site=north,machine=P{n} value={value:.3}\n");
        steps(n + stretches[0].0 as u64, stretches)
            .into_iter()
            .map(line)
    };
    let body: String = machines.flat_map(series).collect();
    assert_eq!(post(&service.url("/write"), body).status, 204);
}

const TRAFFIC: &str = "[[series]]\nmatch = 'traffic*'\nmax_severity = 'warning'\n";
const FAULT: [(usize, f64); 2] = [(1000, 10.0), (30, 200.0)];

#[test]
fn traffic_alone_pages_nobody_and_a_fault_beside_it_does_across_a_restart() {
    let (folder, notices) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let (_alertmanager, address) = alertmanager(folder.path(), &notices);
    let (pager, pager_table) = hook("pager", "min_severity = 'critical'\nformat = 'ntfy'");
    let tables = format!(
        "{TRAFFIC}{pager_table}[[sink]]\ntype = 'alertmanager'\nurl = 'http://{address}'\nevents = ['incident']"
    );
    // The status of the alert with this severity and the labels that all members share.
    let status = |severity: &str| {
        let mut alerts = notices
            .requests()
            .into_iter()
            .map(|it| it.json["alerts"][0].clone());
        let is_it = |alert: &Value| {
            let labels = &alert["labels"];
            labels["severity"] == severity
                && labels["site"] == "north"
                && labels["machine"].is_null()
        };
        alerts.rfind(is_it).map(|alert| alert["status"].clone())
    };
    let first = service(folder.path(), &tables);
    feed(&first, "traffic", 0..12, &FAULT);
    wait_until("the warning", || status("warning") == Some(json!("firing")));
    assert_eq!(first.metric(r#"stepwatch_incidents_critical"#), 0.0);
    assert!(pager.requests().is_empty());
    first.terminate();

    let second = service(folder.path(), &tables);
    feed(&second, "errors", 0..40, &FAULT);
    let page = pager.wait_for(1).remove(0);
    assert!(page.body.starts_with("errors"), "{page:?}");
    assert_eq!(page.header("priority"), Some("urgent"));
    wait_until("the critical alert in place of the warning", || {
        [status("critical"), status("warning")] == [Some(json!("firing")), Some(json!("resolved"))]
    });
    assert_eq!(second.metric("stepwatch_incidents_critical"), 1.0);

    feed(&second, "traffic", 0..12, &[(900, 10.0)]);
    feed(&second, "errors", 0..40, &[(900, 10.0)]);
    wait_until("the end", || status("critical") == Some(json!("resolved")));
    let closed = wait_for("the closing message", || {
        (pager.requests().pop()).filter(|it| it.header("title") == Some("Incident closed"))
    });
    assert!(closed.body.contains("(errors"), "{closed:?}");
}

#[test]
fn min_severity_needs_incidents() {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("stepwatch.toml");
    std::fs::write(
        &path,
        "[[sink]]\ntype = 'file'\npath = 'a'\nmin_severity = 'critical'",
    )
    .unwrap();
    let checked = run(&["check", "--config", path.to_str().unwrap()], "");
    assert!(
        checked.code == Some(2) && checked.stderr.contains(r#"events = ["incident"]"#),
        "{checked:?}"
    );
}
