//! `waymark admin`

use clap::{Args, Subcommand};
use serde_json::json;
use waymark_client::{Agent, Client};
use waymark_protocol::{PeerId, identity::Did};

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
    values,
};

#[derive(Subcommand)]
pub(super) enum Admin {
    /// Let a space use the node
    Admit(Admission),
    /// Undo `admit`
    Dismiss(Admission),
    /// Stop following a publisher, and hide its providers; nothing is deleted
    Block(Order),
    /// Undo `block`, or make an exception to --block-by-default
    Allow(Order),
    /// Forget what a publisher has published, and read its chain from the start
    Resync(Order),
}

#[derive(Args)]
#[command(mut_arg("space", |flag| flag.hide(true)))]
struct Operator {
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    agent: AgentFlags,
}

impl Operator {
    async fn connect(self) -> Result<(Client, Agent), Failure> {
        self.agent.read()?.connect(&self.node).await
    }
}

#[derive(Args)]
pub(super) struct Admission {
    /// The space's DID
    #[arg(value_name = "SPACE")]
    subject: Did,
    #[command(flatten)]
    operator: Operator,
}

#[derive(Args)]
pub(super) struct Order {
    /// The publisher's peer ID
    #[arg(value_parser = values::peer_id)]
    publisher: PeerId,
    #[command(flatten)]
    operator: Operator,
}

impl Admin {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let (json, line) = match self {
            Self::Admit(Admission { subject, operator }) => {
                let (client, operator) = operator.connect().await?;
                client.admit(&operator, subject.clone()).await?;
                (
                    json!({ "space": subject, "admitted": true }),
                    format!("Admitted {subject}"),
                )
            }
            Self::Dismiss(Admission { subject, operator }) => {
                let (client, operator) = operator.connect().await?;
                client.dismiss(&operator, subject.clone()).await?;
                (
                    json!({ "space": subject, "admitted": false }),
                    format!("Dismissed {subject}"),
                )
            }
            Self::Block(Order {
                publisher,
                operator,
            }) => {
                let (client, operator) = operator.connect().await?;
                client.block(&operator, publisher).await?;
                (
                    json!({ "publisher": publisher, "blocked": true }),
                    format!("Blocked {publisher}"),
                )
            }
            Self::Allow(Order {
                publisher,
                operator,
            }) => {
                let (client, operator) = operator.connect().await?;
                client.allow(&operator, publisher).await?;
                (
                    json!({ "publisher": publisher, "blocked": false }),
                    format!("Allowed {publisher}"),
                )
            }
            Self::Resync(Order {
                publisher,
                operator,
            }) => {
                let (client, operator) = operator.connect().await?;
                client.resync(&operator, publisher).await?;
                let line = format!("Resyncing {publisher}; `waymark status` shows how far it is");
                (json!({ "publisher": publisher, "resyncing": true }), line)
            }
        };
        output.result(&json, &[line])?;
        Ok(Exit::Done)
    }
}
