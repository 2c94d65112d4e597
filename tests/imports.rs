//! Imports run one way: each module of the program uses only those listed before it.

use std::fs;
use std::path::{Path, PathBuf};

const LAYERS: &[&str] = &[
    "types",
    "metrics",
    "net",
    "client",
    "view",
    "format",
    "state",
    "incident",
    "journal",
    "engine",
    "source",
    "recording",
    "chart",
    "report",
    "http",
    "cluster",
    "sink",
    "config",
    "service",
    "cli",
    "main",
];

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match fs::read_dir(&path) {
        Ok(entries) => entries
            .flat_map(|entry| sources(entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path],
    }
}

/// The top-level modules that `crate::name` and `crate::{name, ...}` mention.
fn imported(code: &str) -> Vec<&str> {
    let mut names = Vec::new();
    for path in code.split("crate::").skip(1) {
        let Some(list) = path.strip_prefix('{') else {
            names.push(first_word(path));
            continue;
        };
        names.push(first_word(list));
        let mut depth = 0;
        for (at, character) in list.char_indices() {
            match character {
                '{' => depth += 1,
                '}' if depth == 0 => break,
                '}' => depth -= 1,
                ',' if depth == 0 => names.push(first_word(&list[at + 1..])),
                _ => {}
            }
        }
    }
    names.retain(|name| !name.is_empty());
    names
}

fn first_word(text: &str) -> &str {
    let mut words = text
        .trim_start()
        .split(|c: char| !c.is_alphanumeric() && c != '_');
    words.next().unwrap_or_default()
}

#[test]
fn grouped_imports_are_seen() {
    let code = "use crate::{a, b::{x, y},\n c,\n};\nfn f() { crate::d::g() }";
    assert_eq!(imported(code), ["a", "b", "c", "d"]);
}

#[test]
fn no_module_imports_from_a_layer_above_it() {
    let layer = |name: &str| {
        let found = LAYERS.iter().position(|layer| *layer == name);
        found.unwrap_or_else(|| panic!("give the module {name} a place in LAYERS"))
    };
    let program = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/bin/stepwatch");
    let mut upward = Vec::new();
    for module in fs::read_dir(program).unwrap() {
        let module = module.unwrap().path();
        let own = layer(module.file_stem().unwrap().to_str().unwrap());
        for file in sources(module) {
            let code = fs::read_to_string(&file).unwrap();
            let above = imported(&code).into_iter().filter(|name| layer(name) > own);
            upward.extend(above.map(|name| format!("{} imports {name}", file.display())));
        }
    }
    assert!(upward.is_empty(), "{}", upward.join("\n"));
}
