//! Which columns are readings, which tell series apart, and which only count rows.

use crate::format::{Error, Mode};
use crate::harness::{assert_reads, file, in_chunks, options, rows, stream};

#[test]
fn long_tables() {
    assert_reads(
        "",
        &[
            ("name,value\nx,1\ny,2\nx,3\n", "x: 1 3; y: 2"),
            ("x,1\ny,2\nx,3\n", "x: 1 3; y: 2"),
            ("2024-01-01,x,1\n2024-01-01,y,2\n", "x: 1; y: 2"),
            (
                "entity_id,state,last_changed\nx,unavailable,2024-01-01\nx,2,2024-01-02\n",
                "x: _ 2",
            ),
            (
                "time,host,metric,value,unit\n2024-01-01,h,cpu,1,%\n",
                "cpu{host=\"h\"}: 1",
            ),
            (
                ",result,_time,_value,_field,rack\n,,2024-01-01,1,co,r\n",
                "co{rack=\"r\"}: 1",
            ),
            (
                "time,sensor_id,a,b\n2024-01-01,7,1,2\n",
                "a{sensor_id=\"7\"}: 1; b{sensor_id=\"7\"}: 2",
            ),
            (
                "time,kiln,a\n2024-01-01,x,1\n2024-01-02,y,2\n",
                "a{kiln=\"x\"}: 1; a{kiln=\"y\"}: 2",
            ),
            (
                "a,kiln,time\n1,x,2024-01-01\n2,y,2024-01-02\n",
                "a{kiln=\"x\"}: 1; a{kiln=\"y\"}: 2",
            ),
            (
                "#group,false,false,true,true\n,_time,_value,_field,core\n,2024-01-01,1,co,0\n",
                "co{core=\"0\"}: 1",
            ),
            ("room,a\ncafe\u{301},1\ncafé,2\n", "a{room=\"café\"}: 1 2"),
        ],
    );
}

#[test]
fn remarks_do_not_split_a_series() {
    assert_reads(
        "",
        &[
            (
                "time,status,a\n2024-01-01,ok,1\n2024-01-02,warm,2\n",
                "a: 1 2",
            ),
            ("time,a,wind\n2024-01-01,1,NW\n2024-01-02,2,SE\n", "a: 1 2"),
            (
                "time,a,door\n2024-01-01,1,\n2024-01-02,2,opened\n2024-01-03,3,\n",
                "a: 1 2 3",
            ),
            ("time,a,peak at\n2024-01-01,1,2023-12-31 14:00\n", "a: 1"),
        ],
    );
}

#[test]
fn text_that_differs_at_one_time_is_a_label() {
    let input = "time,a,kiln\n2024-01-01,1,x\n2024-01-01,2,y\n2024-01-02,3,x\n";
    assert_eq!(
        file(input).summary(),
        "a{kiln=\"x\"}: 1 3; a{kiln=\"y\"}: 2"
    );
    assert!(stream(input).warns_of("--label-column"));
    let blocks = format!(
        "time,a,kiln\n{}",
        rows(8, |i| format!(
            "2024-01-1{},{i},{}",
            i % 4,
            ["x", "y"][i / 4]
        ))
    );
    assert_eq!(
        file(blocks).summary(),
        "a{kiln=\"x\"}: 0 1 2 3; a{kiln=\"y\"}: 4 5 6 7"
    );
}

#[test]
fn an_id_numbers_either_rows_or_devices() {
    assert_eq!(file("id,a\n1,5\n2,3\n3,4\n").summary(), "a: 5 3 4");
    assert_eq!(
        file("id,a\n1,5\n2,3\n1,4\n").summary(),
        "a{id=\"1\"}: 5 4; a{id=\"2\"}: 3"
    );
    let serial = rows(40, |i| {
        format!(r#"{{"id":{i},"room":"x","ts":1700000{i:03},"a":1}}"#)
    });
    assert!(file(serial).values.keys().eq([r#"a{room="x"}"#]));
    let round = rows(40, |i| format!(r#"{{"id":{i},"ts":1700000000,"a":1}}"#));
    assert_eq!(file(round).values.len(), 40);
    assert_eq!(file("us sy ni id\n1 2 0 97\n").values["id"], ["97"]);
}

#[test]
fn counters_by_name_are_not_series() {
    assert_reads(
        "",
        &[
            ("#,a\n1,5\n2,3\n", "a: 5 3"),
            (",a\n0,5\n1,3\n", "a: 5 3"),
            ("\"a\",\"b\"\n\"1\",5,2\n\"2\",3,1\n", "a: 5 3; b: 2 1"),
            ("Time (s),a\n0.0,5\n0.5,3\n", "a: 5 3"),
            ("year,a\n1990,5\n1995,3\n", "a: 5 3"),
        ],
    );
    assert_eq!(
        file("time,size\n12,5\n9,3\n14,4\n").summary(),
        "size: 5 3 4; time: 12 9 14"
    );
}

#[test]
fn a_first_column_that_keeps_rising_is_a_counter_or_a_time() {
    assert_eq!(file("1851,4\n1852,5\n").summary(), "column2: 4 5");
    assert_eq!(file("0.0 4\n0.1 5\n0.2 3\n").summary(), "column2: 4 5 3");
    assert_eq!(file("lap,a\n1,4\n2,5\n3,3\n").summary(), "a: 4 5 3");
    let timed = rows(20, |i| format!("{},{}", 1_700_000_000 + 10 * i, i % 3));
    assert_eq!(file(&timed).times_of("column2")[1], "2023-11-14T22:13:30Z");
    let live = stream(&timed);
    assert_eq!(live.times["column2"], file(&timed).times["column2"]);
    assert!(live.values["column1"].len() < 8 && live.warns_of("--value-column"));
}

#[test]
fn ramps_constants_and_large_values_are_readings() {
    let header = "s0,s1,s2,s3\n";
    for first in [
        |i: usize| i as f64,
        |i| 1.7e9 + i as f64,
        |_| 1e9,
        |_| f64::NAN,
    ] {
        let input =
            header.to_owned() + &rows(80, |i| format!("{:?},{i},1700000{i:03},7", first(i)));
        for decoded in [file(&input), stream(&input)] {
            assert!(
                decoded.values.values().map(Vec::len).eq([80; 4]),
                "{decoded:?}"
            );
            assert!(decoded.times.values().flatten().all(Option::is_none));
        }
    }
    let noisy = rows(80, |i| format!("{},{i}", 1_700_000_000 + i * 7 % 5));
    assert_eq!(file(noisy).values["column1"].len(), 80);
}

#[test]
fn a_counter_that_stops_counting_is_read_again() {
    let input = rows(1200, |i| format!("{},1", i.min(1100)));
    let decoded = file(input);
    assert!(decoded.warns_of("not a counter after all"));
    assert_eq!(decoded.values["column1"].len(), 1200);
    assert_eq!(decoded.values["column1"][1199], "1100");
}

#[test]
fn a_column_may_open_with_a_word() {
    let input = "a,b\n5,warming\n3,7\n4,8\n";
    assert_eq!(file(input).summary(), "a: 5 3 4; b: _ 7 8");
    assert_eq!(stream(input).summary(), "a: 5 3 4; b: _ 7 8");
}

#[test]
fn a_word_before_the_readings_of_the_first_row_does_not_make_a_label() {
    let input = "date,a,b\n2024-01-01,ERR,5\n2024-01-02,2.5,3\n2024-01-03,2.1,4\n\
        2024-01-04,2.7,8\n2024-01-05,2.2,6\n";
    assert_eq!(file(input).summary(), "a: _ 2.5 2.1 2.7 2.2; b: 5 3 4 8 6");
    let live = stream(input).summary();
    assert!(live.starts_with("a: 2.7 2.2; b: 8 6;"), "{live}");
}

#[test]
fn options_name_the_roles() {
    assert_reads(
        "value_column = ['index']",
        &[("index,a\n1,5\n2,3\n", "a: 5 3; index: 1 2")],
    );
    assert_reads(
        "label_column = ['2']",
        &[("a,bay\n5,1\n3,2\n", "a{bay=\"1\"}: 5; a{bay=\"2\"}: 3")],
    );
    assert_reads(
        "label_column = ['none']",
        &[("room,a\nx,5\ny,3\n", "a: 5 3")],
    );
    assert_reads(
        "name_column = 'what'",
        &[("what,amount\nx,5\ny,3\n", "x: 5; y: 3")],
    );
    assert_reads(
        "series = ['*room=\"y\"*']",
        &[("room,a\nx,5\ny,3\n", "a{room=\"y\"}: 3")],
    );
    let error = in_chunks(
        b"a,b\n1,2\n",
        8,
        &options("time_column = ['t']"),
        Mode::Live,
    );
    assert_eq!(
        error,
        Err(Error::Options(
            "there is no column 't'; the table has 'a', 'b'".into()
        ))
    );
}
