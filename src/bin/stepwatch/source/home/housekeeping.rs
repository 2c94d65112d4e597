//! The fields in which known firmware describes itself: its radio, its clock, its memory and the
//! bookkeeping of its meters.
//!
//! Each is known by its whole name and its place. A word in a name says nothing: a compost heap is
//! no memory.

/// Zigbee2MQTT's fields that mean nothing else, under whatever base topic it was given.
const ZIGBEE: [&str; 6] = [
    "linkquality",
    "power_outage_count",
    "update.installed_version",
    "update.latest_version",
    "update.progress",
    "update.remaining",
];
/// Those that are known only under its usual base topic.
const ZIGBEE_BY_TOPIC: [&str; 4] = ["last_seen", "elapsed", "rssi", "energy_yesterday"];

/// Fields and objects of Tasmota's `STATE` message.
const TASMOTA: [&str; 8] = [
    "UptimeSec",
    "Heap",
    "Sleep",
    "LoadAvg",
    "MqttCount",
    "Vcc",
    "Berry",
    "Wifi",
];

/// Shelly's components that have no readings, and the fields of a meter that describe past minutes.
const SHELLY: [&str; 4] = ["sys", "wifi", "cloud", "mqtt"];
const SHELLY_MINUTES: [&str; 2] = ["minute_ts", "by_minute"];

/// ESPHome's sensors are named by their owner. These are the names that its documentation suggests.
const ESPHOME: [&str; 16] = [
    "wifi_signal",
    "wifi_signal_db",
    "wifi_signal_percent",
    "wifi_signal_sensor",
    "wifi_signal_strength",
    "wifi_rssi",
    "uptime",
    "uptime_sensor",
    "heap_free",
    "heap_min_free",
    "heap_max_block",
    "heap_fragmentation",
    "free_psram",
    "loop_time",
    "energy_yesterday",
    "yesterday_energy",
];

const RTL_433: [&str; 3] = ["rssi", "snr", "noise"];

/// Whether a field of a message on `topic` is housekeeping. A bare value's field is its topic.
pub fn is_housekeeping(topic: &str, field: &str) -> bool {
    let levels: Vec<_> = topic.split('/').collect();
    let path: Vec<_> = field.split(['.', '[']).collect();
    let is_of_minutes = || {
        matches!(path[..], ["aenergy" | "ret_aenergy", part, ..]
            | ["params", _, "aenergy" | "ret_aenergy", part, ..] if SHELLY_MINUTES.contains(&part))
    };
    let is_tasmota = matches!(
        levels[..],
        ["tele" | "stat", _, .., _] | [.., "tele" | "stat", _]
    );
    match levels[..] {
        _ if ZIGBEE.contains(&field) => true,
        // With `output: attribute`, each field has a topic of its own.
        [base, .., last] if base.starts_with("zigbee2mqtt") => {
            let field = if field == topic { last } else { field };
            ZIGBEE.contains(&field) || ZIGBEE_BY_TOPIC.contains(&field)
        }
        [.., last] if is_tasmota => match path[..] {
            ["ENERGY", "Yesterday", ..] | ["StatusSNS", "ENERGY", "Yesterday", ..] => true,
            _ => last == "STATE" && TASMOTA.contains(&path[0]),
        },
        [_, .., "status", component] => SHELLY.contains(&component) || is_of_minutes(),
        [_, .., "events", "rpc"] => match path[..] {
            ["params", part, ..] if part == "ts" || SHELLY.contains(&part) => true,
            _ => is_of_minutes(),
        },
        [.., node, "sensor", name, "state"] => {
            // Older configurations begin each name with that of the node.
            let node = node.replace('-', "_") + "_";
            let name = name.replace('-', "_");
            ESPHOME.contains(&name.strip_prefix(&node).unwrap_or(&name))
        }
        ["rtl_433", .., last] => RTL_433.contains(&if field == topic { last } else { field }),
        _ => false,
    }
}
