//! A series to and from its stored record.

use std::sync::Arc;

use stepwatch::Kind;

use super::{Alert, Context, Series};
use crate::engine::method::AnyDetector;
use crate::engine::profile::Profile;
use crate::engine::stored;
use crate::engine::time::{Coverage, Presence};
use crate::state::ReadError;
use crate::types::sample::SeriesKey;

impl Series {
    /// Appends the record, and then the detector.
    pub fn save(&self, presence: Presence, bytes: &mut Vec<u8>) {
        let record = stored::Series {
            name: self.key.name(),
            labels: self.key.labels().into(),
            source: self.source.as_deref(),
            generation: self.generation,
            readings: self.readings,
            fingerprint: self.fingerprint,
            own_time: self.own_time,
            changes: self.changes,
            last_change: self.last_change,
            alert: self.alert.map(Alert::save),
            presence: presence.save(),
            timeline: self.timeline.save(),
            cadence: self.cadence.save(),
            coverage: self.coverage.stretches().into(),
            counter: self.counter.save(),
            model: self.profile.model(),
            budget: self.profile.stored_budget(),
            budget_readings: self.budget,
            detector_from: self.detector_from,
        };
        stored::encode(&record, bytes);
        self.detector.save(bytes);
    }

    /// The series of a record, under the settings of `profile`. Also says whether those differ so
    /// that learning starts again.
    pub fn restore(
        key: SeriesKey,
        source: Option<Arc<str>>,
        record: stored::Series,
        detector: &[u8],
        profile: Arc<Profile>,
    ) -> Result<(Self, bool), ReadError> {
        let detector = AnyDetector::restore(&record.model, detector)?;
        let mut series = Self {
            context: Context::new(&key),
            key,
            source,
            profile,
            generation: record.generation,
            readings: record.readings,
            fingerprint: record.fingerprint,
            own_time: record.own_time,
            learning: detector.status().learning,
            changes: record.changes,
            last_change: record.last_change,
            alert: record.alert.map(Alert::restore),
            budget: record.budget_readings,
            timeline: record.timeline.into(),
            cadence: record.cadence.into(),
            coverage: Coverage::new(record.coverage.into_owned()),
            counter: record.counter.into(),
            detector_from: record.detector_from,
            detector,
        };
        let restarted = series.apply_profile(&record.model, &record.budget);
        Ok((series, restarted))
    }
}

impl Alert {
    fn save(self) -> stored::Alert {
        stored::Alert {
            kind: (stored::KINDS.iter().position(|&kind| kind == self.kind)).unwrap_or(0) as u8,
            index: self.index,
            before: self.before,
            furthest: self.furthest,
            after: self.after,
        }
    }

    fn restore(record: stored::Alert) -> Self {
        Self {
            kind: *stored::KINDS
                .get(usize::from(record.kind))
                .unwrap_or(&Kind::Level),
            index: record.index,
            before: record.before,
            furthest: record.furthest,
            after: record.after,
        }
    }
}
