//! Takes and gives up partitions, so that this worker holds its share.
//!
//! It only decides what to try. Whether a partition may be written is decided by its lease, so a
//! wrong or late view here costs a handover and never an event.

use std::collections::BTreeMap;

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::bucket::LeaseValue;
use super::checkpoint::Checkpoint;
use super::partition::{self, Offer};
use super::roster::Roster;
use super::share::share;
use super::{Member, metrics};

/// A partition that this worker has set out to hold.
struct Holding {
    task: AbortOnDropHandle<()>,
    /// Asks it to make a checkpoint and give up its lease.
    release: CancellationToken,
    /// The revision of the lease that it set out from.
    revision: u64,
}

#[derive(Clone, Default)]
struct Seen {
    revision: u64,
    record: LeaseValue<Checkpoint>,
}

pub struct Coordinator {
    member: Member,
    roster: Roster,
    live: watch::Sender<Vec<String>>,
    leases: Vec<Seen>,
    revision: u64,
    holdings: BTreeMap<usize, Holding>,
}

impl Coordinator {
    /// It reports the live processes on `live` at each beat.
    pub fn new(member: Member, live: watch::Sender<Vec<String>>) -> Self {
        Self {
            roster: Roster::new(member.store.bucket.clone(), member.config.beat()),
            leases: vec![Seen::default(); member.store.samples.len()],
            member,
            live,
            revision: 0,
            holdings: BTreeMap::new(),
        }
    }

    /// Runs until `leave`, then hands every partition over.
    pub async fn run(mut self, leave: CancellationToken) {
        let beats = async {
            loop {
                // In this order, whoever holds a lease is known to the roster.
                self.read_leases().await;
                self.roster.refresh().await;
                self.act();
                tokio::time::sleep(self.member.config.beat()).await;
            }
        };
        leave.run_until_cancelled(beats).await;
        self.holdings
            .values()
            .for_each(|holding| holding.release.cancel());
        futures_util::future::join_all(self.holdings.into_values().map(|holding| holding.task))
            .await;
    }

    async fn read_leases(&mut self) {
        while let Some(entry) = self
            .member
            .store
            .bucket
            .next("partition.*", self.revision)
            .await
        {
            self.revision = entry.revision;
            let index = entry.key["partition.".len()..].parse::<usize>().ok();
            let Some(seen) = index.and_then(|index| self.leases.get_mut(index)) else {
                continue;
            };
            let record = LeaseValue::read(&entry).unwrap_or_else(|error| {
                tracing::error!(
                    "cluster: the key {} is damaged ({error}); its series learn again",
                    entry.key
                );
                LeaseValue::default()
            });
            *seen = Seen {
                revision: entry.revision,
                record,
            };
        }
    }

    fn act(&mut self) {
        let me = self.member.id.as_str();
        let live: Vec<String> = self.roster.live().map(|(id, _)| id.to_owned()).collect();
        let workers: Vec<&str> = self
            .roster
            .live()
            .filter_map(|(id, detect)| detect.then_some(id))
            .collect();
        metrics::WORKERS.set(workers.len() as i64);
        if workers.is_empty() {
            self.member
                .store
                .trouble
                .report("no worker is running, so samples wait in JetStream".into());
        }
        let holders: Vec<_> = self
            .leases
            .iter()
            .map(|seen| seen.record.holder.as_deref())
            .collect();
        self.holdings
            .retain(|_, holding| !holding.task.is_finished());

        for (index, due) in share(&holders, &workers).into_iter().enumerate() {
            let mine = due.is_some_and(|worker| workers[worker] == me);
            let other = holders[index].filter(|&holder| holder != me);
            let seen = &self.leases[index];
            match self.holdings.get(&index) {
                // An idle partition writes nothing, and so would not find this out for itself.
                Some(holding) if seen.revision > holding.revision && holders[index] != Some(me) => {
                    if other.is_some() && !holding.release.is_cancelled() {
                        partition::report_loss(index);
                    }
                    self.holdings.remove(&index);
                }
                Some(holding) if !mine => holding.release.cancel(),
                // A lease in this worker's name that it does not run is taken up even if it is not
                // due here, since nobody else may touch it. The next beat gives it up.
                None if holders[index] == Some(me)
                    || (mine && other.is_none_or(|h| !workers.contains(&h))) =>
                {
                    let release = CancellationToken::new();
                    let offer = Offer {
                        index,
                        revision: seen.revision,
                        checkpoint: seen.record.progress.clone(),
                    };
                    let holding = partition::hold(self.member.clone(), offer, release.clone());
                    let task = self.member.spawn(holding);
                    self.holdings.insert(
                        index,
                        Holding {
                            task,
                            release,
                            revision: seen.revision,
                        },
                    );
                }
                _ => {}
            }
        }
        self.live.send_replace(live);
    }
}
