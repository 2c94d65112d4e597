//! Finds the lists and maps of a JSON record that hold rows rather than the fields of one row.
//!
//! | Part | Example |
//! |---|---|
//! | Records | `"feeds": [{"time": ..., "temp": 20}, ...]` |
//! | Tuples | `"values": [[1700000000, 20], ...]`, perhaps beside `"columns": ["time", "temp"]` |
//! | Columns | `"time": [...], "temp": [...]` |
//! | By time | `"temp": {"2024-01-31": 20, ...}` |
//!
//! Times settle the matter. Without them a list may as well be the three phases of a meter or a
//! spectrum, and holds rows only if it is long and the record has nothing else to offer.

use std::collections::HashMap;

use super::tree::{Kind, Node};
use crate::format::cell::{self, Cell};
use crate::format::limits;
use crate::format::record::heading::{self, Heading, Hint};
use crate::format::time::{self, Written};

/// Items that make a list without times a series, in a file of one record. Few devices have as
/// many like readings, and fewer make no series worth looking at.
pub const MANY: usize = 8;
/// Keys of the list that names the cells of tuples.
const HEADERS: [&str; 8] = [
    "columns", "cols", "fields", "headers", "header", "names", "labels", "legend",
];

pub enum Part<'a> {
    /// Objects that are each a row, or that each hold further parts if `nested`.
    Records {
        list: Node<'a>,
        nested: bool,
        timed: bool,
        /// The first has a name or an identifier.
        identified: bool,
    },
    Tuples(Tuples<'a>),
    /// Lists of one length, perhaps with one of their times.
    Columns(Option<Node<'a>>, Vec<Node<'a>>),
    ByTime(Node<'a>),
}

pub struct Tuples<'a> {
    pub list: Node<'a>,
    /// The list is itself the only tuple.
    pub single: bool,
    /// Empty if the cells have no names.
    pub names: Vec<&'a str>,
    /// The first tuple holds the names.
    pub headed: bool,
    /// The cell with the time, or else a list with a time for each tuple.
    pub time: Option<usize>,
    pub index: Option<Node<'a>>,
}

/// What an object holds, down to its parts.
#[derive(Default)]
pub struct Contents<'a> {
    pub leaves: Vec<Node<'a>>,
    pub parts: Vec<Part<'a>>,
    /// Lists that are too long to be fields, and are not known to hold rows.
    pub refused: Vec<Node<'a>>,
    /// Lists of plain values, until it is known what they are.
    lists: Vec<Node<'a>>,
}

/// Finds parts.
pub struct Finder<'a> {
    pub root: Node<'a>,
    /// The length from which a list without times holds rows.
    pub long: usize,
    /// The paths of lists that the user says are series.
    pub named: Vec<String>,
}

/// A quick test that most records fail.
#[inline]
pub fn may_hold_rows(root: Node) -> bool {
    let opens_with_digit = |node: Node| node.key().starts_with(|c: char| c.is_ascii_digit());
    root.all()
        .any(|it| it.kind() == Kind::List || opens_with_digit(it))
}

pub fn heading(leaf: Node) -> Heading {
    Heading::new(
        leaf.key(),
        Some(leaf.parent().key()).filter(|it| ["tags", "labels"].contains(it)),
    )
}

pub fn is_text(leaf: Node) -> bool {
    cell::read(leaf.text(), None) == Cell::Text
}

/// Whether a field is the time of its record, or at least its date.
pub fn is_time(leaf: Node) -> bool {
    let is_instant = |it: Written| it.date.is_some() && it.second.is_some();
    match heading(leaf).hint {
        Hint::Time => time::is_moment(leaf.text()) || Written::compact(leaf.text()).is_some(),
        _ => {
            time::is_moment(leaf.text())
                && (heading::may_be_time(leaf.key())
                    || Written::parse(leaf.text()).is_some_and(is_instant))
        }
    }
}

/// Whether a field says when or where, rather than being a reading.
pub fn is_shared(leaf: Node) -> bool {
    is_text(leaf)
        || matches!(
            heading(leaf).hint,
            Hint::Time | Hint::Id | Hint::Identity { numbered: true }
        )
}

/// A number that rises with a time, if the order of its date is plain.
pub fn rank(time: &str) -> Option<f64> {
    cell::plain(time).or_else(|| {
        let written = Written::parse(time)?;
        let day = written.date?.day(written.date?.order?)?;
        let second = f64::from(written.second.unwrap_or(0)) + f64::from(written.nanosecond) / 1e9;
        Some(day as f64 * 86_400.0 + second - f64::from(written.offset.unwrap_or(0)))
    })
}

/// Whether these are all times. Numbers, which could as well be counts of bytes or serial
/// numbers, must also be in order and at least `enough`.
fn are_times<'a>(texts: impl Iterator<Item = &'a str> + Clone, enough: usize) -> bool {
    let is_time = |text: &str| time::is_moment(text) || Written::compact(text).is_some();
    let counts = texts.clone().filter_map(cell::plain);
    texts.clone().all(is_time)
        && (counts.clone().next().is_none()
            || counts.clone().nth(enough - 1).is_some()
                && (counts.clone().is_sorted() || counts.is_sorted_by(|a, b| a >= b)))
}

fn is_timeline(list: Node) -> bool {
    let texts = list.children().map(Node::text);
    let is_named = || heading::may_be_time(list.key()) || list.key() == "index";
    texts.clone().next().is_some_and(time::is_moment)
        && (is_named() && texts.clone().all(time::is_moment) || are_times(texts, MANY))
}

fn is_flat(list: Node) -> bool {
    list.children().all(Node::is_leaf)
}

impl<'a> Part<'a> {
    pub fn node(&self) -> Node<'a> {
        match self {
            Self::Records { list, .. } | Self::ByTime(list) => *list,
            Self::Tuples(tuples) => tuples.list,
            Self::Columns(_, lists) => lists[0],
        }
    }

    /// Whether it is a list of records that are each one row.
    pub fn is_plain(&self) -> bool {
        matches!(self, Self::Records { nested: false, .. })
    }

    /// Whether it is a list of records that have no times, as notes and properties have not.
    pub fn is_timeless(&self) -> bool {
        matches!(
            self,
            Self::Records {
                nested: false,
                timed: false,
                ..
            }
        )
    }
}

impl<'a> Contents<'a> {
    fn absorb(&mut self, other: Self) {
        self.leaves.extend(other.leaves);
        self.parts.extend(other.parts);
        self.refused.extend(other.refused);
        self.lists.extend(other.lists);
    }
}

impl<'a> Finder<'a> {
    pub fn contents(&self, node: Node<'a>) -> Contents<'a> {
        let mut contents = Contents::default();
        self.gather(node, &mut contents);
        self.sort_lists(&mut contents);
        contents
    }

    fn gather(&self, node: Node<'a>, contents: &mut Contents<'a>) {
        match node.first() {
            None if node.is_leaf() => contents.leaves.push(node),
            None => {}
            Some(first) if node.kind() == Kind::List => self.gather_list(node, first, contents),
            Some(_) if are_times(node.children().map(Node::key), 3) => {
                contents.parts.push(Part::ByTime(node));
            }
            Some(first) if self.is_list_in_effect(node, first) => {
                self.gather_list(node, first, contents);
            }
            Some(_) => node.children().for_each(|it| self.gather(it, contents)),
        }
    }

    /// Whether an object is a list whose keys number its items, or were made up for each record.
    fn is_list_in_effect(&self, object: Node, first: Node) -> bool {
        let time = |item: Node<'_>| {
            item.children()
                .find(|it| is_time(*it))
                .map(|it| it.text().to_owned())
        };
        let is_long = object.len() >= self.long;
        if object.children().all(|it| cell::is_whole(it.key())) {
            return is_long || is_flat(object) && first.key() == "0";
        }
        let last = object.children().last().filter(|_| is_long);
        last.is_some_and(|last| time(first).zip(time(last)).is_some_and(|(a, b)| a != b))
    }

    fn is_named(&self, list: Node) -> bool {
        !self.named.is_empty() && self.named.contains(&list.path(self.root))
    }

    fn is_long(&self, list: Node) -> bool {
        list.len() >= self.long || self.is_named(list)
    }

    fn gather_list(&self, list: Node<'a>, first: Node<'a>, contents: &mut Contents<'a>) {
        if let Some(tuples) = self.tuples(list, first) {
            return contents.parts.push(Part::Tuples(tuples));
        }
        if is_flat(list) {
            return contents.lists.push(list);
        }
        let mut item = Contents::default();
        self.gather(first, &mut item);
        let timed = item.leaves.iter().any(|leaf| is_time(*leaf));
        let has_timeline = item.lists.iter().any(|list| is_timeline(*list));
        let headings: Vec<_> = item.leaves.iter().map(|leaf| heading(*leaf)).collect();
        let any = |test: fn(&Heading) -> bool| headings.iter().any(test);
        let identified = any(|h| matches!(h.hint, Hint::Id | Hint::Identity { .. }))
            || any(|h| h.is_value) && any(|h| h.naming_rank.is_some());
        // A list of one object around one list of records is only a step in its path.
        let is_step = list.len() == 1
            && !timed
            && !has_timeline
            && matches!(&item.parts[..], [only] if only.is_plain());
        let nested = !item.parts.is_empty() || has_timeline && first.kind() == Kind::Object;
        let stand_alone =
            timed || identified || any(|h| h.hint == Hint::Time) || self.is_long(list);
        if !is_step && (nested || stand_alone && first.kind() == Kind::Object) {
            contents.parts.push(Part::Records {
                list,
                nested,
                timed,
                identified,
            });
        } else if list.len() > limits::JSON_LIST {
            contents.refused.push(list);
        } else {
            contents.absorb(item);
            list.children()
                .skip(1)
                .for_each(|it| self.gather(it, contents));
        }
    }

    fn tuples(&self, list: Node<'a>, first: Node<'a>) -> Option<Tuples<'a>> {
        let mut tuples = Tuples {
            list,
            single: false,
            names: Vec::new(),
            headed: false,
            time: None,
            index: None,
        };
        if list.key() == "value"
            && list.len() == 2
            && is_flat(list)
            && time::is_moment(first.text())
        {
            (tuples.single, tuples.time) = (true, Some(0));
            return Some(tuples);
        }
        let are_tuples = list
            .children()
            .all(|it| it.kind() == Kind::List && is_flat(it));
        // A list of times and one of values are columns.
        let is_column = || are_times(first.children().map(Node::text), 2);
        if !are_tuples || first.len() == 0 || is_column() {
            return None;
        }
        // Only the first siblings are looked at, so that many lists cost no more than few.
        let siblings = list.parent().children().take(limits::JSON_LIST);
        let mut headers = siblings.clone().filter(|it| HEADERS.contains(&it.key()));
        let beside = headers.find_map(|it| (it.len() == first.len()).then(|| names(it))?);
        if first.len() == 1 && beside.is_none() {
            return None;
        }
        let above = names(first).filter(|_| beside.is_none() && list.len() > 1);
        tuples.headed = above.is_some();
        tuples.names = beside.or(above).unwrap_or_default();
        let rows = list.children().skip(usize::from(tuples.headed));
        let cells = |at| {
            rows.clone()
                .take(MANY)
                .map(move |it| it.children().nth(at).map_or("", Node::text))
        };
        let may_be_time = |at: usize| match tuples.names.get(at) {
            Some(name) => heading::may_be_time(name) && are_times(cells(at), 1),
            None => are_times(cells(at), 1),
        };
        tuples.time = (0..first.len().min(limits::JSON_LIST)).find(|&at| may_be_time(at));
        let is_index =
            |it: &Node| it.key() == "index" && it.len() == list.len() && is_timeline(*it);
        tuples.index = siblings
            .clone()
            .find(is_index)
            .filter(|_| tuples.time.is_none());
        let has_times = tuples.time.is_some() || tuples.index.is_some();
        (has_times || !tuples.names.is_empty() || self.is_long(list)).then_some(tuples)
    }

    /// Makes columns of the lists that hold series, and fields of the others.
    fn sort_lists(&self, contents: &mut Contents<'a>) {
        let mut lists = std::mem::take(&mut contents.lists);
        let has_tuples = contents
            .parts
            .iter()
            .any(|part| matches!(part, Part::Tuples(_)));
        lists.retain(|list| !has_tuples || list.key() != "index" && !HEADERS.contains(&list.key()));
        // A list goes with the times of its length in the same object, or else with the first such.
        let mut groups: Vec<(Option<Node>, Vec<Node>)> = Vec::new();
        let mut places = HashMap::new();
        let (timelines, lists): (Vec<_>, Vec<_>) =
            lists.into_iter().partition(|it| is_timeline(*it));
        for times in timelines {
            for parent in [Some(times.parent().id), None] {
                places.entry((parent, times.len())).or_insert(groups.len());
            }
            groups.push((Some(times), Vec::new()));
        }
        for list in lists {
            let own = (Some(list.parent().id), list.len());
            // Short lists elsewhere may be of that length by chance.
            let other = places
                .get(&(None, list.len()))
                .filter(|_| list.len() >= MANY);
            if let Some(&group) = places.get(&own).or(other) {
                groups[group].1.push(list);
            } else if self.is_long(list) {
                places.insert(own, groups.len());
                groups.push((None, vec![list]));
            } else if list.len() > limits::JSON_LIST && list.kind() == Kind::List {
                contents.refused.push(list);
            } else {
                contents.leaves.extend(list.children());
            }
        }
        for (times, lists) in groups {
            let has_numbers = |list: &Node| list.children().any(|it| !is_text(it));
            if lists.iter().any(has_numbers) {
                contents.parts.push(Part::Columns(times, lists));
            } else if let Some(times) = times.filter(|it| it.len() <= limits::JSON_LIST) {
                contents.leaves.extend(times.children());
            }
        }
        contents.leaves.sort_by_key(|leaf| leaf.id);
    }
}

/// The names in a list of words, or of objects that each have a name.
fn names(list: Node<'_>) -> Option<Vec<&str>> {
    let names = list.children().map(|item| {
        let named = item
            .children()
            .find(|it| ["name", "text", "label"].contains(&it.key()));
        let name = named.unwrap_or(item);
        (is_text(name) && !time::is_moment(name.text())).then(|| name.text())
    });
    names
        .collect::<Option<_>>()
        .filter(|_| list.kind() == Kind::List)
}
