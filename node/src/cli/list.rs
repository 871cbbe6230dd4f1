//! Lists of CIDs, from a file or standard input.

use std::{
    io::{self, IsTerminal, Read},
    path::Path,
};

use waymark_net::text;

use super::{Failure, files, output::note};

type Parse<T> = fn(&str) -> Result<T, &'static str>;

/// Reads one CID a line, from standard input if `path` is `-`.
pub(super) fn read<T>(path: &Path, parse: Parse<T>) -> Result<Vec<T>, Failure> {
    let (name, bytes) = if path == Path::new("-") {
        if io::stdin().is_terminal() {
            note("Type one CID on each line, and then Ctrl-D");
        }
        let mut bytes = Vec::new();
        io::stdin().read_to_end(&mut bytes)?;
        ("standard input".into(), bytes)
    } else {
        (path.to_string_lossy(), files::read(path)?)
    };
    let unusable = |problem: String| Failure::new(format!("{name}: {problem}"));
    let text = text::decode(&bytes).map_err(|error| unusable(error.to_string()))?;
    entries(&text, parse).map_err(unusable)
}

/// A `#` starts a comment, unless it is within a word, as in a URL.
fn entries<T>(lines: &str, parse: Parse<T>) -> Result<Vec<T>, String> {
    let mut entries = Vec::new();
    for (number, line) in (1..).zip(lines.lines()) {
        let mut before_marks = line.match_indices('#').map(|(mark, _)| &line[..mark]);
        let entry = before_marks.find(|before| before.chars().last().is_none_or(text::is_blank));
        let entry = entry.unwrap_or(line).trim_matches(text::is_blank);
        if !entry.is_empty() {
            entries.push(parse(unquoted(entry)).map_err(|problem| {
                format!("line {number}: {problem}, alone on its line; a # starts a comment")
            })?);
        }
    }
    if entries.is_empty() {
        return Err("it lists no CID".into());
    }
    Ok(entries)
}

/// Spreadsheets and `jq` put quotes around text, and separators after it.
fn unquoted(entry: &str) -> &str {
    let entry = entry.trim_end_matches([',', ';']);
    let inside = entry.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
    inside.filter(|it| !it.contains('"')).unwrap_or(entry)
}
