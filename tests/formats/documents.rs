//! JSON that holds whole series in lists and maps.

use crate::format::Mode;
use crate::harness::{assert_reads, decode, file, rows, stream};

const TIMES: [&str; 2] = ["2024-01-31T18:05:09Z", "2024-01-31T18:06:09Z"];

/// Checks the series of each document, where `$1` and `$2` are two times in seconds, `$m1` and
/// `$m2` in milliseconds, and `$a` and `$b` in text. Every series must have both.
#[track_caller]
fn assert_series(cases: &[(&str, &str)]) {
    let stamps = [
        ("$1", "1706724309"),
        ("$2", "1706724369"),
        ("$m1", "1706724309000"),
        ("$m2", "1706724369000"),
        ("$a", "\"2024-01-31T18:05:09Z\""),
        ("$b", "\"2024-01-31T18:06:09Z\""),
    ];
    let filled = |text: &str| {
        stamps
            .iter()
            .fold(text.to_owned(), |text, (from, to)| text.replace(from, to))
    };
    let cases: Vec<_> = cases
        .iter()
        .map(|&(json, series)| (filled(json), series))
        .collect();
    assert_reads("", &cases);
    for (json, _) in &cases {
        let decoded = file(json);
        for series in decoded.values.keys() {
            assert_eq!(decoded.times_of(series), TIMES, "{series} in {json}");
        }
        assert_eq!(decoded.warnings, [""; 0], "{json}");
    }
}

#[test]
fn pairs_of_time_and_value() {
    assert_series(&[
        (
            r#"{"status":"success","data":{"resultType":"matrix","result":[
            {"metric":{"__name__":"lag","le":"0.5"},"values":[[$1,"1"],[$2,"NaN"]]},
            {"metric":{"type":"x"},"values":[[$1,"3"],[$2,"4"]]}]}}"#
                .replace('\n', "")
                .as_str(),
            r#"lag{le="0.5"}: 1 _; value{type="x"}: 3 4"#,
        ),
        (
            "{\"result\":[{\"metric\":{\"job\":\"a\"},\"value\":[$1,\"1\"]}]}\n\
             {\"result\":[{\"metric\":{\"job\":\"a\"},\"value\":[$2,\"2\"]}]}",
            r#"value{job="a"}: 1 2"#,
        ),
        (
            r#"[{"target":"a","datapoints":[[1,$1],[null,$2]]},{"target":"b","datapoints":[[3,$1],[4,$2]]}]"#,
            "a: 1 _; b: 3 4",
        ),
        (
            r#"{"t":[[$a,1],[$b,2]],"h":[[$a,3],[$b,4]]}"#,
            "h: 3 4; t: 1 2",
        ),
        (
            r#"{"bars":[[$m1,1,3],[$m2,2,4]]}"#,
            "bars.1: 1 2; bars.2: 3 4",
        ),
        ("[[$m1,1],[$m2,2]]", "1: 1 2"),
    ]);
}

#[test]
fn parallel_lists() {
    assert_series(&[
        (
            r#"{"time":[$a,$b],"t":[1,2],"h":[3,null]}"#,
            "h: 3 _; t: 1 2",
        ),
        (
            r#"{"Results":[{"Id":"m1","Label":"Load","Timestamps":[$b,$a],"Values":[2,1],"StatusCode":"Complete"}]}"#,
            r#"Load{Id="m1"}: 1 2"#,
        ),
        (
            r#"{"timezone":"Asia/Tokyo","hourly":{"time":["2024-02-01T03:05:09","2024-02-01T03:06:09"],"t":[1,2]}}"#,
            "hourly.t: 1 2",
        ),
        (r#"{"time":{"0":$m1,"1":$m2},"t":{"0":1,"1":2}}"#, "t: 1 2"),
    ]);
}

#[test]
fn columns_with_rows() {
    assert_series(&[
        (
            r#"{"results":[{"series":[{"name":"air","tags":{"room":"x"},"columns":["time","t","h"],"values":[[$a,1,3],[$b,2,4]]}]}]}"#,
            r#"air.h{room="x"}: 3 4; air.t{room="x"}: 1 2"#,
        ),
        (
            r#"{"columns":["t","h"],"index":[$m1,$m2],"data":[[1,3],[2,4]]}"#,
            "h: 3 4; t: 1 2",
        ),
        (
            r#"{"columns":["t"],"index":[$m1,$m2],"data":[[1],[2]]}"#,
            "t: 1 2",
        ),
        (
            r#"{"columns":["t"],"index":[$a,$b],"data":[[1],[2]]}"#,
            "t: 1 2",
        ),
        (
            r#"{"columns":[{"text":"Time"},{"text":"t"}],"rows":[[$m1,1],[$m2,2]]}"#,
            "t: 1 2",
        ),
        (r#"{"values":[["when","t"],[$a,"1"],[$b,"2"]]}"#, "t: 1 2"),
        (r#"[["when","t"],[$a,1],[$b,2]]"#, "t: 1 2"),
    ]);
}

#[test]
fn maps_by_time() {
    assert_series(&[
        (r#"{"t":{$a:1,$b:2},"h":{$a:3,$b:4}}"#, "h: 3 4; t: 1 2"),
        (r#"{$b:{"t":2,"h":4},$a:{"t":1,"h":3}}"#, "h: 3 4; t: 1 2"),
        (
            r#"{"x":{$a:{"t":1},$b:{"t":2}},"y":{$a:{"t":3},$b:{"t":4}}}"#,
            "x.t: 1 2; y.t: 3 4",
        ),
    ]);
    let days = file(r#"{"t":{"20240101":1,"20240102":2,"20240103":3}}"#);
    assert_eq!(days.times_of("t")[2], "2024-01-03T00:00:00Z");
}

#[test]
fn reports_nested_in_a_document() {
    assert_series(&[
        (
            r#"{"hosts":[{"reports":[{"timestamp":$a,"cpu":{"user":1},"disk":[{"device":"a","tps":3}]},{"timestamp":$b,"cpu":{"user":2},"disk":[{"device":"a","tps":4}]}]}]}"#,
            r#"cpu.user: 1 2; tps{device="a"}: 3 4"#,
        ),
        (
            r#"{"sites":[{"river":"x","rows":[{"ts":$1,"a":1},{"ts":$2,"a":2}]},{"river":"y","rows":[{"ts":$1,"a":3},{"ts":$2,"a":4}]}]}"#,
            r#"a{river="x"}: 1 2; a{river="y"}: 3 4"#,
        ),
        (
            r#"{"t":[{"ts":$m1,"value":"1"},{"ts":$m2,"value":"2"}],"h":[{"ts":$m1,"value":"3"},{"ts":$m2,"value":"4"}]}"#,
            "h: 3 4; t: 1 2",
        ),
        (
            r#"{"updated":"2020-01-01T00:00:00Z","list":[{"dt":$1,"t":1,"sky":[{"id":800}]},{"dt":$2,"t":2,"sky":[{"id":500}]}]}"#,
            "t: 1 2",
        ),
    ]);
}

#[test]
fn whatever_tells_two_series_apart_is_a_label() {
    assert_series(&[(
        r#"{"frames":[{"fields":[{"name":"v","labels":{"room":"x"}}],"t":[$a,$b],"a":[1,2]},{"fields":[{"name":"v","labels":{"room":"y"}}],"t":[$a,$b],"a":[3,4]}]}"#,
        r#"a{room="x"}: 1 2; a{room="y"}: 3 4"#,
    )]);
    let scoped = r#"{"series":[{"scope":"x","start":1706724309,"points":[[1706724309,1]]},{"scope":"y","start":1706724309,"points":[[1706724309,2]]}]}"#;
    assert_eq!(
        file(scoped).summary(),
        r#"value{scope="x"}: 1; value{scope="y"}: 2"#
    );
}

#[test]
fn records_in_no_order_are_sorted_and_keep_the_names_of_their_values() {
    let record = |i: usize| {
        let (time, value) = (format!("2024-01-1{}T00:00:00Z", i * 5 % 8), i * 5 % 8);
        format!(
            r#"{{"id":"https://example.org/{time}","type":"Feature","p":{{"time":"{time}","t":{{"value":{value}}},"h":{{"value":1}}}}}},"#
        )
    };
    let json = format!("{{\"features\":[{}]}}", rows(8, record).replace('\n', ""));
    assert_eq!(
        file(json).summary(),
        "p.h.value: 1 1 1 1 1 1 1 1; p.t.value: 0 1 2 3 4 5 6 7"
    );
}

#[test]
fn senml_records_add_to_their_base() {
    assert_series(&[(
        r#"[{"bn":"pump/","bt":$1,"bv":10,"n":"t","v":1},{"n":"on","vb":true},{"n":"t","t":"60","v":"2","x":NaN},{"n":"on","t":60,"vb":false}]"#,
        "pump/on: 1 0; pump/t: 11 12",
    )]);
    assert_eq!(
        stream("{\"bt\":205.5,\"et\":230}\n").summary(),
        "bt: 205.5; et: 230"
    );
}

#[test]
fn a_list_without_times_is_a_series_only_where_it_cannot_be_one_moment() {
    let list = |count: usize| format!("{:?}", Vec::from_iter((0..count).map(|i| i % 3)));
    let cells = format!("{{\"cells\":{}}}\n", list(16));
    assert_eq!(file(&cells).values["cells"].len(), 16);
    assert_eq!(file(cells.repeat(2)).values.len(), 16);
    assert_eq!(
        stream(format!("{{\"a\":{}}}\n", list(100))).values["a"].len(),
        100
    );
    let spectrum = format!("{{\"rms\":1,\"bins\":{}}}\n", list(100));
    let decoded = stream(&spectrum);
    assert_eq!(
        (decoded.summary().as_str(), decoded.faults()),
        ("rms: 1", vec![(1, "list_too_long")])
    );
    let named = decode(&spectrum, "value_column = ['bins']", Mode::Live);
    assert_eq!(named.values["bins"].len(), 100);
}

#[test]
fn numbers_that_describe_a_document_are_no_series() {
    let json = r#"{"latitude":52.5,"daily":{"time":["2024-01-01","2024-01-02"],"rain":[1,2]}}"#;
    assert_eq!(file(json).summary(), "daily.rain: 1 2");
}

#[test]
fn a_document_on_one_line_may_be_longer_than_a_line() {
    let pairs = rows(3, |i| format!("[170000000{i},1],")).replace('\n', "");
    let json = format!("{{\"note\":\"{}\",\"t\":[{pairs}]}}\n", "x".repeat(1 << 20));
    let decoded = crate::harness::in_chunks(
        json.as_bytes(),
        1 << 16,
        &Default::default(),
        Mode::Finished,
    );
    assert_eq!(decoded.unwrap().summary(), "t: 1 1 1");
}
