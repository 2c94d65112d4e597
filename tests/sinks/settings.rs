//! `check` refuses sinks and clusters that cannot work, and says why.

use std::fs;

use tempfile::TempDir;

use crate::support::{Certificates, Finished, Process, stepwatch};

fn check(folder: &TempDir, config: &str) -> Finished {
    fs::write(folder.path().join("test.toml"), config).unwrap();
    Process::spawn(stepwatch(["check", "--config", "test.toml"]).current_dir(folder)).wait()
}

#[test]
fn refusals_name_the_cause() {
    let folder = TempDir::new().unwrap();
    let nats = "nats.servers = ['nats://127.0.0.1']";
    let sinks = [
        ("type = 'pigeon'", "pigeon"),
        ("type = 'file'\npath = 'a'\ncolour = 1", "colour"),
        ("type = 'file'\npath = 'a'\nname = 'a b'", "letters, digits"),
        ("type = 'file'\npath = 'a'\nseries = []", "series is empty"),
        (
            "type = 'file'\npath = 'a'\n[[sink]]\ntype = 'file'\npath = 'b'",
            "two sinks",
        ),
        ("type = 'file'\npath = 'a'\nevents = []", "events must list"),
        (
            "type = 'file'\npath = 'a'\nevents = ['incidents']",
            "change, incident, silent",
        ),
        (
            "type = 'file'\npath = 'a'\nevents = ['progress']",
            "events must list",
        ),
        ("type = 'webhook'", "either url or url_file"),
        ("type = 'webhook'\nurl = 'ftp://127.0.0.1'", "http://"),
        (
            "type = 'webhook'\nurl = 'http://ann:sesame@127.0.0.1'",
            "password_file",
        ),
        (
            "type = 'grafana'\nurl = 'http://127.0.0.1'\ntoken_file = 'absent'",
            "absent",
        ),
        (
            "type = 'alertmanager'\nurl = 'http://127.0.0.1'\nlabels.a-b = 'c'",
            "not a label name",
        ),
        (
            "type = 'command'\ncommand = ['echo hello | cat']",
            "no shell",
        ),
        (
            "type = 'mqtt'\ntopic = 'a/#'\nbroker.url = 'mqtt://127.0.0.1'",
            "wildcard",
        ),
        (
            &format!("type = 'nats'\nsubject = 'a.*'\n{nats}"),
            "wildcard",
        ),
    ];
    let clusters = [
        ("nats.servers = []", "servers is empty"),
        ("nats.servers = ['http://127.0.0.1']", "nats://HOST:PORT"),
        (&format!("{nats}\nnats.username = 'ann'"), "go together"),
        (
            &format!("{nats}\nnats.tls.ca_file = 'ca.pem'"),
            "write tls://",
        ),
        (&format!("{nats}\nname = 'a.b'"), "name must be"),
        (&format!("{nats}\npartitions = 0"), "partitions must be"),
        (&format!("{nats}\nlease = '10ms'"), "lease must be"),
    ];
    for (table, cases) in [("[[sink]]", &sinks[..]), ("[cluster]", &clusters[..])] {
        for (keys, cause) in cases {
            let Finished { code, stderr, .. } = check(&folder, &format!("{table}\n{keys}\n"));
            assert_eq!(code, Some(2), "{keys}: {stderr}");
            assert!(
                stderr.contains(cause) && !stderr.contains("sesame"),
                "{keys}: {stderr}"
            );
        }
    }
}

#[test]
fn the_cluster_example_is_valid() {
    let folder = TempDir::new().unwrap();
    Certificates::write(folder.path());
    for secret in ["http-token", "nats-password"] {
        fs::write(folder.path().join(secret), "a-secret-that-is-long-enough").unwrap();
    }
    let finished = check(
        &folder,
        &include_str!("../../config/cluster.toml").replace("/etc/stepwatch/", ""),
    );
    assert_eq!(finished.code, Some(0), "{}", finished.stderr);
}
