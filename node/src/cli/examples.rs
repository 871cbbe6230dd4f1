//! The examples in each command's help.

use clap::Command;

/// A section for each command, headed as in `[db check]`, and ended by an empty line.
const EXAMPLES: &str = include_str!("examples.txt");

/// Adds their examples to `waymark` and to every command under it.
pub(super) fn add(command: Command) -> Command {
    add_at(command, "")
}

fn add_at(command: Command, path: &str) -> Command {
    let below = |child: &Command| format!("{path} {}", child.get_name()).trim().to_owned();
    let mut lines = Vec::from_iter(section(path));
    if lines.is_empty() {
        // A group shows the first example of each of its commands: a comment and a line.
        let children = command.get_subcommands();
        lines.extend(children.flat_map(|child| section(&below(child)).take(2)));
    }
    let command = command.mut_subcommands(|child| {
        let path = below(&child);
        add_at(child, &path)
    });
    if lines.is_empty() {
        return command;
    }
    let heading = *command.get_styles().get_header();
    let notes = command.get_after_help();
    let notes = notes.map_or_else(String::new, |notes| format!("\n\n{notes}"));
    let lines = lines.join("\n  ");
    command.after_help(format!("{heading}Examples:{heading:#}\n  {lines}{notes}"))
}

fn section(path: &str) -> impl Iterator<Item = &'static str> + use<> {
    let heading = format!("[{path}]");
    let from_heading = EXAMPLES.lines().skip_while(move |line| *line != heading);
    from_heading.skip(1).take_while(|line| !line.is_empty())
}
