//! `waymark status`

use std::{
    fs,
    path::{Path, PathBuf},
};

use clap::Args;
use serde_json::json;
use waymark_protocol::log::Timestamp;

use super::{Exit, Failure, Output, access::NodeFlags, files, output::field, report::Report};
use crate::{
    Client,
    client::{self, Accusation, Conduct, Witnessed},
    clock,
    ingest::SyncStatus,
    witness::file_name,
};

#[derive(Args)]
#[command(
    after_help = "Exit codes: 3 if the node's checkpoint, a cosignature or the evidence to be \
    saved is wrong; 2 if a request failed; else 0, even if the node reports forks."
)]
pub(super) struct Status {
    /// Check the evidence of each fork, and write it to this folder for `waymark verify`
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    #[command(flatten)]
    node: NodeFlags,
}

impl Status {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let client = self.node.connect_known().await?;
        let status = client.status().await?;
        let mut report = own_log(&status);
        add_publishers(&mut report, &client.sync_status().await?);
        add_witnessed(&mut report, &status.witnessed);
        let exit = self.add_forks(&mut report, &client, &status.forks).await;
        output.result(&report.json, &report.lines)?;
        Ok(exit)
    }

    async fn add_forks(&self, report: &mut Report, client: &Client, forks: &[Accusation]) -> Exit {
        let mut exit = Exit::Done;
        report.json["forks"] = json!(forks);
        report.lines.push(format!("Forks: {}", forks.len()));
        for (number, fork @ Accusation { node, round }) in forks.iter().enumerate() {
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

fn own_log(status: &client::Status) -> Report {
    let (round, peer_id) = (&status.head.round, status.key.peer_id());
    let json = json!({
        "did": status.did,
        "node": status.key,
        "peer_id": peer_id,
        "round": round.index,
        "time": round.timestamp,
        "age_seconds": age(round.timestamp),
        "witnesses": status.cosigners,
    });
    let mut lines = vec![format!("Node {}", status.did)];
    if status.did != status.key {
        lines.push(field("key", &status.key));
    }
    lines.extend(peer_id.map(|id| field("peer ID", id)));
    lines.push(field("verified", dated(round.index, round.timestamp)));
    lines.extend(status.cosigners.iter().map(|by| field("cosigned by", by)));
    if status.cosigners.is_empty() {
        lines.push(field("cosigned by", "no witness yet"));
    }
    Report { json, lines }
}

fn add_publishers(report: &mut Report, publishers: &[SyncStatus]) {
    report.json["publishers"] = json!(publishers);
    report
        .lines
        .push(format!("Publishers: {}", publishers.len()));
    for line in publishers {
        let SyncStatus {
            publisher,
            lag,
            gap_count,
            skipped,
            ..
        } = line;
        report.lines.push(field(
            &line.state,
            format_args!("{publisher}: lag {lag}, gaps {gap_count}, skipped {skipped}"),
        ));
        let ahead = line
            .known_head
            .as_ref()
            .filter(|_| line.known_head != line.applied_head);
        let details = [
            ("  applied", line.applied_head.as_ref()),
            ("  known", ahead),
            ("  last error", line.last_error.as_ref()),
        ];
        report.lines.extend(
            details
                .into_iter()
                .filter_map(|(name, value)| Some(field(name, value?))),
        );
    }
}

fn add_witnessed(report: &mut Report, witnessed: &[Witnessed]) {
    report.json["witnessed"] = json!(witnessed);
    report
        .lines
        .push(format!("Witnessed nodes: {}", witnessed.len()));
    for seen in witnessed {
        let state = match seen.state {
            Conduct::Consistent => "consistent",
            Conduct::Unproved => "owes a proof",
            Conduct::Forked => "forked",
        };
        let line = format!("{}, {}", seen.node, dated(seen.round, seen.time));
        report.lines.push(field(state, line));
    }
}

fn dated(round: u64, sealed: Timestamp) -> String {
    format!("round {round}, sealed {} s ago", age(sealed))
}

/// In whole seconds.
fn age(sealed: Timestamp) -> u64 {
    clock::now().since(sealed).as_secs()
}
