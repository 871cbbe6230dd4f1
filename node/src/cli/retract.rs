//! `waymark retract`

use std::{collections::HashSet, path::PathBuf};

use clap::Args;
use serde_json::json;
use waymark_client::{Agent, Client, ClientError};
use waymark_protocol::Cid;

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
    bar::Bar,
    batch::{Batch, Outcome},
    list,
    output::field,
    values,
};

#[derive(Args)]
#[command(
    after_help = "Of several CARs, each is tried and has its own result. With --json, each \
    then has a `status` too.\n\nExit codes: 0 if all are retracted; 3 if any receipt is wrong; \
    else 2."
)]
pub(super) struct RetractCommand {
    /// Each `car` that `offer` printed
    #[arg(value_name = "CAR_CID", value_parser = values::cid, required_unless_present = "list")]
    cars: Vec<Cid>,
    /// A file with one of those on each line, and comments after #; - is standard input
    #[arg(long, value_name = "FILE")]
    list: Option<PathBuf>,
    /// Also free the upload
    #[arg(long)]
    delete: bool,
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    agent: AgentFlags,
}

impl RetractCommand {
    pub(super) async fn execute(mut self, output: Output) -> Result<Exit, Failure> {
        if let Some(file) = &self.list {
            self.cars.extend(list::read(file, values::cid)?);
        }
        // A repeat would fail, since the first has withdrawn the offer.
        let mut seen = HashSet::new();
        self.cars.retain(|car| seen.insert(*car));
        let (client, agent) = self.agent.read()?.connect(&self.node).await?;
        let total = self.cars.len();
        let (bar, mut batch) = (Bar::new(), Batch::new(output, total, "car", "retracted"));
        for (done, car) in (0..).zip(self.cars) {
            bar.items("Retracting", done, total as u64);
            batch.report(car, retract(&client, &agent, car, self.delete).await)?;
        }
        Ok(batch.finish())
    }
}

async fn retract(client: &Client, agent: &Agent, car: Cid, delete: bool) -> Outcome {
    let (advertisement, mut lines) = match client.retract(agent, car).await {
        Ok(advertisement) => {
            let removal = match advertisement {
                Some(advertisement) => field("advertisement", advertisement),
                None => "  Another space offers it too, so it stays advertised.".into(),
            };
            (advertisement, vec![format!("Retracted {car}"), removal])
        }
        // An upload outlives its retraction, and a refused offer leaves one too.
        Err(error) if delete && is_not_offered(&error) => (None, Vec::new()),
        Err(error) => return Err(error.into()),
    };
    if delete {
        client.remove(agent, car).await?;
        lines.push(format!("Deleted the upload of {car}"));
    }
    let json = json!({
        "car": car.to_string(),
        "advertisement": advertisement.map(|cid| cid.to_string()),
        "deleted": delete,
    });
    Ok((json, lines))
}

fn is_not_offered(error: &ClientError) -> bool {
    (error.refusal()).is_some_and(|refusal| refusal.name == "OfferNotFound")
}
