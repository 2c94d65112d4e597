//! Reads the rows in the parts of a JSON record, each with the fields that stand around it.

use std::collections::{HashMap, HashSet};

use super::around::{self, Inherited};
use super::shape::{self, Contents, Finder, MANY, Part, Tuples, is_shared, is_text, is_time};
use super::tree::{Kind, Node};
use crate::format::allowance::check_memory;
use crate::format::context::{Context, Fault, quote};
use crate::format::limits;
use crate::format::record::Role;
use crate::format::record::heading::among;
use crate::format::record::keyed::Keyed;

/// Keys that say only that a list holds the readings.
const GENERIC: &str = "value values data datapoints points pointlist dps samples readings y";
/// How many times its own size the rows of a record may come to, with all that they inherit.
const GROWTH: usize = 256;

pub struct Rows<'a, 'r> {
    keyed: &'r mut Keyed,
    left_out: &'r mut Option<String>,
    cx: &'r mut Context,
    around: Vec<Inherited<'a>>,
    alone: bool,
    /// The bytes that further rows may come to.
    room: usize,
}

/// One field of a row.
type Field<'n, 'a> = (Option<Role>, &'n str, &'a str);

/// The name for the readings in `list`: its path, less a last key that says nothing.
fn stem(list: Node, root: Node) -> String {
    let is_generic = among(GENERIC, &list.key().to_lowercase());
    let named = if is_generic && list.id != root.id {
        list.parent()
    } else {
        list
    };
    Some(named.path(root))
        .filter(|path| !path.is_empty())
        .unwrap_or("value".into())
}

/// Sorts rows that are newest first or in no order. A rare step back is left as it is, since it
/// may be the hour that autumn repeats.
fn oldest_first<'a, T>(rows: Vec<T>, time: impl Fn(&T) -> Option<&'a str>) -> Vec<T> {
    let ranks = rows.iter().map(|row| shape::rank(time(row)?));
    let Some(ranks) = ranks.collect::<Option<Vec<_>>>() else {
        return rows;
    };
    let back = ranks.windows(2).filter(|pair| pair[0] > pair[1]).count();
    if 4 * back < ranks.len() {
        return rows;
    }
    let mut ranked: Vec<_> = ranks.into_iter().zip(rows).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.into_iter().map(|(_, row)| row).collect()
}

/// The first time in an object, at any depth.
fn time_in(object: Node<'_>) -> Option<&str> {
    let mut leaves = object.leaves().take(4 * limits::LABELS);
    leaves.find(|leaf| is_time(*leaf)).map(Node::text)
}

/// Whether a record has a reading or a time that is in no list.
fn has_fields(node: Node) -> bool {
    match node.kind() {
        Kind::Leaf => !is_shared(node) || is_time(node),
        Kind::Object if node.len() <= limits::JSON_LIST => node.children().any(has_fields),
        _ => false,
    }
}

/// The lists among `parts` whose rows only the list's own key tells from those of another.
fn alike(parts: &[Part]) -> HashSet<u32> {
    let mut lists: HashMap<&str, Vec<u32>> = HashMap::new();
    for part in parts {
        if let Part::Records {
            timed: true,
            identified: false,
            ..
        }
        | Part::ByTime(_)
        | Part::Tuples(_) = part
        {
            let fields = part.node().first().into_iter().flat_map(Node::children);
            for field in fields.filter(|it| !is_shared(*it) && !is_time(*it)) {
                let known = lists.entry(field.key()).or_default();
                known.extend(Some(part.node().id).filter(|id| known.last() != Some(id)));
            }
        }
    }
    lists
        .into_values()
        .filter(|ids| ids.len() > 1)
        .flatten()
        .collect()
}

impl<'a, 'r> Rows<'a, 'r> {
    pub fn new(
        keyed: &'r mut Keyed,
        left_out: &'r mut Option<String>,
        cx: &'r mut Context,
    ) -> Self {
        Self {
            keyed,
            left_out,
            cx,
            around: Vec::new(),
            alone: false,
            room: 0,
        }
    }

    /// Reads a record of `size` bytes.
    pub fn read(mut self, root: Node<'a>, size: usize, alone: bool) -> Result<(), Fault> {
        (self.alone, self.room) = (alone, GROWTH * size);
        let finder = Finder {
            root,
            long: match alone {
                true => MANY,
                false if has_fields(root) => usize::MAX,
                false => limits::JSON_LIST + 1,
            },
            named: self.cx.options.value_column.clone(),
        };
        self.object(root, "", &HashSet::new(), &finder)
    }

    /// Reads an object as one row, or as what stands around the rows of its parts. The names of
    /// its readings start with `prefix`.
    fn object(
        &mut self,
        root: Node<'a>,
        prefix: &str,
        telling: &HashSet<String>,
        finder: &Finder<'a>,
    ) -> Result<(), Fault> {
        let Contents {
            mut leaves,
            mut parts,
            refused,
            ..
        } = finder.contents(root);
        let top = root.id == finder.root.id;
        if let Some(list) = refused.first() {
            let message = format!(
                "the list {} has more items than the limit of {} for the fields of one record; if \
                 it is a series, name it with --value-column",
                quote(&list.path(finder.root)),
                limits::JSON_LIST
            );
            self.cx.problem("list_too_long", message);
        }
        // The values in a list of tags are not those of the record around it.
        let is_tags = |it: &Part| it.is_timeless() && it.node().leaves().all(is_text);
        parts
            .retain(|part| !is_tags(part) || !leaves.iter().any(|it| shape::heading(*it).is_value));
        if parts.is_empty() {
            return self.fields(root, prefix, &leaves, top);
        }
        let timed = leaves.iter().any(|leaf| is_time(*leaf));
        let plain = (top && parts.iter().all(Part::is_plain))
            .then(|| around::plain(root, &leaves))
            .flatten();
        // The numbers of a row are readings, but those of a document only describe it.
        let is_row = timed || plain.is_some() || top && !self.alone;
        if !is_row && !parts.iter().all(Part::is_timeless) {
            let notes: Vec<_> = parts.extract_if(.., |part| part.is_timeless()).collect();
            self.leave_out(notes.first().map(Part::node), root);
            let noted = notes.iter().flat_map(|part| part.node().leaves());
            leaves
                .extend(noted.filter(|it| !telling.is_empty() && telling.contains(&it.path(root))));
        }
        let fields =
            plain.unwrap_or_else(|| around::chosen(root, &leaves, telling, &self.cx.options));
        let outer = self.around.clone();
        self.inherit(fields, root, top);
        let alike = alike(&parts);
        for part in &parts {
            let is_alike = alike.contains(&part.node().id);
            let own = if is_alike {
                part.node().path(root)
            } else {
                String::new()
            };
            let prefix = Some(own.as_str()).filter(|_| is_alike).unwrap_or(prefix);
            match part {
                Part::Records {
                    list,
                    nested,
                    timed,
                    ..
                } => {
                    // Reports follow each other in time, and series cover the same times.
                    let times: Vec<_> = list.children().take(2).map(time_in).collect();
                    let series = *nested && (!timed || times.first() == times.last());
                    self.records(*list, prefix, series, finder)?;
                }
                Part::Tuples(tuples) => self.tuples(tuples, prefix, root)?,
                Part::Columns(times, lists) => self.columns(*times, lists, root)?,
                Part::ByTime(map) => self.by_time(*map, prefix, root, finder)?,
            }
        }
        self.around = outer;
        match leaves
            .iter()
            .find(|leaf| !is_shared(**leaf) && !is_time(**leaf))
        {
            Some(_) if is_row => return self.fields(root, prefix, &leaves, false),
            number => self.leave_out(number.copied(), root),
        }
        Ok(())
    }

    fn leave_out(&mut self, field: Option<Node>, root: Node) {
        if self.left_out.is_none() {
            *self.left_out = field.map(|field| field.path(root));
        }
    }

    /// Puts the fields of `root` before those from further out.
    fn inherit(&mut self, mut fields: Vec<Inherited<'a>>, root: Node, top: bool) {
        let is_name = |field: &Inherited| field.role == Some(Role::Name);
        if top && self.alone && root.children().all(|it| it.kind() != Kind::List) {
            // That is the title of the document, whose lists are further in.
            fields.retain(|field| !is_name(field) || field.name != "name");
        }
        let (named, timed) = (
            fields.iter().any(is_name),
            fields.iter().any(|it| it.is_time),
        );
        self.around.retain(|outer| !(timed && outer.is_time));
        for outer in self
            .around
            .iter_mut()
            .filter(|outer| named && is_name(outer))
        {
            outer.role = Some(Role::Label);
        }
        for field in &mut fields {
            if !is_name(field) && self.around.iter().any(|outer| outer.name == field.name) {
                field.name = format!("{}.{}", root.parent().key(), field.name);
            }
        }
        self.around.splice(..0, fields);
    }

    /// Reads the fields of an object as one row. Only in the `whole` record must there be a reading.
    fn fields(
        &mut self,
        root: Node,
        prefix: &str,
        leaves: &[Node<'a>],
        whole: bool,
    ) -> Result<(), Fault> {
        self.keyed.begin();
        let mut name = String::new();
        for &leaf in leaves {
            name.clear();
            let prefixed = !prefix.is_empty() && !is_shared(leaf) && !is_time(leaf);
            if prefixed {
                name.push_str(prefix);
            }
            if !(prefixed && shape::heading(leaf).is_value) {
                leaf.write_path(root, &mut name);
            }
            let is_label = |it: &Inherited| it.role == Some(Role::Label) && it.name == name;
            if self.around.iter().any(is_label) {
                name = format!("{}.{name}", root.parent().key());
            }
            self.field((None, &name, leaf.text()))?;
        }
        if whole {
            return self.keyed.end(self.cx);
        }
        let inherits_time = self.around.iter().any(|it| it.is_time);
        self.end(inherits_time && !leaves.iter().any(|leaf| is_time(*leaf)))
    }

    fn field(&mut self, (role, name, text): Field) -> Result<(), Fault> {
        self.room = self
            .room
            .checked_sub(name.len() + text.len() + 1)
            .ok_or_else(|| {
                let message = format!(
                    "with the fields around them, the rows of the record are past the limit of \
                 {GROWTH} times its size; the rest is left out"
                );
                Fault::Bad("too_many_labels", message)
            })?;
        match role {
            Some(Role::Time) if !self.cx.options.time_column.is_empty() => {
                self.keyed.field(name, text, self.cx)
            }
            Some(role) => self.keyed.given(role, name, text, self.cx),
            None => self.keyed.field(name, text, self.cx),
        }
    }

    /// Ends a row with the fields around it. A fault of the row costs only that row.
    fn end(&mut self, with_time: bool) -> Result<(), Fault> {
        let around = std::mem::take(&mut self.around);
        let mut inherited = around.iter().filter(|it| with_time || !it.is_time);
        let outcome = inherited.try_for_each(|it| self.field((it.role, &it.name, it.text)));
        self.around = around;
        outcome?;
        match self.keyed.end(self.cx) {
            // A list may describe things as well as measure them.
            Ok(()) | Err(Fault::Bad("no_reading", _)) => {}
            Err(fault) => self.cx.report(fault),
        }
        let last = self.cx.batch.problems.last();
        let is_past =
            last.is_some_and(|it| it.reason == "too_many_names" && it.line == self.cx.line);
        match is_past || check_memory(self.cx).is_err() {
            true => Err(Fault::Bad(
                "too_many_names",
                "the rest of the record is left out".into(),
            )),
            false => Ok(()),
        }
    }

    /// Reads a list of objects, which are `series` if each holds the rows of one.
    fn records(
        &mut self,
        list: Node<'a>,
        prefix: &str,
        series: bool,
        finder: &Finder<'a>,
    ) -> Result<(), Fault> {
        let telling = match series && list.len() > 1 {
            true => around::telling(list, finder, &self.cx.options),
            false => HashSet::new(),
        };
        let time = |item: &Node<'a>| (list.len() >= MANY).then(|| time_in(*item))?;
        let (outer, omitted) = (self.around.len(), around::omitted(list));
        for item in oldest_first(list.children().collect(), time) {
            self.around
                .extend(omitted.iter().filter(|_| item.id > list.id + 1).cloned());
            self.object(item, prefix, &telling, finder)?;
            self.around.truncate(outer);
        }
        Ok(())
    }

    fn tuples(&mut self, tuples: &Tuples<'a>, prefix: &str, root: Node) -> Result<(), Fault> {
        let list = tuples.list;
        let mut times = tuples.index.into_iter().flat_map(Node::children);
        let rows = match tuples.single {
            true => vec![(list, None)],
            false => (list.children().skip(usize::from(tuples.headed)))
                .map(|row| (row, times.next()))
                .collect(),
        };
        let time = |&(row, time): &(Node<'a>, Option<Node<'a>>)| {
            time.or_else(|| row.children().nth(tuples.time?))
                .map(Node::text)
        };
        let rows = oldest_first(rows, time);
        let stem = stem(list, root);
        let Some(&(first, _)) = rows.first() else {
            return Ok(());
        };
        let is_pair = first.len() == 2 && tuples.time.is_some();
        let column = |(at, cell): (usize, Node)| match tuples.names.get(at) {
            name if Some(at) == tuples.time => {
                (Some(Role::Time), name.map_or("time", |it| it).into())
            }
            Some(name) if prefix.is_empty() || is_text(cell) => (None, String::from(*name)),
            Some(name) => (None, format!("{prefix}.{name}")),
            None if is_pair && !is_text(cell) => (Some(Role::Reading), stem.clone()),
            None => (None, format!("{stem}.{at}")),
        };
        let cells = first.children().take(limits::COLUMNS + 1).enumerate();
        let columns: Vec<_> = cells.map(column).collect();
        for (row, time) in rows {
            if row.len() > columns.len() {
                let message = format!("a row of {} has more cells than the first", quote(&stem));
                self.cx.problem("malformed", message);
                check_memory(self.cx).map_err(|_| Fault::Misfit(stem.clone()))?;
                continue;
            }
            self.keyed.begin();
            if let Some(time) = time {
                self.field((Some(Role::Time), "index", time.text()))?;
            }
            for ((role, name), cell) in columns.iter().zip(row.children()) {
                self.field((*role, name, cell.text()))?;
            }
            self.end(tuples.time.is_none() && time.is_none() && !tuples.names.is_empty())?;
        }
        Ok(())
    }

    fn columns(
        &mut self,
        times: Option<Node<'a>>,
        lists: &[Node<'a>],
        root: Node,
    ) -> Result<(), Fault> {
        let mut columns = Vec::new();
        let time = times.map(|times| (times, Some(Role::Time)));
        let lists = lists
            .iter()
            .map(|&list| (list, (lists.len() == 1).then_some(Role::Reading)));
        for (list, role) in time.into_iter().chain(lists).take(limits::COLUMNS + 1) {
            let name = match stem(list, root) {
                name if columns
                    .iter()
                    .take(MANY)
                    .any(|(_, other, _)| *other == name) =>
                {
                    list.path(root)
                }
                name => name,
            };
            columns.push((role, name, Vec::from_iter(list.children().map(Node::text))));
        }
        let length = columns[0].2.len();
        let rows = oldest_first((0..length).collect(), |&row| {
            times.map(|_| columns[0].2[row])
        });
        for row in rows {
            self.keyed.begin();
            for (role, name, cells) in &columns {
                self.field((*role, name, cells[row]))?;
            }
            self.end(false)?;
        }
        Ok(())
    }

    fn by_time(
        &mut self,
        map: Node<'a>,
        prefix: &str,
        root: Node,
        finder: &Finder<'a>,
    ) -> Result<(), Fault> {
        let name = stem(map, root);
        let role = map
            .children()
            .all(|it| !is_text(it))
            .then_some(Role::Reading);
        for item in oldest_first(map.children().collect(), |item| Some(item.key())) {
            if item.is_leaf() {
                self.keyed.begin();
                self.field((Some(Role::Time), "time", item.key()))?;
                self.field((role, &name, item.text()))?;
                self.end(false)?;
                continue;
            }
            let time = Inherited {
                name: "time".into(),
                text: item.key(),
                role: Some(Role::Time),
                is_time: true,
            };
            self.around.insert(0, time);
            self.object(item, prefix, &HashSet::new(), finder)?;
            self.around.remove(0);
        }
        Ok(())
    }
}
