//! `waymark verify`

use std::{collections::BTreeSet, fmt::Display, path::PathBuf, time::Duration};

use clap::Args;
use serde_json::{Deserializer, json, value::RawValue};
use waymark_client::Page;
use waymark_net::text;
use waymark_protocol::{
    canonical_json,
    identity::Did,
    iil::{self, Found, Statement, Verified},
    log::{Demands, Fork},
    resolver,
};

use super::{
    Exit, Failure, Output, audit, files,
    output::field,
    receipts,
    report::{Report, Status},
    stamp,
    trust::WitnessFlags,
    values,
};
use crate::base::clock::Clock;

#[derive(Args)]
#[command(
    after_help = "Exit codes: 0 if every answer is valid, proofs of absence and evidence too; \
    2 if the file cannot be read; 3 otherwise."
)]
pub(super) struct Verify {
    /// Answers of any /iil/ route or of the resolver, as `find --save` or curl wrote them; stamps; checkpoints;
    /// AIIP receipts; evidence of a fork
    file: PathBuf,
    /// The key of the node that answered, as a did:key or a peer ID
    #[arg(long, env = "WAYMARK_NODE_ID", value_name = "DID", value_parser = values::node_key)]
    node_id: Did,
    /// Refuse an answer whose round is older than this
    #[arg(long, value_name = "SECONDS", value_parser = values::duration)]
    max_age: Option<Duration>,
    #[command(flatten)]
    witnesses: WitnessFlags,
}

impl Verify {
    pub(super) fn execute(self, output: Output) -> Result<Exit, Failure> {
        let mut demands = Demands::default();
        (demands.max_age, demands.quorum) = (self.max_age, self.witnesses.quorum()?);
        let file = self.file.display();
        let no_answer = |cause: &dyn ToString| {
            Failure::wrong_proof(format!("{file} holds no answer: {}", cause.to_string()))
        };
        let text = text::decode(&files::read(&self.file)?).map_err(|error| no_answer(&error))?;
        if text.trim().is_empty() {
            return Err(no_answer(&"it is empty"));
        }
        let mut exit = Exit::Done;
        let answers = Deserializer::from_str(&text).into_iter::<&RawValue>();
        for (number, answer) in (1u64..).zip(answers) {
            let answer = answer.map_err(|error| format!("it is not JSON: {error}"));
            match answer.and_then(|answer| self.check(answer, &demands)) {
                Ok(report) => output.result(&report.json, &report.lines)?,
                Err(problem) => {
                    let json = json!({ "status": "wrong", "verified": false, "error": problem });
                    output.result(&json, &[])?;
                    exit = Failure::wrong_proof(format!("{file}, answer {number}: {problem}"))
                        .report();
                }
            }
        }
        Ok(exit)
    }

    fn check(&self, answer: &RawValue, demands: &Demands) -> Result<Report, String> {
        let now = Clock::default().now();
        let meets_demands = |round: &_, cosigners: &_| {
            let met = demands.check(round, cosigners, now);
            met.map_err(|unmet| unmet.to_string())
        };
        if let Some(report) = verify_fork(answer.get(), &self.node_id)? {
            return Ok(report);
        }
        if let Some(report) = receipts::verify(answer.get(), &self.node_id, demands)? {
            return Ok(report);
        }
        if let Some((round, report)) = stamp::verify(answer.get(), &self.node_id)? {
            // These carry no cosignatures.
            return meets_demands(&round, &BTreeSet::new()).map(|()| report);
        }
        if let Some(report) = audit::verify(answer.get(), &self.node_id)? {
            return Ok(report);
        }
        let json = answer.get().as_bytes();
        let verified = match resolver::verify(json, &self.node_id).transpose() {
            Some(response) => response.map(|it| it.map(Statement::About)),
            None => iil::verify(json, &self.node_id),
        };
        let verified = verified.map_err(|error| error.to_string())?;
        meets_demands(&verified.head.round, &verified.witnesses)?;
        Ok(match &verified.content {
            Statement::Find(found) => report_find(verified.clone().map(|_| found.clone())),
            Statement::Resolve(resolved) => {
                let record = &resolved.record;
                Report::records(
                    resolved.handle.as_str(),
                    record.as_slice(),
                    false,
                    &verified,
                )
            }
            Statement::Get(got) => Report::records(
                &got.hashid.to_string(),
                got.record.as_slice(),
                false,
                &verified,
            ),
            Statement::Query(queried) => {
                let mut report = Report::records(
                    "query",
                    &queried.records,
                    !queried.on_other_pages.is_empty(),
                    &verified,
                );
                report.json["query"] = json!(queried.query);
                report
                    .lines
                    .insert(1, field("asked", &report.json["query"]));
                report
            }
            Statement::About(about) => Report::about(about, &verified),
            _ => Report {
                json: json!({ "status": "valid" }),
                lines: vec!["A checkpoint: valid".into()],
            }
            .signed(&verified),
        })
    }
}

fn report_find(verified: Verified<Found>) -> Report {
    let page = Page::new(Vec::new(), verified);
    let found = &page.verified.content;
    let status = match (found.cursor, found.next_cursor) {
        (0, None) if found.is_absent() => Status::Absent,
        (0, None) => Status::Found,
        _ => Status::Partial,
    };
    let name = format!("multihash {}", bs58::encode(&found.multihash).into_string());
    let mut report = Report::new(&name, status, &page, page.results());
    report.json["cursor"] = found.cursor.into();
    report.json["next_cursor"] = found.next_cursor.into();
    report
}

/// `None` if `document` does not claim to be evidence of a fork.
fn verify_fork(document: &str, node: &Did) -> Result<Option<Report>, String> {
    let claim = canonical_json::parse(document.as_bytes()).ok();
    let Some(claim) = claim.filter(|json| json["evidence"] == "fork") else {
        return Ok(None);
    };
    let no_evidence = |cause: &dyn Display| format!("it is no evidence of a fork: {cause}");
    let fork: Fork = serde_json::from_value(claim).map_err(|error| no_evidence(&error))?;
    let round = fork.verify(node).map_err(|error| no_evidence(&error))?;
    Ok(Some(Report {
        json: json!({ "status": "forked", "verified": true, "node": node, "round": round }),
        lines: vec![
            format!(
                "Valid evidence: the node has forked. It signed two histories of round {round}"
            ),
            field("signed by", node),
            field("one", fork.earlier.reference()),
            field("the other", fork.later.reference()),
        ],
    }))
}
