//! `waymark revoke`

use std::path::PathBuf;

use clap::Args;
use serde_json::json;
use waymark_protocol::{identity::Did, ucan::Delegation};

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
    files,
};

#[derive(Args)]
pub(super) struct RevokeCommand {
    /// The delegation, in any exported form
    file: PathBuf,
    /// Why, for the node to publish
    #[arg(long, value_name = "TEXT")]
    reason: Option<String>,
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    agent: AgentFlags,
}

impl RevokeCommand {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let delegation = files::read_delegation(&self.file)?;
        let (client, agent) = self.agent.read()?.connect(&self.node).await?;
        let (cid, revoker) = (delegation.cid().to_string(), agent.space()?);
        if !takes_part(&revoker, &delegation) {
            return Err(Failure::new(format!(
                "{revoker} has no part in this delegation, so revoking it would change nothing; \
                 name the key of its issuer, {}, with --key",
                delegation.token().issuer()
            )));
        }
        client
            .revoke_with_reason(&agent, &delegation, self.reason)
            .await?;
        let line = format!("Revoked {cid} on this node. Other nodes must be told separately.");
        output.result(&json!({ "revoked": cid, "by": revoker }), &[line])?;
        Ok(Exit::Done)
    }
}

/// The resource counts too, since an export may leave out the links that lead back to it.
fn takes_part(did: &Did, delegation: &Delegation) -> bool {
    delegation.tokens().any(|token| {
        [token.issuer(), token.audience()].contains(&did)
            || (token.capabilities().iter()).any(|granted| granted.with() == did.as_str())
    })
}
