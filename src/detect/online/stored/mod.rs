//! The serialised form of a [`Detector`].
//!
//! Format 2 is a [`Header`] and a [`Record`]. The record holds the readings and their indexes,
//! whose shapes never change, and what was learned as bytes with a version of their own. Those are
//! a [`Learned`]: the history as plain data, and the live state that only makes a restart exact.
//! When the live state has another version, it is rebuilt from the history and the readings.
//!
//! Format 1 had no version. Its first field is the settings, so format 2 begins with the same
//! fields and marks itself by a window of 0. That works in formats without field names too.

/// Declares structs that are only read.
macro_rules! shapes {
    ($($name:ident { $($field:ident: $type:ty),* $(,)? })*) => {
        $(#[derive(Deserialize)] pub struct $name { $($field: $type),* })*
    };
}

mod format1;
mod format2;

use crate::detect::online::tuning::TUNING;
use std::fmt;

use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, SerializeStruct, Serializer};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

use super::condition::angle::Bearing;
use super::condition::lumps::Lumps;
use super::condition::period::Period;
use super::condition::repeats::SampleAndHold;
use super::episode::Episodes;
use super::history::History;
use super::history::archive::Archive;
use super::window::Recent;
use super::window::indexes::Missing;
use super::{Detector, Scans};
use crate::detect::change::Direction;
use crate::detect::rarity::Sensitivity;
use crate::detect::settings::{Kinds, MinChange, Settings};

const FORMAT: u32 = 2;
/// The version of [`Learned`]. Version 1 is in [`format2`].
const LEARNED_VERSION: u32 = 2;
/// Raise this when the shape or the meaning of anything in [`Scans`] or [`Episodes`] changes.
const LIVE_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Learned<'a> {
    sensitivity: Sensitivity,
    limit: Option<f64>,
    group_size: u32,
    archive: Archive,
    live_version: u32,
    #[serde(with = "serde_bytes")]
    live: &'a [u8],
}

/// The settings that format 1 had.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Settings")]
struct Header {
    false_alarm_every: f64,
    window: usize,
    seed: u64,
    min_change: MinChange,
    direction: Option<Direction>,
    min_duration: usize,
    kinds: Kinds,
    counts: bool,
    period: Option<usize>,
}

#[derive(Serialize, Deserialize)]
struct Record<'a> {
    format: u32,
    window: usize,
    angle: bool,
    readings: Cow<'a, Recent>,
    missing: Cow<'a, Missing>,
    hold: Cow<'a, SampleAndHold>,
    lumps: Lumps,
    bearing: Bearing,
    period: Option<Cow<'a, Period>>,
    /// The index of the latest change that was found.
    found: u64,
    reported: u64,
    learned_version: u32,
    #[serde(with = "serde_bytes")]
    learned: Vec<u8>,
}

impl Serialize for Detector {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Settings {
            false_alarm_every,
            window,
            seed,
            min_change,
            direction,
            min_duration,
            kinds,
            counts,
            period,
            angle,
            sensitivity,
            limit,
        } = self.settings;
        let header = Header {
            false_alarm_every,
            window: 0,
            seed,
            min_change,
            direction,
            min_duration,
            kinds,
            counts,
            period,
        };
        let live = postcard::to_extend(&(&self.scans, &self.episodes), Vec::with_capacity(8192));
        let learned = Learned {
            sensitivity,
            limit,
            group_size: self.group_size,
            archive: self.episodes.history.archive(),
            live_version: LIVE_VERSION,
            live: &live.map_err(ser::Error::custom)?,
        };
        let age = (self.watched().end()).saturating_sub(self.scans.level.start() + 1);
        let record = Record {
            format: FORMAT,
            window,
            angle,
            readings: Cow::Borrowed(&self.readings),
            missing: Cow::Borrowed(&self.missing),
            hold: Cow::Borrowed(&self.hold),
            lumps: self.lumps,
            bearing: self.bearing,
            period: self.period.as_deref().map(Cow::Borrowed),
            found: self.index_at(age),
            reported: self.reported,
            learned_version: LEARNED_VERSION,
            learned: postcard::to_extend(&learned, Vec::with_capacity(16384))
                .map_err(ser::Error::custom)?,
        };
        let mut fields = serializer.serialize_struct("Detector", 2)?;
        fields.serialize_field("settings", &header)?;
        fields.serialize_field("record", &record)?;
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Detector {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const FIELDS: &[&str] = &[
            "settings", "record", "readings", "missing", "hold", "scores", "level", "others",
            "cycle",
        ];
        deserializer.deserialize_struct("Detector", FIELDS, EitherFormat)
    }
}

struct EitherFormat;

/// The fields of both formats, for serialisers that name them.
#[derive(Deserialize)]
struct Named {
    settings: Header,
    record: Option<Record<'static>>,
    readings: Option<Recent>,
    missing: Option<Missing>,
    hold: Option<SampleAndHold>,
    level: Option<format1::Steps>,
    others: Option<format1::OtherKinds>,
    cycle: Option<Period>,
}

impl<'de> Visitor<'de> for EitherFormat {
    type Value = Detector;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a detector in format 1 or 2")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Detector, A::Error> {
        fn next<'de, T: Deserialize<'de>, A: SeqAccess<'de>>(
            fields: &mut A,
        ) -> Result<T, A::Error> {
            (fields.next_element()?).ok_or_else(|| de::Error::custom("the detector is cut short"))
        }
        let header: Header = next(&mut fields)?;
        if header.window == 0 {
            return restore(header, next(&mut fields)?);
        }
        let window = (next(&mut fields)?, next(&mut fields)?, next(&mut fields)?);
        let _: format1::Scores = next(&mut fields)?;
        let (level, others, cycle) = (next(&mut fields)?, next(&mut fields)?, next(&mut fields)?);
        let record = format1::upgrade(header.window, window, &level, others, cycle);
        restore(header, record)
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<Detector, A::Error> {
        let named = Named::deserialize(de::value::MapAccessDeserializer::new(fields))?;
        let record = named.record.or_else(|| {
            let window = (named.readings?, named.missing?, named.hold?);
            Some(format1::upgrade(
                named.settings.window,
                window,
                &named.level?,
                named.others,
                named.cycle,
            ))
        });
        restore(
            named.settings,
            record.ok_or_else(|| de::Error::missing_field("record"))?,
        )
    }
}

fn restore<E: de::Error>(header: Header, record: Record) -> Result<Detector, E> {
    if record.format > FORMAT {
        return Err(E::custom(format!(
            "the detector is in format {}, from a later release",
            record.format
        )));
    }
    let Header {
        false_alarm_every,
        seed,
        min_change,
        direction,
        min_duration,
        kinds,
        counts,
        period,
        ..
    } = header;
    let Record { window, angle, .. } = record;
    let settings = Settings {
        false_alarm_every,
        window,
        seed,
        min_change,
        direction,
        min_duration,
        kinds,
        counts,
        period,
        angle,
        ..Settings::default()
    };
    settings.validate().map_err(E::custom)?;
    let mut detector = Detector {
        scans: Scans::new(&settings, record.hold.length()),
        episodes: Episodes::default(),
        settings,
        readings: record.readings.into_owned(),
        missing: record.missing.into_owned(),
        hold: record.hold.into_owned(),
        lumps: record.lumps,
        bearing: record.bearing,
        period: record.period.map(|period| Box::new(period.into_owned())),
        reported: record.reported,
        group_size: 1,
    };
    match record.learned_version {
        1 => format2::restore(&mut detector, &record.learned).map_err(E::custom)?,
        LEARNED_VERSION => {
            (detector.take_learned(&record.learned, record.found)).map_err(E::custom)?
        }
        _ => detector.learn_again(record.found),
    }
    Ok(detector)
}

impl Detector {
    fn take_learned(&mut self, bytes: &[u8], found: u64) -> postcard::Result<()> {
        let learned: Learned = postcard::from_bytes(bytes)?;
        (self.settings.sensitivity, self.settings.limit) = (learned.sensitivity, learned.limit);
        self.group_size = learned.group_size;
        if learned.live_version == LIVE_VERSION {
            (self.scans, self.episodes) = postcard::from_bytes(learned.live)?;
            self.episodes.history.load(&learned.archive);
        } else {
            self.learn_again(found);
            let readings = self.watched().to_vec(0..u64::MAX);
            self.episodes = Episodes::default();
            self.episodes.history = History::rebuild(&learned.archive, &readings, &[]);
        }
        Ok(())
    }

    /// Learns from the readings that are held, without reporting what they hold. The latest change
    /// that was found before is at the index `found`.
    fn learn_again(&mut self, found: u64) {
        let readings = self.recent_watched();
        let (next_index, window) = (self.next_index(), self.settings.window);
        let mut period = self.period.take();
        let shown = std::mem::replace(&mut self.readings, Recent::new(window));
        // Positions start again, so that the series is as young as what it can learn from.
        let missing = std::mem::replace(
            &mut self.missing,
            Missing::after(readings.first().map_or(next_index, |first| first.0)),
        );
        let reported = std::mem::take(&mut self.reported);
        for &(index, value) in &readings {
            self.missing
                .skip(self.readings.end(), index - self.next_index(), window);
            self.readings.push(value);
            self.watch(value, f64::NAN);
        }
        self.missing
            .skip(self.readings.end(), next_index - self.next_index(), window);
        if let Some(period) = &mut period {
            // The readings keep their own positions, and only those without the cycle are new.
            period.deseasonalised = std::mem::replace(&mut self.readings, shown);
            self.missing = missing;
        }
        self.period = period;
        self.reported = reported.max(found + TUNING.upgrade_slack);
        self.episodes.outbox = Default::default();
        self.scans.level.rejected = None;
    }

    /// The watched values that are held, with their indexes, oldest first.
    fn recent_watched(&self) -> Vec<(u64, f64)> {
        let values = self.watched().to_vec(0..u64::MAX);
        let mut held: Vec<_> = self
            .missing
            .indexes(self.readings.end())
            .zip(values.into_iter().rev())
            .collect();
        held.reverse();
        held
    }
}
