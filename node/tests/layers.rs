//! Imports run one way: down the node's layers, and in no circle among the files of any folder.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

/// The folders of `node/src`, lowest first. Those on one line do not use one another.
const LAYERS: &[&[&str]] = &[
    &["base"],
    &["ledger"],
    &["index"],
    &["accounts"],
    &["publish"],
    &["ingest", "witness", "lookup"],
    &["ops"],
    &["abilities"],
    &["http"],
    &["node"],
    &["cli"],
];
const CRATES: [&str; 6] = [
    "protocol",
    "storage",
    "node/net",
    "node/client",
    "node",
    "testnet",
];

/// A path from the crate's root.
type Name = Vec<String>;
/// Each file of a crate, with the paths into that crate which it names.
type Imports = BTreeMap<Name, Vec<Name>>;

fn read(folder: &Path, parent: &Name, files: &mut Imports) {
    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        let mut module = parent.clone();
        let stem = path.file_stem().unwrap().to_str().unwrap();
        module.extend((!["mod", "lib"].contains(&stem)).then(|| stem.to_owned()));
        if path.is_dir() {
            read(&path, &module, files);
        } else if path.extension().is_some_and(|end| end == "rs") && stem != "main" {
            files.insert(
                module.clone(),
                named_in(&fs::read_to_string(path).unwrap(), &module),
            );
        }
    }
}

fn named_in(source: &str, module: &Name) -> Vec<Name> {
    let (outer, tests) = source.split_once("mod tests {").unwrap_or((source, ""));
    let in_tests = [module.clone(), vec!["tests".into()]].concat();
    let mut names = Vec::new();
    for (text, module) in [(outer, module), (tests, &in_tests)] {
        let mut code =
            Vec::from_iter(text.lines().flat_map(|line| line.split("//").next())).join(" ");
        for mark in [
            "::", "{", "}", ",", ";", "(", ")", "<", ">", "&", "[", "|", "!",
        ] {
            code = code.replace(mark, &format!(" {mark} "));
        }
        let words = Vec::from_iter(code.split_whitespace());
        for at in 1..words.len().saturating_sub(1) {
            let is_relative =
                words[at - 1] == "use" && code.contains(&format!("mod {} ", words[at]));
            let is_rooted =
                ["crate", "super", "self"].contains(&words[at]) && words[at - 1] != "::";
            if (is_relative || is_rooted) && words[at + 1] == "::" {
                expand(&mut &words[at..], module.clone(), &mut names);
            }
        }
    }
    names
}

/// Reads one tree of paths, such as `a::{b, c::d}`, off the front of `words`.
fn expand(words: &mut &[&str], mut name: Name, names: &mut Vec<Name>) {
    match *words.split_off_first().unwrap() {
        "{" => loop {
            match words[0] {
                "}" => return *words = &words[1..],
                "," => *words = &words[1..],
                "as" => *words = &words[2..],
                _ => expand(words, name.clone(), names),
            }
        },
        "crate" => name.clear(),
        "super" => drop(name.pop()),
        "self" => {}
        word => name.push(word.into()),
    }
    match words.strip_prefix(&["::"]) {
        Some(rest) => {
            *words = rest;
            expand(words, name, names);
        }
        None => names.push(name),
    }
}

/// The file that defines `name`, through whatever re-exports it from a child.
fn home(files: &Imports, name: &Name) -> Name {
    let length = (0..=name.len()).rfind(|length| files.contains_key(&name[..*length]));
    let (file, item) = name.split_at(length.unwrap());
    let is_from_child = |other: &&Name| {
        other.last() == item.first()
            && other.len() > file.len() + 1
            && other.starts_with(file)
            && files.contains_key(&other[..=file.len()])
    };
    match files[file].iter().find(is_from_child) {
        Some(source) => home(files, source),
        None => file.to_vec(),
    }
}

/// Which children of one folder use which. A parent and its own children may use one another.
fn among_siblings(files: &Imports) -> BTreeSet<(String, String)> {
    let mut uses = BTreeSet::new();
    for (user, names) in files {
        for used in names.iter().map(|name| home(files, name)) {
            if let Some(fork) = user.iter().zip(&used).position(|(one, other)| one != other) {
                uses.insert((user[..=fork].join("/"), used[..=fork].join("/")));
            }
        }
    }
    uses
}

/// The uses that lead back to where they began.
fn circles(uses: BTreeSet<(String, String)>) -> BTreeSet<(String, String)> {
    let leads_back = |(user, used): &&(String, String)| {
        let (mut seen, mut next) = (BTreeSet::new(), vec![used]);
        while let Some(at) = next.pop() {
            let onward = uses
                .iter()
                .filter(|(from, to)| from == at && seen.insert(to));
            next.extend(onward.map(|(_, to)| to));
        }
        seen.contains(user)
    };
    uses.iter().filter(leads_back).cloned().collect()
}

fn uses_in(package: &str) -> BTreeSet<(String, String)> {
    let (root, mut files) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join(".."),
        Imports::new(),
    );
    read(&root.join(package).join("src"), &Name::new(), &mut files);
    among_siblings(&files)
}

#[test]
fn no_import_runs_up_the_layers() {
    let layer = |folder: &str| {
        let found = LAYERS.iter().position(|layer| layer.contains(&folder));
        found.unwrap_or_else(|| panic!("{folder} is in no layer"))
    };
    let mut uses = uses_in("node");
    assert!(uses.contains(&("http".into(), "ledger".into())));
    uses.retain(|(user, used)| !user.contains('/') && layer(user) <= layer(used));
    assert!(uses.is_empty(), "{uses:?}");
}

#[test]
fn no_files_use_one_another_in_a_circle() {
    let mut found = BTreeMap::from(CRATES.map(|package| (package, circles(uses_in(package)))));
    found.retain(|_, uses| !uses.is_empty());
    assert!(found.is_empty(), "{found:?}");
}

#[test]
fn a_circle_is_seen_through_a_re_export() {
    let file = |path: &[&str], source| {
        let module = Name::from_iter(path.iter().map(|part| part.to_string()));
        (module.clone(), named_in(source, &module))
    };
    let files = Imports::from([
        file(
            &[],
            "mod a; mod b; mod c; pub use self::{a::A, b::B as Other};",
        ),
        file(&["a"], "fn f() { crate::b::g() }"),
        file(&["b"], "use super::{A, c};"),
        file(&["c"], "// use crate::a;"),
    ]);
    let expected = [("a", "b"), ("b", "a")].map(|(user, used)| (user.into(), used.into()));
    assert_eq!(circles(among_siblings(&files)), expected.into());
}
