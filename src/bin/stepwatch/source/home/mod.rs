//! The conventions of Zigbee2MQTT, Tasmota, Shelly and ESPHome: which topics carry no readings,
//! which belong to one device, and which fields are meters or housekeeping.

mod housekeeping;
mod meters;

pub use self::meters::Announced;
use crate::types::sample::{MetricType, SeriesKey};

/// ESPHome's topics are `NODE/COMPONENT/NAME/state`.
const COMPONENTS: [&str; 11] = [
    "sensor",
    "binary_sensor",
    "switch",
    "light",
    "fan",
    "cover",
    "climate",
    "number",
    "valve",
    "lock",
    "select",
];

/// Whether a topic carries commands, announcements or logs.
pub fn has_no_readings(topic: &str) -> bool {
    let levels: Vec<_> = topic.split('/').collect();
    match levels[..] {
        [base, "bridge", ..]
        | [base, .., "set" | "get" | "action"]
        | [base, .., "set" | "get", _]
            if base.starts_with("zigbee2mqtt") =>
        {
            true
        }
        ["homeassistant", .., "config"] | ["homeassistant", "status"] => true,
        ["tasmota", "discovery", ..] | ["esphome", "discover", ..] | ["cmnd", ..] => true,
        ["tele", .., "INFO1" | "INFO2" | "INFO3"] => true,
        // These two answers hold the sensors' readings. The others describe the firmware.
        ["stat", .., "STATUS8" | "STATUS10"] => false,
        ["stat", .., last] => {
            let last = last.trim_end_matches(|c: char| c.is_ascii_digit());
            matches!(last, "RESULT" | "LOGGING" | "STATUS")
        }
        ["shellies", .., "announce" | "command" | "info" | "set"] => true,
        [device, "rpc" | "command" | "announce", ..] if device.starts_with("shelly") => true,
        [.., "text_sensor", _, "state"] | [_, "debug"] => true,
        [.., component, _, "command"] => COMPONENTS.contains(&component),
        _ => false,
    }
}

/// Whether a message says that a device is up or down, tells of a button's press, or is what the MQTT
/// sink shows to Home Assistant.
pub fn is_notice(topic: &str, payload: &[u8]) -> bool {
    let has = |text: &str| memchr::memmem::find(payload, text.as_bytes()).is_some();
    let states = [
        "online",
        "offline",
        r#"{"state":"online"}"#,
        r#"{"state":"offline"}"#,
    ];
    states
        .iter()
        .any(|state| payload.eq_ignore_ascii_case(state.as_bytes()))
        || topic.ends_with("/events/rpc") && has("\"NotifyEvent\"")
        || topic.ends_with("/problems") && (payload == b"{}" || has("\"summary\":"))
        || topic.ends_with("/config") && topic.contains("/binary_sensor/stepwatch_")
}

/// The device that publishes on a topic, or else the topic.
pub fn device(topic: &str) -> &str {
    let levels: Vec<_> = topic.split('/').collect();
    let (from, to) = match levels[..] {
        ["tele" | "stat", _, .., _] => (1, levels.len() - 1),
        [_, .., "tele" | "stat", _] => (0, levels.len() - 2),
        ["shellies", _, ..] => (0, 2),
        [_, .., "events", "rpc"] => (0, levels.len() - 2),
        [_, .., "status", part] if part.contains(':') || part == "sys" || part == "wifi" => {
            (0, levels.len() - 2)
        }
        [_, .., component, _, "state"] if COMPONENTS.contains(&component) => (0, levels.len() - 3),
        _ => return topic,
    };
    let offset = |count| {
        levels[..count]
            .iter()
            .map(|level| level.len() + 1)
            .sum::<usize>()
    };
    &topic[offset(from)..offset(to) - 1]
}

/// The type of a series that came on `topic`.
pub fn type_of(topic: &str, series: &SeriesKey) -> MetricType {
    match series.name() {
        name if housekeeping::is_housekeeping(topic, name) => MetricType::Housekeeping,
        // A bare value is named by its topic, of which only the last telling level is the field.
        name if name == topic => {
            let field = name.trim_end_matches("/state").rsplit('/').next();
            meters::by_name(field.unwrap_or_default())
        }
        name => meters::by_name(name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_topics_of_a_device_have_one_name() {
        for (topic, expected) in [
            ("tele/plug/SENSOR", "plug"),
            ("stat/plug/POWER", "plug"),
            ("plug/tele/STATE", "plug"),
            (
                "shellies/shellyplug-s-1/relay/0/power",
                "shellies/shellyplug-s-1",
            ),
            ("shellyplus1pm-a8/status/switch:0", "shellyplus1pm-a8"),
            ("shellyplus1pm-a8/events/rpc", "shellyplus1pm-a8"),
            ("home/attic/sensor/temperature/state", "home/attic"),
            ("zigbee2mqtt/hall/lamp", "zigbee2mqtt/hall/lamp"),
            ("tele//x", ""),
            ("", ""),
        ] {
            assert_eq!(device(topic), expected);
            assert!(!has_no_readings(topic), "{topic}");
        }
    }

    #[test]
    fn fields_are_told_by_their_words() {
        use MetricType::{Gauge, Housekeeping, LikelyCounter, Untyped};
        for (topic, fields, expected) in [
            (
                "tele/a/STATE",
                "UptimeSec Heap Sleep Wifi.Signal ENERGY.Yesterday",
                Housekeeping,
            ),
            (
                "zigbee2mqtt/a",
                "linkquality last_seen update.installed_version",
                Housekeeping,
            ),
            (
                "a/events/rpc",
                "params.sys.ram_free aenergy.minute_ts",
                Housekeeping,
            ),
            (
                "a/sensor/wifi_signal/state",
                "a/sensor/wifi_signal/state",
                Housekeeping,
            ),
            (
                "a",
                "energy ENERGY.Total ENERGY.Today ENERGY.ExportActive aenergy.total",
                LikelyCounter,
            ),
            (
                "a/sensor/daily_energy/state",
                "a/sensor/daily_energy/state",
                LikelyCounter,
            ),
            ("a", "power_total rain_today", Untyped),
            (
                "zigbee2mqtt/a",
                "energy_a energy_l2 produced_energy_phase_b energy_tier_1 energy_today",
                LikelyCounter,
            ),
            ("zigbee2mqtt/a", "water_consumed energy_price", Untyped),
            ("stat/a/STATUS10", "StatusSNS.ENERGY.Total", LikelyCounter),
            (
                "zigbee2mqtt/a",
                "compost_heap_temperature berry_freezer_temperature wifi_room.temp ts update_rate",
                Gauge,
            ),
            ("tele/a/SENSOR", "Heap.Temperature Berry.Temperature", Gauge),
            ("plant/a", "Heap uptime rssi elapsed vcc", Gauge),
            (
                "a/sensor/compost_heap/state",
                "a/sensor/compost_heap/state",
                Gauge,
            ),
            (
                "my-a/sensor/my_a_uptime/state",
                "my-a/sensor/my_a_uptime/state",
                Housekeeping,
            ),
            (
                "a",
                "ENERGY.Power ENERGY.ReactivePower battery cloud_cover sys sleep",
                Gauge,
            ),
            ("wifi/energy/power", "wifi/energy/power", Gauge),
        ] {
            for field in fields.split(' ') {
                assert_eq!(
                    type_of(topic, &SeriesKey::named(field)),
                    expected,
                    "{field}"
                );
            }
        }
    }
}
