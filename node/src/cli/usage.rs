//! Refusing a command line, with a tip for the mistakes that are easily made.

use std::{env, path::Path};

use clap::{
    Error,
    error::{ContextKind, ContextValue, ErrorKind},
};

use super::{
    Exit,
    output::{escape, note},
};

/// What other programs call Waymark's commands.
const SYNONYMS: [(&str, &[&str]); 5] = [
    ("run", &["daemon", "init", "serve", "start"]),
    ("offer", &["add", "import", "provide", "publish", "upload"]),
    ("find", &["get", "lookup", "query", "search"]),
    ("retract", &["delete", "remove", "rm"]),
    ("completions", &["complete", "completion"]),
];

/// Prints the error, or the help that was asked for, and ends the process.
pub(super) fn exit(mut error: Error) -> ! {
    if let Some(tip) = tip(&error) {
        error.remove(ContextKind::SuggestedSubcommand);
        let tips = ContextValue::StyledStrs(vec![tip.into()]);
        error.insert(ContextKind::Suggested, tips);
    }
    // The error quotes arguments, which a script may have taken from the network.
    let is_plain = |text: &str| escape(text) == text;
    if !error.use_stderr() || env::args_os().all(|it| is_plain(&it.to_string_lossy())) {
        error.exit();
    }
    if let Some(value) = context(&error, ContextKind::InvalidValue) {
        let value = ContextValue::String(escape(&value));
        error.insert(ContextKind::InvalidValue, value);
    }
    error.render().to_string().lines().for_each(note);
    std::process::exit(Exit::Failed as i32)
}

fn context(error: &Error, kind: ContextKind) -> Option<String> {
    error.get(kind).map(ToString::to_string)
}

fn tip(error: &Error) -> Option<String> {
    let argument = || context(error, ContextKind::InvalidArg);
    match error.kind() {
        ErrorKind::InvalidSubcommand => {
            let typed = context(error, ContextKind::InvalidSubcommand)?;
            let (command, _) = SYNONYMS.iter().find(|(_, it)| it.contains(&&*typed))?;
            let is_first = env::args_os().nth(1)? == *typed;
            is_first.then(|| format!("the command for that is `waymark {command}`"))
        }
        ErrorKind::MissingRequiredArgument if argument()?.contains("--node-id") => Some(
            "give the key of the node that you trust; `waymark find` prints it as `signed by`"
                .into(),
        ),
        ErrorKind::ValueValidation => {
            let value = context(error, ContextKind::InvalidValue)?;
            value_tip(&argument()?, value.trim()).map(Into::into)
        }
        _ => None,
    }
}

/// `argument` is as the usage line has it, such as `[CID]...` or `--space <DID>`.
fn value_tip(argument: &str, value: &str) -> Option<&'static str> {
    let (flag, name) = argument.rsplit_once(' ').unwrap_or(("", argument));
    let is_file = Path::new(value).is_file();
    let is_car = value.to_lowercase().ends_with(".car");
    Some(match name.trim_matches(['<', '>', '[', ']', '.']) {
        "CID" if flag == "--from" => return None,
        "CID" if is_car => "give a CID in the CAR, such as the `root` that `waymark offer` prints",
        "CAR_CID" if is_car => "give the CAR's CID, which `waymark offer` prints as `car`",
        "CID" | "CAR_CID" if value == "-" => "to read CIDs from standard input, use `--list -`",
        "CID" | "CAR_CID" if is_file => "to read CIDs from a file, use `--list FILE`",
        "CID" if value.starts_with('@') => "to look a handle up, use `waymark identity resolve`",
        "CID" | "CAR_CID" if value.starts_with("baf") || value.starts_with("Qm") => {
            "it starts as a CID does: check that it was copied whole"
        }
        "AUDIENCE" | "DID" | "SPACE" | "SUBJECT" if value.starts_with('@') => {
            "`waymark identity resolve HANDLE` prints a handle's DID"
        }
        "AUDIENCE" | "SPACE" => "`waymark key show FILE` prints a key's DID",
        "DID" if is_file => "`waymark key show FILE` prints a key's DID",
        "HANDLE" => "write it as in @alice.ipn",
        _ => return None,
    })
}
