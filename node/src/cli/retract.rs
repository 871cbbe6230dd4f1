//! `waymark retract`

use clap::Args;
use serde_json::json;
use waymark_protocol::Cid;

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
    output::field,
    values,
};
use crate::client::ClientError;

#[derive(Args)]
pub(super) struct Retract {
    /// The `car` that `offer` printed
    #[arg(value_name = "CAR_CID", value_parser = values::cid)]
    car: Cid,
    /// Also free the upload
    #[arg(long)]
    delete: bool,
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    agent: AgentFlags,
}

impl Retract {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let (client, agent) = self.agent.read()?.connect(&self.node).await?;
        let (advertisement, mut lines) = match client.retract(&agent, self.car).await {
            Ok(advertisement) => {
                let removal = match advertisement {
                    Some(advertisement) => field("advertisement", advertisement),
                    None => "  Another space offers it too, so it stays advertised.".into(),
                };
                (
                    advertisement,
                    vec![format!("Retracted {}", self.car), removal],
                )
            }
            // An upload outlives its retraction, and a refused offer leaves one too.
            Err(error) if self.delete && is_not_offered(&error) => (None, Vec::new()),
            Err(error) => return Err(error.into()),
        };
        if self.delete {
            client.remove(&agent, self.car).await?;
            lines.push(format!("Deleted the upload of {}", self.car));
        }
        let json = json!({
            "car": self.car.to_string(),
            "advertisement": advertisement.map(|cid| cid.to_string()),
            "deleted": self.delete,
        });
        output.result(&json, &lines)?;
        Ok(Exit::Done)
    }
}

fn is_not_offered(error: &ClientError) -> bool {
    (error.refusal()).is_some_and(|refusal| refusal.name == "OfferNotFound")
}
