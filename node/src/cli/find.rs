//! `waymark find`

use std::path::PathBuf;

use clap::Args;
use futures::{StreamExt, stream};
use serde_json::json;
use waymark_client::{ClientError, Finding};
use waymark_protocol::{state::postings, status::Following};

use super::{
    Exit, Failure, Output,
    bar::Bar,
    files, list,
    output::field,
    report::{Report, Status},
    subject::Subject,
    trust::LookupFlags,
};

const LOOKUPS_AT_ONCE: usize = 8;

#[derive(Args)]
#[command(
    after_help = "Without --node-id or a peer ID in the multiaddr, the node's key is \
    remembered on first use. Its last checkpoint is remembered too, and each answer must \
    extend it.\n\nExit codes: 3 if any answer is wrong, stale or without its quorum, else 2 if any request \
    failed, else 1 if any CID is proved absent, else 0."
)]
pub(super) struct Find {
    /// CIDs, ipfs:// or gateway URLs (whose root is looked up), or multihashes in base58
    #[arg(value_name = "CID", required_unless_present = "list")]
    subjects: Vec<Subject>,
    /// A file with one of those on each line, and comments after #; - is standard input
    #[arg(long, value_name = "FILE")]
    list: Option<PathBuf>,
    /// Write the node's answers as they came, for `waymark verify`
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    #[command(flatten)]
    node: LookupFlags,
}

impl Find {
    pub(super) async fn execute(mut self, output: Output) -> Result<Exit, Failure> {
        if let Some(file) = &self.list {
            self.subjects
                .extend(list::read(file, str::parse::<Subject>)?);
        }
        let lookups = self.node.connect().await?;
        let client = &lookups.client;
        let mut outcomes = stream::iter(&self.subjects)
            .map(|subject| async move { (subject, client.find(&subject.multihash).await) })
            .buffered(LOOKUPS_AT_ONCE);
        let (mut exit, mut answers) = (Exit::Done, Vec::new());
        let (bar, mut done, total) = (Bar::new(), 0, self.subjects.len() as u64);
        while let Some((subject, outcome)) = outcomes.next().await {
            done += 1;
            if total > 1 {
                bar.items("Finding", done, total);
            }
            exit = exit.max(match &outcome {
                Ok(finding) => show(&subject.name, finding, output)?,
                Err(error) => show_failure(&subject.name, lookups.failure(error), output)?,
            });
            if self.save.is_some() {
                answers.extend(answers_in(outcome));
            }
        }
        drop(bar);
        if let Err(failure) = lookups.finish().await {
            exit = exit.max(failure.report());
        }
        if let Some(file) = self.save.filter(|_| !answers.is_empty())
            && let Err(failure) = files::write(&file, &json_lines(answers))
        {
            exit = exit.max(failure.report());
        }
        Ok(exit)
    }
}

fn show(name: &str, finding: &Finding, output: Output) -> Result<Exit, Failure> {
    let (status, exit) = if finding.is_absent() {
        (Status::Absent, Exit::Absent)
    } else {
        (Status::Found, Exit::Done)
    };
    let mut report = Report::new(name, status, finding.first_page(), finding.results());
    report.json["cid"] = name.into();
    // The signed round shows whether the node holds any postings, so this costs no request.
    if finding.first_page().verified.head.round.state.postings == postings::runs_hash([]) {
        let advice = format!("its operator can get publishers: {}", Following::ADVICE);
        report.lines.push(field("empty index", advice));
    }
    output.result(&report.json, &report.lines)?;
    Ok(exit)
}

fn show_failure(name: &str, mut failure: Failure, output: Output) -> Result<Exit, Failure> {
    let status = failure.status();
    let json =
        json!({ "cid": name, "status": status, "verified": false, "error": failure.message });
    output.result(&json, &[])?;
    failure.message = format!("{name}: {}", failure.message);
    Ok(failure.report())
}

/// A wrong answer is kept too: it is the evidence.
fn answers_in(outcome: Result<Finding, ClientError>) -> Vec<Vec<u8>> {
    match outcome {
        Ok(finding) => finding.pages().map(|page| page.answer.clone()).collect(),
        Err(ClientError::WrongProof { answer, .. }) if !answer.is_empty() => vec![answer],
        Err(_) => Vec::new(),
    }
}

/// One answer is left exactly as it came.
fn json_lines(answers: Vec<Vec<u8>>) -> Vec<u8> {
    let mut lines = answers.join(&b'\n');
    if answers.len() > 1 {
        lines.push(b'\n');
    }
    lines
}
