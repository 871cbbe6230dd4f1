//! Refusing a private key that is given where a file's name or any other value belongs.
//!
//! Taken as a value, it would be repeated in an error, or become the name of a new file.

use std::{
    env,
    ffi::{OsStr, OsString},
};

use super::Failure;

/// What ucanto's key text starts with, and how much of that text gives the seed away.
const KEY_START: &str = "MgC";
const SEED_CHARACTERS: usize = 46;
const PEM_LABEL: &str = "PRIVATE KEY-----";

/// Follows the name of whatever holds the key.
pub(super) const REFUSAL: &str =
    "holds a private key; keep the key in a file of its own, and give that file's name";

pub(super) fn holds_key(text: &str) -> bool {
    let is_base64 = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/".contains(byte);
    let is_key = |(at, _)| {
        let (before, rest) = text.as_bytes().split_at(at);
        // In the middle of a word, those letters are part of some name in base58.
        !before.last().is_some_and(u8::is_ascii_alphanumeric)
            && (rest.get(..SEED_CHARACTERS)).is_some_and(|seed| seed.iter().all(is_base64))
    };
    text.contains(PEM_LABEL) || text.match_indices(KEY_START).any(is_key)
}

/// Checks the arguments and Waymark's variables. Call it before they are parsed.
pub(super) fn check_command_line() -> Result<(), Failure> {
    let holds = |value: &OsStr| holds_key(&value.to_string_lossy());
    if let Some(position) = env::args_os().skip(1).position(|argument| holds(&argument)) {
        return Err(Failure::new(format!("argument {} {REFUSAL}", position + 1)));
    }
    let has_password = |value: OsString| {
        let value = value.to_string_lossy();
        (value.split_once("cql://")).is_some_and(|(_, address)| address.contains('@'))
    };
    if (env::args_os().chain(env::var_os("WAYMARK_STORE"))).any(has_password) {
        return Err(Failure::new(
            "a store's address must hold no password; give --store-user and --store-password-file",
        ));
    }
    for (name, value) in env::vars_os() {
        let name = name.to_string_lossy();
        if name.starts_with("WAYMARK_") && holds(&value) {
            return Err(Failure::new(format!("{name} {REFUSAL}")));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use waymark_protocol::identity::SigningKey;

    use super::*;

    #[test]
    fn a_key_is_told_from_names_that_resemble_it() {
        let key = SigningKey::from_seed([1; 32]).to_secret_text();
        for text in [&key, &key[..SEED_CHARACTERS], &format!("--key={key}")] {
            assert!(holds_key(text), "{text}");
        }
        for text in ["MgC.key", "keys/MgC/é", &format!("did:key:z6Mk{key}")] {
            assert!(!holds_key(text), "{text}");
        }
    }
}
