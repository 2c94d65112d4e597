//! Graphite, from collectd's `write_graphite`.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use crate::observe::{Folder, expect_values, server};
use crate::support::{Process, wait_for};

#[test]
fn collectd_writes_graphite_over_tcp_and_with_tags_over_udp() {
    let folder = Folder::new();
    let process = folder.service(
        "[[source]]\ntype = 'tcp'\nlisten = ':0'\n[[source]]\ntype = 'udp'\nlisten = ':0'",
    );
    let node = |protocol: &str, tags: bool| {
        let address = process.address(protocol);
        let port = address.rsplit(':').next().unwrap();
        format!(
            "<Node \"{protocol}\">\nHost \"127.0.0.1\"\nPort \"{port}\"\nProtocol \"{protocol}\"\n\
             UseTags {tags}\n</Node>\n"
        )
    };
    let base = folder.at("");
    let base = base.display();
    let config = format!(
        "Hostname \"rig\"\nFQDNLookup false\nBaseDir \"{base}\"\nWriteThreads 1\n\
         LoadPlugin unixsock\n<Plugin unixsock>\nSocketFile \"{base}/control\"\n</Plugin>\n\
         LoadPlugin write_graphite\n<Plugin write_graphite>\n{}{}</Plugin>\n",
        node("tcp", false),
        node("udp", true)
    );
    folder.append("collectd.conf", config);
    let collectd = Process::spawn(
        server("collectd")
            .args(["-f", "-C"])
            .arg(folder.at("collectd.conf")),
    );

    let control = wait_for("collectd", || {
        UnixStream::connect(folder.at("control")).ok()
    });
    let mut answers = BufReader::new(&control).lines();
    let mut command = |line: &str| {
        (&control)
            .write_all(format!("{line}\n").as_bytes())
            .unwrap();
        let answer = answers.next().unwrap().unwrap();
        assert!(answer.starts_with('0'), "{line}: {answer}");
    };
    let values: Vec<f64> = (0..60).map(|at| 20.0 + f64::from(at) / 4.0).collect();
    for (at, value) in values.iter().enumerate() {
        command(&format!(
            "PUTVAL rig/probe/temperature {}:{value}",
            1_700_000_000 + at
        ));
    }
    // The last of them are in collectd's queue, and then in its buffer.
    wait_for("collectd to flush", || {
        command("FLUSH");
        (process.metric("stepwatch_samples_total") >= 120.0).then_some(())
    });

    expect_values(&process, "rig.probe.temperature", &values);
    expect_values(&process, "probe.temperature", &values);
    assert_eq!(process.metric("stepwatch_samples_dropped_total"), 0.0);
    drop(collectd);
}
