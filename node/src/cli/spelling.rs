//! Naming a misspelt setting, with the nearest right one.

use std::{collections::BTreeSet, env};

use clap::Command;

use super::output::note;

const PREFIX: &str = "WAYMARK_";
/// The variables that clap does not read, without their prefix.
const OTHERS: [&str; 2] = ["IIL_MAX_BODY_BYTES", "LOG"];

pub(super) fn nearest<'a>(typed: &str, names: impl Iterator<Item = &'a str>) -> &'a str {
    let typed = typed.to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&typed, &name.to_lowercase());
    let nearest = names.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    nearest.unwrap_or_default()
}

/// Only a warning, since others set such names too: Kubernetes does, for a service called `waymark`.
pub(super) fn note_unknown_variables(command: &Command) {
    let mut known = BTreeSet::from(OTHERS);
    add_variables(command, &mut known);
    for (name, _) in env::vars_os() {
        let name = name.to_string_lossy();
        if let Some(typed) = name.strip_prefix(PREFIX)
            && !known.contains(typed)
        {
            let nearest = nearest(typed, known.iter().copied());
            note(format_args!(
                "warning: there is no setting {name}; the nearest is {PREFIX}{nearest}"
            ));
        }
    }
}

fn add_variables<'a>(command: &'a Command, names: &mut BTreeSet<&'a str>) {
    let flags = command.get_arguments();
    names.extend(flags.filter_map(|flag| flag.get_env()?.to_str()?.strip_prefix(PREFIX)));
    for subcommand in command.get_subcommands() {
        add_variables(subcommand, names);
    }
}
