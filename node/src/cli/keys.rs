//! The commands of `waymark identity` that concern a `did:aip`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use serde_json::json;
use waymark_client::{Agent, Client};
use waymark_protocol::{
    identity::Did,
    resolver::{AgentRecord, Change},
};

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags, load_or_create_key},
    files,
    output::field,
    report::Report,
    trust::LookupFlags,
    values,
};

#[derive(Subcommand)]
pub(super) enum Keys {
    /// Ask a node for an identity's key and guardians, and verify its answer
    Show {
        /// The did:aip, or the did:key that registered it
        did: Did,
        /// Write the node's answer as it came, for `waymark verify`
        #[arg(long, value_name = "FILE")]
        save: Option<PathBuf>,
        #[command(flatten)]
        node: LookupFlags,
    },
    /// Replace your identity's key; delegations that the old one signed for it stop working
    Rotate {
        /// The new key's file, which is made if it is missing
        new_key: PathBuf,
        #[command(flatten)]
        signer: Signer,
    },
    /// Say who may recover your identity
    Guardians {
        /// Each guardian's did:key or did:aip
        #[arg(value_name = "DID", required_unless_present = "none")]
        guardians: Vec<Did>,
        /// How many of them must agree [default: more than half]
        #[arg(long, value_name = "N")]
        threshold: Option<u64>,
        /// Have no guardians
        #[arg(long, conflicts_with_all = ["guardians", "threshold"])]
        none: bool,
        #[command(flatten)]
        signer: Signer,
    },
    /// As a guardian, vote for an identity's new key
    Approve {
        /// The identity that you guard
        #[arg(value_parser = values::identity)]
        did: Did,
        /// The new did:key; leave it out to accept the role, or to withdraw your vote
        new_key: Option<Did>,
        #[command(flatten)]
        signer: Signer,
    },
    /// Take an identity over with the key that its guardians have approved
    Recover {
        /// The identity
        #[arg(value_parser = values::identity)]
        did: Did,
        #[command(flatten)]
        signer: Signer,
    },
    /// End an identity for good; retract its offers first
    Deactivate {
        /// The identity
        #[arg(value_parser = values::identity)]
        did: Did,
        #[command(flatten)]
        signer: Signer,
    },
}

#[derive(Args)]
pub(super) struct Signer {
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    agent: AgentFlags,
}

impl Signer {
    pub(super) async fn connect(self) -> Result<(Client, Agent), Failure> {
        self.agent.read()?.connect(&self.node).await
    }

    /// Signs for `identity`, else for that of `--identity`, else for the one that the key registered.
    async fn connect_as(self, identity: Option<Did>) -> Result<(Client, Agent), Failure> {
        let (client, agent) = self.connect().await?;
        let identity = identity.unwrap_or_else(|| identity_of(agent.did()));
        Ok((client, agent.signing_for(identity)))
    }
}

fn identity_of(did: &Did) -> Did {
    if did.is_key() { did.aip() } else { did.clone() }
}

impl Keys {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let record = match self {
            Self::Show { did, save, node } => return show(&did, save, node, output).await,
            Self::Rotate { new_key, signer } => {
                let (client, agent) = signer.connect_as(None).await?;
                let key = load_or_create_key(&new_key)?;
                client.rotate_key(&agent, &key).await
            }
            Self::Guardians {
                guardians,
                threshold,
                signer,
                ..
            } => {
                let count = guardians.len() as u64;
                let threshold = threshold.unwrap_or((count / 2 + 1).min(count));
                let (client, agent) = signer.connect_as(None).await?;
                client.set_guardians(&agent, guardians, threshold).await
            }
            Self::Approve {
                did,
                new_key,
                signer,
            } => {
                let (client, agent) = signer.connect().await?;
                client.approve_recovery(&agent, &did, new_key).await
            }
            Self::Recover { did, signer } => {
                let (client, agent) = signer.connect().await?;
                let key = agent.key().did().clone();
                client.recover(&agent.signing_for(key), &did).await
            }
            Self::Deactivate { did, signer } => {
                let (client, agent) = signer.connect_as(Some(did)).await?;
                client.deactivate(&agent).await
            }
        };
        print(&record?, output)
    }
}

pub(super) fn print(agent: &AgentRecord, output: Output) -> Result<Exit, Failure> {
    output.result(&json!(agent), &describe(agent))?;
    Ok(Exit::Done)
}

async fn show(
    did: &Did,
    save: Option<PathBuf>,
    node: LookupFlags,
    output: Output,
) -> Result<Exit, Failure> {
    let did = values::identity(identity_of(did).as_str()).map_err(Failure::new)?;
    let lookups = node.connect().await?;
    let page = lookups.client.identity(&did).await;
    let page = page.map_err(|error| lookups.failure(&error))?;
    lookups.finish().await?;
    let record = &page.verified.content;
    let (exit, status, lines) = match record {
        Some(agent) => (Exit::Done, "found", describe(agent)),
        None => (
            Exit::Absent,
            "absent",
            vec![format!("{did}: proved absent")],
        ),
    };
    let json = json!({ "status": status, "identity": record });
    let report = Report { json, lines }.signed(&page.verified);
    output.result(&report.json, &report.lines)?;
    save.map_or(Ok(()), |file| files::write(&file, &page.answer))?;
    Ok(exit)
}

fn describe(agent: &AgentRecord) -> Vec<String> {
    let mut lines = vec![agent.did.to_string()];
    lines.push(match agent.signer() {
        Some(key) => field("active key", key),
        None => field("status", "deactivated"),
    });
    lines.push(field("registered by", &agent.controller));
    for change in &agent.history {
        let how = if change.recovered {
            "recovered"
        } else {
            "rotated"
        };
        let (key, time) = (&change.old_key, change.rotated_at);
        lines.push(field(how, format_args!("from {key} at {time}")));
    }
    lines.extend(agent.guardians.iter().map(|did| field("guardian", did)));
    lines.extend((agent.threshold > 0).then(|| field("threshold", agent.threshold)));
    for vote in &agent.votes {
        let (guardian, key, end) = (&vote.guardian, &vote.key, vote.expires_at);
        lines.push(field(
            "vote",
            format_args!("by {guardian} for {key}, until {end}"),
        ));
    }
    if let Some(pending) = &agent.pending {
        let change = match &pending.change {
            Change::Rotate { key } => format!("rotation to {key}"),
            Change::Guardians {
                guardians,
                threshold,
            } => format!("{threshold} of the guardians {}", json!(guardians)),
            _ => "deactivation".into(),
        };
        let (start, end) = (pending.ready_at, pending.expires_at);
        lines.push(field("pending", change));
        lines.push(field(
            "",
            format_args!("not in effect until it is asked for again, from {start} to {end}"),
        ));
    }
    lines
}
