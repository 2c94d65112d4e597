//! Times in every form, their order and their zone.

use crate::format::Mode;
use crate::harness::{decode, file, rows, stream};

const EVENING: &str = "2024-01-31T18:05:09Z";

#[test]
fn one_instant_in_many_forms() {
    let forms = [
        "2024-01-31T18:05:09Z",
        "2024-01-31 18:05:09",
        "2024-01-31T19:05:09+01:00",
        "2024-01-31 23:35:09.000+0530",
        "2024-01-31 13:05:09 -05",
        "2024-01-31 19:05:09 CET",
        "2024-01-31 18:05:09 +0000 UTC",
        "2024-01-31T19:05:09+01:00[Europe/Oslo]",
        "2024/1/31 18:05:09",
        "31/01/2024 18:05:09",
        "1/31/2024 6:05:09 PM",
        "1/31/24, 6:05:09 pm",
        "31.01.2024 18:05:09",
        "31.01.24 18.05.09",
        "31-Jan-2024 18:05:09",
        "31 January 2024 18:05:09",
        "Jan 31, 2024 6:05:09 PM",
        "Wed, 31 Jan 2024 18:05:09 GMT",
        "Wed Jan 31 18:05:09 UTC 2024",
        "31/Jan/2024:18:05:09 +0000",
        "18:05:09 31.01.2024",
        "2024-01-31_18-05-09",
        "20240131T180509Z",
        "20240131180509",
        "20240131 180509",
        "1706724309",
        "1706724309.0",
        "1706724309000",
        "1706724309000000",
        "1706724309000000000",
        "1.706724309e9",
    ];
    for form in forms {
        let input = format!("time;a\n{form};1\n");
        for decoded in [file(&input), stream(&input)] {
            assert_eq!(
                (decoded.times_of("a"), &decoded.warnings),
                (vec![EVENING.into()], &vec![]),
                "{form}"
            );
        }
    }
}

#[test]
fn times_spread_over_columns_or_words() {
    let tables = [
        "Date,Time,a\n2024-01-31,18:05:09,1\n",
        "Time,a,Date\n6:05:09 PM,1,01/31/2024\n",
        "Date;Time;a\n31/01/2024;18.05.09;1\n",
        "date,time,a\n20240131,180509,1\n",
        "date time a\n2024-01-31 18:05:09 1\n",
        "timestamp a\n2024-01-31 18:05:09 1\n",
        "when a\nWed Jan 31 18:05:09 UTC 2024 1\n",
        "date time a\n01/31/2024 06:05:09 PM 1\n",
        "year,month,day,hour,minute,second,a\n2024,1,31,18,5,9,1\n",
        "#YY MM DD hh mm ss a b\n#yr mo dy hr mn s m/s hPa\n2024 01 31 18 05 09 1 NA\n",
        "_start,_time,a\n2020-01-01T00:00:00Z,2024-01-31T18:05:09Z,1\n",
        "date,a\n45322.753576389,1\n",
    ];
    for table in tables {
        for decoded in [file(table), stream(table)] {
            assert_eq!(
                (decoded.values["a"].concat(), decoded.times_of("a")),
                ("1".into(), vec![EVENING.into()]),
                "{table}"
            );
        }
    }
    assert_eq!(file("2024-01-31 18:05:09 -3\n").summary(), "value: -3");
    assert_eq!(file("2024-01-31 18\n").summary(), "value: 18");
}

#[test]
fn fractions_are_exact() {
    let decoded = file("time,a\n1706724309.123456789,1\n");
    assert_eq!(decoded.times["a"], [Some(1_706_724_309_123_456_789)]);
    assert_eq!(
        file("time;a\n2024-01-31 18:05:09,25;1\n").times_of("a"),
        ["2024-01-31T18:05:09.25Z"]
    );
}

#[test]
fn noon_and_midnight() {
    let decoded = file("time,a\n1/31/2024 12:10 AM,1\n1/31/2024 12:10 PM,1\n1/31/2024 24:00,1\n");
    assert_eq!(
        decoded.times_of("a"),
        [
            "2024-01-31T00:10:00Z",
            "2024-01-31T12:10:00Z",
            "2024-02-01T00:00:00Z"
        ]
    );
}

#[test]
fn the_order_that_gives_even_steps_wins() {
    let forms: [fn(usize) -> String; 4] = [
        |day| format!("{day:02}/03/2004"),
        |day| format!("3/{day}/2004"),
        |day| format!("04-03-{day:02}"),
        |day| format!("{day:02}-03-04"),
    ];
    for date in forms {
        let input = format!(
            "time,a\n{}",
            rows(30, |i| format!(
                "{} {}:00,1",
                date(10 + (i + 18) / 24),
                (i + 18) % 24
            ))
        );
        let decoded = file(&input);
        assert_eq!(decoded.times_of("a")[0], "2004-03-10T18:00:00Z", "{input}");
        assert_eq!(decoded.warnings, [""; 0]);
        let live = stream(&input);
        assert!(live.warns_of("--date-order"));
        assert_eq!(live.times["a"][8..], decoded.times["a"][8..]);
    }
    let monthly = format!(
        "date,a\n{}",
        rows(14, |i| format!("01/{:02}/{},1", i % 12 + 1, 2020 + i / 12))
    );
    assert_eq!(file(monthly).times_of("a")[1], "2020-02-01T00:00:00Z");
}

#[test]
fn a_file_is_searched_further_for_the_order() {
    let input = rows(3000, |i| {
        format!(
            "0{}/03/2024 {:02}:{:02}:{:02},1",
            5 + i / 2880,
            i / 120 % 24,
            i / 2 % 60,
            i % 2 * 30
        )
    });
    let decoded = file(input);
    assert_eq!(
        (
            decoded.times_of("value")[0].as_str(),
            decoded.warnings.len()
        ),
        ("2024-03-05T00:00:00Z", 0)
    );
}

#[test]
fn an_ambiguous_date_is_said_to_be() {
    let input = "time,a\n01/02/2024 10:00,1\n01/02/2024 11:00,1\n";
    assert!(file(input).warns_of("--date-order"));
    for settled in [
        decode(input, "date_order = 'dmy'", Mode::Live),
        file(input.replace("time", "time (dd/mm/yyyy)")),
    ] {
        assert_eq!(
            (settled.times_of("a")[0].as_str(), settled.warnings.len()),
            ("2024-02-01T10:00:00Z", 0)
        );
    }
}

#[test]
fn zones_come_from_the_time_then_the_option_then_the_heading() {
    let oslo = decode(
        "time,a\n2024-07-01 12:00,1\n2024-07-01 12:00Z,1\n",
        "timezone = 'Europe/Oslo'",
        Mode::Live,
    );
    assert_eq!(
        oslo.times_of("a"),
        ["2024-07-01T10:00:00Z", "2024-07-01T12:00:00Z"]
    );
    let input = b"\"Date Time, GMT-04:00\",a\n2024-07-01 12:00,1\n";
    let headed = crate::harness::in_chunks(input, 9, &Default::default(), Mode::Live).unwrap();
    assert_eq!(headed.times_of("a"), ["2024-07-01T16:00:00Z"]);
    assert_eq!(
        decode(input, "timezone = '+02:00'", Mode::Live).times_of("a"),
        ["2024-07-01T10:00:00Z"]
    );
}

#[test]
fn local_times_rise_evenly_through_both_changes_of_the_clock() {
    let zone = jiff::tz::TimeZone::get("America/New_York").unwrap();
    for (start, step) in [
        (1_709_900_000, 1800),
        (1_730_400_000, 1800),
        (1_730_400_000, 3600),
    ] {
        let second = |i: usize| start + step * i as i64;
        let wall = |i| zone.to_datetime(jiff::Timestamp::from_second(second(i)).unwrap());
        let decoded = decode(
            rows(250, |i| format!("{},1", wall(i))),
            "timezone = 'America/New_York'",
            Mode::Live,
        );
        let expected: Vec<_> = (0..250).map(|i| Some(second(i) * 1_000_000_000)).collect();
        assert_eq!(decoded.times["value"], expected);
    }
}

#[test]
fn options_describe_unusual_times() {
    let pattern = decode(
        "t,a\n2024-031 18h05m09,1\n",
        "time_format = '%Y-%j %Hh%Mm%S'",
        Mode::Live,
    );
    assert_eq!(pattern.times_of("a"), [EVENING]);
    let small = decode(
        "k,a\n1500,1\n",
        "time_column = ['k']\ntime_unit = 'ms'",
        Mode::Live,
    );
    assert_eq!(small.times_of("a"), ["1970-01-01T00:00:01.5Z"]);
    assert_eq!(
        decode(
            "time,a\n2024-01-01,1\n",
            "time_column = ['none']",
            Mode::Live
        )
        .times_of("a"),
        ["none"]
    );
}

#[test]
fn newest_first_is_warned_of() {
    assert!(file(rows(12, |i| format!("2024-01-{},1", 30 - i))).warns_of("backwards"));
}

#[test]
fn a_heading_or_a_column_may_name_the_zone() {
    let tables = [
        "\"(PDH-CSV 4.0) (India Standard Time)(-330)\",a\n01/31/2024 23:35:09,1\n",
        "Time (Asia/Tokyo),a\n2024-02-01 03:05:09,1\n",
        "time,tz_cd,a\n2024-01-31 10:05:09,PST,1\n",
        "time,a,Time Zone\n2024-01-31 19:05:09,1,Europe/Oslo\n",
        "time,a,utc_offset\n2024-01-31 13:05:09,1,-05:00\n",
    ];
    for (table, mode) in tables
        .iter()
        .flat_map(|it| [(it, Mode::Live), (it, Mode::Finished)])
    {
        let decoded = crate::harness::in_chunks(table.as_bytes(), 9, &Default::default(), mode);
        assert_eq!(decoded.unwrap().times_of("a"), [EVENING], "{table}");
    }
    let autumn = file("time,tz,a\n2024-11-03 01:30,PDT,1\n2024-11-03 01:00,PST,2\n");
    assert_eq!(
        autumn.times_of("a"),
        ["2024-11-03T08:30:00Z", "2024-11-03T09:00:00Z"]
    );
}

#[test]
fn a_date_without_a_year_needs_one() {
    for (last, first) in [
        ("31-12", "01-01"),
        ("Dec 31", "Jan  1"),
        ("31 Dec", "1 Jan"),
        ("31.12.", "01.01."),
    ] {
        let table = format!("time,a\n{last} 23:59:59,1\n{first} 00:00:00,2\n");
        for mode in [Mode::Live, Mode::Finished] {
            let bare = decode(&table, "", mode);
            assert!(
                bare.warns_of("--year") && bare.times_of("a") == ["none"; 2],
                "{table}"
            );
            let times = ["2024-12-31T23:59:59Z", "2025-01-01T00:00:00Z"];
            assert_eq!(
                decode(&table, "year = 2024", mode).times_of("a"),
                times,
                "{table}"
            );
        }
    }
    let (table, form) = (
        "t,a\n31|01 18h05m09,1\n",
        "time_format = '%d|%m %Hh%Mm%S'\n",
    );
    assert!(decode(table, form, Mode::Finished).warns_of("--year"));
    assert_eq!(
        decode(table, &format!("{form}year = 2024"), Mode::Live).times_of("a"),
        [EVENING]
    );
}

#[test]
fn elapsed_times_are_neither_names_nor_readings() {
    for form in [
        "0 days 00:00:0",
        "1d 02:03:0",
        "1.02:03:0",
        "100:00:0",
        "45:01.",
    ] {
        let table = format!(",a\n{}", rows(3, |i| format!("{form}{i},{}", i % 2)));
        crate::harness::assert_reads("", &[(table, "a: 0 1 0")]);
    }
    crate::harness::assert_reads("", &[(",a\nP0DT0H0M0S,5\nP0DT0H0M1S,3\n", "a: 5 3")]);
}

#[test]
fn spreadsheet_serials_are_told_from_counts_of_seconds() {
    let serials = file("timestamp,a\n45322,1\n45322.753576389,2\n");
    assert_eq!(serials.times_of("a"), ["2024-01-31T00:00:00Z", EVENING]);
    for heading in ["timestamp (s)", "elapsed time"] {
        assert_eq!(
            file(format!("{heading},a\n45322.753576389,2\n")).times_of("a"),
            ["none"]
        );
    }
}

#[test]
fn counts_since_1970_are_times_under_any_name_that_suggests_it() {
    let second = |i: usize| 1_706_724_309 + i * i;
    let table = format!(
        "a,captured_at\n{}",
        rows(12, |i| format!("{},{}", i % 3, second(i)))
    );
    let records = rows(12, |i| {
        format!("{{\"a\":{},\"logtime\":{}}}", i % 3, second(i))
    });
    for decoded in [
        file(&table),
        stream(&table),
        file(&records),
        stream(&records),
    ] {
        assert!(
            decoded.values.keys().eq(["a"]) && decoded.warnings.is_empty(),
            "{decoded:?}"
        );
        assert_eq!(decoded.times_of("a")[0], EVENING);
    }
    let named = |name: &str| file(table.replace("captured_at", name)).times_of("a")[0].clone();
    assert_eq!([named("uploaded"), named("rx_bytes")], [EVENING, "none"]);
    let constant = file(rows(12, |i| {
        format!("{{\"a\":{i},\"alarm_time\":1706724309}}")
    }));
    assert_eq!(constant.times_of("alarm_time"), ["none"; 12]);
}
