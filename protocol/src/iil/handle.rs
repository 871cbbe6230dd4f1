//! Handles: the names that identities go by on one node.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

const LONGEST: usize = 64;

/// Why text is not a handle.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error(
    "a handle starts with @, ends with .ipn, has at most {LONGEST} characters, \
     and holds only ASCII letters, digits, dots, hyphens and underscores"
)]
pub struct InvalidHandle;

/// A handle such as `@alice.ipn`, in lower case. Only ASCII is allowed, so
/// letter case has one meaning and no other script can imitate a name.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Handle(String);

impl Handle {
    /// Its one spelling.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Handle {
    type Err = InvalidHandle;

    /// Takes any letter case.
    fn from_str(text: &str) -> Result<Self, InvalidHandle> {
        text.to_ascii_lowercase().try_into()
    }
}

impl TryFrom<String> for Handle {
    type Error = InvalidHandle;

    /// Takes only the one spelling.
    fn try_from(text: String) -> Result<Self, InvalidHandle> {
        let name = text
            .strip_prefix('@')
            .and_then(|rest| rest.strip_suffix(".ipn"))
            .unwrap_or_default();
        let plain = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'.' | b'-' | b'_');
        let valid = text.len() <= LONGEST && !name.is_empty() && name.bytes().all(plain);
        valid.then_some(Self(text)).ok_or(InvalidHandle)
    }
}

impl fmt::Display for Handle {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_handle_has_one_spelling() {
        assert_eq!(
            "@Alice.IPN".parse::<Handle>().unwrap().as_str(),
            "@alice.ipn"
        );
        assert!(format!("@{}.ipn", "a".repeat(59)).parse::<Handle>().is_ok());
        let too_long = format!("@{}.ipn", "a".repeat(60));
        for text in [
            "alice.ipn",
            "@alice",
            "@.ipn",
            "@a b.ipn",
            "@\u{430}lice.ipn",
            "@\u{212a}.ipn",
            &too_long,
        ] {
            assert_eq!(text.parse::<Handle>(), Err(InvalidHandle), "{text}");
        }
    }
}
