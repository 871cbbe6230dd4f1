//! `waymark key`

use std::path::PathBuf;

use clap::{Args, Subcommand};
use serde_json::json;
use waymark_client::keyfile;

use super::{
    Exit, Failure, Output,
    access::{KeyFlags, load_or_create_key},
    output::field,
};

#[derive(Args)]
#[command(after_help = "With no command, it shows the key, and makes it first if it is missing.")]
#[command(mut_arg("key", |flag| flag.global(true)), mut_arg("data", |flag| flag.global(true)))]
pub(super) struct KeyCommand {
    #[command(subcommand)]
    action: Option<Action>,
    /// The key file, as with --key
    #[arg(global = true)]
    file: Option<PathBuf>,
    #[command(flatten)]
    flags: KeyFlags,
}

#[derive(Subcommand)]
enum Action {
    /// Make a key; an existing file is never replaced
    New,
    /// Show the DID and peer ID of an existing key
    Show,
}

impl KeyCommand {
    pub(super) fn execute(self, output: Output) -> Result<Exit, Failure> {
        let file = self.file.map_or_else(|| self.flags.file(None), Ok)?;
        let key = match self.action {
            Some(Action::New) if file.exists() => {
                return Err(Failure::new(format!(
                    "{} exists, and is never replaced: name another file, or see `waymark key show`",
                    file.display()
                )));
            }
            Some(Action::Show) => keyfile::load(&file)?,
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
