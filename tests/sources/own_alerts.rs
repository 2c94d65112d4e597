//! What stepwatch says of its alerts never comes back as readings. Brokers have tests of their own.

use crate::observe::{Folder, dropped, keys, series};
use crate::prometheus::prometheus;
use crate::support::{free_port, lines, post, steps, wait_until};

fn a_step() -> String {
    lines("pump", &steps(7, &[(100, 20.0), (20, 40.0)]))
}

#[test]
fn a_glob_that_matches_the_sinks_file_and_a_post_of_an_event_add_no_series() {
    let folder = Folder::new();
    folder.append("pump.log", a_step());
    let process = folder.service(
        "[[source]]\ntype = 'file'\npaths = ['*.log']\n\
         [[sink]]\ntype = 'file'\npath = 'alerts.log'\nevents = ['change', 'incident']",
    );
    wait_until("both events", || dropped(&process, "not_readings") >= 2);
    process.wait_for_log("own events");
    let event = process.wait_for_events(1)[0].to_string();
    assert_eq!(post(&process.url("/api/v1/samples"), event).status, 400);
    assert_eq!(keys(&process), ["pump"]);
}

#[test]
fn a_prometheus_that_scrapes_us_and_writes_to_us_brings_back_no_alert() {
    let folder = Folder::new();
    let process = folder.service("");
    post(&process.url("/api/v1/samples"), a_step());
    process.wait_for_metric("stepwatch_incidents_open", 1.0);
    folder.append(
        "rules.yml",
        "groups: [{name: a, interval: 200ms, rules: [\
         {alert: StepwatchIncident, expr: stepwatch_incident_series}, \
         {alert: Other, expr: 'count(ALERTS)'}]}]",
    );
    let config = format!(
        "rule_files: [rules.yml]\nscrape_configs:\n- job_name: stepwatch\n  \
         scrape_interval: 200ms\n  static_configs: [{{targets: ['{}']}}]\n\
         remote_write:\n- url: {}\n  queue_config: {{batch_send_deadline: 100ms, max_shards: 1}}\n",
        process.address("http"),
        process.url("/api/v1/write")
    );
    let _prometheus = prometheus(&folder, free_port(), &config, &[]);

    wait_until("an alert", || series(&process, "ALERTS").is_some());
    assert!(series(&process, "stepwatch_samples_total").is_some());
    for key in keys(&process) {
        let ours = ["Incident", "incident", "pump\"", "stepwatch_changes"];
        assert!(!ours.iter().any(|word| key.contains(word)), "{key}");
    }
    assert!(dropped(&process, "not_readings") > 0);
}
