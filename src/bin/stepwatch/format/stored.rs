//! How a [`Checkpoint`] is stored.
//!
//! What a parser has learned is stored by name, as JSON, and whatever follows from it is worked out
//! again. So a new field needs only a default. State formats 1 and 2 stored the fields in postcard,
//! without their names; [`UNNAMED`] has those, and reads such a checkpoint into the same JSON.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, Error, SeqAccess, Visitor};
use serde::{Deserialize, Serialize, Serializer, ser};
use serde_json::{Value, json};

use super::decoder::Checkpoint;

/// Opens the present form, where the one without names had an offset that no file reaches.
const MARK: u64 = u64::MAX;
const VERSION: u32 = 1;

/// A type on each line, with its fields or, after `=`, its variants. A member's type follows its
/// colon, and is a flag if there is none. `?` is an option, `*` a list and `%` a map; a member
/// called `_` is part of a tuple. This describes what was released, and never changes.
const UNNAMED: &str = "
Checkpoint expanded:u lines:Lines parser:Parser
Lines width:Width framing:Framing partial:*byte overlong after_carriage_return count:u
Width = Unknown:*byte Narrow Utf16:Utf16
Utf16 big_endian partial:*byte
Framing = Unknown Lines Document:Document
Document record:*byte line:u record_line:u in_array depth:u in_string escaped
Parser reader:?Reader fixed joiner:Joiner held:*Held done:u horizon:?Horizon on_trial:?Form \
    header:text preamble:*u after_blank rows:u strangers:u header_line:?u passed_over:u repeated:u
Joiner open:?Index
Index _:text _:u
Held _:u _:text
Horizon lines:u bytes:u held_bytes:u
Form = Table:Shape Other:Format Report
Shape delimiter:Delimiter kinds:*Kind words:u explained:u matches_above
Kind = Number Time Marker Empty Text
Format = csv json influx graphite prometheus key-value senml
Delimiter = tab semicolon pipe comma space
Reader = Table:Table Json:Json Pairs:Keyed Influx:Influx Named:Named Prefixed:Prefixed \
    Report:Report Senml:Senml
Table records:Records delimiter:Delimiter spans:*u names:*text opens_with_text empty_rows:u
Json keyed:Keyed
Keyed records:Records columns:%Index
Influx tick:?i
Named unit:?Unit clock:Clock
Unit = s ms us ns
Prefixed named:Named topics:%Topic clock:Clock
Topic _:text _:Json
Report keyed:Keyed header:?Header candidate:?Header candidate_line:u date:?text days:u \
    last_second:u stamp:?text clock:Clock
Header timed names:*text
Senml base_name:text base_time:f base_value:f base_sum:f
Records columns:*Column keyed punctuation:Punctuation continental clock:Clock course:Course \
    rows:u undecided timed labelled watched plain
Punctuation proven:?Decimal likely:?Decimal
Decimal = point comma
Course span:?Span rises:u repeats timelike
Span _:i _:i
Column name:text unnamed heading:Heading role:Role forced trend:?Trend above:?text passed_over:u \
    numbers:u texts:u decimal:?Decimal assumed:?Decimal units:%Held
Heading hint:Hint is_value naming_rank:?u
Hint = Time Part:u Counter Id Identity:Identity Remark Nothing Component
Identity numbered
Role = Undecided Reading Time TimeOfDay Part:u Name Label Counter Text OtherTime Zone
Trend rise:Rise last:?f step:f steps:u misses:u run:u run_of_misses:u rose
Rise = ByOne Evenly Strictly AsTime OneWay
Clock dated continental heading_offset:?i numeric:?Numeric orders:Orders order:?Order zoneless \
    last:?i steps_back:u repeats
Numeric = Epoch Compact ShortDate Serial
Orders candidates:*Candidate customary
Candidate order:Order last:?i step:i unevenness:f
Order = dmy mdy ymd";

impl Serialize for Checkpoint {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = serde_json::to_string(&self.0).map_err(ser::Error::custom)?;
        (MARK, VERSION, json).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Checkpoint {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Stored("").deserialize(deserializer)?;
        serde_json::from_value(json)
            .map(Self)
            .map_err(Error::custom)
    }
}

/// Reads a value of this type of [`UNNAMED`]; without a type, a checkpoint in either form.
struct Stored(&'static str);

impl<'de> DeserializeSeed<'de> for Stored {
    type Value = Value;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<Value, D::Error> {
        match self.0 {
            "flag" => bool::deserialize(input).map(Value::from),
            "byte" => u8::deserialize(input).map(Value::from),
            "u" => u64::deserialize(input).map(Value::from),
            "i" => i64::deserialize(input).map(Value::from),
            "f" => f64::deserialize(input).map(|it| json!(if it.is_finite() { it } else { 0.0 })),
            "text" => String::deserialize(input).map(Value::from),
            // Postcard writes nothing around the parts of any other value.
            _ => input.deserialize_tuple(usize::MAX, self),
        }
    }
}

impl<'de> Visitor<'de> for Stored {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("the state of a parser")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<Value, A::Error> {
        let damaged =
            || de::Error::custom("the state of the parser is damaged, or of a newer version");
        let mut next = |kind| parts.next_element_seed(Stored(kind))?.ok_or_else(damaged);
        if self.0.is_empty() {
            let offset = next("u")?;
            if offset != MARK {
                let mut checkpoint = next("Checkpoint")?;
                checkpoint["offset"] = offset;
                return Ok(checkpoint);
            }
            let json = (next("u")? == VERSION)
                .then(|| next("text"))
                .ok_or_else(damaged)??;
            return serde_json::from_str(json.as_str().unwrap_or_default()).map_err(Error::custom);
        }
        if let Some(item) = self.0.strip_prefix(['?', '*', '%']) {
            let count = next("u")?.as_u64().unwrap_or_default();
            let mut items = (0..count)
                .map(|_| next(item))
                .collect::<Result<Vec<_>, _>>()?;
            let key = |key: &Value| key.as_str().map_or(key.to_string(), String::from);
            return Ok(match &self.0[..1] {
                "?" => items.pop().unwrap_or_default(),
                "*" => items.into(),
                _ => items
                    .iter()
                    .map(|it| (key(&it[0]), it[1].clone()))
                    .collect(),
            });
        }
        let line = (UNNAMED.lines()).find_map(|line| line.strip_prefix(self.0)?.strip_prefix(' '));
        let members = line.ok_or_else(damaged)?.split(' ');
        let members = Vec::from_iter(members.map(|it| it.split_once(':').unwrap_or((it, "flag"))));
        if members[0].0 == "=" {
            let variant = next("byte")?
                .as_u64()
                .and_then(|at| members.get(at as usize + 1));
            return Ok(match *variant.ok_or_else(damaged)? {
                (name, "flag") => name.into(),
                (name, kind) => json!({ name: next(kind)? }),
            });
        }
        let values = members.iter().map(|&(name, kind)| Ok((name, next(kind)?)));
        match (self.0, members[0].0) {
            (_, "_") => values.map(|it| Ok(it?.1)).collect(),
            ("Records", _) => values.collect::<Result<_, _>>().map(upgraded),
            _ => values.collect(),
        }
    }
}

/// Records had one clock, which is now that of each column of times, and they kept no sample.
fn upgraded(mut records: Value) -> Value {
    let (clock, begun) = (records["clock"].take(), records["rows"] != 0);
    let columns = records["columns"]
        .as_array_mut()
        .map_or(&mut [][..], |it| it);
    let time_of_day = columns.iter().find(|it| it["role"] == "TimeOfDay");
    let time_of_day = time_of_day
        .and_then(|it| it["name"].as_str())
        .map(|it| format!(" {it}"));
    for column in columns {
        let rises = column["trend"]["rise"] == "AsTime" && column["trend"]["misses"] == 0;
        if rises && (column["role"] == "Counter" || column["trend"]["rose"] == true) {
            column["role"] = "Time".into();
        }
        if column["role"] == "Time" || column["role"] == json!({ "Part": 0 }) {
            let name = column["name"].as_str().unwrap_or_default();
            let heading = name.to_owned() + time_of_day.as_deref().unwrap_or_default();
            column["clock"] = clock.clone();
            column["clock"]["heading"] = heading.into();
        }
        if column["role"] == "Text" {
            (column["above"], column["watch"]) = (Value::Null, json!({ "run": 0 }));
        }
    }
    records["settled"] = begun.into();
    records
}
