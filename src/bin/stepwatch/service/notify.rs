//! What systemd is told. Outside a `Type=notify` unit, nothing is sent.

use std::time::Duration;

use sd_notify::NotifyState;

/// The service is up, or has finished a reload; `status` shows in `systemctl status`.
pub fn ready(status: &str) {
    // The protocol takes each line as an assignment.
    let status = status.lines().next().unwrap_or_default();
    send(&[NotifyState::Ready, NotifyState::Status(status)]);
}

pub fn reloading() {
    send(&[NotifyState::Reloading]);
}

pub fn stopping() {
    send(&[NotifyState::Stopping, NotifyState::Status("draining")]);
}

/// Feeds the watchdog.
pub fn alive() {
    send(&[NotifyState::Watchdog]);
}

/// How long systemd waits for [`alive`] before it restarts the service, if it does.
pub fn watchdog_period() -> Option<Duration> {
    sd_notify::watchdog_enabled()
}

fn send(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}
