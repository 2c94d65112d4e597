//! A sender's wrong clock hides no fault.

use tempfile::TempDir;

use crate::receiver::{OK, Receiver};
use crate::service;
use crate::support::{post, steps};

#[test]
fn a_fault_is_told_after_a_fast_clock_is_put_right() {
    let (folder, receiver) = (TempDir::new().unwrap(), Receiver::start(|_| OK));
    let sink = format!("[[sink]]\ntype = 'webhook'\nurl = '{}'", receiver.url);
    let service = service(folder.path(), &sink);
    let write = |values: Vec<f64>, last: i64| {
        let times = (last - 10 * (values.len() as i64 - 1)..).step_by(10);
        let line = |(value, time)| format!("freezer value={value} {time}\n");
        let body: String = values.into_iter().zip(times).map(line).collect();
        assert_eq!(post(&service.url("/write?precision=s"), body).status, 204);
    };
    let now = jiff::Timestamp::now().as_second();
    write(steps(1, &[(1000, -20.0)]), now + 7200);
    write(steps(2, &[(20, -20.0), (20, 0.0)]), now);
    assert_eq!(receiver.wait_for(1)[0].json["index"], 1020);
    service.wait_for_log("clock was set back");
}
