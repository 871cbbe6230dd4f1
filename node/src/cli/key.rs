//! `waymark key`

use std::path::PathBuf;

use clap::{Args, Subcommand};
use serde_json::json;

use super::{
    Exit, Failure, Output,
    access::{KeyFlags, load_or_create_key},
    output::field,
};
use crate::keyfile;

#[derive(Args)]
#[command(after_help = "With no command, it shows the key, and makes it first if it is missing.")]
pub(super) struct Key {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    file: KeyFile,
}

#[derive(Subcommand)]
enum Action {
    /// Make a key; an existing file is never replaced
    New(KeyFile),
    /// Show the DID and peer ID of an existing key
    Show(KeyFile),
}

#[derive(Args)]
struct KeyFile {
    /// The key file, as with --key
    file: Option<PathBuf>,
    #[command(flatten)]
    flags: KeyFlags,
}

impl Key {
    pub(super) fn execute(self, output: Output) -> Result<Exit, Failure> {
        let KeyFile { file, flags } = match &self.action {
            Some(Action::New(file) | Action::Show(file)) => file,
            None => &self.file,
        };
        let file = file.clone().map_or_else(|| flags.file(None), Ok)?;
        let key = match self.action {
            Some(Action::New(_)) if file.exists() => {
                return Err(Failure::new(format!(
                    "{} exists, and is never replaced: name another file, or see `waymark key show`",
                    file.display()
                )));
            }
            Some(Action::Show(_)) => keyfile::load(&file)?,
            _ => load_or_create_key(&file)?,
        };
        let file = file.to_string_lossy();
        let json = json!({ "did": key.did(), "peer_id": key.peer_id(), "file": file });
        let lines = [
            field("did", key.did()),
            field("peer ID", key.peer_id()),
            field("file", file),
        ];
        output.result(&json, &lines)?;
        Ok(Exit::Done)
    }
}
