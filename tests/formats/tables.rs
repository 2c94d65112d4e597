//! Delimited text: delimiters, headers, cells and rows.

use crate::format::Mode;
use crate::harness::{assert_reads, decode, file, rows, stream};

const AB: &str = "a: 5.5 3; b: 2 -4";

#[test]
fn one_number_a_line() {
    assert_reads(
        "",
        &[
            ("1\n2\n3\n4\n5\n6\n7\n8\n9", "value: 1 2 3 4 5 6 7 8 9"),
            ("1700000000\n1700000001\n", "value: 1700000000 1700000001"),
            ("  1.5e3 \n\n+.5\n-7\n", "value: 1500 0.5 -7"),
            ("nan\n1\nNA\nnull\ninf\n\"\"\n2\n", "value: _ 1 _ _ _ _ 2"),
            ("temp\n21.5\n22\n", "temp: 21.5 22"),
            ("time\n1\n2\n3\n", "time: 1 2 3"),
            ("Air temperature\n21.5\n", "Air temperature: 21.5"),
            ("# sensor log\n21.5\n# again\n22\n", "value: 21.5 22"),
            ("21.5 °C\n22 °C\n", "value: 21.5 22"),
            ("temp\n21,5\n20\n21,25\n", "temp: 21.5 20 21.25"),
            ("temp\n21\n20,5\n", "temp: 21 20.5"),
        ],
    );
}

#[test]
fn every_delimiter() {
    assert_reads(
        "",
        &[
            ("a,b\n5.5,2\n3,-4\n", AB),
            ("a;b\n5.5;2\n3;-4\n", AB),
            ("a;b\n5,5;2\n3;-4\n", AB),
            ("a\tb\n5,5\t2\n3\t-4\n", AB),
            ("a|b\n5.5|2\n3|-4\n", AB),
            ("   a    b\n 5.5    2\n   3   -4\n", AB),
            ("a b\n5,5 2\n3 -4\n", AB),
            ("a , b \n5.5, 2\n 3 , -4\n", AB),
            ("\"a\",\"b\"\n\"5.5\",\"2\"\n\"3\", \"-4\"\n", AB),
            ("a,b\n\"5,5\",2\n3,-4\n", AB),
            ("a,b,\n5.5,2,\n3,-4,\n", AB),
            ("a,b\n5.5,2,\n3,-4,\n", AB),
            ("sep=;\na;b\n5,5;2\n3;-4\n", AB),
            ("| a | b |\n|---|---|\n| 5.5 | 2 |\n| 3 | -4 |\n", AB),
            ("21,5\n20,7\n", "column1: 21 20; column2: 5 7"),
        ],
    );
}

#[test]
fn the_header_is_found_among_titles_and_units() {
    assert_reads(
        "",
        &[
            ("Pump trial\n\na,b\n5.5,2\n3,-4\n", AB),
            ("Pump trial,\n,\na,b\n5.5,2\n3,-4\n", AB),
            ("Exported by,Ada\na,b\n5.5,2\n3,-4\n", AB),
            ("a,b\n°C,kPa\n5.5,2\n3,-4\n", AB),
            ("a,b\n[m/s],(-)\n5.5,2\n3,-4\n", AB),
            ("Inlet,\na,b\n5.5,2\n3,-4\n", AB),
            ("# made by a logger\n# a b\n5.5 2\n3 -4\n", AB),
            ("#a,b\n5.5,2\n3,-4\n", AB),
            ("```csv\na,b\n5.5,2\n3,-4\n```\n", AB),
            ("a b\n- -\n5.5 2\n3 -4\n", AB),
            ("-one- -two-\na b\n5.5 2\n--one-- --two--\na  b\n3 -4\n", AB),
            ("a,b\n5.5,2\na,b\n3,-4\n", AB),
            ("Temp (C)  Hum (%)\n5.5 2\n", "Hum (%): 2; Temp (C): 5.5"),
            (
                "\"x, \"\"y\"\"\",\"two\nlines\"\n5.5,2\n",
                "two lines: 2; x, \"y\": 5.5",
            ),
            ("a,a,\n5.5,2,3\n", "a: 5.5; a_2: 2; column3: 3"),
            (
                "time,1,2\n2024-01-01,5,6\n2024-01-02,7,8\n",
                "1: 5 7; 2: 6 8",
            ),
        ],
    );
}

#[test]
fn numbers_in_a_preamble_are_not_the_table() {
    let table = format!("time,temp\n{}", rows(3, |i| format!("2024-01-1{i},2{i}.5")));
    let preambles = [
        "Station,Bergen\nLatitude,60.4\nLongitude,5.3\nHeight,12\nRate,60\n",
        "Serial: 20931\nInterval: 60 s\n\n",
        "\"LOG\",\"Yard\",\"X200\",\"4711\"\n",
        "latitude,longitude\n60.4,5.3\n\n",
        "Started,2024-01-09 12:00\nMean:,21.5\n",
    ];
    for preamble in preambles {
        let input = format!("{preamble}{table}");
        assert_eq!(file(&input).summary(), "temp: 20.5 21.5 22.5", "{input}");
        let live = stream(&input);
        assert_eq!(
            live.times.get("temp"),
            file(&input).times.get("temp"),
            "{input} {live:?}"
        );
        assert_eq!(live.problems, [], "{input}");
    }
}

#[test]
fn a_new_header_starts_a_new_table() {
    let first = format!(
        "time,a\n{}",
        rows(40, |i| format!("2024-01-01 00:{i:02},1"))
    );
    let input = first + "time,b,a\n2024-01-01 01:00,7,2\n";
    for decoded in [file(&input), stream(&input)] {
        assert_eq!(decoded.values["a"][39..], ["1", "2"]);
        assert_eq!(decoded.values["b"], ["7"]);
        assert_eq!(decoded.problems, []);
    }
}

#[test]
fn numbers_as_people_write_them() {
    assert_reads(
        "",
        &[
            (
                "a,b\n\"1,234.5\",\"1,234,567\"\n\"2,000\",12\n",
                "a: 1234.5 2000; b: 1234567 12",
            ),
            (
                "a;b\n1.234,5;1 234,5\n2.000;1\u{a0}000\n",
                "a: 1234.5 2000; b: 1234.5 1000",
            ),
            ("a;b\n−3;(4.5)\n7-;１２\n", "a: -3 -7; b: -4.5 12"),
            ("a;b\n1,5E+03;45%\n0,125;50 %\n", "a: 1500 0.125; b: 45 50"),
            ("a,b\ntrue,OFF\nFalse,on\n", "a: 1 0; b: 0 1"),
            ("a,b\n1.5,#DIV/0!\n#N/A,2\n-,n/a\n", "a: 1.5 _ _; b: _ 2 _"),
        ],
    );
}

#[test]
fn an_ambiguous_number_is_settled_by_its_column_or_warned_of() {
    assert_eq!(file("a;b\n1.234;7\n2,5;3\n").values["a"], ["1234", "2.5"]);
    assert!(stream("a;b\n1.234;7\n2,5;3\n").warns_of("--decimal comma"));
    assert!(file("a;b\n1,234;7\n2,468;3\n").warns_of("--decimal"));
    assert_reads("decimal = 'point'", &[("a;b\n1,234;7\n", "a: 1234; b: 7")]);
    assert_reads(
        "decimal = 'comma'",
        &[("21,5\n1.000\n", "value: 21.5 1000")],
    );
}

#[test]
fn a_column_keeps_the_unit_it_began_in() {
    assert_reads(
        "",
        &[
            (
                "a,b\n1.5 GiB,900 ms\n512 MiB,1.5 s\n",
                "a: 1.5 0.5; b: 900 1500",
            ),
            ("a,b\n950,2 kW\n1.2 K,500 W\n", "a: 950 1200; b: 2 0.5"),
            ("name,value\nx,2 kW\ny,5 V\nx,500 W\n", "x: 2 0.5; y: 5"),
        ],
    );
    let mixed = file("a,b\n20 °C,1\n68 °F,1\n");
    assert_eq!(
        (mixed.summary().as_str(), mixed.faults()),
        ("a: 20 _; b: 1 1", vec![(3, "bad_value")])
    );
}

#[test]
fn missing_readings_keep_the_index_at_the_row() {
    assert_reads(
        "",
        &[
            ("a,b\n5,\n3,\n4,7\n", "a: 5 3 4; b: _ _ 7"),
            ("a,b\nnan,nan\n3,1\n", "a: _ 3; b: _ 1"),
            ("a,b,c\n5,2,1\n3\n4,1\n", "a: 5 3 4; b: 2 _ 1; c: 1 _ _"),
            ("a,b,c\n5,2\n3,1,7\n", "a: 5 3; b: 2 1; c: _ 7"),
            ("a,b\n5,2\n,\n3,1\n,\n,\n", "a: 5 _ 3; b: 2 _ 1"),
        ],
    );
    assert_reads(
        "missing = ['-200', 'ERR']",
        &[("a;b\n-200,0;ERR\n3;-200\n4;1\n", "a: _ 3 4; b: _ _ 1")],
    );
}

#[test]
fn bad_lines_are_reported_and_the_rest_is_read() {
    let cases = [
        ("1\n2\noops\n3\n", "value: 1 2 3", vec![(3, "malformed")]),
        (
            "1\n2\nerror 42\n3,4\n5\n",
            "value: 1 2 5",
            vec![(3, "malformed"), (4, "malformed")],
        ),
        (
            "1.5\n12abc\n3 errors\n2\n",
            "value: 1.5 2",
            vec![(2, "malformed"), (3, "malformed")],
        ),
        (
            "a,b\n5,2\nsensor,fault\n3,1\n",
            "a: 5 3; b: 2 1",
            vec![(3, "malformed")],
        ),
        (
            "a,b\n5,2\n3,ca. 4\n",
            "a: 5 3; b: 2 _",
            vec![(3, "bad_value")],
        ),
        (
            "a,b\n5,2\n3,1,5\n4,1\n",
            "a: 5 4; b: 2 1",
            vec![(3, "malformed")],
        ),
        (
            "a b c\n5 2 1\n3 1\n",
            "a: 5; b: 2; c: 1",
            vec![(3, "malformed")],
        ),
        (
            "a,b\n5,2\n\"3,1\n4,1\n",
            "a: 5 4; b: 2 1",
            vec![(3, "malformed")],
        ),
        (
            "a,b\n5,2\n3,1\nTotal,3\n",
            "a: 5 3; b: 2 1",
            vec![(4, "summary_row")],
        ),
        (
            "time,a\n2024-01-01,5\nsoon,6\n2024-02-30,7\n",
            "a: 5",
            vec![(3, "bad_time"), (4, "bad_time")],
        ),
        (
            "only\nwords here\n",
            "",
            vec![(1, "malformed"), (2, "malformed")],
        ),
    ];
    for (input, summary, faults) in cases {
        for decoded in [file(input), stream(input)] {
            assert_eq!(
                (decoded.summary().as_str(), decoded.faults()),
                (summary, faults.clone()),
                "{input}"
            );
        }
    }
}

#[test]
fn overrides_replace_each_guess() {
    assert_reads("header = true", &[("10,20\n5,2\n", "10: 5; 20: 2")]);
    assert_reads(
        "columns = ['a', 'b']",
        &[("5.5,2\n3,-4\n", AB), ("x,y\n5.5,2\n3,-4\n", AB)],
    );
    assert_reads("skip_lines = 2", &[("1,2\n3,4\na,b\n5.5,2\n3,-4\n", AB)]);
    assert_reads("delimiter = 'tab'", &[("21,5\n", "value: 21.5")]);
    assert_reads(
        "series = ['t*']\nexclude = ['*[2]']",
        &[("t[1],t[2],u\n1,2,3\n", "t[1]: 1")],
    );
    let headless = decode("a,b\n5,2\n", "header = false", Mode::Finished);
    assert_eq!(
        (headless.summary().as_str(), headless.faults()),
        ("column1: 5; column2: 2", vec![(1, "malformed")])
    );
}

#[test]
fn a_long_preamble_of_settings_is_not_the_table() {
    let settings = rows(70, |i| format!("Setting{i}\t{i}"));
    let units = "Unit\tNewtons\tVolts\t\nX0\t0,0\t0,0\t\n***End_of_Header***\t\t\t\n";
    let table = "X\ta\tb\tComment\n\t5,5\t2\n\t3\t-4\n";
    assert_eq!(file(format!("{settings}{units}{table}")).summary(), AB);
    let live = stream(format!("{settings}{units}{table}"));
    assert_eq!(
        live.values.get("a"),
        Some(&vec!["5.5".into(), "3".into()]),
        "{live:?}"
    );
}

#[test]
fn a_header_without_rows_is_said_to_be() {
    for decoded in [file("time,a\n"), stream("time,a\n")] {
        assert!(decoded.problems[0].message.contains("no rows follow"));
    }
}

#[test]
fn series_are_chosen_with_the_patterns_of_every_other_command() {
    let table = "room,site,t,tank,p [kW]\nx,n,1,2,3\ny,n,4,5,6\n";
    let cases = [
        (r#"series = ['t{room="x"}']"#, r#"t{room="x",site="n"}: 1"#),
        (
            "series = ['{t,u}']\nexclude = ['{room=\"x\"}']",
            r#"t{room="y",site="n"}: 4"#,
        ),
        (
            "series = ['*[kW]']\nexclude = ['*\"y\"*']",
            r#"p [kW]{room="x",site="n"}: 3"#,
        ),
    ];
    for (keys, series) in cases {
        assert_reads(keys, &[(table, series)]);
    }
    assert_reads(
        "series = ['t[1-2]']",
        &[("t1,t2,t3\n5,6,7\n", "t1: 5; t2: 6")],
    );
    assert!(
        crate::harness::options("exclude = ['t{a!=\"b\"}']")
            .validate()
            .is_err()
    );
}
