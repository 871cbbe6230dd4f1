//! `waymark db copy`

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::{Exit, Failure, Output, bar::Bar, output::field, stopped::Stopped};
use crate::base::database::{Database, StoreAddress};

#[derive(Args)]
#[command(
    after_help = "The node must be stopped. A copy that was cut short goes on when it is run again."
)]
pub(super) struct CopyStore {
    /// Where the store is to be: sled, or cql://HOST[:PORT][,HOST…]/KEYSPACE
    #[arg(long, value_name = "STORE")]
    to: StoreAddress,
    /// The user to log in to that cluster as
    #[arg(long, value_name = "NAME", requires = "to_password_file")]
    to_user: Option<String>,
    /// A file that holds that user's password
    #[arg(long, value_name = "FILE", requires = "to_user")]
    to_password_file: Option<PathBuf>,
    /// The authority of that cluster's certificates, in PEM
    #[arg(long, value_name = "FILE")]
    to_ca: Option<PathBuf>,
    #[command(flatten)]
    source: Stopped,
}

impl CopyStore {
    pub(super) fn execute(self, output: Output) -> Result<Exit, Failure> {
        let (folder, source) = self.source.open()?;
        if source.address == self.to {
            return Err(Failure::new(format!("the store is in {} already", self.to)));
        }
        let target = Database {
            address: self.to,
            user: self.to_user,
            password_file: self.to_password_file,
            ca_file: self.to_ca,
        };
        let bar = Bar::new();
        let moved = folder.move_store(&target, |so_far| {
            bar.pages("Copying", so_far.written + so_far.kept);
        });
        drop(bar);
        let (copied, round) = moved?;

        let (store, state) = (target.address.to_string(), hex::encode(round.state.hash()));
        let lines = [
            format!(
                "Copied round {} to {store}, and checked it there",
                round.index
            ),
            field("state root", &state),
            field("pages written", copied.written),
            field("there already", copied.kept),
            format!(
                "Run the node with --store {store}. The old store no longer opens, and can be deleted."
            ),
        ];
        let json = json!({
            "store": store,
            "round": round.index,
            "state": state,
            "written": copied.written,
            "kept": copied.kept,
        });
        output.result(&json, &lines)?;
        Ok(Exit::Done)
    }
}
