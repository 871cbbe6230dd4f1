//! `waymark status`

use std::{
    fs,
    path::{Path, PathBuf},
};

use clap::Args;
use serde_json::json;
use waymark_client::{Accusation, Client};

use super::{
    Exit, Failure, Output, access::NodeFlags, files, output::field, report::Report, status_report,
};
use crate::witness::file_name;

#[derive(Args)]
#[command(
    after_help = "Exit codes: 3 if the node's checkpoint, a cosignature or the evidence to be \
    saved is wrong; 2 if a request failed; else 0, even if the node reports forks."
)]
pub(super) struct StatusCommand {
    /// List every publisher, followed address, peer, reader and witness, with heads and gaps
    #[arg(long)]
    all: bool,
    /// Check the evidence of each fork, and write it to this folder for `waymark verify`
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    #[command(flatten)]
    node: NodeFlags,
}

impl StatusCommand {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        // A node that has stopped sealing rounds is reported as stale, not refused.
        let client = self.node.connect_known().await?.with_any_age();
        let status = client.status().await?;
        let mut report = status_report::report(&status, &client.overview().await?, self.all);
        let exit = self.add_forks(&mut report, &client, &status.forks).await;
        output.result(&report.json, &report.lines)?;
        Ok(exit)
    }

    async fn add_forks(&self, report: &mut Report, client: &Client, forks: &[Accusation]) -> Exit {
        let mut exit = Exit::Done;
        report.json["forks"] = json!(forks);
        report.lines.push(format!("Forks: {}", forks.len()));
        for (number, fork @ Accusation { node, round, .. }) in forks.iter().enumerate() {
            let line = format!("{node} signed two histories of round {round}");
            report.lines.push(field("reported", line));
            let evidence = match &self.save {
                None => "fetch and check it with `waymark status --save DIR`".into(),
                Some(folder) => match save(client, fork, folder).await {
                    Ok(file) => {
                        report.json["forks"][number]["file"] = file.as_str().into();
                        format!("valid; anyone can run `waymark verify {file} --node-id {node}`")
                    }
                    Err(failure) => {
                        exit = exit.max(failure.report());
                        "not saved".into()
                    }
                },
            };
            report.lines.push(field("  evidence", evidence));
        }
        exit
    }
}

async fn save(client: &Client, fork: &Accusation, folder: &Path) -> Result<String, Failure> {
    let evidence = client.evidence(&fork.node).await?;
    fs::create_dir_all(folder)
        .map_err(|error| Failure::new(format!("cannot make {}: {error}", folder.display())))?;
    let file = folder.join(file_name(&fork.node));
    files::write(&file, json!(evidence).to_string().as_bytes())?;
    Ok(file.display().to_string())
}
