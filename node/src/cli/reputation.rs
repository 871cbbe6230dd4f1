//! `waymark identity reputation`

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use waymark_protocol::{identity::Did, ipni::parse_peer_id, resolver::ReputationRecord};

use super::{
    Exit, Failure, Output, files,
    report::{Report, reputation_lines},
    trust::LookupFlags,
};

#[derive(Args)]
pub(super) struct ShowReputation {
    /// A DID, or a provider's peer ID
    #[arg(value_parser = subject)]
    subject: Did,
    /// Write the node's answer as it came, for `waymark verify`
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    #[command(flatten)]
    node: LookupFlags,
}

fn subject(text: &str) -> Result<Did, &'static str> {
    let provider = || ReputationRecord::subject_of(&parse_peer_id(text)?);
    (text.parse().ok().or_else(provider)).ok_or("expected a DID or a peer ID")
}

impl ShowReputation {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let lookups = self.node.connect().await?;
        let page = lookups.client.reputation(&self.subject).await;
        let page = page.map_err(|error| lookups.failure(&error))?;
        lookups.finish().await?;
        let reputation = &page.verified.content;
        let mut report = Report {
            json: json!(reputation),
            lines: vec![self.subject.to_string()],
        };
        report.json["did"] = json!(self.subject);
        report.lines.extend(reputation_lines(reputation));
        let report = report.signed(&page.verified);
        output.result(&report.json, &report.lines)?;
        if let Some(file) = self.save {
            files::write(&file, &page.answer)?;
        }
        Ok(Exit::Done)
    }
}
