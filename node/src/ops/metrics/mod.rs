//! Metrics for Prometheus. Every label's values are the node's own words, so strangers can add no series.

mod gauges;

use std::{fmt, sync::Arc};

use prometheus_client::{encoding::text, registry::Registry};
use waymark_net::swarm::{NetError, Network};

use super::readers::Readers;
use crate::{
    base::{config::Config, meters::RequestMeters, tasks::Tasks},
    ingest::Ingest,
    ledger::Ledger,
    witness::Witness,
};

const PREFIX: &str = "waymark";
pub(crate) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Debug, thiserror::Error)]
pub(crate) enum ScrapeError {
    #[error(transparent)]
    Net(#[from] NetError),
    #[error(transparent)]
    Format(#[from] fmt::Error),
}

/// The parts that only a store's writer has. A replica lacks them, and so has fewer metrics.
pub(crate) struct WriterParts {
    pub(crate) config: Arc<Config>,
    pub(crate) network: Network,
    pub(crate) ingest: Ingest,
    pub(crate) witness: Arc<Witness>,
    pub(crate) readers: Arc<Readers>,
}

/// Every metric, as OpenMetrics text.
pub(crate) async fn scrape(
    ledger: &Ledger,
    tasks: &Tasks,
    requests: &RequestMeters,
    writer: Option<WriterParts>,
) -> Result<String, ScrapeError> {
    let mut all = Registry::default();
    let page = all.sub_registry_with_prefix(PREFIX);
    gauges::of_node(page, ledger, tasks);
    requests.register(page);
    if let Some(writer) = &writer {
        gauges::of_peers(
            page,
            &writer
                .network
                .roster(&writer.config.peers, &writer.config.named_peers)
                .await?,
        );
        // The other metrics are most wanted when the store is damaged.
        match writer.ingest.status(None).await {
            Ok(lines) => gauges::of_publishers(page, &Vec::from_iter(lines.into_values())),
            Err(error) => tracing::error!("no metrics of publishers: {error}"),
        }
        ledger.meters().register(page);
        writer.ingest.meters().register(page);
    }
    let write = ledger.read(move |round| {
        gauges::of_process(&mut all);
        if let Some(writer) = writer {
            gauges::of_writer(all.sub_registry_with_prefix(PREFIX), &writer, round);
        }
        let mut written = String::new();
        text::encode(&mut written, &all).map(|()| written)
    });
    Ok(write.await?)
}
