//! The payloads of home devices, and the columns that tell devices apart.

use crate::harness::{Decoded, assert_reads, file, rows, stream};
use crate::messages::with_messages;

fn published(topic: &str, payloads: &[&str]) -> Decoded {
    let decoded = with_messages(|messages, batch| {
        let mut payloads = payloads.iter();
        payloads.try_for_each(|payload| messages.payload(topic, payload.as_bytes(), batch))
    });
    decoded.unwrap()
}

/// The series, without the label that all of them have.
fn summary(topic: &str, payloads: &[&str]) -> String {
    let summary = published(topic, payloads).summary();
    let label = format!("topic=\"{topic}\"");
    (summary.replace(&format!(",{label}"), "")).replace(&format!("{{{label}}}"), "")
}

#[test]
fn a_field_that_changes_does_not_split_a_series() {
    let shelly = [
        r#"{"id":0,"source":"init","output":false,"apower":0}"#,
        r#"{"id":0,"source":"WS_in","output":true,"apower":9}"#,
    ];
    assert_eq!(
        summary("plug/status/switch:0", &shelly),
        r#"apower{id="0"}: 0 9; output{id="0"}: 0 1"#
    );
    let notices = [
        r#"{"params":{"switch:0":{"apower":9,"source":"button"}}}"#,
        r#"{"params":{"switch:0":{"apower":8,"source":"timer"}}}"#,
    ];
    assert_eq!(
        summary("plug/events/rpc", &notices),
        "params.switch:0.apower: 9 8"
    );
    let probe = [r#"{"id":100,"tC":20}"#, r#"{"id":100,"tC":21}"#];
    assert_eq!(
        summary("plug/status/temperature:100", &probe),
        r#"tC{id="100"}: 20 21"#
    );
    let tasmota = [
        r#"{"Heap":25,"Wifi":{"SSId":"a","BSSId":"30:B5:C2:5D:70:72","Channel":1,"RSSI":70}}"#,
        r#"{"Heap":26,"Wifi":{"SSId":"b","BSSId":"30:B5:C2:5D:70:73","Channel":6,"RSSI":72}}"#,
    ];
    assert_eq!(
        summary("tele/x/STATE", &tasmota),
        "Heap: 25 26; Wifi.Channel: 1 6; Wifi.RSSI: 70 72"
    );
    let zigbee = [
        r#"{"state":"ON","power":3,"setpoint_change_source":"manual","action":"single","update":{"state":"idle"}}"#,
        r#"{"state":"OFF","power":0,"setpoint_change_source":"schedule","action":"hold","update":{"state":"available"}}"#,
    ];
    assert_eq!(summary("zigbee2mqtt/x", &zigbee), "power: 3 0; state: 1 0");
    let esphome = [
        r#"{"state":"ON","color_mode":"rgb","brightness":255,"color":{"r":9}}"#,
        r#"{"state":"OFF","color_mode":"white","brightness":3,"color":{}}"#,
    ];
    assert_eq!(
        summary("lamp/light/a/state", &esphome),
        "brightness: 255 3; color.r: 9; state: 1 0"
    );
    assert_reads(
        "",
        &[(
            "{\"source\":\"a\",\"t\":1}\n{\"source\":\"b\",\"t\":2}\n",
            r#"t{source="a"}: 1; t{source="b"}: 2"#,
        )],
    );
}

#[test]
fn the_id_of_a_probe_labels_only_that_probe() {
    assert_reads(
        "",
        &[
            (
                r#"{"DS18B20-1":{"Id":"0316E1234567","T":1},"DS18B20-2":{"Id":"01AB","T":2},"AM2301":{"T":3}}"#,
                r#"AM2301.T: 3; DS18B20-1.T{DS18B20-1.Id="0316E1234567"}: 1; DS18B20-2.T{DS18B20-2.Id="01AB"}: 2"#,
            ),
            (
                r#"{"in":{"id":"a","t":1},"out":{"id":"b","t":2}}"#,
                r#"in.t{in.id="a"}: 1; out.t{out.id="b"}: 2"#,
            ),
            (
                r#"{"device":{"id":"a","battery":9},"t":1}"#,
                r#"device.battery{device.id="a"}: 9; t{device.id="a"}: 1"#,
            ),
        ],
    );
}

#[test]
fn a_small_number_may_tell_devices_apart() {
    let level = |i: usize, device: usize| 40 + 30 * device + i % 5;
    let at_once = rows(40, |i| {
        format!("{},{},{}", 1_700_000_000 + i / 2, i % 2, level(i, i % 2))
    });
    let in_bursts = rows(40, |i| {
        format!(
            "{}.00{},{},{}",
            1_700_000_000 + i / 2,
            i % 2,
            i % 2,
            level(i, i % 2)
        )
    });
    let in_blocks = rows(40, |i| {
        format!("{},{},{}", 1_700_000_000 + i % 20, i / 20, level(i, i / 20))
    });
    let in_turn = rows(40, |i| {
        format!("{},{},{}", 1_700_000_000 + i, i % 2, level(i, i % 2))
    });
    let at_will = rows(40, |i| {
        format!(
            "{},{},{}",
            1_700_000_000 + i,
            i * i / 3 % 2,
            level(i, i * i / 3 % 2)
        )
    });
    for (name, table) in [
        ("k", &at_once),
        ("k", &in_bursts),
        ("k", &in_blocks),
        ("index", &in_turn),
        ("sensor", &at_will),
    ] {
        let decoded = file(format!("time,{name},t\n{table}"));
        let series = [0, 1].map(|device| format!("t{{{name}=\"{device}\"}}"));
        assert!(
            decoded.values.keys().eq(&series) && decoded.warnings.is_empty(),
            "{table} {decoded:?}"
        );
    }
    let spaced = rows(40, |i| {
        format!("{},60,{},{i}.5", 1_700_000_000 + i / 2, i as i32 % 2 - 1)
    });
    assert_eq!(
        file(format!("time,interval,CPU,t\n{spaced}")).values["t{CPU=\"-1\"}"].len(),
        20
    );
    let live = stream(format!("time,k,t\n{at_once}"));
    assert!(live.values["t{k=\"1\"}"].len() == 16 && live.warns_of("--label-column"));
    // A valve that opens and shuts is a reading, and so is one sampled faster than its clock ticks.
    let fast = rows(80, |i| {
        format!("{},{},{}", 1_700_000_000 + i / 4, i * i / 3 % 2, i % 5)
    });
    for table in [in_turn, fast] {
        assert!(
            file(format!("time,valve,t\n{table}"))
                .values
                .keys()
                .eq(["t", "valve"])
        );
    }
}

#[test]
fn readings_that_are_named_after_things_stay_readings() {
    let switched = rows(80, |i| {
        format!(
            "{},{},{}",
            1_700_000_000 + i,
            i / 10 % 2,
            i / 10 % 2 * 500 + i % 3
        )
    });
    assert!(
        file(format!("time,pump,power\n{switched}"))
            .values
            .keys()
            .eq(["power", "pump"])
    );
    let lone = rows(48, |i| {
        format!("{},{}.5,{}", 1_700_000_000 + i, i % 5, 40 + i % 3)
    });
    assert_eq!(file(format!("time,power,temp.gpu\n{lone}")).values.len(), 2);
    let cards = rows(48, |i| {
        format!(
            "{},{},{}",
            1_700_000_000 + i / 2,
            40 + i % 2 * 30 + i / 2 % 3,
            i % 2
        )
    });
    assert_eq!(
        file(format!("time,temp.gpu,index\n{cards}")).values["temp.gpu{index=\"1\"}"].len(),
        24
    );
}

#[test]
fn a_second_label_may_stand_after_the_readings() {
    let table = rows(16, |i| {
        format!("2024-01-1{},x,{i},{}", i / 2, ["east", "west"][i % 2])
    });
    assert_eq!(
        file(format!("time,room,t,wall\n{table}")).values[r#"t{room="x",wall="west"}"#].len(),
        8
    );
}

#[test]
fn a_serial_number_in_the_first_row_holds_for_all() {
    assert_reads(
        "",
        &[
            (
                "time,t,Serial Number\n2024-01-01,1,0042\n2024-01-02,2\n2024-01-03,3,\n",
                r#"t{Serial Number="0042"}: 1 2 3"#,
            ),
            (
                "room,t\nx,1\n,2\n,3\ny,4\n,5\n",
                r#"t{room="x"}: 1 2 3; t{room="y"}: 4 5"#,
            ),
            (
                "time;meter;t;unit\n2024-01-01;=\"5400000001\";;kWh\n2024-01-02;=\"5400000001\";=\"2,5\";kWh\n",
                r#"t{meter="5400000001"}: _ 2.5"#,
            ),
        ],
    );
}

#[test]
fn yes_and_no_are_readings_but_not_in_names() {
    assert_reads(
        "",
        &[
            (
                "time,t,hot\n2024-01-01,1,No\n2024-01-02,2,Yes\n",
                "hot: 0 1; t: 1 2",
            ),
            ("NO\n12\n9\n", "NO: 12 9"),
            (
                "country,t\nNO,1\nSE,2\n",
                r#"t{country="NO"}: 1; t{country="SE"}: 2"#,
            ),
        ],
    );
}

#[test]
fn a_state_that_is_always_a_word_is_no_series() {
    let table = "entity_id,state,last_changed,target\nx,1,2024-01-01\ny,heat,2024-01-01,21\nx,oops,2024-01-02\n";
    let decoded = file(table);
    assert_eq!(
        (decoded.summary().as_str(), decoded.faults()),
        ("x: 1 _; y.target: 21", vec![(4, "bad_value")])
    );
    assert!(decoded.warns_of("'heat'"));
}
