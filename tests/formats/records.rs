//! JSON, `key=value`, line protocol and `name value` lines.

use crate::harness::{assert_reads, file, stream};

#[test]
fn json_in_every_framing() {
    let both = "a: 1 2.5";
    assert_reads(
        "",
        &[
            ("{\"a\":1}\n{\"a\":2.5}\n", both),
            ("[{\"a\":1},{\"a\":2.5}]", both),
            ("[\n  {\n    \"a\": 1\n  },\n  {\"a\": 2.5},\n]\n", both),
            ("{\n  \"a\": 1\n}\n{\n  \"a\": 2.5\n}\n", both),
            ("// note\n{\"a\":1,},\n{\"a\":\"2.5\"}\n", both),
            ("[1, 2.5]", "value: 1 2.5"),
            ("[[7, 2], [3, 4]]", "0: 7 3; 1: 2 4"),
            (
                "{\"a\":NaN}\n{\"a\":null}\n{\"a\":-Infinity,\"s\":\"NaN,}\"}\n{\"a\":3}\n",
                "a: _ _ _ 3",
            ),
        ],
    );
}

#[test]
fn json_fields_become_series_and_labels() {
    assert_reads(
        "",
        &[
            (
                r#"{"env":{"t":1,"p":[2,3]},"ok":true,"msg":"hi"}"#,
                "env.p.0: 2; env.p.1: 3; env.t: 1; ok: 1",
            ),
            (
                r#"{"model":"X","id":7,"t":1,"mic":"CRC"}"#,
                r#"t{id="7",model="X"}: 1"#,
            ),
            (
                r#"{"name":"t","value":1,"tags":{"bay":2}}"#,
                r#"t{bay="2"}: 1"#,
            ),
            (
                r#"{"room":" caf\u00e9 ","t\u0031":1}"#,
                r#"t1{room="café"}: 1"#,
            ),
            (
                r#"{"site":"s","feeds":[{"ts":1700000000,"a":1},{"ts":1700000060,"a":2}]}"#,
                r#"a{site="s"}: 1 2"#,
            ),
            (
                "{\"a\":1}\n{\"b\":2}\n{\"b\":3,\"a\":4}\n",
                "a: 1 4; b: 2 3",
            ),
        ],
    );
    let timed = file(r#"{"E":{"Since":"2020-01-01T00:00:00","W":5},"Time":"2024-01-31T18:05:09"}"#);
    assert_eq!(timed.times_of("E.W"), ["2024-01-31T18:05:09Z"]);
}

#[test]
fn a_broken_record_costs_only_itself() {
    let lines = stream("{\"a\":1}\n{\"a\":2\n{\"note\":\"hi\"}\n{\"a\":3}\n");
    assert_eq!(
        (lines.summary().as_str(), lines.faults()),
        ("a: 1 3", vec![(2, "malformed"), (3, "no_reading")])
    );
    let cut = file("[\n{\"a\":1},\n{\"a\":2");
    assert_eq!(
        (cut.summary().as_str(), cut.faults()),
        ("a: 1", vec![(3, "malformed")])
    );
}

#[test]
fn pairs_as_devices_print_them() {
    let both = "h: 40; t: 21.5";
    assert_reads(
        "",
        &[
            ("t=21.5 h=40\n", both),
            ("t=21.5,h=40\n", both),
            ("t=21,5;h=40\n", both),
            ("t:21.5\th:40\n", both),
            ("t = 21.5 *C, h = 40 %\n", both),
            ("t: 21.5°C  h: 40%\n", both),
            ("12:00:01.250 -> t=21.5 h=40\n", both),
            ("[INFO] DHT22: t=21.5 h=40 state=ready\n", both),
            (
                "Soil moisture: 31\nAir: 20\nSoil moisture: nan\n",
                "Air: 20; Soil moisture: 31 _",
            ),
            (
                "node=3 t=1\nnode=4 t=2\n",
                r#"t{node="3"}: 1; t{node="4"}: 2"#,
            ),
            (
                "64 bytes from gw: icmp_seq=1 ttl=64 time=0.5 ms\n",
                "time: 0.5; ttl: 64",
            ),
        ],
    );
    for line in [
        "2024-01-31 18:05:09 t=1\n",
        "[2024-01-31T18:05:09Z] t: 1\n",
        "ts=1706724309 t=1\n",
        "time=\"2024-01-31 18:05:09\" t=1\n",
    ] {
        assert_eq!(
            stream(line).times_of("t"),
            ["2024-01-31T18:05:09Z"],
            "{line}"
        );
    }
}

#[test]
fn line_protocol() {
    assert_reads(
        "",
        &[
            (
                "m,b=2,a=1 x=1.5,y=2i,z=3u 1700000000000000000\n",
                r#"m.x{a="1",b="2"}: 1.5; m.y{a="1",b="2"}: 2; m.z{a="1",b="2"}: 3"#,
            ),
            (
                "m value=1,on=T,off=false,s=\"a, b=\\\" c\"\n",
                "m: 1; m.off: 0; m.on: 1",
            ),
            ("a\\ b,c\\,d=e\\=f g\\ h=1\n", r#"a b.g h{c,d="e=f"}: 1"#),
        ],
    );
    let decoded = stream("m x=1 1706724309000000000\nm x=2,y=oops\nm x=3 soon\n");
    assert_eq!(decoded.times_of("m.x"), ["2024-01-31T18:05:09Z"]);
    assert_eq!(decoded.faults(), [(2, "malformed"), (3, "bad_time")]);
}

#[test]
fn names_with_values() {
    assert_reads(
        "",
        &[
            ("x 1\ny 2\nx nan\n", "x: 1 _; y: 2"),
            (
                "a.b;k=1;j=2 1 1700000000\na.b;j=2;k=1 2 -1\n",
                r#"a.b{j="2",k="1"}: 1 2"#,
            ),
            (
                "# HELP up Is up.\nup{job=\"a b}\",p=\"\\\"\"} 1\nload 2\n",
                r#"load: 2; up{job="a b}",p="\""}: 1"#,
            ),
            ("time 5\ntime 3\n", "time: 5 3"),
        ],
    );
    let decoded = stream("x 1 1706724309\nx 2 -1\nx 3 1706724309.5\nx\nx one\n");
    assert_eq!(
        decoded.times_of("x"),
        ["2024-01-31T18:05:09Z", "none", "2024-01-31T18:05:09.5Z"]
    );
    assert_eq!(decoded.faults(), [(4, "malformed"), (5, "malformed")]);
}

#[test]
fn a_string_field_may_hold_line_breaks() {
    assert_reads(
        "",
        &[(
            "m s=\"a\n\nfake x=9\n# \\\"b\",x=1 1700000000\nm x=2 1700000001\n",
            "m.x: 1 2",
        )],
    );
    let unclosed = stream("m x=1\nm s=\"a\nm x=2\nm s=\"b\",x=3\nm s=\"c\nm x=4\n");
    assert_eq!(
        (unclosed.summary().as_str(), unclosed.faults()),
        ("m.x: 1 2 3 4", vec![(2, "malformed"), (5, "malformed")])
    );
}
