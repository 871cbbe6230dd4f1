//! An advertisement that the node holds, decoded for people.

use std::sync::Arc;

use axum::{Json, extract::State};
use schemars::JsonSchema;
use serde::Serialize;
use waymark_protocol::ipni::{Advertisement, NO_ENTRIES};

use super::{
    ApiError, Node,
    chain::held_block,
    find::parse_cid,
    openapi::{Api, get},
    path::Path,
};
use crate::{http::service::Service, index::explain};

pub(super) fn routes() -> Api<Arc<Service>> {
    let operation = get(
        "/advertisements/{cid}",
        "An advertisement that the node holds, decoded",
    )
    .cid("The advertisement's CID.")
    .ok::<AdvertisementSummary>()
    .or_not_found();
    Api::about("Chains").route(operation, summary)
}

/// An advertisement, with its bytes put into words.
#[derive(Serialize, JsonSchema)]
struct AdvertisementSummary {
    /// `add`, `remove`, `update-metadata` or `update-provider`.
    action: &'static str,
    /// The advertisement before it on its chain.
    previous: Option<String>,
    /// The ContextID as the CID or the quoted text that it is, or else in base64.
    context: Option<String>,
    /// The first block of its multihashes.
    entries: Option<String>,
    #[serde(flatten)]
    source: Retrieval,
    /// Others that serve the same content.
    extended_providers: Vec<Retrieval>,
    /// The peer that signed it, if it is valid.
    signer: Option<String>,
    /// Why it is not valid.
    fault: Option<String>,
}

/// Where and how content is retrieved.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Source")]
struct Retrieval {
    /// A peer ID.
    provider: String,
    /// Its multiaddrs, as they were advertised.
    addresses: Vec<String>,
    /// One phrase for each part of the metadata.
    decoded_metadata: Vec<String>,
}

impl Retrieval {
    fn new(provider: &str, addresses: &[String], metadata: &[u8]) -> Self {
        Self {
            provider: provider.into(),
            addresses: addresses.into(),
            decoded_metadata: explain::metadata(metadata),
        }
    }
}

impl From<Advertisement> for AdvertisementSummary {
    fn from(ad: Advertisement) -> Self {
        let extended = ad.extended_providers.iter().flat_map(|all| &all.providers);
        let mut summary = Self {
            action: explain::action(&ad),
            previous: ad.previous.map(|cid| cid.to_string()),
            context: (!ad.context_id.is_empty()).then(|| explain::context(&ad.context_id)),
            entries: (ad.entries != NO_ENTRIES).then(|| ad.entries.to_string()),
            source: Retrieval::new(&ad.provider, &ad.addresses, &ad.metadata),
            extended_providers: extended
                .map(|other| Retrieval::new(&other.id, &other.addresses, &other.metadata))
                .collect(),
            signer: None,
            fault: None,
        };
        match ad.verify() {
            Ok(verified) => summary.signer = Some(verified.signer().to_string()),
            Err(fault) => summary.fault = Some(fault.to_string()),
        }
        summary
    }
}

async fn summary(
    State(node): Node,
    Path(cid): Path<String>,
) -> Result<Json<AdvertisementSummary>, ApiError> {
    let cid = parse_cid(&cid)?;
    let summary = node.core.ledger.read(move |round| {
        let advertisement = Advertisement::decode(cid.codec(), &held_block(&round.snapshot, &cid)?)
            .map_err(|error| ApiError::not_found(format!("not an advertisement: {error}")))?;
        Ok(Json(advertisement.into()))
    });
    summary.await
}
