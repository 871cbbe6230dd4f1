//! `waymark offer`

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;
use url::Url;
use waymark_protocol::car::IndexReader;

use super::{
    Exit, Failure, Output,
    access::{AgentFlags, NodeFlags},
    bar::Bar,
    files,
    output::field,
    values,
};
use crate::client;

#[derive(Args)]
pub(super) struct Offer {
    /// A CARv1 or CARv2
    #[arg(value_name = "FILE.car")]
    car: PathBuf,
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

impl Offer {
    pub(super) async fn execute(self, output: Output) -> Result<Exit, Failure> {
        let index = self.index.as_deref().map(read_index).transpose()?;
        let credentials = self.agent.read()?;
        let bar = Bar::new();
        let mut offer = client::Offer::read_watched(&self.car, bar.watcher()).await?;
        if let Some(index) = index {
            offer = offer.with_index(index)?;
        }
        if let Some(url) = self.url {
            offer = offer.located_at(url);
        }
        let client = self.node.connect().await?;
        let agent = bar.suspend(|| credentials.agent(Some(client.key())))?;
        let offered = client.offer(&agent, &offer).await?;
        drop(bar);

        let space = agent.space()?;
        let page = (offer.roots().first()).and_then(|root| self.node.node.page_for(root));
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
        let mut lines = vec![format!("Offered {}", self.car.display())];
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
        output.result(&json, &lines)?;
        Ok(Exit::Done)
    }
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
