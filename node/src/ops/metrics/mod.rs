//! Metrics for Prometheus. Every label's values are the node's own words, so strangers can add no series.

mod gauges;

use std::{fmt, sync::Arc};

use prometheus_client::{encoding::text, registry::Registry};

use crate::{
    http::service::{Core, Service},
    net::NetError,
};

pub(crate) const CONTENT_TYPE: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Debug, thiserror::Error)]
pub(crate) enum ScrapeError {
    #[error(transparent)]
    Net(#[from] NetError),
    #[error(transparent)]
    Format(#[from] fmt::Error),
}

/// Every metric, as OpenMetrics text. A replica has no `writer`, and so fewer.
pub(crate) async fn scrape(
    node: &Arc<Core>,
    writer: Option<Arc<Service>>,
) -> Result<String, ScrapeError> {
    let writer = match writer {
        Some(writer) => {
            let publishers = writer.ingest.status(None).await;
            let roster = writer.network.roster(&node.config).await?;
            Some((writer, publishers, roster))
        }
        None => None,
    };
    let shared = Arc::clone(node);
    let write = node.ledger.read(move |round| {
        let (node, mut all, mut written) = (&*shared, Registry::default(), String::new());
        gauges::of_process(&mut all);
        let page = all.sub_registry_with_prefix("waymark");
        gauges::of_node(page, node, round);
        node.meters.register(page);
        if let Some((writer, publishers, roster)) = writer {
            gauges::of_writer(page, &writer, round);
            gauges::of_peers(page, &roster);
            // The rest is most wanted when the store is damaged.
            match publishers {
                Ok(lines) => gauges::of_publishers(page, &Vec::from_iter(lines.into_values())),
                Err(error) => tracing::error!("no metrics of publishers: {error}"),
            }
            node.ledger.meters().register(page);
            writer.ingest.meters().register(page);
        }
        text::encode(&mut written, &all).map(|()| written)
    });
    Ok(write.await?)
}
