//! Records whose fields come by name: each name is given a column when it first appears.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Field, Records, Row};
use crate::format::context::{Context, Fault};
use crate::types::sample::Batch;

#[derive(Clone, Serialize, Deserialize)]
pub struct Keyed {
    pub records: Records,
    columns: BTreeMap<String, usize>,
    /// The names and columns of the last record, which the next one most likely repeats.
    #[serde(skip)]
    last: Vec<(String, usize)>,
    #[serde(skip)]
    fields: Vec<Field>,
    #[serde(skip)]
    text: String,
}

impl Keyed {
    pub fn new() -> Self {
        Self {
            records: Records::keyed(),
            columns: BTreeMap::new(),
            last: Vec::new(),
            fields: Vec::new(),
            text: String::new(),
        }
    }

    /// Starts a record.
    pub fn begin(&mut self) {
        self.fields.clear();
        self.text.clear();
    }

    pub fn field(&mut self, name: &str, text: &str, cx: &Context) -> Result<(), Fault> {
        let place = self.fields.len();
        let column = match self.last.get(place) {
            Some((last, column)) if last == name => *column,
            _ => {
                let column = match self.columns.get(name) {
                    Some(&column) => column,
                    None => {
                        let column = self.records.add(name, cx)?;
                        *self.columns.entry(name.into()).or_insert(column)
                    }
                };
                if place == self.last.len() {
                    self.last.push(Default::default());
                }
                self.last[place].0.replace_range(.., name);
                self.last[place].1 = column;
                column
            }
        };
        let text = append(&mut self.text, text);
        self.fields.push(Field { column, text });
        Ok(())
    }

    /// Reads the record.
    pub fn end(&mut self, cx: &mut Context, batch: &mut Batch) -> Result<(), Fault> {
        let row = Row {
            text: &self.text,
            fields: &self.fields,
        };
        self.records.row(row, cx, batch)
    }
}

/// Appends `text` to `buffer`, and tells where it is.
pub fn append(buffer: &mut String, text: &str) -> Range<usize> {
    buffer.push_str(text);
    buffer.len() - text.len()..buffer.len()
}
