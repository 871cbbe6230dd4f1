//! Files that the user names.

use std::{
    fs::{self, File},
    io::Read,
    path::Path,
};

use waymark_client::keyfile;
use waymark_net::text;
use waymark_protocol::ucan::Delegation;

use super::{Failure, secrets};

/// Spares the memory when a large CAR is named by mistake.
const MOST_DELEGATION_BYTES: u64 = 16 << 20;
/// A key file is shorter in any encoding.
const MOST_KEY_BYTES: u64 = 1 << 10;

pub(super) fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    read_start(path, u64::MAX)
}

pub(super) fn read_start(path: &Path, limit: u64) -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit).read_to_end(&mut bytes))
        .map_err(|error| Failure::new(format!("cannot read {}: {error}", path.display())))?;
    Ok(bytes)
}

/// Reads a delegation in any form that is exported, whatever editor or shell saved its text.
pub(super) fn read_delegation(path: &Path) -> Result<Delegation, Failure> {
    let bytes = read_start(path, MOST_DELEGATION_BYTES)?;
    if bytes.is_empty() {
        let path = path.display();
        return Err(Failure::new(format!(
            "{path} is empty, so it is no delegation"
        )));
    }
    let text = text::decode_word(&bytes)
        .ok()
        .filter(|text| text.is_ascii());
    let holds_key = text.as_deref().is_some_and(secrets::holds_key);
    let token = text.as_deref().map(|text| bare(text).as_bytes());
    Delegation::decode(token.unwrap_or(&bytes)).map_err(|error| {
        let problem = match holds_key {
            true => "it holds a private key, which goes with --key".into(),
            false => error.to_string(),
        };
        Failure::new(format!(
            "{} is not a usable delegation: {problem}; give a file that `waymark delegate` wrote",
            path.display()
        ))
    })
}

/// A token without the quotes or the header that it was copied with. Its blanks are gone.
fn bare(text: &str) -> &str {
    let text = text.trim_matches(['"', '\'']);
    ["Authorization:", "Bearer"]
        .iter()
        .fold(text, |text, word| match text.split_at_checked(word.len()) {
            Some((start, rest)) if start.eq_ignore_ascii_case(word) => rest,
            _ => text,
        })
}

/// Replaces any file but a key's, which nothing could bring back.
pub(super) fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    let is_small = |file: fs::Metadata| file.is_file() && file.len() <= MOST_KEY_BYTES;
    if fs::metadata(path).is_ok_and(is_small) && keyfile::load(path).is_ok() {
        let path = path.display();
        return Err(Failure::new(format!(
            "{path} holds a private key: name another file"
        )));
    }
    fs::write(path, bytes)
        .map_err(|error| Failure::new(format!("cannot write {}: {error}", path.display())))
}
