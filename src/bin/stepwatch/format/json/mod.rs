//! JSON. Nested fields are named by their path, such as `env.temp` or `power.0`.
//!
//! Most records are one row of readings. A document may hold many, in lists or maps: `shape` finds
//! those, and `rows` reads each with the names and labels that stand around it.

mod around;
mod rows;
mod shape;
pub mod tree;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use self::rows::Rows;
use self::tree::{Kind, Tree};
use super::cell::{self, Cell};
use super::context::{Context, Fault, quote};
use super::record::keyed::Keyed;
use super::time;
use crate::types::event::is_event;
use crate::types::sample::NOT_READINGS;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Json {
    pub keyed: Keyed,
    /// The input is a file of one record, so its lists cannot be those of one moment.
    #[serde(skip)]
    pub alone: bool,
    /// The first of the fields that were left out as a description of the series beside them.
    #[serde(skip)]
    left_out: Option<String>,
    #[serde(skip)]
    tree: Tree,
    #[serde(skip)]
    path: String,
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
    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        if is_event(line.as_bytes()) {
            let message = "this is one of stepwatch's own events, and not a reading";
            return Err(Fault::Bad(NOT_READINGS, message.into()));
        }
        let outcome = self.record(line, cx);
        self.tree.trim();
        outcome
    }

    fn record(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let root = self.tree.read(line)?;
        let is_name = |text: &str| cell::read(text, None) == Cell::Text && !time::is_moment(text);
        if root.kind() == Kind::List
            && root.len() > 1
            && root.children().all(|it| is_name(it.text()))
        {
            let names: Vec<_> = root.children().map(|name| name.text()).collect();
            if self.keyed.name_positions(&names, cx)? {
                return Ok(());
            }
        }
        if self.alone || shape::may_hold_rows(root) {
            let rows = Rows::new(&mut self.keyed, &mut self.left_out, cx);
            return rows.read(root, line.len(), self.alone);
        }
        self.keyed.begin();
        for leaf in root.leaves() {
            self.path.clear();
            leaf.write_path(root, &mut self.path);
            self.keyed.field(&self.path, leaf.text(), cx)?;
        }
        self.keyed.end(cx)
    }

    pub fn note(&self) -> Option<String> {
        let first = quote(self.left_out.as_ref()?);
        Some(format!(
            "left out as a description of the series: {first} and the like"
        ))
    }
}
