//! JSON records. Nested fields are named by their path, such as `env.temp` or `power.0`.
//!
//! Objects in a list that carry a time or a name of their own are records themselves, and inherit
//! the text fields around the list.

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::ops::Range;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::context::{Context, Fault, quote};
use super::record::heading::{Heading, Hint};
use super::record::keyed::{Keyed, append};
use super::{cell, limits};
use crate::types::sample::Batch;

#[derive(Clone, Serialize, Deserialize)]
pub struct Json {
    pub keyed: Keyed,
    #[serde(skip)]
    flat: Flat,
}

/// One record as a list of paths and values.
#[derive(Clone, Default)]
struct Flat {
    text: String,
    leaves: Vec<Leaf>,
    /// Stretches of `leaves` that are records of their own, and the length of their common path.
    inner: Vec<(Range<usize>, usize)>,
    path: String,
    depth: usize,
    too_deep: bool,
    /// The path of a list that was too long to be read.
    long_list: Option<String>,
}

#[derive(Clone)]
struct Leaf {
    path: Range<usize>,
    value: Range<usize>,
}

/// Whether a line opens as a record does.
pub fn looks_like(line: &str) -> bool {
    let opens_object = |text: &str| {
        text.strip_prefix('{')
            .is_some_and(|rest| rest.trim_start().starts_with('"'))
    };
    let line = line.trim_start();
    opens_object(line)
        || line.strip_prefix('[').is_some_and(|rest| {
            opens_object(rest.trim_start())
                || rest.contains(',') && serde_json::from_str::<&RawValue>(line).is_ok()
        })
}

impl Json {
    pub fn new() -> Self {
        Self {
            keyed: Keyed::new(),
            flat: Flat::default(),
        }
    }

    pub fn line(&mut self, line: &str, cx: &mut Context, batch: &mut Batch) -> Result<(), Fault> {
        if let Err(error) = self.flat.read(line) {
            if self.flat.too_deep {
                let message = format!(
                    "the JSON is nested deeper than the limit of {}",
                    limits::JSON_DEPTH
                );
                return Err(Fault::Bad("too_deep", message));
            }
            self.flat.read(&repaired(line)).map_err(|_| {
                let cause = error.to_string();
                let cause = cause.split(" at line ").next().unwrap_or_default();
                Fault::Misfit(format!("{} is not JSON: {cause}", quote(line)))
            })?;
        }
        if let Some(path) = self.flat.long_list.take() {
            let message = format!(
                "the list {} has more items than the limit of {}; give each reading a record",
                quote(&path),
                limits::JSON_LIST
            );
            cx.problem(batch, "list_too_long", message);
        }
        let flat = &self.flat;
        if flat.inner.is_empty() {
            return flat.record(
                &mut self.keyed,
                flat.leaves.iter().map(|leaf| (leaf, 0)),
                cx,
                batch,
            );
        }
        let mut outer = Vec::new();
        let mut next = 0;
        for (leaves, _) in &flat.inner {
            outer.extend(&flat.leaves[next..leaves.start]);
            next = leaves.end;
        }
        outer.extend(&flat.leaves[next..]);
        let (shared, own): (Vec<&Leaf>, Vec<&Leaf>) =
            outer.iter().partition(|leaf| flat.is_shared(leaf));
        if shared.len() > limits::LABELS {
            let message = format!(
                "more text fields around a list of records than the limit of {}",
                limits::LABELS
            );
            return Err(Fault::Bad("too_many_labels", message));
        }
        let mut outcome = Ok(());
        for (leaves, prefix) in &flat.inner {
            let leaves = flat.leaves[leaves.clone()]
                .iter()
                .map(|leaf| (leaf, *prefix));
            let inherited = shared.iter().map(|&leaf| (leaf, 0));
            if let Err(Fault::Bad(reason, message)) =
                flat.record(&mut self.keyed, leaves.chain(inherited), cx, batch)
            {
                cx.problem(batch, reason, message);
            }
        }
        if !own.is_empty() {
            outcome = flat.record(
                &mut self.keyed,
                outer.iter().map(|&leaf| (leaf, 0)),
                cx,
                batch,
            );
        }
        outcome
    }
}

impl Flat {
    fn read(&mut self, json: &str) -> serde_json::Result<()> {
        self.text.clear();
        self.leaves.clear();
        self.inner.clear();
        self.path.clear();
        (self.depth, self.too_deep, self.long_list) = (0, false, None);
        if json.trim_start().starts_with(['{', '[']) {
            self.nested(json)
        } else {
            self.value(serde_json::from_str(json)?)
        }
    }

    fn nested(&mut self, json: &str) -> serde_json::Result<()> {
        self.depth += 1;
        if self.depth > limits::JSON_DEPTH {
            self.too_deep = true;
            return Err(serde::de::Error::custom("too deep"));
        }
        let mut deserializer = serde_json::Deserializer::from_str(json);
        deserializer.deserialize_any(&mut *self)?;
        self.depth -= 1;
        deserializer.end()
    }

    fn value(&mut self, raw: &RawValue) -> serde_json::Result<()> {
        let json = raw.get();
        let text: Cow<str> = match json.as_bytes() {
            [b'{' | b'[', ..] => return self.nested(json),
            [b'"', ..] if json.contains('\\') => serde_json::from_str::<String>(json)?.into(),
            [b'"', ..] => json[1..json.len() - 1].into(),
            b"null" => "".into(),
            _ => json.into(),
        };
        // A path is stored with each of its leaves, so a long one must not be kept whole.
        let path = &self.path[..self.path.ceil_char_boundary(limits::NAME + 1)];
        self.leaves.push(Leaf {
            path: append(&mut self.text, path),
            value: append(&mut self.text, cell::trim(&text)),
        });
        Ok(())
    }

    fn child(&mut self, key: impl fmt::Display, raw: &RawValue) -> serde_json::Result<()> {
        let length = self.path.len();
        if length > 0 {
            self.path.push('.');
        }
        write!(self.path, "{key}").map_err(serde::de::Error::custom)?;
        self.value(raw)?;
        self.path.truncate(length);
        Ok(())
    }

    fn heading(&self, leaf: &Leaf) -> Heading {
        let path = &self.text[leaf.path.clone()];
        Heading::new(path.rsplit('.').next().unwrap_or(path), None)
    }

    /// Whether a field says when or where, rather than being a reading.
    fn is_shared(&self, leaf: &Leaf) -> bool {
        let is_text = cell::read(&self.text[leaf.value.clone()], None) == cell::Cell::Text;
        is_text
            || matches!(
                self.heading(leaf).hint,
                Hint::Time | Hint::Id | Hint::Identity { numbered: true }
            )
    }

    /// Whether these fields have a time, or a value with its name.
    fn stands_alone(&self, leaves: Range<usize>) -> bool {
        let headings: Vec<_> = self.leaves[leaves]
            .iter()
            .map(|leaf| self.heading(leaf))
            .collect();
        let any = |test: fn(&Heading) -> bool| headings.iter().any(test);
        any(|h| matches!(h.hint, Hint::Time | Hint::Id | Hint::Identity { .. }))
            || any(|h| h.is_value) && any(|h| h.naming_rank.is_some())
    }

    fn record<'a>(
        &self,
        keyed: &mut Keyed,
        leaves: impl Iterator<Item = (&'a Leaf, usize)>,
        cx: &mut Context,
        batch: &mut Batch,
    ) -> Result<(), Fault> {
        keyed.begin();
        for (leaf, prefix) in leaves {
            let path = &self.text[leaf.path.clone()];
            keyed.field(
                path.get(prefix..).unwrap_or(path),
                &self.text[leaf.value.clone()],
                cx,
            )?;
        }
        keyed.end(cx, batch)
    }
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Visitor<'de> for &mut Flat {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object or a list")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some((Key(key), raw)) = map.next_entry::<Key, &RawValue>()? {
            self.child(cell::trim(&key), raw)
                .map_err(serde::de::Error::custom)?;
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        let (first_leaf, first_inner) = (self.leaves.len(), self.inner.len());
        let mut of_records = None;
        let mut index = 0usize;
        while let Some(raw) = list.next_element::<&RawValue>()? {
            let (start, inner) = (self.leaves.len(), self.inner.len());
            if index < limits::JSON_LIST || of_records == Some(true) {
                self.child(index, raw).map_err(serde::de::Error::custom)?;
            }
            let leaves = start..self.leaves.len();
            let innermost = raw.get().starts_with('{') && self.inner.len() == inner;
            if *of_records.get_or_insert_with(|| innermost && self.stands_alone(leaves.clone()))
                && innermost
            {
                let dots = if self.path.is_empty() { 1 } else { 2 };
                let digits = index.checked_ilog10().unwrap_or(0) as usize + 1;
                self.inner.push((leaves, self.path.len() + digits + dots));
            }
            index += 1;
        }
        if index > limits::JSON_LIST && of_records != Some(true) {
            self.leaves.truncate(first_leaf);
            self.inner.truncate(first_inner);
            self.long_list = Some(self.path.clone());
        }
        Ok(())
    }
}

/// What programs write for JSON and is not: `NaN` and `Infinity` become `null`, and a comma
/// before a closing bracket or at the end of the line goes.
fn repaired(line: &str) -> String {
    const NOT_FINITE: [&str; 7] = ["-Infinity", "Infinity", "-inf", "inf", "-nan", "nan", "NaN"];
    let mut json = String::with_capacity(line.len());
    let (mut in_string, mut escaped) = (false, false);
    let mut rest = line;
    while let Some(c) = rest.chars().next() {
        let word = NOT_FINITE.iter().find_map(|word| rest.strip_prefix(word));
        rest = &rest[c.len_utf8()..];
        if in_string {
            (in_string, escaped) = (escaped || c != '"', !escaped && c == '\\');
        } else if let Some(after) = word {
            json += "null";
            rest = after;
            continue;
        } else if c == ',' && matches!(rest.trim_start().chars().next(), None | Some('}' | ']')) {
            continue;
        } else {
            in_string = c == '"';
        }
        json.push(c);
    }
    json
}
