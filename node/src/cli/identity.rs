//! `waymark identity`

use std::{path::PathBuf, time::Duration};

use clap::{Args, Subcommand};
use serde_json::json;
use waymark_protocol::{iil::Handle, ucan::ability};

use super::{
    Exit, Failure, Output, files,
    keys::{self, Keys, Signer},
    output::field,
    report::Report,
    reputation::ShowReputation,
    trust::LookupFlags,
    values,
};
use crate::base::clock::Clock;

#[derive(Subcommand)]
pub(super) enum IdentityCommand {
    /// Get a did:aip for your key; also take a handle, or change the record of one that you hold
    Register(Register),
    /// Ask a node who holds a handle, and verify its answer
    Resolve(Resolve),
    /// Show a score, computed here from the facts that a node proves
    Reputation(ShowReputation),
    #[command(flatten)]
    Keys(Keys),
}

#[derive(Args)]
pub(super) struct Register {
    /// Such as @alice.ipn
    handle: Option<Handle>,
    /// Something to say of yourself; repeatable
    #[arg(long, value_name = "NAME=TEXT", requires = "handle", value_parser = named_text)]
    metadata: Vec<(String, String)>,
    /// Let the handle lapse after this long, as in 30d [default: never]
    #[arg(long, value_name = "DURATION", requires = "handle", value_parser = values::interval)]
    expires_in: Option<Duration>,
    #[command(flatten)]
    signer: Signer,
}

#[derive(Args)]
pub(super) struct Resolve {
    /// Such as @alice.ipn
    handle: Handle,
    /// Write the node's answer as it came, for `waymark verify`
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    #[command(flatten)]
    node: LookupFlags,
}

fn named_text(text: &str) -> Result<(String, String), &'static str> {
    let (name, text) = text
        .split_once('=')
        .ok_or("expected a name, = and a text")?;
    Ok((name.into(), text.into()))
}

impl IdentityCommand {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        match self {
            Self::Register(command) => command.execute(output).await,
            Self::Keys(command) => command.execute(output).await,
            Self::Reputation(command) => command.execute(output).await,
            Self::Resolve(command) => command.execute(output).await,
        }
    }
}

impl Register {
    async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let (client, agent) = self.signer.connect().await?;
        let Some(handle) = self.handle else {
            return keys::print(&client.register_identity(&agent).await?, output);
        };
        let mut registration = ability::Register::new(handle.as_str());
        registration.metadata = self
            .metadata
            .into_iter()
            .map(|(name, text)| (name, text.into()))
            .collect();
        // Rounded up, so that the handle is held for no less than was asked.
        registration.expires_at = self
            .expires_in
            .map(|life| Clock::default().now().as_secs() + life.as_secs() + 1);
        let (hashid, did) = client.register_both(&agent, &registration).await?;
        let json = json!({ "handle": handle, "hashid": hashid, "did": did, "expires_at": registration.expires_at });
        let mut lines = vec![format!("Registered {handle}"), field("hashid", hashid)];
        lines.extend(did.map(|did| field("identity", did)));
        output.result(&json, &lines)?;
        Ok(Exit::Done)
    }
}

impl Resolve {
    async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let lookups = self.node.connect().await?;
        let page = lookups.client.resolve(&self.handle).await;
        let page = page.map_err(|error| lookups.failure(&error))?;
        lookups.finish().await?;
        let record = &page.verified.content.record;
        let report = Report::records(
            self.handle.as_str(),
            record.as_slice(),
            false,
            &page.verified,
        );
        output.result(&report.json, &report.lines)?;
        if let Some(file) = self.save {
            files::write(&file, &page.answer)?;
        }
        Ok(if record.is_some() {
            Exit::Done
        } else {
            Exit::Absent
        })
    }
}
