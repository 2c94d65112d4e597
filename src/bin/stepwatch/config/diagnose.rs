//! Turns an error from reading TOML into one that names the line, and the nearest right key.
//!
//! serde reads a table that has a `type` through a buffer, which forgets where keys stood, so
//! errors in `[[source]]` and `[[sink]]` come with the place of the first header. The key is found here.

use std::ops::Range;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

type Span = Range<usize>;

/// serde takes these out before a sink's type sees the table, and so never lists them.
const KEYS_OF_EVERY_SINK: [&str; 3] = ["name", "series", "timeout"];

/// What is wrong, and where in the text.
#[derive(Debug)]
pub struct Fault {
    pub span: Option<Span>,
    pub message: String,
}

impl Fault {
    /// `NAME:LINE: message`. The line's text is left out: it may be a secret in the wrong place.
    pub fn describe(&self, name: &str, text: &str) -> String {
        match &self.span {
            Some(span) => {
                let line = line_at(text.as_bytes(), span.start);
                format!("{name}:{line}: {}", self.message)
            }
            None => format!("{name}: {}", self.message),
        }
    }
}

/// The line, counted from 1, that has the byte at `offset`.
pub fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text
        .iter()
        .take(offset)
        .filter(|&&byte| byte == b'\n')
        .count()
}

/// Reads `text` as a `T`.
pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    let document = DeTable::parse(text).map_err(|error| {
        let hint = error
            .span()
            .and_then(|span| pasted_character(text, span.start));
        Fault {
            span: error.span(),
            message: format!(
                "not valid TOML: {}{}",
                error.message(),
                hint.unwrap_or_default()
            ),
        }
    })?;
    T::deserialize(Deserializer::from(document.clone())).map_err(|error| {
        let (document, error) = narrow::<T>(&document, &error).unwrap_or((document, error));
        explain::<T>(&document, &error)
    })
}

/// Points out what pasting from a document leaves in a line, as the eye does not catch it.
fn pasted_character(text: &str, offset: usize) -> Option<&'static str> {
    let line = text.lines().nth(line_at(text.as_bytes(), offset) - 1)?;
    line.chars().find_map(|c| match c {
        '“' | '”' | '‘' | '’' => {
            Some("; the line has curly quotes, where straight ones belong")
        }
        '\u{200b}' | '\u{feff}' => Some("; the line has an invisible character"),
        _ if c.is_whitespace() && !c.is_ascii() => {
            Some("; the line has a no-break or other special space")
        }
        _ => None,
    })
}

/// If the error is about a whole list of tables, gives a document with only the table at fault,
/// and its error. Every key of `T` must be optional.
fn narrow<'a, T: DeserializeOwned>(
    document: &Spanned<DeTable<'a>>,
    error: &toml::de::Error,
) -> Option<(Spanned<DeTable<'a>>, toml::de::Error)> {
    let (name, list) = document
        .get_ref()
        .iter()
        .find(|(_, value)| Some(value.span()) == error.span())?;
    list.get_ref().as_array()?.iter().find_map(|table| {
        let list = Spanned::new(
            table.span(),
            DeValue::Array([table.clone()].into_iter().collect()),
        );
        let alone = Spanned::new(
            document.span(),
            [(name.clone(), list)].into_iter().collect(),
        );
        let error = T::deserialize(Deserializer::from(Spanned::<DeTable>::clone(&alone))).err()?;
        Some((alone, error))
    })
}

/// Places a complaint about the table `name`, or about its `number`th repeat: at the first key of
/// that table that the message names, or else at its header.
pub fn locate(text: &str, name: &str, number: usize, message: String) -> Fault {
    let place = || {
        let document = DeTable::parse(text).ok()?;
        let table = match document.get_ref().get(name)? {
            list if list.get_ref().is_array() => list.get_ref().as_array()?.get(number)?,
            table => table,
        };
        let mut keys = Vec::new();
        collect(name, table.get_ref().as_table()?, &[], &mut keys);
        let named = message
            .split(|c: char| !c.is_alphanumeric() && c != '_')
            .find_map(|word| keys.iter().find(|key| key.name == word));
        Some(named.map_or(table.span(), |key| key.span.clone()))
    };
    Fault {
        span: place(),
        message,
    }
}

/// A key of the document.
struct Key {
    name: String,
    /// The name of its table.
    table: String,
    span: Span,
    value: Span,
    /// The places of the tables around it, innermost last.
    within: Vec<Span>,
}

/// Lists the keys of a table, each after the keys inside it.
fn collect(name: &str, table: &DeTable<'_>, within: &[Span], keys: &mut Vec<Key>) {
    for (key, value) in table {
        let values = match value.get_ref() {
            DeValue::Array(items) => &items[..],
            _ => std::slice::from_ref(value),
        };
        for value in values {
            if let DeValue::Table(inner) = value.get_ref() {
                collect(
                    key.get_ref(),
                    inner,
                    &[within, &[value.span()]].concat(),
                    keys,
                );
            }
        }
        keys.push(Key {
            name: key.get_ref().to_string(),
            table: name.to_owned(),
            span: key.span(),
            value: value.span(),
            within: within.to_vec(),
        });
    }
}

/// Takes a key out of the document.
fn remove(table: &mut DeTable<'_>, key: &Key) {
    if table
        .get(key.name.as_str())
        .is_some_and(|value| value.span() == key.value)
    {
        table.remove(key.name.as_str());
    }
    for (_, value) in table.iter_mut() {
        let values = match value.get_mut() {
            DeValue::Array(items) => items.iter_mut().map(Spanned::get_mut).collect(),
            other => vec![other],
        };
        for value in values {
            if let DeValue::Table(inner) = value {
                remove(inner, key);
            }
        }
    }
}

fn explain<T: DeserializeOwned>(document: &Spanned<DeTable<'_>>, error: &toml::de::Error) -> Fault {
    let (message, span) = (error.message().trim(), error.span());
    let mut keys = Vec::new();
    collect("", document.get_ref(), &[], &mut keys);
    let inside = || {
        keys.iter()
            .filter(|key| span.as_ref().is_some_and(|span| key.within.contains(span)))
    };
    let quoted: Vec<_> = message.split('`').skip(1).step_by(2).collect();

    if let (true, [missing]) = (message.starts_with("missing field"), &quoted[..]) {
        return match inside().find(|key| nearest(&key.name, &[missing]).is_some()) {
            Some(key) if key.name != *missing => Fault {
                span: Some(key.span.clone()),
                message: format!(
                    "the key `{missing}` is missing; is `{}` meant to be it?",
                    key.name
                ),
            },
            _ => Fault {
                span,
                message: format!("this table needs the key `{missing}`"),
            },
        };
    }

    // The key at fault is the one without which the error is another, or none.
    let is_cause = |key: &&Key| {
        let mut rest = document.clone();
        remove(rest.get_mut(), key);
        let other = T::deserialize(Deserializer::from(rest)).err();
        other.is_none_or(|other| other.message() != error.message() || other.span() != span)
    };
    let unknown_key = message.starts_with("unknown field");
    let is_suspect = |key: &&Key| match unknown_key {
        true => quoted.first() == Some(&key.name.as_str()),
        false => key.name != "type",
    };
    let at_span = |key: &&Key| {
        span.as_ref()
            .is_some_and(|span| key.span == *span || key.value.contains(&span.start))
    };
    let key = inside()
        .filter(is_suspect)
        .find(is_cause)
        .or_else(|| keys.iter().find(at_span));
    let message = match (&quoted[..], key) {
        ([given, known @ ..], _) if unknown_key => {
            let in_sink = key.is_some_and(|key| key.table == "sink");
            let known = [known, if in_sink { &KEYS_OF_EVERY_SINK } else { &[] }].concat();
            format!("unknown key `{given}`{}", advice(given, &known))
        }
        ([given, known @ ..], Some(key)) if message.starts_with("unknown variant") => {
            format!("`{}` cannot be `{given}`{}", key.name, advice(given, known))
        }
        (_, Some(key)) => format!("`{}`: {}", key.name, in_toml_terms(message, &key.name)),
        (_, None) => message.to_owned(),
    };
    Fault {
        span: key.map(|key| key.span.clone()).or(span),
        message,
    }
}

/// Rewords serde's names for Rust types.
fn in_toml_terms(message: &str, key: &str) -> String {
    let Some((found, expected)) = message.split_once(", expected ") else {
        return message.to_owned();
    };
    let expected = match expected {
        "a sequence" if found.ends_with("map") => &format!("a list of tables: write [[{key}]]"),
        "a sequence" => "a list in square brackets",
        "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number, not negative",
        "f64" => "a number",
        "a boolean" => "true or false",
        "path string" => "a path in quotes",
        other if other.starts_with("a nonzero") => "a whole number above zero",
        other if other.starts_with("struct ") => "a table",
        other => other,
    };
    let found = found
        .replace("type: map", "type: table")
        .replace("type: sequence", "type: list");
    format!("{found}, expected {expected}")
}

fn advice(given: &str, known: &[&str]) -> String {
    match nearest(given, known) {
        Some(name) => format!("; did you mean `{name}`?"),
        None if known.is_empty() => String::new(),
        None => format!("; use one of {}", known.join(", ")),
    }
}

fn nearest<'a>(given: &str, known: &[&'a str]) -> Option<&'a str> {
    let given = given.to_lowercase().replace('-', "_");
    let likeness = |name: &str| {
        let edits = strsim::normalized_damerau_levenshtein(&given, name);
        // `token` for `token_file` is many edits away, but plainly meant.
        let is_part =
            name.split('_').any(|word| word == given) || given.split('_').any(|word| word == name);
        if is_part { 0.6 + edits * 0.4 } else { edits }
    };
    known
        .iter()
        .map(|&name| (likeness(name), name))
        .filter(|&(likeness, _)| likeness >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, name)| name)
}
