//! The name and labels of a series in one allocation, which takes a fifth of the memory of a
//! [`SeriesKey`]. An incident keeps one for each of its members.

use std::iter;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::types::sample::SeriesKey;

/// A byte that UTF-8 never has.
const SEPARATOR: u8 = 0xff;

/// It is stored as a list: the name, and then the name and the value of each label.
#[derive(Clone)]
pub(super) struct PackedKey(Box<[u8]>);

impl PackedKey {
    pub fn new(key: &SeriesKey) -> Self {
        let labels = key.labels().iter().flat_map(|(name, value)| [name, value]);
        Self::pack(iter::once(key.name()).chain(labels.map(String::as_str)))
    }

    fn pack<'a>(words: impl Iterator<Item = &'a str>) -> Self {
        Self(
            Vec::from_iter(words.map(str::as_bytes))
                .join(&SEPARATOR)
                .into(),
        )
    }

    fn words(&self) -> impl Iterator<Item = &str> {
        let words = self.0.split(|&byte| byte == SEPARATOR);
        words.map(|word| str::from_utf8(word).unwrap_or_default())
    }

    pub fn name(&self) -> &str {
        self.words().next().unwrap_or_default()
    }

    pub fn labels(&self) -> impl Iterator<Item = (&str, &str)> {
        let mut words = self.words().skip(1);
        iter::from_fn(move || words.next().zip(words.next()))
    }

    pub fn bytes(&self) -> usize {
        self.0.len()
    }

    pub fn unpack(&self) -> SeriesKey {
        let labels = self
            .labels()
            .map(|(name, value)| (name.into(), value.into()));
        SeriesKey::new(self.name(), labels.collect())
    }
}

impl Serialize for PackedKey {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.words())
    }
}

impl<'de> Deserialize<'de> for PackedKey {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let words = Vec::<String>::deserialize(deserializer)?;
        Ok(Self::pack(words.iter().map(String::as_str)))
    }
}
