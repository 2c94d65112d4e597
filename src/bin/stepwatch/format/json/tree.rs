//! One JSON record as a tree whose leaves keep their text, in buffers that are reused.

use std::borrow::Cow;
use std::fmt::{self, Write};
use std::ops::Range;

use serde::Deserialize;
use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::format::context::{Fault, quote};
use crate::format::{cell, limits};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Leaf,
    Object,
    List,
}

/// The nodes are in the order written, each followed by all that it holds.
#[derive(Clone, Default)]
pub struct Tree {
    text: String,
    nodes: Vec<Stored>,
    /// The node being filled, and how deep it is.
    open: u32,
    depth: usize,
}

#[derive(Clone)]
struct Stored {
    kind: Kind,
    parent: u32,
    /// Its key in `text`. An item of a list has its position here, as both ends.
    key: Range<u32>,
    /// For a leaf, the length of its text. For other nodes, the count of children.
    size: u32,
    /// For a leaf, where its text starts. For other nodes, the first node after them.
    other: u32,
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    tree: &'a Tree,
    pub id: u32,
}

impl Tree {
    /// Reads a record, forgiving what programs write for JSON and is not.
    pub fn read(&mut self, json: &str) -> Result<Node<'_>, Fault> {
        if let Err(error) = self.read_strictly(json) {
            if self.depth > limits::JSON_DEPTH {
                let what = "the JSON is nested deeper";
                return Err(limits::past("too_deep", what, limits::JSON_DEPTH));
            }
            self.read_strictly(&repaired(json)).map_err(|_| {
                let cause = error.to_string();
                let cause = cause.split(" at line ").next().unwrap_or_default();
                Fault::Misfit(format!("{} is not JSON: {cause}", quote(json)))
            })?;
        }
        Ok(Node { tree: self, id: 0 })
    }

    /// Gives back the memory that a large record took.
    pub fn trim(&mut self) {
        if self.nodes.capacity() > 4096 || self.text.capacity() > 1 << 16 {
            *self = Self::default();
        }
    }

    fn read_strictly(&mut self, json: &str) -> serde_json::Result<()> {
        self.text.clear();
        self.nodes.clear();
        (self.open, self.depth) = (0, 0);
        match json.trim_start() {
            json if json.starts_with(['{', '[']) => self.add(0..0, json),
            json => self.add(0..0, serde_json::from_str::<&RawValue>(json)?.get()),
        }
    }

    fn append(&mut self, text: &str) -> Range<u32> {
        let start = self.text.len() as u32;
        self.text.push_str(cell::trim(text));
        start..self.text.len() as u32
    }

    fn add(&mut self, key: Range<u32>, json: &str) -> serde_json::Result<()> {
        let (kind, text): (_, Cow<str>) = match json.as_bytes() {
            [b'{', ..] => (Kind::Object, "".into()),
            [b'[', ..] => (Kind::List, "".into()),
            [b'"', ..] if json.contains('\\') => {
                (Kind::Leaf, serde_json::from_str::<String>(json)?.into())
            }
            [b'"', ..] => (Kind::Leaf, json[1..json.len() - 1].into()),
            b"null" => (Kind::Leaf, "".into()),
            _ => (Kind::Leaf, json.into()),
        };
        let (id, parent, text) = (self.nodes.len(), self.open, self.append(&text));
        self.nodes.push(Stored {
            kind,
            parent,
            key,
            size: text.len() as u32,
            other: text.start,
        });
        if kind == Kind::Leaf {
            return Ok(());
        }
        (self.open, self.depth) = (id as u32, self.depth + 1);
        if self.depth > limits::JSON_DEPTH {
            return Err(Error::custom("too deep"));
        }
        let mut deserializer = serde_json::Deserializer::from_str(json);
        self.nodes[id].size = deserializer.deserialize_any(&mut *self)?;
        self.nodes[id].other = self.nodes.len() as u32;
        (self.open, self.depth) = (parent, self.depth - 1);
        deserializer.end()
    }
}

impl<'a> Node<'a> {
    #[inline]
    fn stored(self) -> &'a Stored {
        &self.tree.nodes[self.id as usize]
    }

    #[inline]
    fn at(self, id: u32) -> Self {
        Self { id, ..self }
    }

    #[inline]
    pub fn kind(self) -> Kind {
        self.stored().kind
    }

    #[inline]
    pub fn is_leaf(self) -> bool {
        self.kind() == Kind::Leaf
    }

    /// The root is its own parent.
    pub fn parent(self) -> Self {
        self.at(self.stored().parent)
    }

    /// Empty for an item of a list.
    #[inline]
    pub fn key(self) -> &'a str {
        match &self.stored().key {
            key if key.is_empty() => "",
            key => &self.tree.text[key.start as usize..key.end as usize],
        }
    }

    /// Empty for `null`, and for an object or a list.
    #[inline]
    pub fn text(self) -> &'a str {
        let &Stored { other, size, .. } = self.stored();
        match self.kind() {
            Kind::Leaf => &self.tree.text[other as usize..(other + size) as usize],
            _ => "",
        }
    }

    /// The count of its children.
    pub fn len(self) -> usize {
        match self.kind() {
            Kind::Leaf => 0,
            _ => self.stored().size as usize,
        }
    }

    #[inline]
    fn end(self) -> u32 {
        match self.kind() {
            Kind::Leaf => self.id + 1,
            _ => self.stored().other,
        }
    }

    pub fn children(self) -> impl Iterator<Item = Self> + Clone {
        let within = move |id: u32| (id < self.end()).then(|| self.at(id));
        std::iter::successors(within(self.id + 1), move |child| within(child.end()))
    }

    pub fn first(self) -> Option<Self> {
        self.children().next()
    }

    /// The node itself, and all that it holds at any depth.
    pub fn all(self) -> impl Iterator<Item = Self> + Clone {
        (self.id..self.end()).map(move |id| self.at(id))
    }

    pub fn leaves(self) -> impl Iterator<Item = Self> + Clone {
        self.all().filter(|node| node.is_leaf())
    }

    /// Appends the keys from below `root` down to here, with dots between them. It stops once
    /// `path` is too long for a name.
    pub fn write_path(self, root: Self, path: &mut String) {
        if self.id == root.id {
            return;
        }
        self.parent().write_path(root, path);
        if path.len() > limits::NAME {
            return;
        }
        if !path.is_empty() {
            path.push('.');
        }
        if self.parent().kind() == Kind::List {
            let _ = write!(path, "{}", self.stored().key.start);
        } else {
            path.push_str(&self.key()[..self.key().ceil_char_boundary(limits::NAME + 1)]);
        }
    }

    pub fn path(self, root: Self) -> String {
        let mut path = String::new();
        self.write_path(root, &mut path);
        path
    }
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// Adds the children of the open node, and counts them.
impl<'de> Visitor<'de> for &mut Tree {
    type Value = u32;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object or a list")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<u32, A::Error> {
        let mut count = 0;
        while let Some((Key(key), raw)) = map.next_entry::<Key, &RawValue>()? {
            let key = self.append(&key);
            self.add(key, raw.get()).map_err(Error::custom)?;
            count += 1;
        }
        Ok(count)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<u32, A::Error> {
        let mut count = 0;
        while let Some(raw) = list.next_element::<&RawValue>()? {
            self.add(count..count, raw.get()).map_err(Error::custom)?;
            count += 1;
        }
        Ok(count)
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
