//! SenML in JSON (RFC 8428): records whose name, time and value are added to a base name, time and
//! value that an earlier record set.

use serde::{Deserialize, Serialize};

use crate::format::cell;
use crate::format::context::{Context, Fault, quote};
use crate::format::json::tree::{Kind, Node, Tree};
use crate::format::names::check_length;

/// Smaller times are relative to the moment of sending, which only the arrival time can stand for.
const ABSOLUTE: f64 = (1u32 << 28) as f64;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Senml {
    base_name: String,
    base_time: f64,
    base_value: f64,
    base_sum: f64,
    #[serde(skip)]
    tree: Tree,
}

/// The records of a line, which is one record or a whole pack.
fn records(root: Node<'_>) -> impl Iterator<Item = Node<'_>> {
    let is_pack = root.kind() == Kind::List;
    (root.children().filter(move |_| is_pack)).chain((!is_pack).then_some(root))
}

fn field<'a>(record: Node<'a>, label: &str) -> Option<&'a str> {
    let mut fields = record.children();
    fields.find(|it| it.key() == label).map(Node::text)
}

impl Senml {
    /// Whether a line opens with a record that sets a base.
    pub fn recognises(line: &str) -> bool {
        let mut tree = Tree::default();
        let may_be = line.contains("\"bn\"") || line.contains("\"bt\"");
        let root = may_be.then(|| tree.read(line).ok()).flatten();
        let first = root.and_then(|root| records(root).next());
        first.is_some_and(|record| {
            let has = |label| field(record, label).is_some();
            has("bn") && (has("bt") || has("v") || has("n") || record.len() == 1)
                || has("bt") && has("n") && has("v")
        })
    }

    pub fn line(&mut self, line: &str, cx: &mut Context) -> Result<(), Fault> {
        let mut tree = std::mem::take(&mut self.tree);
        let outcome = records(tree.read(line)?).try_for_each(|it| self.record(it, cx));
        tree.trim();
        self.tree = tree;
        outcome
    }

    fn record(&mut self, record: Node, cx: &mut Context) -> Result<(), Fault> {
        if let Some(name) = field(record, "bn") {
            check_length(name)?;
            self.base_name.replace_range(.., name);
        }
        let number = |label| cell::plain(field(record, label)?).filter(|it| it.is_finite());
        self.base_time = number("bt").unwrap_or(self.base_time);
        self.base_value = number("bv").unwrap_or(self.base_value);
        self.base_sum = number("bs").unwrap_or(self.base_sum);
        let values = [("v", self.base_value), ("vb", 0.0), ("s", self.base_sum)];
        let value = |(label, base)| Some((field(record, label)?, base));
        let Some((text, base)) = values.into_iter().find_map(value) else {
            if field(record, "n").is_some() {
                cx.problem("no_reading", "the record has no reading".into());
            }
            return Ok(());
        };
        let value = cell::value(text, None).unwrap_or_else(|| {
            cx.problem("bad_value", format!("{} is not a number", quote(text)));
            f64::NAN
        });
        let value = cx.unless_missing(base + value);
        let seconds = self.base_time + number("t").unwrap_or(0.0);
        // A float holds a recent time to a quarter of a microsecond.
        let time = (ABSOLUTE..9e9)
            .contains(&seconds)
            .then(|| (seconds * 1e6).round() as i64 * 1000);
        let mut name = self.base_name.clone() + field(record, "n").unwrap_or_default();
        if name.is_empty() {
            name.clone_from(&cx.default_name);
        }
        let target = cx.names.find_or(name.as_bytes(), |names| {
            names.member(&mut Default::default(), name.clone(), || Ok(Vec::new()))
        });
        target.map(|target| target.push(&mut cx.batch, value, time))
    }
}
