//! Which fields are the running totals of meters: by their names, and by the units that Zigbee2MQTT
//! announces for them.

use foldhash::{HashMap, HashSet};
use serde::Deserialize;

use crate::types::sample::MetricType;

/// Words that may follow `energy` in the name of a total. So may any of up to two characters, as in
/// `energy_a` and `energy_l1`.
const QUALIFIERS: [&str; 11] = [
    "phase", "tier", "consumed", "produced", "import", "export", "reactive", "total", "today",
    "month", "kwh",
];

/// Words that a meter's total may have, and a gauge too.
const PERHAPS_METERS: [&str; 10] = [
    "total",
    "today",
    "daily",
    "count",
    "counter",
    "consumed",
    "consumption",
    "cumulative",
    "energy",
    "kwh",
];

/// Units of energy, and the one in which gas and water are metered. Litres may be a tank's level.
const METERED_UNITS: [&str; 7] = ["wh", "kwh", "mwh", "varh", "kvarh", "m³", "m3"];

/// Far more than a Zigbee network holds.
const MOST_DEVICES: usize = 10_000;

/// The type of a field, judged by its words.
pub fn by_name(field: &str) -> MetricType {
    // Tasmota files power and voltage under `ENERGY` too.
    if let Some(part) = field
        .trim_start_matches("StatusSNS.")
        .strip_prefix("ENERGY.")
    {
        let totals = ["Total", "Today", "ExportActive", "ImportActive"];
        return match totals.iter().any(|total| part.starts_with(total)) {
            true => MetricType::LikelyCounter,
            false => MetricType::Gauge,
        };
    }
    let field = field.to_ascii_lowercase();
    let words: Vec<_> = field.split(['.', '_', '-', ' ', ':', '[', ']']).collect();
    let has = |word: &&str| words.contains(word);
    let is_qualifier = |word: &&&str| word.len() <= 2 || QUALIFIERS.contains(word);
    if words.iter().rfind(|word| !is_qualifier(word)) == Some(&"energy") || has(&"aenergy") {
        MetricType::LikelyCounter
    } else if PERHAPS_METERS.iter().any(has) {
        MetricType::Untyped
    } else {
        MetricType::Gauge
    }
}

/// The fields whose unit is a meter's, by the topic of their device.
#[derive(Default)]
pub struct Announced(HashMap<String, HashSet<String>>);

#[derive(Deserialize)]
struct Device {
    friendly_name: String,
    definition: Option<Definition>,
}

#[derive(Deserialize)]
struct Definition {
    #[serde(default)]
    exposes: Vec<Expose>,
}

#[derive(Deserialize)]
struct Expose {
    property: Option<Box<str>>,
    unit: Option<Box<str>>,
}

impl Announced {
    /// Takes the list on `BASE/bridge/devices` in place of the last one. Ignores any other message.
    pub fn read(&mut self, topic: &str, payload: &[u8]) {
        let Some(base) = topic.strip_suffix("bridge/devices") else {
            return;
        };
        let Ok(devices) = serde_json::from_slice::<Vec<Device>>(payload) else {
            return;
        };
        let is_metered = |unit: &str| METERED_UNITS.contains(&unit.to_lowercase().as_str());
        self.0.retain(|device, _| !device.starts_with(base));
        for device in devices {
            let exposes = device.definition.into_iter().flat_map(|it| it.exposes);
            let meters: HashSet<_> = exposes
                .filter(|expose| expose.unit.as_deref().is_some_and(is_metered))
                .filter_map(|expose| expose.property.map(String::from))
                .collect();
            if !meters.is_empty() && self.0.len() < MOST_DEVICES {
                (self.0).insert(format!("{base}{}", device.friendly_name), meters);
            }
        }
    }

    pub fn is_meter(&self, topic: &str, field: &str) -> bool {
        self.0.get(topic).is_some_and(|it| it.contains(field))
    }
}
