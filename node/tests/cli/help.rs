//! Examples, completions, and what a newcomer's mistakes are answered with.

use clap::Command;

use super::user::{Ran, User, block};
use crate::fixture::key;

const SOURCE: &str = "node/src/cli/examples.txt";

/// Every command, with the words that name it.
fn commands(command: &Command, path: &str) -> Vec<(String, Command)> {
    let path = format!("{path}{} ", command.get_name());
    let below = command.get_subcommands().flat_map(|it| commands(it, &path));
    Vec::from_iter(below.chain([(path.clone(), command.clone())]))
}

/// The arguments that a shell makes of an example.
fn words(example: &str) -> Vec<String> {
    let command = example.split(['<', '>', '|']).next().unwrap();
    let pieces = command.split('\'').zip([false, true].into_iter().cycle());
    let words = pieces.flat_map(|(piece, is_quoted)| match is_quoted {
        true => vec![piece.to_owned()],
        false => piece.split_whitespace().map(expand).collect(),
    });
    words.collect()
}

fn expand(word: &str) -> String {
    match word.strip_prefix('$') {
        None => word.into(),
        Some("CID" | "CAR_CID") => block("a").cid().to_string(),
        Some("PEER_ID") => key(1).peer_id().to_string(),
        Some("MULTIADDR") => format!("/ip4/127.0.0.1/tcp/4001/p2p/{}", key(1).peer_id()),
        Some("IDENTITY") => format!("did:aip:0x{}", "ab".repeat(20)),
        Some(name) if name.ends_with("_DID") => key(1).did().to_string(),
        Some(name) => panic!("{SOURCE} uses ${name}, for which this test has no value"),
    }
}

#[test]
fn every_command_has_examples_that_parse() {
    for (path, mut command) in commands(&waymark::cli::command(), "") {
        let help = command.render_help().to_string();
        let lines = help.lines().skip_while(|line| *line != "Examples:").skip(1);
        let lines = lines.take_while(|line| !line.is_empty()).map(str::trim);
        let examples = Vec::from_iter(lines.filter(|line| !line.starts_with('#')));
        let section = path["waymark".len()..].trim();
        assert!(
            !examples.is_empty(),
            "`waymark {section}` has no example: add a section [{section}] to {SOURCE}"
        );
        for example in examples {
            let is_its_own = format!("{example} ").starts_with(&path);
            assert!(is_its_own, "`{example}` is under [{section}] in {SOURCE}");
            if let Err(error) = waymark::cli::command().try_get_matches_from(words(example)) {
                panic!("`{example}` in {SOURCE} does not parse:\n{error}");
            }
        }
    }
}

#[test]
fn no_example_outlives_its_command() {
    let commands = commands(&waymark::cli::command(), "");
    let lines = include_str!("../../src/cli/examples.txt").lines();
    for section in lines.filter_map(|line| line.strip_prefix('[')?.strip_suffix(']')) {
        let exists = (commands.iter()).any(|(path, _)| path["waymark".len()..].trim() == section);
        assert!(exists, "[{section}] in {SOURCE} names no command");
    }
}

#[tokio::test]
async fn both_kinds_of_help_show_examples_and_keep_their_notes() {
    let user = User::new();
    for line in ["find -h", "help find"] {
        let ran = user.types(line).await;
        ran.exits(0)
            .prints("\nExamples:\n  # ")
            .prints("Exit codes");
    }
}

#[tokio::test]
async fn completions_know_nested_commands_and_their_flags() {
    let user = User::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let ran = user.types(&format!("completions {shell}")).await;
        ran.exits(0).prints("guardians").prints("threshold");
    }
}

#[tokio::test]
async fn likely_mistakes_are_told_what_to_do() {
    let user = User::new();
    let node = user.starts_node("--data data").await;
    let root = user.write_car("a.car", 1);
    user.write("notes.txt", "some notes");
    user.new_key("my.key").await;
    let tls = node.url.replace("http", "https");
    for (line, advice) in [
        ("serve", "`waymark run`"),
        ("lookup", "`waymark find`"),
        ("find a.car", "the `root`"),
        ("find notes.txt", "--list FILE"),
        ("find -", "--list -"),
        ("find @alice.ipn", "identity resolve"),
        (&format!("find {}", &root[..40]), "copied whole"),
        (&format!("find {root} --node {tls}"), "write http://"),
        ("verify notes.txt", "`signed by`"),
        ("offer notes.txt", "ipfs-car pack"),
        ("offer data", "folder/*.car"),
        ("offer a.car --key notes.txt", "waymark key new"),
        ("offer a.car --proof my.key", "goes with --key"),
        ("retract a.car", "prints as `car`"),
        (&format!("retract {root}"), "not a root"),
        ("delegate my.key", "waymark key show"),
        ("identity resolve alice", "@alice.ipn"),
        ("identity rotate new.key", "waymark identity register"),
        ("db check --data data", "stop that node"),
        ("db backup data", "a new or empty folder"),
    ] {
        let mut command = user.command(line);
        let ran = Ran::of(command.env("WAYMARK_NODE", &node.url)).await;
        ran.exits(2).says(advice);
    }
}
