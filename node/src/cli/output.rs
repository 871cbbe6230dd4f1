//! Results go to standard output and all else to standard error, without control characters.

use std::{
    backtrace::{Backtrace, BacktraceStatus},
    fmt::Display,
    io::{self, Write},
    panic,
};

use serde::Serialize;
use tracing_subscriber::{
    field::MakeExt,
    fmt::{FormatFields, format::debug_fn},
};

use super::bar::make_room;

#[derive(Debug, Clone, Copy)]
pub(super) struct Output {
    pub(super) json: bool,
}

impl Output {
    /// Prints one result: as a line of JSON, or as `lines` for people.
    pub(super) fn result(self, json: &impl Serialize, lines: &[String]) -> io::Result<()> {
        let text = if self.json {
            escape(&serde_json::to_string(json)?) + "\n"
        } else {
            lines.iter().map(|line| escape(line) + "\n").collect()
        };
        print(text.as_bytes())
    }
}

/// A reader that has seen enough, as `head` has, does not change how the command ends.
pub(super) fn print(bytes: &[u8]) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    match make_room(|| stdout.write_all(bytes).and_then(|()| stdout.flush())) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written,
    }
}

/// Tells the user something that is not a result.
pub(super) fn note(message: impl Display) {
    let line = escape(&message.to_string());
    let _ = make_room(|| writeln!(io::stderr(), "{line}"));
}

/// Keeps a log's event on one line, whatever a peer had it quote.
pub(super) fn log_fields() -> impl for<'a> FormatFields<'a> + Send + Sync + 'static {
    let fields = debug_fn(|line, field, value| {
        let value = escape(&format!("{value:?}"));
        match field.name() {
            "message" => write!(line, "{value}"),
            name => write!(line, "{name}={value}"),
        }
    });
    fields.delimited(" ")
}

/// A panic may quote the text that caused it.
pub(super) fn escape_panics() {
    panic::set_hook(Box::new(|panic| {
        let (line, trace) = (escape(&panic.to_string()), Backtrace::capture());
        // Not by `note`: the panic may hold the bars' lock.
        let _ = writeln!(io::stderr(), "{line}");
        if trace.status() == BacktraceStatus::Captured {
            let _ = writeln!(io::stderr(), "{trace}");
        }
    }));
}

/// A line of a result, with its value in a column.
pub(super) fn field(name: &str, value: impl Display) -> String {
    format!("  {name:<14} {value}")
}

/// Spells out what would steer a terminal or reorder a line. JSON keeps its meaning.
pub(super) fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control()
            || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            escaped.push_str(&format!("\\u{:04x}", u32::from(c)));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn control_characters_are_spelt_out_and_json_reads_the_same() {
        let text = "é\n\x1b[2J\u{9b}\u{202e}";
        assert_eq!(escape(text), r"é\u000a\u001b[2J\u009b\u202e");
        let json = escape(&serde_json::to_string(text).unwrap());
        assert_eq!(serde_json::from_str::<String>(&json).unwrap(), text);
    }
}
