//! What the fields around a list say about its rows: whose they are, and perhaps when.

use std::collections::{HashMap, HashSet};

use super::shape::{self, Contents, Finder, Part, is_shared, is_text, is_time};
use super::tree::Node;
use crate::format::record::Role;
use crate::format::record::heading::{self, Hint};
use crate::format::{Options, limits, time};

/// Keys whose text names the series beside it, the most telling first.
const NAMES: &str = "__name__ target metric measurement parameter variable name label alias \
    series entity_id key";
/// Keys of objects whose fields are all labels.
const GROUPS: [&str; 4] = ["metric", "tags", "labels", "dimensions"];

/// A field that rows inherit.
#[derive(Clone)]
pub struct Inherited<'a> {
    pub name: String,
    pub text: &'a str,
    /// Without one, it is weighed as a row's own fields are.
    pub role: Option<Role>,
    pub is_time: bool,
}

/// Every text field, time and identifier among `leaves`, as they are.
pub fn plain<'a>(root: Node, leaves: &[Node<'a>]) -> Option<Vec<Inherited<'a>>> {
    let shared = leaves.iter().filter(|leaf| is_shared(**leaf));
    let fields = shared.take(limits::LABELS + 1).map(|&leaf| Inherited {
        name: leaf.path(root),
        text: leaf.text(),
        role: None,
        is_time: is_time(leaf),
    });
    Some(fields.collect::<Vec<_>>()).filter(|fields| fields.len() <= limits::LABELS)
}

/// The text that only the first of a list's records has, as an API that saves space names a series
/// once.
pub fn omitted(list: Node<'_>) -> Vec<Inherited<'_>> {
    let Some(first) = list.first().filter(|_| list.len() > 1) else {
        return Vec::new();
    };
    let is_omitted = |field: &Node| {
        let mut later = list.children().skip(1).flat_map(Node::children);
        !later.any(|it| it.key() == field.key())
    };
    let fields = first.children().take(limits::LABELS).filter(is_omitted);
    let is_text = |leaf: &Node| is_text(*leaf) && !is_time(*leaf);
    let texts = fields
        .flat_map(Node::leaves)
        .filter(is_text)
        .take(limits::LABELS);
    plain(first, &Vec::from_iter(texts)).unwrap_or_default()
}

/// Those of a document's descriptive `leaves` that name or identify its series, or place them in
/// time. `telling` are the paths of further fields that are known to identify them.
pub fn chosen<'a>(
    root: Node,
    leaves: &[Node<'a>],
    telling: &HashSet<String>,
    options: &Options,
) -> Vec<Inherited<'a>> {
    let is_grouped = |leaf: Node| leaf.id != root.id && GROUPS.contains(&leaf.parent().key());
    let rank = |leaf: &Node| match &options.name_column {
        Some(column) => column.eq_ignore_ascii_case(&leaf.path(root)).then_some(0),
        None if leaf.key() == "__name__" => Some(0),
        None => NAMES
            .split(' ')
            .position(|name| name.eq_ignore_ascii_case(leaf.key()))
            .filter(|_| is_text(*leaf) && leaf.parent().id == root.id),
    };
    let ranked = leaves
        .iter()
        .filter_map(|leaf| Some((rank(leaf)?, leaf.id)));
    let namer = ranked.min().map(|(_, id)| id);
    let timed = leaves.iter().any(|leaf| is_time(*leaf));
    let field = |&leaf: &Node<'a>| {
        let name = if is_grouped(leaf) {
            leaf.key().into()
        } else {
            leaf.path(root)
        };
        let hint = shape::heading(leaf).hint;
        let is_named = |columns: &[String]| columns.iter().any(|it| it.eq_ignore_ascii_case(&name));
        let role = match hint {
            _ if Some(leaf.id) == namer => Some(Role::Name),
            _ if is_named(&options.label_column) => Some(Role::Label),
            _ if hint != Hint::Time && is_time(leaf) && !is_text(leaf) => Some(Role::Time),
            _ if is_time(leaf)
                || hint == Hint::Time
                || heading::is_zone(leaf.key()) && is_text(leaf) =>
            {
                None
            }
            _ if !options.label_column.is_empty() => return None,
            _ if is_grouped(leaf) || telling.contains(&name) => Some(Role::Label),
            // The `id` of a report may be new each time, which its rows will show.
            Hint::Id if timed => None,
            Hint::Id | Hint::Identity { .. } if is_shared(leaf) => Some(Role::Label),
            _ => return None,
        };
        Some(Inherited {
            name,
            text: leaf.text(),
            role,
            is_time: matches!(role, None | Some(Role::Time)) && time::is_moment(leaf.text()),
        })
    };
    // Any more would be refused as labels.
    leaves
        .iter()
        .filter_map(field)
        .take(2 * limits::LABELS)
        .collect()
}

/// The paths of the text fields that differ between the items of `list`, if their names and
/// identifiers do not tell them apart.
pub fn telling(list: Node, finder: &Finder, options: &Options) -> HashSet<String> {
    let mut telling = HashSet::new();
    let (mut identities, mut first) = (HashSet::new(), HashMap::new());
    for item in list.children() {
        let Contents {
            mut leaves, parts, ..
        } = finder.contents(item);
        let fields = chosen(item, &leaves, &HashSet::new(), options);
        identities.insert(Vec::from_iter(fields.iter().map(|field| field.text)));
        if !parts.iter().all(Part::is_timeless) {
            let notes = parts.iter().filter(|part| part.is_timeless());
            leaves.extend(notes.flat_map(|part| part.node().leaves()));
        }
        let may_tell = |leaf: &&Node| {
            is_text(**leaf) && !is_time(**leaf) && shape::heading(**leaf).hint != Hint::Remark
        };
        for leaf in leaves.iter().filter(may_tell).take(limits::LABELS) {
            let path = leaf.path(item);
            match first.get(&path) {
                Some(&text) if text != leaf.text() => drop(telling.insert(path)),
                None if first.len() < limits::LABELS => drop(first.insert(path, leaf.text())),
                _ => {}
            }
        }
    }
    if identities.len() == list.len() {
        telling.clear();
    }
    telling
}
