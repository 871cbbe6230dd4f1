//! `waymark verify`

use std::{path::PathBuf, time::Duration};

use clap::Args;
use serde_json::{Deserializer, json, value::RawValue};
use waymark_protocol::{
    identity::Did,
    iil::{self, Found, Record, Statement, Verified},
    log::Timestamp,
};

use super::{
    Exit, Failure, Output, audit, files,
    output::field,
    report::{Report, Status},
    stamp, values,
};
use crate::{client::Page, clock, text};

/// How far a node's clock may be ahead. A round dated later would pass for fresh for too long.
const CLOCK_SKEW: Duration = Duration::from_secs(300);

#[derive(Args)]
#[command(
    after_help = "Exit codes: 0 if every answer is valid, proofs of absence too; \
    2 if the file cannot be read; 3 otherwise."
)]
pub(super) struct Verify {
    /// Answers of any /iil/ route, as `find --save` or curl wrote them; stamps; checkpoints
    file: PathBuf,
    /// The key of the node that answered, as a did:key or a peer ID
    #[arg(long, env = "WAYMARK_NODE_ID", value_name = "DID", value_parser = values::node_key)]
    node_id: Did,
    /// Refuse an answer whose round is older than this
    #[arg(long, value_name = "SECONDS", value_parser = values::duration)]
    max_age: Option<Duration>,
}

impl Verify {
    pub(super) fn execute(self, output: Output) -> Result<Exit, Failure> {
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
            match answer.and_then(|answer| self.check(answer)) {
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

    fn check(&self, answer: &RawValue) -> Result<Report, String> {
        if let Some((round, report)) = stamp::verify(answer.get(), &self.node_id)? {
            let check_age = |max_age| check_age(round.timestamp, clock::now(), max_age);
            return self.max_age.map_or(Ok(()), check_age).map(|()| report);
        }
        if let Some(report) = audit::verify(answer.get(), &self.node_id)? {
            return Ok(report);
        }
        let verified = iil::verify(answer.get().as_bytes(), &self.node_id)
            .map_err(|error| error.to_string())?;
        if let Some(max_age) = self.max_age {
            check_age(verified.head.round.timestamp, clock::now(), max_age)?;
        }
        Ok(match &verified.content {
            Statement::Find(found) => report_find(verified.clone().map(|_| found.clone())),
            Statement::Resolve(resolved) => {
                let record = resolved
                    .identity
                    .as_ref()
                    .map(Record::new)
                    .transpose()
                    .map_err(|error| error.to_string())?;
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
            _ => Report {
                json: json!({ "status": "valid" }),
                lines: vec!["A checkpoint: valid".into()],
            }
            .signed(&verified),
        })
    }
}

fn report_find(verified: Verified<Found>) -> Report {
    let page = Page {
        answer: Vec::new(),
        verified,
    };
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

fn check_age(sealed: Timestamp, now: Timestamp, max_age: Duration) -> Result<(), String> {
    let age = now.since(sealed);
    if age > max_age {
        Err(format!(
            "it is too old: its round was sealed {age:.1?} ago, and --max-age is {max_age:?}"
        ))
    } else if sealed.since(now) > CLOCK_SKEW {
        Err(format!(
            "its age is unknown: its round is dated {sealed}, in the future"
        ))
    } else {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_is_fresh_from_a_little_before_its_date_until_its_age_is_up() {
        let at = |seconds: u64| Timestamp::from_micros(seconds * 1_000_000);
        let fresh = |now| check_age(at(1000), at(now), Duration::from_secs(60)).is_ok();
        assert_eq!(
            [699, 700, 1060, 1061].map(fresh),
            [false, true, true, false]
        );
    }
}
