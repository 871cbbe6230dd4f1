//! `waymark admin`

use clap::{Args, Subcommand};
use serde_json::json;
use waymark_client::{Agent, Client, Followed, Unfollowed};
use waymark_protocol::{PeerId, identity::Did};

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
    output::field,
    values,
};

#[derive(Subcommand)]
pub(super) enum Admin {
    /// Let a space use the node
    Admit(Admission),
    /// Undo `admit`
    Dismiss(Admission),
    /// Read a publisher's chain, and keep polling it; `waymark status` lists what is followed
    Follow(Follow),
    /// Forget a publisher, and delete its records; `block` keeps them, and keeps it away
    Unfollow(Unfollow),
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

#[derive(Args)]
pub(super) struct Follow {
    /// The publisher's URL or multiaddr; with /p2p/PEER_ID it need not answer yet
    #[arg(value_parser = values::publisher_address)]
    address: String,
    #[command(flatten)]
    operator: Operator,
}

impl Follow {
    async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let (client, operator) = self.operator.connect().await?;
        let Followed {
            publisher, silence, ..
        } = client.follow(&operator, &self.address).await?;
        let mut lines = vec![format!(
            "Following {publisher}; `waymark status` shows how far it is"
        )];
        lines.extend(silence.iter().map(|reason| {
            field(
                "no head yet",
                format_args!("{reason}; the node keeps asking"),
            )
        }));
        let json = json!({ "publisher": publisher, "followed": true, "silence": silence });
        output.result(&json, &lines)?;
        Ok(Exit::Done)
    }
}

#[derive(Args)]
pub(super) struct Unfollow {
    /// The publisher's peer ID, URL or multiaddr
    #[arg(value_name = "PEER_ID|ADDRESS", value_parser = values::peer_id_or_address)]
    publisher: String,
    #[command(flatten)]
    operator: Operator,
}

impl Unfollow {
    async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let (client, operator) = self.operator.connect().await?;
        let Unfollowed {
            publisher,
            in_settings,
            indexers,
            ..
        } = client.unfollow(&operator, &self.publisher).await?;
        let mut lines = vec![format!(
            "Unfollowed {publisher}; its records are being deleted"
        )];
        let by_flag = in_settings.then(|| "at the next start, since --follow names it".to_owned());
        let by_lists = (indexers.iter()).map(|url| format!("when the list of {url} is next read"));
        lines.extend((by_flag.into_iter().chain(by_lists)).map(|when| field("comes back", when)));
        lines.push(format!(
            "An announce or a peer can bring it back; `waymark admin block {publisher}` keeps it away in every case"
        ));
        let json = json!({
            "publisher": publisher,
            "followed": false,
            "in_settings": in_settings,
            "indexers": indexers,
        });
        output.result(&json, &lines)?;
        Ok(Exit::Done)
    }
}

impl Admin {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let (json, line) = match self {
            Self::Follow(follow) => return follow.execute(output).await,
            Self::Unfollow(unfollow) => return unfollow.execute(output).await,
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
