//! `stepwatch test-sinks`.

use tempfile::TempDir;

use crate::config;
use crate::prometheus::{alertmanager, notified};
use crate::receiver::{OK, Receiver};
use crate::support::{Process, json_lines, stepwatch};

#[test]
fn each_sink_gets_a_test_alert_and_its_answer_is_shown() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let (_alertmanager, address) = alertmanager(folder.path(), &receiver);
    let refusing = Receiver::start(|_| Some("403 Forbidden\r\n\r\nno such team"));
    let tables = format!(
        "[[sink]]\ntype = 'alertmanager'\nurl = 'http://{address}'\nevents = ['incident']\n\
         [[sink]]\ntype = 'webhook'\nurl = '{}'\n\
         [[sink]]\ntype = 'file'\npath = 'sent'\nseries = ['other']",
        refusing.url
    );
    std::fs::write(folder.path().join("a.toml"), config(&tables)).unwrap();
    let test = |names: &[&str]| {
        let mut command = stepwatch(["test-sinks", "--config", "a.toml"]);
        Process::spawn(command.args(names).current_dir(&folder)).wait()
    };

    let all = test(&[]);
    let report = format!(
        "alertmanager  ok      http://{address} answered 200 OK\n\
         webhook       FAILED  {} answered 403 Forbidden: no such team\n\
         file          ok      written to sent\n",
        refusing.url
    );
    assert_eq!((all.code, all.stdout), (Some(1), report));
    let alert = notified(&receiver, "StepwatchIncident", "firing");
    assert!(
        alert["annotations"]["summary"]
            .as_str()
            .unwrap()
            .contains("a test")
    );

    assert_eq!(test(&["file"]).code, Some(0));
    assert_eq!(refusing.requests().len(), 1);
    let written = json_lines(&std::fs::read_to_string(folder.path().join("sent")).unwrap());
    assert!(
        written
            .iter()
            .all(|event| event["test"] == true && event["kind"] == "level")
    );
    assert_ne!(written[0]["id"], written[1]["id"]);
    assert_eq!(test(&["pigeon"]).code, Some(2));
    assert!(!folder.path().join("state").exists());
}
