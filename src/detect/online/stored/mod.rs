//! The serialised form of a [`Detector`].
//!
//! Format 2 is a [`Header`] and a [`Record`]. The record holds the readings and their indexes,
//! whose shapes never change, and all that was learned as bytes with a version of their own. When
//! that version is not the present one, the detector learns again from the readings.
//!
//! Format 1 had no version. Its first field is the settings, so format 2 begins with the same
//! fields and marks itself by a window of 0. That works in formats without field names too.

mod format1;

use std::fmt;

use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, SerializeStruct, Serializer};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;

use super::condition::angle::Bearing;
use super::condition::lumps::Lumps;
use super::condition::period::Period;
use super::condition::repeats::SampleAndHold;
use super::window::Recent;
use super::window::indexes::Missing;
use super::{Detector, Learned};
use crate::detect::change::Direction;
use crate::detect::settings::{Kinds, MinChange, Settings};

const FORMAT: u32 = 2;
/// Raise this when the shape or the meaning of anything in [`Learned`] changes.
const LEARNED_VERSION: u32 = 1;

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
            ..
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
        let age = (self.watched().end()).saturating_sub(self.learned.level.start() + 1);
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
            learned: postcard::to_extend(&self.learned, Vec::with_capacity(8192))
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
    let is_current = record.learned_version == LEARNED_VERSION;
    let mut detector = Detector {
        learned: match is_current {
            true => postcard::from_bytes(&record.learned).map_err(E::custom)?,
            false => Learned::new(&settings, record.hold.length()),
        },
        settings,
        readings: record.readings.into_owned(),
        missing: record.missing.into_owned(),
        hold: record.hold.into_owned(),
        lumps: record.lumps,
        bearing: record.bearing,
        period: record.period.map(|period| Box::new(period.into_owned())),
        reported: record.reported,
        rejection: None,
        group_size: 1,
        learning: true,
    };
    if !is_current {
        detector.learn_again(record.found);
    }
    Ok(detector)
}

impl Detector {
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
        self.reported = reported.max(found + super::tuning::UPGRADE_SLACK);
        (self.learned.pending, self.rejection) = Default::default();
        self.learned.level.rejected = None;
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
