//! Quoting errors and other hosts' text safely.

use std::{error::Error, iter};

/// Text from other hosts is cut to this many characters.
const MAX_QUOTED: usize = 300;

/// `error` and everything behind it.
pub fn causes<'a>(
    error: &'a (dyn Error + 'static),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    iter::successors(Some(error), |&error| error.source())
}

/// The innermost cause, which is the one that says what happened, fit for a log or terminal.
pub fn root_cause(error: &(dyn Error + 'static)) -> String {
    printable(&causes(error).last().unwrap_or(error).to_string())
}

/// Shortens `text` and escapes its control characters.
pub fn printable(text: &str) -> String {
    let mut printable = String::new();
    for c in text.chars().take(MAX_QUOTED) {
        match c {
            '"' | '\'' | '\\' => printable.push(c),
            _ => printable.extend(c.escape_debug()),
        }
    }
    printable
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_text_is_escaped_and_short() {
        assert_eq!(printable("\"é\"\n\x1b[2J"), r#""é"\n\u{1b}[2J"#);
        assert_eq!(printable(&"x".repeat(9999)).len(), MAX_QUOTED);
    }
}
