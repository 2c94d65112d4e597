//! What a line would be as a row of a table: its delimiter, and the kind of each cell.

use serde::{Deserialize, Serialize};

use super::header;
use super::split::Cells;
use crate::format::cell::{self, Cell};
use crate::format::context::Context;
use crate::format::record::heading::{Heading, Hint};
use crate::format::time::Written;
use crate::format::{Decimal, Delimiter};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Number,
    Time,
    /// A word that stands for a reading, such as `NaN` or `off`.
    Marker,
    Empty,
    Text,
}

impl Kind {
    pub fn of(text: &str) -> Self {
        match cell::read(text, None) {
            _ if text.is_empty() => Self::Empty,
            Cell::Number(_) => Self::Number,
            // `mm` and `---` also stand in rows of units and in rules.
            Cell::Missing if text == "mm" || !text.contains(char::is_alphabetic) => Self::Empty,
            Cell::Missing | Cell::Flag(_) => Self::Marker,
            Cell::Text if cell::plain(text).is_some() => Self::Number,
            Cell::Text if Written::parse(text).is_some() => Self::Time,
            Cell::Text => Self::Text,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shape {
    pub delimiter: Delimiter,
    pub kinds: Vec<Kind>,
    /// The cells, before the words of a time or a unit were joined.
    pub words: usize,
    /// Letters and digits in the cells that are not text: how much of the line this explains.
    pub explained: usize,
    /// The line above has as many cells.
    pub matches_above: bool,
}

impl Shape {
    /// The best reading of `line` as a row of data, if it has one.
    pub fn of(
        line: &str,
        above: Option<&str>,
        delimiter: Option<Delimiter>,
        cx: &Context,
    ) -> Option<Self> {
        use Delimiter::{Comma, Pipe, Semicolon, Space, Tab};
        let decimal_comma = cx.options.decimal == Some(Decimal::Comma);
        let mut best: Option<Self> = None;
        for candidate in [Tab, Semicolon, Pipe, Comma, Space] {
            let possible = match delimiter {
                Some(given) => candidate == given,
                None if candidate == Comma && decimal_comma => line.contains('"'),
                None => candidate == Space || line.as_bytes().contains(&candidate.byte()),
            };
            let shape = possible
                .then(|| Self::with(line, above, candidate, cx))
                .flatten();
            let rank = |shape: &Self| (shape.matches_above, shape.explained);
            if let Some(shape) = shape
                && best.as_ref().is_none_or(|best| rank(&shape) > rank(best))
            {
                best = Some(shape);
            }
        }
        best
    }

    fn with(line: &str, above: Option<&str>, delimiter: Delimiter, cx: &Context) -> Option<Self> {
        let mut cells = Cells::of(line, delimiter);
        let words = cells.fields.len();
        if delimiter == Delimiter::Space {
            cells.join(&cells.spans(line, true));
        }
        let texts: Vec<_> = cells.texts(line).collect();
        let kind = |text: &&str| {
            if cx.marks_missing(text) {
                Kind::Marker
            } else {
                Kind::of(text)
            }
        };
        let kinds: Vec<_> = texts.iter().map(kind).collect();
        let width = kinds.len();
        let names = above
            .map(|above| header::names(above, delimiter, width))
            .unwrap_or_default();
        let count = |wanted: Kind| kinds.iter().filter(|kind| **kind == wanted).count();
        let first = kinds.iter().position(|kind| *kind != Kind::Empty)?;
        let is_time_name = |name: &str| Heading::new(name, None).hint == Hint::Time;

        let time = kinds.iter().position(|kind| *kind == Kind::Time);
        let under_time =
            time.is_some_and(|at| names.get(at).is_some_and(|name| is_time_name(name)));
        let awaits_readings = width > 3
            && count(Kind::Empty) > 0
            && names.len() == width
            && names.iter().all(|name| Kind::of(name) == Kind::Text);
        let is_data = if texts[first].ends_with(':') {
            false
        } else if let Some(time) = time {
            let only_times = count(Kind::Time) == width;
            count(Kind::Number) + count(Kind::Marker) > 0
                || !only_times && (under_time || time == 0 && count(Kind::Text) == 0)
                || awaits_readings
        } else if kinds[first] == Kind::Text && is_time_name(texts[first]) {
            false
        } else if delimiter == Delimiter::Space && names.len() != width {
            // Prose has numbers in it too.
            count(Kind::Number) + count(Kind::Marker) >= count(Kind::Text).max(1)
        } else {
            count(Kind::Number) > 0 || count(Kind::Marker) > 0 && count(Kind::Text) == 0
        };
        let explained = texts
            .iter()
            .zip(&kinds)
            .filter(|(_, kind)| **kind != Kind::Text);
        let explained = explained
            .map(|(text, _)| text.bytes().filter(u8::is_ascii_alphanumeric).count())
            .sum();
        is_data.then(|| Self {
            delimiter,
            words,
            explained,
            matches_above: width > 1
                && (width..=words).contains(&names.len())
                && delimiter != Delimiter::Space,
            kinds,
        })
    }

    pub fn has_time(&self) -> bool {
        self.kinds.contains(&Kind::Time)
    }

    pub fn texts(&self) -> usize {
        self.kinds
            .iter()
            .filter(|kind| **kind == Kind::Text)
            .count()
    }
}
