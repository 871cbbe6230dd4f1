//! `waymark db`

use std::{fs, path::PathBuf};

use clap::{Args, Subcommand};
use serde_json::json;

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
    database::DatabaseFlags,
    db_copy::CopyStore,
    home,
    output::{field, note},
    stopped::{Data, Stopped},
};
use crate::ops::{
    backup,
    backup::{Folder, FolderError, RestoredKey},
};

#[derive(Subcommand)]
pub(super) enum Db {
    /// Check everything in a backup, or in the data folder of a stopped node
    Check(Stopped),
    /// Move a stopped node's store between sled and a cluster, with the same state root
    Copy(CopyStore),
    /// Copy a node as of one round, with its private keys
    Backup(Box<Backup>),
    /// Make a new data folder of a backup, under a new key
    Restore(Restore),
}

#[derive(Args)]
#[command(mut_arg("space", |flag| flag.hide(true)))]
pub(super) struct Backup {
    /// A new or empty folder, on the node's machine
    #[arg(value_name = "DIR")]
    target: PathBuf,
    /// Read the data folder, and do not ask a running node
    #[arg(long)]
    stopped: bool,
    /// The same, and retire that folder, so that the backup can be restored under its own key
    #[arg(long = "final")]
    retire: bool,
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    agent: AgentFlags,
    #[command(flatten)]
    database: DatabaseFlags,
}

#[derive(Args)]
pub(super) struct Restore {
    /// A backup, or the data folder of a stopped node
    #[arg(value_name = "DIR")]
    backup: PathBuf,
    /// Keep the node's key. Unless the backup is final, the node then runs only with --may-fork
    #[arg(long)]
    keep_key: bool,
    #[command(flatten)]
    target: Data,
}

impl From<FolderError> for Failure {
    fn from(error: FolderError) -> Self {
        Self::new(error)
    }
}

impl Db {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        match self {
            Self::Check(node) => check(&node.open()?.0, output),
            Self::Copy(copy) => copy.execute(output),
            Self::Backup(backup) => backup.execute(output).await,
            Self::Restore(restore) => restore.execute(output),
        }
    }
}

fn check(folder: &Folder, output: Output) -> Result<Exit, Failure> {
    let report = folder.check()?;
    let (verdict, exit) = match (report.damaged.is_empty(), report.strays.is_empty()) {
        (true, true) => ("is sound", Exit::Done),
        (true, false) => ("has keys that nothing owns", Exit::Failed),
        (false, _) => ("is damaged", Exit::Failed),
    };
    let mut lines = vec![
        format!("{} {verdict}", folder.path().display()),
        field("round", report.round),
        field("pages", report.pages),
        field("advertisements", report.advertisements),
        field("uploads", report.uploads),
    ];
    lines.extend(report.damaged.iter().map(|what| field("damaged", what)));
    let stray = |(start, keys)| field("stray", format!("{keys} under {start}"));
    lines.extend(report.strays.iter().map(stray));
    output.result(&report, &lines)?;
    Ok(exit)
}

impl Backup {
    async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let round = if self.stopped || self.retire {
            let data = self.agent.data().map_or_else(home::folder, Ok)?;
            Folder::with_store(&data, &self.database.into())?.back_up(&self.target, self.retire)?
        } else {
            let connected = self.agent.read()?.connect(&self.node).await;
            let (client, operator) = connected.map_err(|failure| Failure {
                message: format!("{}; or use --stopped", failure.message),
                ..failure
            })?;
            backup::prepare(&self.target)?;
            let target = fs::canonicalize(&self.target)?;
            let target = (target.to_str()).ok_or(Failure::new("the folder's path is not UTF-8"))?;
            client.back_up(&operator, target).await?
        };
        let folder = self.target.display().to_string();
        let json = json!({ "folder": folder, "round": round, "final": self.retire });
        let line = format!("Backed up round {round} in {folder}, which holds private keys");
        output.result(&json, &[line])?;
        Ok(Exit::Done)
    }
}

impl Restore {
    fn execute(self, output: Output) -> Result<Exit, Failure> {
        let data = self.target.path()?;
        let (restored, key) = Folder::open(&self.backup)?.restore(&data, self.keep_key)?;
        let (new_key, line) = match &key {
            RestoredKey::New(key) => (Some(key), format!("The node's new key is {key}")),
            RestoredKey::Kept => (None, "The node keeps its key".into()),
            RestoredKey::MayFork => (
                None,
                "The backup is not final, so under its old key the node runs only with --may-fork"
                    .into(),
            ),
        };
        let damaged = restored.check()?.damaged;
        (damaged.iter()).for_each(|what| note(format_args!("damaged: {what}")));

        let (folder, may_fork) = (
            data.display().to_string(),
            matches!(key, RestoredKey::MayFork),
        );
        let json = json!({ "folder": folder, "new_key": new_key, "may_fork": may_fork, "damaged": damaged });
        output.result(&json, &[format!("Restored into {folder}"), line])?;
        Ok(if damaged.is_empty() {
            Exit::Done
        } else {
            Exit::Failed
        })
    }
}
