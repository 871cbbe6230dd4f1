//! Metrics for Prometheus. Every label's values are the node's own words, so strangers can add no series.

mod gauges;
mod meters;
mod timer;

use std::{fmt, sync::Arc};

use prometheus_client::{encoding::text, registry::Registry};

pub(crate) use self::meters::{IngestMeters, LedgerMeters, RequestMeters};
use crate::{net::NetError, service::Service};

pub(crate) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Debug, thiserror::Error)]
pub(crate) enum ScrapeError {
    #[error(transparent)]
    Net(#[from] NetError),
    #[error(transparent)]
    Format(#[from] fmt::Error),
}

/// Every metric, as OpenMetrics text.
pub(crate) async fn scrape(node: &Arc<Service>) -> Result<String, ScrapeError> {
    let publishers = node.ingest.status(None).await;
    let roster = node.network.roster(&node.config).await?;
    let shared = Arc::clone(node);
    let write = node.ledger.read(move |round| {
        let (node, mut all, mut written) = (&*shared, Registry::default(), String::new());
        gauges::of_process(&mut all);
        let page = all.sub_registry_with_prefix("waymark");
        gauges::of_node(page, node, round);
        gauges::of_peers(page, &roster);
        // The rest is most wanted when the store is damaged.
        match publishers {
            Ok(lines) => gauges::of_publishers(page, &Vec::from_iter(lines.into_values())),
            Err(error) => tracing::error!("no metrics of publishers: {error}"),
        }
        node.ledger.meters().register(page);
        node.ingest.meters().register(page);
        node.meters.register(page);
        text::encode(&mut written, &all).map(|()| written)
    });
    Ok(write.await?)
}
