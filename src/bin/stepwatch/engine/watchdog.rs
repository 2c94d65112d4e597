//! Notices a round that takes too long: names the series at fault, and keeps it from holding up a
//! stop.

use anyhow::bail;

use super::round::Place;
use super::table::Store;

/// Seconds at one round before a warning. The largest round takes about one.
const WARN_AFTER: u32 = 5;

/// Seconds that detection gets to catch up once a signal has asked the process to stop. It is
/// within the 10 seconds after which Docker kills a container.
const GIVE_UP_AFTER: u32 = 8;

/// It counts ticks and not time, so a dispatcher that is held up by its output blames no series.
#[derive(Default)]
pub(super) struct Watchdog {
    at_this_round: u32,
    since_signal: u32,
}

impl Watchdog {
    pub fn round_ended(&mut self) {
        self.at_this_round = 0;
    }

    /// Call it once a second while shards are at work. It fails when they should be given up on.
    pub fn tick(&mut self, store: &Store, is_signalled: bool) -> anyhow::Result<()> {
        self.at_this_round += 1;
        self.since_signal += u32::from(is_signalled);
        if self.since_signal > GIVE_UP_AFTER {
            bail!(
                "detection was still busy with {} {GIVE_UP_AFTER} seconds after the signal to \
                 stop, so it ends as after a crash: no last checkpoint is written",
                busy_series(store)
            );
        }
        if self.at_this_round == WARN_AFTER {
            tracing::warn!(
                "detection has been busy with {} for seconds, and other series wait: give it a \
                 smaller window, or the adaptive method",
                busy_series(store)
            );
        }
        Ok(())
    }
}

fn busy_series(store: &Store) -> String {
    let directory = store.directory.lock();
    let mut keys = (0..).zip(&store.shards).filter_map(|(shard, at)| {
        let slot = at.current()?;
        directory.key_at(Place { shard, slot })
    });
    keys.next()
        .map_or("a series".to_owned(), ToString::to_string)
}
