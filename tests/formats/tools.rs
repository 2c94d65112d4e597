//! What command-line tools print, as text of our own and from the tools themselves.

use std::process::{Command, Stdio};

use crate::harness::{Decoded, assert_reads, file, rows, stream};
use crate::support::{self, Process};

#[test]
fn a_header_may_open_with_a_time() {
    let report = "Linux 6.1.10 (box) \t03/17/25 \t_x86_64_\t(2 CPU)\n\n\
        11:59:58 PM  CPU  %usr\n11:59:59 PM  all  1,50\n11:59:59 PM    0  2,00\n\n\
        11:59:59 PM  CPU  %usr\n12:00:00 AM  all  3,00\n12:00:00 AM    0  4,00\n";
    assert_reads(
        "",
        &[(report, r#"%usr{CPU="0"}: 2 4; %usr{CPU="all"}: 1.5 3"#)],
    );
    let times = ["2025-03-17T23:59:59Z", "2025-03-18T00:00:00Z"];
    assert_eq!(file(report).times_of("%usr{CPU=\"0\"}"), times);
    // Where the date could be either, a running tool's readings get their time of arrival.
    let doubtful = report.replace("03/17", "03/04");
    assert_eq!(stream(&doubtful).times_of("%usr{CPU=\"0\"}"), ["none"; 2]);
    assert!(file(&doubtful).warns_of("--date-order"));
}

#[test]
fn tables_may_take_turns_and_rows_may_have_names() {
    let disks = rows(2, |i| {
        format!(
            "2024-01-31T18:05:0{i}+0000\navg-cpu:  %user  %idle\n   {i}  9\n\nDevice   tps\nsda   {i}\n"
        )
    });
    let memory = rows(2, |i| {
        format!(
            "   total  used  cache\nMem:  8Gi  {i}Gi  1Gi\nSwap:  0B  {}\n",
            ["0B", "1Ki"][i]
        )
    });
    assert_reads(
        "",
        &[
            (&disks, r#"%idle: 9 9; %user: 0 1; tps{Device="sda"}: 0 1"#),
            (
                &memory,
                "Mem.cache: 1 1; Mem.total: 8 8; Mem.used: 0 1; Swap.total: 0 0; Swap.used: 0 1024",
            ),
        ],
    );
    assert_eq!(file(&disks).times_of("%user")[1], "2024-01-31T18:05:01Z");
    let mounts = rows(4, |_| {
        "Filesystem  Used Mounted on\ntmpfs  1 /a\ntmpfs  50 /b".into()
    });
    assert_eq!(
        file(mounts).values[r#"Used{Filesystem="tmpfs",Mounted on="/b"}"#],
        ["50"; 4]
    );
}

#[test]
fn a_message_among_the_rows_is_counted_and_displaces_no_header() {
    let decoded = stream("09:00:00  a  b\n09:00:01  1  2\ndisk is busy\n09:00:02  3  4\n");
    assert_eq!(
        (decoded.summary().as_str(), decoded.faults()),
        ("a: 1 3; b: 2 4", vec![(3, "malformed")])
    );
}

#[test]
fn a_time_may_stand_before_each_line() {
    for prefix in [
        "09:00:01.250 -> ",
        "09:00:01.250 > ",
        "[2024-01-31 18:05:09] ",
        "2024-01-31T18:05:09Z ",
        "[1706724309.0] ",
    ] {
        let lines = |lines: &[&str]| rows(lines.len(), |i| format!("{prefix}{}", lines[i]));
        let inputs = [
            lines(&["t,h", "5.5,2", "3.5,4"]),
            lines(&["t=5.5 h=2", "t=3.5 h=4"]),
            lines(&[r#"{"t":5.5,"h":2}"#, r#"{"t":3.5,"h":4}"#]),
        ];
        for input in inputs {
            assert_reads("", &[(&input, "h: 2 4; t: 5.5 3.5")]);
            let time = if prefix.contains('>') {
                "none"
            } else {
                "2024-01-31T18:05:09Z"
            };
            assert_eq!(stream(&input).times_of("t"), [time; 2], "{input}");
        }
    }
    assert_reads(
        "",
        &[("09:00:01.250 -> 5\n09:00:02.250 -> 3\n", "value: 5 3")],
    );
}

#[test]
fn a_topic_may_stand_before_each_payload() {
    assert_reads(
        "",
        &[
            (
                "a/t 1\nb/Living room {\"t\":2}\na/t 3\nb/Living room 4\n",
                r#"a/t: 1 3; b/Living room: 4; t{topic="b/Living room"}: 2"#,
            ),
            ("data: {\"t\":1}\nINFO got {\"t\":2}\n", "t: 1 2"),
        ],
    );
    let stamped = stream("1706724309.0 a/b {\"t\":1}\n1706724309.0 a/c 2\n");
    for series in ["t{topic=\"a/b\"}", "a/c"] {
        assert_eq!(stamped.times_of(series), ["2024-01-31T18:05:09Z"]);
    }
    let greeted = stream("hall/status online\nhall/t 1\nhall/t 2\n");
    assert_eq!(
        (greeted.summary().as_str(), greeted.faults()),
        ("hall/t: 1 2", vec![(1, "malformed")])
    );
}

#[test]
fn real_tools_are_read_as_files_and_as_they_run() {
    let tools = [
        ("sar 1 2", "%user{CPU=\"all\"}", true),
        ("sar -r -n DEV 1 2", "rxpck/s{IFACE=\"lo\"}", true),
        ("mpstat -P ALL 1 2", "%idle{CPU=\"0\"}", true),
        ("iostat -t -x 1 2", "%user", true),
        ("iostat -t -o JSON 1 2", "avg-cpu.user{", true),
        ("free -h -s 1 -c 2", "Mem.used", false),
        ("vmstat -t 1 2", "cs", true),
        ("ping -D -c 2 127.0.0.1", "time", true),
    ];
    let start = |command: &str| {
        let mut words = command.split(' ');
        let mut tool = Command::new(words.next().unwrap());
        tool.args(words)
            .envs([("LC_ALL", "C"), ("TZ", "UTC"), ("S_TIME_FORMAT", "ISO")]);
        tool.stdout(Stdio::piped()).spawn().unwrap()
    };
    let now = jiff::Timestamp::now().as_nanosecond() as i64;
    let running = tools.map(|(command, ..)| start(command));
    for (tool, (command, series, timed)) in running.into_iter().zip(tools) {
        let output = tool.wait_with_output().unwrap().stdout;
        let check = |decoded: Decoded| {
            let found = decoded
                .times
                .iter()
                .find(|(name, _)| name.starts_with(series));
            let (_, times) = found.unwrap_or_else(|| panic!("{command}: {decoded:?}"));
            let is_now = |time: i64| time.abs_diff(now) < 600_000_000_000;
            assert!(
                times.len() == 2 && times.iter().all(|time| time.is_some_and(is_now) == timed),
                "{command}: {decoded:?}"
            );
            assert!(
                !decoded.values.keys().any(|name| name.starts_with("column")),
                "{command}"
            );
        };
        check(file(&output));
        check(stream(&output));
    }
}

#[test]
fn mosquitto_sub_is_read_as_the_broker_would_be() {
    let port = support::free_port();
    let port_text = port.to_string();
    let _broker = Process::spawn(Command::new("mosquitto").args(["-p", &port_text]));
    support::wait_for_port(port);
    let client = |program: &str, arguments: &[&str]| {
        let mut client = Command::new(program);
        client
            .args(["-h", "127.0.0.1", "-p", &port_text])
            .args(arguments);
        client.output().unwrap().stdout
    };
    for (topic, payload) in [("home/hall", r#"{"t":20.5}"#), ("home/shed/t", "7")] {
        client(
            "mosquitto_pub",
            &["-r", "-q", "1", "-t", topic, "-m", payload],
        );
    }
    for form in [&["-v"][..], &["-F", "%I %t %p"]] {
        let output = client(
            "mosquitto_sub",
            &[&["-t", "#", "-C", "2", "-W", "60"], form].concat(),
        );
        assert_reads(
            "",
            &[(output, r#"home/shed/t: 7; t{topic="home/hall"}: 20.5"#)],
        );
    }
}
