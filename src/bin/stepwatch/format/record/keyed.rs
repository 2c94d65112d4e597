//! Records whose fields come by name: each name is given a column when it first appears.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::column::Role;
use super::{Field, Records, Row};
use crate::format::context::{Context, Fault};

#[derive(Clone, Default, Serialize, Deserialize)]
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
    #[serde(skip)]
    key: String,
}

impl Keyed {
    /// Starts a record.
    pub fn begin(&mut self) {
        self.fields.clear();
        self.text.clear();
    }

    /// Adds a field whose role is to be found out.
    pub fn field(&mut self, name: &str, text: &str, cx: &mut Context) -> Result<(), Fault> {
        self.push(name, text, |records| records.add(name, None, cx))
    }

    /// Adds a field whose role is known. It is apart from any other field of that name.
    pub fn given(
        &mut self,
        role: Role,
        name: &str,
        text: &str,
        cx: &mut Context,
    ) -> Result<(), Fault> {
        // The numbers are those that stored checkpoints have in their keys.
        let kind = [Role::Time, Role::Name, Role::Label]
            .iter()
            .position(|it| *it == role);
        let mut key = std::mem::take(&mut self.key);
        key.clear();
        key.extend([char::from(kind.unwrap_or(3) as u8), '\0']);
        key.push_str(name);
        let outcome = self.push(&key, text, |records| records.add(name, Some(role), cx));
        self.key = key;
        outcome
    }

    /// Takes `names` for those of the fields `0`, `1` and so on, if no record has come before.
    /// Tells whether they are their names.
    pub fn name_positions(&mut self, names: &[&str], cx: &mut Context) -> Result<bool, Fault> {
        if self.columns.is_empty() {
            for (position, name) in names.iter().enumerate() {
                let column = self.records.add(name, None, cx)?;
                self.columns.insert(position.to_string(), column);
            }
        }
        let known = self.records.columns.iter().map(|column| &column.name);
        Ok(known.take(names.len()).eq(names))
    }

    #[inline]
    fn push(
        &mut self,
        name: &str,
        text: &str,
        add: impl FnOnce(&mut Records) -> Result<usize, Fault>,
    ) -> Result<(), Fault> {
        let place = self.fields.len();
        let column = match self.last.get(place) {
            Some((last, column)) if last == name => *column,
            _ => {
                let column = match self.columns.get(name) {
                    Some(&column) => column,
                    None => {
                        let column = add(&mut self.records)?;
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
    pub fn end(&mut self, cx: &mut Context) -> Result<(), Fault> {
        let row = Row {
            text: &self.text,
            fields: &self.fields,
        };
        self.records.row(row, cx)
    }
}

/// Appends `text` to `buffer`, and tells where it is.
pub fn append(buffer: &mut String, text: &str) -> Range<usize> {
    buffer.push_str(text);
    buffer.len() - text.len()..buffer.len()
}
