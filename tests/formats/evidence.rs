//! Layouts that only the rows can show: what tells series apart, the time, and where tables start.

use crate::format::{Mode, Options};
use crate::harness::{Decoded, assert_reads, decode, file, in_chunks, rows, stream};

fn table(header: &str, count: usize, row: impl Fn(usize) -> String) -> String {
    format!("{header}\n{}", rows(count, row))
}

/// A level with a little noise.
fn near(level: usize, i: usize) -> String {
    format!("{level}.{}", i * i % 7)
}

fn minute(i: usize) -> String {
    format!("2024-01-31 {:02}:{:02}", i / 60, i % 60)
}

fn names(decoded: &Decoded) -> String {
    Vec::from_iter(decoded.values.keys().cloned())
        .join(" ")
        .replace('"', "")
}

#[test]
fn the_fewest_columns_that_leave_one_reading_at_a_time_are_labels() {
    let input = table("time,data,description,unit,phase,status", 48, |i| {
        let (what, status) = (["U,V", "I,A"][i % 2], ["ok", "late"][i * i / 5 % 2]);
        format!(
            "{},{},{what},L{},{status}",
            minute(i / 4),
            near(5, i),
            i / 2 % 2
        )
    });
    let expected = ["I,phase=L0", "I,phase=L1", "U,phase=L0", "U,phase=L1"];
    let expected = expected.map(|labels| format!("data{{description={labels}}}"));
    assert_eq!(names(&file(input)), expected.join(" "));
}

#[test]
fn a_column_that_sorts_the_readings_into_levels_is_a_label_and_a_thread_is_not() {
    let requests = |slow: usize| {
        table("time,elapsed,label,threadName", 60, |i| {
            let kind = i * i / 3 % 2;
            let (elapsed, label) = (near([200, slow][kind], i), ["home", "pay"][kind]);
            format!("{},{elapsed},{label},user {}", minute(i), i * i % 5)
        })
    };
    let sorted = "elapsed{label=home} elapsed{label=pay}";
    assert_eq!(names(&file(requests(900))), sorted);
    assert!(names(&stream(requests(900))).ends_with(sorted));
    let alike = file(requests(200));
    assert!(names(&alike) == "elapsed" && alike.warns_of("'label' is left out"));
}

#[test]
fn a_flag_or_a_hash_splits_no_series_wherever_it_stands() {
    let flag = |i: usize| if i % 7 == 3 { "E" } else { "A" };
    let tables = [
        table("time,QF,t", 40, |i| {
            format!("{},{},{}", minute(i), flag(i), near(5, i))
        }),
        table("time,ref,t", 40, |i| {
            format!("{},9fe{:04x},{}", minute(i), i / 5, near(5, i))
        }),
        table("time,t,t sensor", 40, |i| {
            format!("{},{},{}", minute(i), near(5, i), flag(i))
        }),
        table("time,name,value,cd", 40, |i| {
            format!("{},t,{},{}", minute(i), near(5, i), flag(i))
        }),
    ];
    for input in tables {
        let decoded = file(&input);
        assert!(
            names(&decoded) == "t" && decoded.warns_of("--label-column"),
            "{input}"
        );
    }
    let kilns = table("time,kiln,t", 40, |i| {
        format!("{},k{},{}", minute(i), i * i / 3 % 2, near(5, i))
    });
    assert_eq!(names(&file(kilns)), "t{kiln=k0} t{kiln=k1}");
}

#[test]
fn the_time_is_the_column_that_parses_and_advances() {
    let tables = [
        table("Time_ms,Stamp text,a", 12, |i| {
            format!("4532200{i:04},{},1", minute(i))
        }),
        table("created,taken by logger,a", 12, |i| {
            format!("{},{},1", minute(0), minute(i))
        }),
        table("from,until,a", 12, |i| {
            format!("2024013100{i:02},2024013100{:02},1", i + 1)
        }),
        table("time,hour,doy,datenum,a", 12, |i| {
            format!("{},0,31,{:.5},1", minute(i), 739_282.0 + i as f64 / 1440.0)
        }),
    ];
    for input in tables {
        let decoded = file(&input);
        assert_eq!(names(&decoded), "a", "{input}");
        assert_eq!(decoded.times_of("a")[11], "2024-01-31T00:11:00Z", "{input}");
    }
}

#[test]
fn further_forms_of_a_time() {
    for form in [
        "2024013118;",
        "20240131:1800;",
        "1/31/24;6:00 p",
        "31/01/2024 6:00:00 p. m.;",
        "2024-01-31T18:00Z/2024-01-31T19:00Z;",
        "2024-01-31T18:00:00+00:00/PT1H;",
        "31.01.2024 18:00 - 31.01.2024 19:00;",
        "31.01.2024;18:00-18:15",
        "31.01.2024\u{a0}18:00;",
        "45322.75;",
    ] {
        let input = format!("time;period;a\n{form};1\n");
        for decoded in [file(&input), stream(&input)] {
            assert_eq!(decoded.times_of("a"), ["2024-01-31T18:00:00Z"], "{form}");
        }
    }
}

#[test]
fn a_column_of_readings_may_have_times_of_its_own() {
    let pair = |i: usize, step: usize| format!("{},{i}.5", minute(i * step));
    let row = |i| {
        format!(
            "{},{}",
            if i < 2 { pair(i, 1) } else { ",".into() },
            pair(i, 15)
        )
    };
    for header in ["Time,a,Time,b", "a_ts,a,b_ts,b", "a,,b,"] {
        let input = table(header, 3, row);
        assert_reads("", &[(&input, "a: 0.5 1.5; b: 0.5 1.5 2.5")]);
        assert_eq!(file(&input).times_of("b")[1], "2024-01-31T00:15:00Z");
    }
    let peaks = table("time,max,max time,min", 3, |i| {
        format!("{},{}", pair(i, 15), pair(i, 1))
    });
    assert_eq!(file(peaks).times_of("min")[1], "2024-01-31T00:15:00Z");
}

#[test]
fn a_time_or_a_zone_that_is_not_used_is_named() {
    for (input, word, flag) in [
        (
            "a,time\n1,2024-031 18h\n",
            "'2024-031 18h'",
            "--time-format",
        ),
        (
            "date,time,a\n2024-01-31,18 Uhr 05,1\n",
            "'18 Uhr 05'",
            "--time-format",
        ),
        (
            "time,a\n45720.1,1\n45720.2,2\n",
            "'45720.1'",
            "--time-column",
        ),
        ("Time (ADT),a\n2024-01-31 18:00,1\n", "'ADT'", "--timezone"),
        ("time_lst,a\n2024-01-31 18:00,1\n", "'lst'", "--timezone"),
    ] {
        let decoded = in_chunks(input.as_bytes(), 9, &Options::default(), Mode::Finished).unwrap();
        assert!(
            decoded.warns_of(word) && decoded.warns_of(flag),
            "{decoded:?}"
        );
    }
    assert_eq!(file("Time (ADT),a\n2024-01-31 18:00,1\n").warnings, [""; 0]);
}

#[test]
fn a_later_header_starts_a_table_and_tags_label_a_block() {
    assert_reads(
        "",
        &[
            (
                "# time;a\n2024-01-01;1\n# time;b;c\n2024-01-01;2;3\n",
                "a: 1; b: 2; c: 3",
            ),
            (
                "name: m\ntags: h=x\ntime a\n1700000000 1\n\nname: m\ntags: h=y\ntime a\n1700000000 2\n",
                r#"a{h="x"}: 1; a{h="y"}: 2"#,
            ),
        ],
    );
    let fetched = file("       a     b\n\n1700000000: 1e0 -nan\n1700000060: 2e0 3e0\n");
    assert_eq!(fetched.summary(), "a: 1 2; b: _ 3");
    let blocks =
        |other: &str| format!("# Site: x\ntime,a\n2024-01-01,1\n# Site: {other}\n2024-01-02,2\n");
    assert_eq!(names(&file(blocks("y"))), "a{Site=x} a{Site=y}");
    assert_eq!(names(&file(blocks("x"))), "a");
    let cores = table("time,CPU,b", 16, |i| {
        format!("{},{},{}", minute(i / 2), i % 2, near(5, i))
    });
    assert_eq!(
        names(&file(format!("time,a\n2024-01-01,1\n{cores}"))),
        "a b{CPU=0} b{CPU=1}"
    );
}

#[test]
fn rows_without_a_clock_and_titles_are_no_header() {
    for unset in ["{}s after start", "no fix", "0000-00-00 00:00", "{}"] {
        let early = rows(12, |i| {
            format!("{},probe,9", unset.replace("{}", &i.to_string()))
        });
        let decoded = file(format!(
            "time,sensor,t\n{early}{}",
            rows(3, |i| format!("{},probe,{i}", minute(i)))
        ));
        assert_eq!(
            (decoded.summary().as_str(), decoded.problems.len()),
            (r#"t{sensor="probe"}: 0 1 2"#, 12),
            "{unset}"
        );
    }
    assert_eq!(names(&file("Pump trial,\n2024-01-01,1\n")), "value");
    assert_eq!(
        names(&file("Plant 4, north\n2024-01-01,1,2,3\n")),
        "column2 column3 column4"
    );
}

#[test]
fn a_code_far_from_the_other_readings_is_missing() {
    let input = "u,p,rssi\n-9999,995,-80\n20.5,999.9,-99\n9999,-999,-70\n";
    assert_reads(
        "",
        &[(input, "p: 995 999.9 _; rssi: -80 -99 -70; u: _ 20.5 _")],
    );
    assert!(file(input).warns_of("-9999 in 'u'") && file(input).warns_of("--missing none"));
    assert_eq!(
        decode(input, "missing = ['none']", Mode::Live).values["u"],
        ["-9999", "20.5", "9999"]
    );
}

#[test]
fn records_are_named_by_what_stands_beside_their_value() {
    assert_reads(
        "",
        &[
            (
                r#"[[{"entity_id":"x","state":"1","last_changed":"2024-01-01"},{"state":"2","last_changed":"2024-01-02"}],
                [{"entity_id":"y","state":"3","last_changed":"2024-01-01"},{"state":"4","last_changed":"2024-01-02"}]]"#,
                "x: 1 2; y: 3 4",
            ),
            (
                r#"{"host":{"name":"h"},"tags":[{"tag":"k","value":"v"}],"name":"t","time":1700000000,"ns":5,"value":1,"type":0}"#,
                r#"t{host.name="h"}: 1"#,
            ),
        ],
    );
    let declared = file(
        "{\"kind\":\"new\",\"metric\":\"t\"}\n{\"data\":{\"value\":1,\"tags\":{\"name\":\"n\"}},\"metric\":\"t\"}\n",
    );
    assert_eq!(names(&declared), "t{data.tags.name=n}");
}
