//! Which series belong together.

use super::Settings;
use crate::types::event::Event;
use crate::types::sample::SeriesKey;

/// Labels that name a machine or a scrape target, wherever its readings come in.
pub(super) const HOSTS: [&str; 4] = ["exported_instance", "instance", "host", "hostname"];

/// Labels that name one device among those of a source. Hosts are tried first, because an
/// exporter's `device` is only a disk or a network card.
pub(super) const DEVICES: [&str; 6] = ["device", "device_id", "sensor_id", "id", "mac", "serial"];

/// The name of the group of an event's series.
pub(super) fn of(event: &Event, settings: &Settings) -> String {
    name(
        |name| event.labels.get(name),
        event.source.as_deref(),
        settings,
    )
}

/// The name of the group of a series from this source.
pub fn of_series(key: &SeriesKey, source: Option<&str>, settings: &Settings) -> String {
    let label = |name: &str| key.labels().iter().find(|(label, _)| label == name);
    name(|name| Some(&label(name)?.1), source, settings)
}

fn name<'a>(
    label: impl Fn(&str) -> Option<&'a String>,
    source: Option<&str>,
    settings: &Settings,
) -> String {
    let pair = |name: &str| Some(format!("{name}={}", label(name)?));
    let chosen: Vec<_> = (settings.group_by.iter().filter_map(|name| pair(name))).collect();
    if !chosen.is_empty() {
        return chosen.join(",");
    }
    if let Some(host) = HOSTS.into_iter().find_map(pair) {
        // One exporter may probe many targets.
        return pair("target").map_or(host.clone(), |target| format!("{host},{target}"));
    }
    match (source, DEVICES.into_iter().find_map(pair)) {
        (Some(source), Some(device)) => format!("{source} {device}"),
        (Some(source), None) => source.to_owned(),
        (None, device) => device.unwrap_or_else(|| "default".to_owned()),
    }
}
