//! `waymark admin`

use clap::{Args, Subcommand};
use serde_json::json;
use waymark_protocol::identity::Did;

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
};

#[derive(Subcommand)]
pub(super) enum Admin {
    /// Let a space use the node
    Admit(Admission),
    /// Undo `admit`
    Dismiss(Admission),
}

#[derive(Args)]
#[command(mut_arg("space", |flag| flag.hide(true)))]
pub(super) struct Admission {
    /// The space's DID
    #[arg(value_name = "SPACE")]
    subject: Did,
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    agent: AgentFlags,
}

impl Admin {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let admitted = matches!(self, Self::Admit(_));
        let (Self::Admit(flags) | Self::Dismiss(flags)) = self;
        let (client, operator) = flags.agent.read()?.connect(&flags.node).await?;
        let space = flags.subject;
        let line = if admitted {
            client.admit(&operator, space.clone()).await?;
            format!("Admitted {space}")
        } else {
            client.dismiss(&operator, space.clone()).await?;
            format!("Dismissed {space}")
        };
        output.result(&json!({ "space": space, "admitted": admitted }), &[line])?;
        Ok(Exit::Done)
    }
}
