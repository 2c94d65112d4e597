//! Follows an episode block by block, gives news of it, and ends it.

use super::life::Gauge;
use super::{Context, Episode, Episodes};
use crate::detect::change::{Change, Outcome, Progress, Reaches};
use crate::detect::grounds::View;
use crate::detect::online::tuning::TUNING;

impl Episodes {
    /// Follows the open episode by one block.
    pub(super) fn follow(&mut self, context: &Context) {
        let Some(episode) = &mut self.open else {
            return;
        };
        episode.life.follow(&self.history, context.noise);
        let life = &episode.life;
        if let Some(first) = episode.too_small.filter(|_| life.gauge == Gauge::Level) {
            let grown = Change {
                after: life.value,
                rarity: Some(episode.rarity),
                ..first
            };
            if !life.back && context.admits(&grown).is_ok() {
                return self.report(grown, context);
            }
        }
        let left = self.left(context);
        let Some(episode) = &mut self.open else {
            return;
        };
        let life = &episode.life;
        if let Some(outcome) = life.outcome(&self.history, left.is_some()) {
            if self.suspicion.is_none() {
                self.end(outcome, context);
            }
        } else if let Some(told) = &mut episode.told {
            let distance = life.distance(life.value).min(life.peak);
            let is_worse = life.gauge == Gauge::Level && distance > TUNING.worse * told.distance;
            let critical = TUNING.very_rare * f64::from(context.group_size).powi(2);
            let is_rarer = told.rarity < critical && episode.rarity >= critical;
            let is_nearer = left.is_some_and(|it| told.left.is_none_or(|told| 2.0 * it.1 < told));
            if is_worse || is_rarer || is_nearer {
                (told.distance, told.rarity) = (told.distance.max(distance), episode.rarity);
                told.left = left.map(|it| it.1).or(told.left);
                let news = self.open.as_ref().and_then(|it| self.news(it, None, left));
                self.outbox.progress = news.or(self.outbox.progress.take());
            }
        }
    }

    /// Where the open episode stands, if the user knows of it.
    pub fn standing(&self, context: &Context) -> Option<Progress> {
        self.news(self.open.as_ref()?, None, self.left(context))
            .map(|news| *news)
    }

    /// The limit that the open episode is heading for, and the readings until it gets there.
    fn left(&self, context: &Context) -> Option<(f64, f64)> {
        let life = &self.open.as_ref()?.life;
        // Nobody has said that zero matters, so the fall must be long and far.
        let is_plain = self.history.count() - life.began >= 96
            && life.peak > 2.0 * TUNING.plain * self.history.range();
        let zero = (life.sign < 0.0 && is_plain && !self.was_negative && !context.settings.angle)
            .then_some(0.0);
        let limit = context.settings.limit.or(zero)?;
        let left = (limit - life.value - context.offset) / life.slope(&self.history)?;
        (left >= 1.0 && life.is_moving(self.history.count())).then_some((limit, left))
    }

    /// Where an episode stands, if the user knows of it.
    fn news(
        &self,
        episode: &Episode,
        outcome: Option<Outcome>,
        left: Option<(f64, f64)>,
    ) -> Option<Box<Progress>> {
        let (life, alert, clock) = (&episode.life, episode.told?.alert, self.history.clock());
        let furthest = life.origin + life.sign * life.peak;
        let [before, after, furthest] = match life.gauge {
            Gauge::Level
                if alert.kind.has_levels() && life.sign * (alert.after - alert.before) > 0.0 =>
            {
                [life.origin, life.value, furthest]
            }
            Gauge::Changes => [life.origin, life.value, furthest],
            Gauge::View(side) if matches!(side.view(), View::Bounds | View::Roughness) => [
                alert.before,
                self.history.shown(side, life.value),
                self.history.shown(side, furthest),
            ],
            _ if outcome == Some(Outcome::Reverted) => [alert.before, alert.before, alert.after],
            _ => [alert.before, alert.after, alert.after],
        };
        let ended = match outcome {
            Some(Outcome::Reverted) => Some(life.away),
            Some(Outcome::Settled) => Some(life.moved.0),
            None => None,
        };
        Some(Box::new(Progress {
            kind: alert.kind,
            index: alert.index,
            before,
            after,
            outcome,
            furthest,
            rarity: episode.rarity,
            reaches: left.map(|(value, left)| Reaches {
                value,
                index: clock
                    .at(self.history.count().saturating_add(left.min(1e15) as u64))
                    .index,
            }),
            ended: ended.map(|count| clock.at(count.saturating_sub(1)).index.max(alert.index)),
        }))
    }

    /// Ends the open episode.
    pub(super) fn end(&mut self, outcome: Outcome, context: &Context) {
        let Some(mut episode) = self.open.take() else {
            return;
        };
        if episode.life.gauge == Gauge::Level {
            let held = if outcome == Outcome::Reverted {
                TUNING.reverted / 2
            } else {
                2 * TUNING.reverted
            };
            episode.life.value = self.history.mean(0, held);
        }
        self.outbox.progress = self
            .news(&episode, Some(outcome), None)
            .or(self.outbox.progress.take());
        let life = &mut episode.life;
        if outcome == Outcome::Reverted {
            return self.history.revert(life.single(), life.away - life.began);
        }
        if context.tier(episode.rarity) > 1 {
            let least = if life.recurs {
                2 * TUNING.settled
            } else {
                TUNING.reverted
            };
            self.history.settle(life.swing.max(least), life.recurs);
            if episode.has_change {
                self.history.forget_cycles();
                // The scan is slow to find the last of a gradual move.
                let count = self.history.count().saturating_sub(TUNING.reverted * 3 / 2);
                self.covered = self.covered.max(self.history.clock().at(count).index);
            }
            life.peak = life.distance(life.value).max(0.5 * life.peak);
            self.settled = Some(episode);
        }
    }

    /// Follows the episode that last settled, in case the series returns.
    pub(super) fn follow_settled(&mut self, context: &Context) {
        let Some(episode) = &mut self.settled else {
            return;
        };
        let (life, now) = (&mut episode.life, self.history.count());
        let peak = life.peak;
        life.follow(&self.history, context.noise);
        life.peak = peak;
        if now - life.began > TUNING.late_return || life.gauge == Gauge::Changes {
            self.settled = None;
        } else if life.back
            && self.open.is_none()
            && life.outcome(&self.history, false) == Some(Outcome::Reverted)
        {
            self.history.revert(life.single(), life.away - life.began);
            if episode.has_change {
                self.history.forget_cycles();
            }
            let episode = self.settled.take();
            let news = episode.and_then(|it| self.news(&it, Some(Outcome::Reverted), None));
            self.outbox.progress = news.or(self.outbox.progress.take());
        }
    }
}
