//! `waymark offer`

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;
use url::Url;
use waymark_client::{Agent, Client, Offer};
use waymark_protocol::car::IndexReader;

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
    bar::Bar,
    batch::{Batch, Outcome},
    files,
    output::field,
    values,
};

#[derive(Args)]
#[command(
    after_help = "Of several CARs, each is tried and has its own result. With --json, each \
    then has a `file` and a `status` too.\n\nExit codes: 0 if all are offered; 3 if any receipt \
    is wrong; else 2."
)]
pub(super) struct OfferCommand {
    /// CARv1 or CARv2 files
    #[arg(value_name = "FILE.car", required = true)]
    cars: Vec<PathBuf>,
    /// Offer this MultihashIndexSorted index, not one made from the CAR
    #[arg(long, value_name = "FILE")]
    index: Option<PathBuf>,
    /// Where the CAR is already served, with HTTP ranges; it is then not uploaded
    #[arg(long, value_parser = values::http_url)]
    url: Option<Url>,
    #[command(flatten)]
    node: NodeFlags,
    #[command(flatten)]
    agent: AgentFlags,
}

impl OfferCommand {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let total = self.cars.len();
        if total > 1 && (self.index.is_some() || self.url.is_some()) {
            return Err(Failure::new(
                "--index and --url describe one CAR: offer each CAR in a command of its own",
            ));
        }
        let mut index = self.index.as_deref().map(read_index).transpose()?;
        let credentials = self.agent.read()?;
        // What would fail them all is said once. A lone CAR is read before anything is sent.
        let shared = match total {
            1 => None,
            _ => Some(credentials.connect(&self.node).await?),
        };
        let mut batch = Batch::new(output, total, "file", "offered");
        for (number, car) in (1..).zip(&self.cars) {
            let outcome = async {
                let bar = Bar::numbered(number, total);
                let mut offer = Offer::read_watched(car, bar.watcher()).await?;
                if let Some(index) = index.take() {
                    offer = offer.with_index(index)?;
                }
                if let Some(url) = &self.url {
                    offer = offer.located_at(url.clone());
                }
                let (client, agent) = match &shared {
                    Some(shared) => shared,
                    None => &credentials.connect(&self.node).await?,
                };
                send(&self.node, client, agent, &offer, car).await
            };
            batch.report(car.display(), outcome.await)?;
        }
        Ok(batch.finish())
    }
}

async fn send(
    node: &NodeFlags,
    client: &Client,
    agent: &Agent,
    offer: &Offer,
    file: &Path,
) -> Outcome {
    let offered = client.offer(agent, offer).await?;
    let space = agent.space()?;
    let page = (offer.roots().first()).and_then(|root| node.node.page_for(root));
    let json = json!({
        "car": offered.car.to_string(),
        "index": offered.index.to_string(),
        "claim": offered.claim.to_string(),
        "advertisement": offered.advertisement.to_string(),
        "entries": offered.entries,
        "sampled": offered.sampled,
        "round": offered.round,
        "receipt": offered.receipt.to_string(),
        "roots": offer.roots().iter().map(ToString::to_string).collect::<Vec<_>>(),
        "space": space,
        "page": page,
    });
    let mut lines = vec![format!("Offered {}", file.display())];
    lines.extend(offer.roots().iter().map(|root| field("root", root)));
    lines.extend([
        field("car", offered.car),
        field("index", offered.index),
        field("claim", offered.claim),
        field("advertisement", offered.advertisement),
        field(
            "entries",
            format_args!(
                "{}, of which the node checked {}",
                offered.entries, offered.sampled
            ),
        ),
        field("receipt", offered.receipt),
        field("space", space),
    ]);
    lines.extend(page.map(|url| field("page", url)));
    Ok((json, lines))
}

/// Names an unknown format now, and not after the CAR has been read.
fn read_index(path: &Path) -> Result<Vec<u8>, Failure> {
    let index = files::read(path)?;
    IndexReader::new(&index[..]).map_err(|error| {
        let path = path.display();
        Failure::new(format!(
            "{path}: {error}; leave --index out to have one made"
        ))
    })?;
    Ok(index)
}
