//! Other versions: of the NATS server, and of stepwatch.

use std::fs;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::fleet::{HELD, Nats};
use crate::jetstream::JetStream;
use crate::operations::{SMALL, send};
use crate::proxy::{self, RESERVED_IN_2_10, RESERVED_IN_2_11};
use crate::support::{Process, lines, steps, wait_for};

/// The changes among the messages of a stream.
fn changes_in(streams: &JetStream, stream: &str) -> Vec<Value> {
    let messages = streams.messages(stream).into_iter();
    let events = messages.filter_map(|message| serde_json::from_slice(&message.payload).ok());
    Vec::from_iter(events.filter(|event: &Value| event["type"] == "change"))
}

#[test]
fn an_id_that_the_server_has_only_reserved_is_not_taken_for_a_stored_message() {
    for reserved in [RESERVED_IN_2_10, RESERVED_IN_2_11] {
        let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
        let streams = JetStream::connect(&nats);
        streams.create("alerts");
        let url = &nats.urls()[0];
        let sink = format!(
            "[[sink]]\ntype = 'nats'\nsubject = 'alerts'\njetstream = true\nnats.servers = ['{url}']"
        );
        let config = nats.config("a", &format!("{SMALL}\n{sink}"));
        let config = config.replace(url, &proxy::start(url, reserved));
        let values = steps(1, &[(295, 0.0), (55, 12.0)]);

        let first = Process::service(folder.path(), &config);
        for (sent, part) in [(100, &values[..100]), (290, &values[100..290])] {
            send(&first, &lines("temp", part));
            first.wait_for_metric("stepwatch_samples_processed_total", f64::from(sent));
        }
        assert_eq!(first.terminate().code, Some(0));

        // The step comes too soon for a worker that lacks the checkpoint.
        let second = Process::service(folder.path(), &config);
        send(&second, &lines("temp", &values[290..]));
        for stream in ["stepwatch-events", "alerts"] {
            let changes = wait_for("the change", || {
                Some(changes_in(&streams, stream)).filter(|changes| !changes.is_empty())
            });
            assert_eq!(changes.len(), 1);
            assert_eq!(changes[0]["index"], 295);
        }
    }
}

#[test]
fn a_checkpoint_of_format_1_is_resumed() {
    let (nats, folder) = (Nats::start(1), TempDir::new().unwrap());
    let founder = nats.join(folder.path(), "a", &format!("{SMALL}\ndetect = false"));
    founder.wait_for_log("info: ready");
    // A partition's checkpoint has the bytes of a checkpoint file. In this one, the series `level`
    // has had 400 readings, and has stepped from 100 to 200.
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/durability/stored/1");
    let bytes = fs::read(format!("{sample}/state/checkpoint")).unwrap();
    let streams = JetStream::connect(&nats);
    for piece in bytes.chunks(bytes.len().div_ceil(2)) {
        streams.publish("stepwatch.checkpoints.0", piece);
    }
    let checkpoint = json!({"position": 0, "pieces": [1, 2], "crc32": crc32fast::hash(&bytes)});
    let lease = json!({"holder": null, "progress": checkpoint});
    streams.publish("$KV.stepwatch.partition.0", lease.to_string());

    let worker = nats.join(
        folder.path(),
        "b",
        &format!("{SMALL}\n[defaults]\nwindow = 128"),
    );
    worker.wait_for_metric(HELD, 1.0);
    assert_eq!(worker.metric("stepwatch_series"), 9.0);
    send(
        &worker,
        &lines("level", &steps(2, &[(2, 200.0), (30, 400.0)])),
    );
    let change = &worker.wait_for_events(1)[0];
    assert_eq!(change["index"], 402);
    assert!((change["before"].as_f64().unwrap() - 200.0).abs() < 2.0);
}
