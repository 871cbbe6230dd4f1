//! Delegated Routing V1: who provides a CID, as IPFS clients ask.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
    time::Instant,
};

use axum::{
    Router,
    extract::{Path, RawQuery, State},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::{any, get},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde::Serialize;
use url::form_urlencoded;
use waymark_protocol::{Multiaddr, ipni};

use super::{
    AnyNode, ApiError, accept,
    find::{self, HIT_CACHING, MISS_CACHING, NDJSON},
};
use crate::{
    lookup::{self, Route},
    service::Core,
};

/// In a JSON answer. NDJSON has them all.
const MOST_JSON_PROVIDERS: usize = 100;
/// In a filter, it stands for a record with no protocols, or with no addresses.
const UNKNOWN: &str = "unknown";

pub(super) fn routes() -> Router<Arc<Core>> {
    let not_served = async || {
        let message = "of the routing API, only GET /routing/v1/providers/{cid} is served";
        ApiError::new(StatusCode::NOT_IMPLEMENTED, "not_implemented", message)
    };
    let unknown = async || ApiError::bad_request("unknown_route", "there is no such route");
    let api = Router::new()
        .route("/providers/{cid}", get(providers).fallback(not_served))
        .route("/providers", any(not_served))
        .route("/peers", any(not_served))
        .route("/peers/{peer}", any(not_served))
        .route("/ipns/{name}", any(not_served))
        .route("/dht/closest/peers/{key}", any(not_served))
        .fallback(unknown);
    Router::new().nest("/routing/v1", api)
}

async fn providers(
    State(node): AnyNode,
    Path(cid): Path<String>,
    RawQuery(query): RawQuery,
    request: HeaderMap,
) -> Result<Response, ApiError> {
    let status = StatusCode::UNPROCESSABLE_ENTITY;
    let multihash = find::multihash_of(&cid)
        .map_err(|_| ApiError::new(status, "invalid_cid", "that is not a CID"))?;
    let query = query.unwrap_or_default();
    let by_protocol = Filter::new(&query, "filter-protocols");
    let by_address = Filter::new(&query, "filter-addrs");
    let start = Instant::now();
    let lookup = node.ledger.look_up(move |round| {
        lookup::routes(round, &multihash).map(|routes| {
            let mut peers = merge(routes.iter());
            peers.retain_mut(|peer| peer.speaks(&by_protocol) && peer.narrow(&by_address));
            peers
        })
    });
    let mut peers = lookup.await?;
    node.meters.routing.record(start, peers.is_empty());

    let caching = if peers.is_empty() {
        MISS_CACHING
    } else {
        HIT_CACHING
    };
    let (content_type, body) = if accept::names_any(&request, &[NDJSON]) {
        (NDJSON, find::ndjson(&peers))
    } else {
        peers.truncate(MOST_JSON_PROVIDERS);
        let body = serde_json::to_vec(&BTreeMap::from([("Providers", peers)]));
        ("application/json", body)
    };
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, caching),
        (header::VARY, "Accept"),
        (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, OPTIONS"),
    ];
    Ok((headers, body.map_err(ApiError::internal)?).into_response())
}

/// A record of the `peer` schema.
#[derive(Serialize)]
#[serde(tag = "Schema", rename = "peer")]
struct Peer {
    #[serde(rename = "ID")]
    id: String,
    #[serde(rename = "Addrs")]
    addresses: BTreeSet<String>,
    #[serde(rename = "Protocols", skip_serializing_if = "BTreeSet::is_empty")]
    protocols: BTreeSet<&'static str>,
    /// For each protocol, the first metadata segment that named it.
    #[serde(flatten)]
    segments: BTreeMap<&'static str, String>,
}

/// One record for each provider, in the order in which they first appear.
///
/// Only registered transports are named. Private metadata can pass for a segment by
/// accident, and clients drop a provider whose protocols they do not know.
fn merge<'a>(routes: impl Iterator<Item = &'a Route>) -> Vec<Peer> {
    let (mut peers, mut places) = (Vec::new(), HashMap::new());
    for route in routes {
        let place = *places.entry(&route.provider).or_insert_with_key(|id| {
            peers.push(Peer {
                id: id.to_string(),
                addresses: BTreeSet::new(),
                protocols: BTreeSet::new(),
                segments: BTreeMap::new(),
            });
            peers.len() - 1
        });
        let peer = &mut peers[place];
        peer.addresses.extend(route.addresses.iter().cloned());
        for segment in ipni::segments(&route.metadata) {
            if let Some(name) = segment.transport.name()
                && peer.protocols.insert(name)
            {
                (peer.segments).insert(name, BASE64_STANDARD.encode(segment.bytes));
            }
        }
    }
    peers
}

impl Peer {
    fn speaks(&self, filter: &Filter) -> bool {
        let unknown = self.protocols.is_empty().then_some(UNKNOWN);
        filter.passes(self.protocols.iter().copied().chain(unknown))
    }

    /// Keeps the addresses that pass, and says whether the record is still wanted.
    fn narrow(&mut self, filter: &Filter) -> bool {
        if filter.is_empty() {
            return true;
        }
        if self.addresses.is_empty() {
            return filter.wanted.contains(UNKNOWN);
        }
        self.addresses.retain(|address| {
            let address = address.parse::<Multiaddr>();
            address.is_ok_and(|address| filter.passes(address.protocol_stack()))
        });
        !self.addresses.is_empty()
    }
}

/// A list of names with commas between them, in any case. `!` before a name refuses it.
#[derive(Default)]
struct Filter {
    wanted: BTreeSet<String>,
    refused: BTreeSet<String>,
}

impl Filter {
    fn new(query: &str, parameter: &str) -> Self {
        let mut filter = Self::default();
        let lists = form_urlencoded::parse(query.as_bytes()).filter(|(key, _)| key == parameter);
        for (_, list) in lists {
            for name in list.to_ascii_lowercase().split(',').map(str::trim) {
                match name.strip_prefix('!') {
                    Some(name) => filter.refused.insert(name.into()),
                    None if name.is_empty() => continue,
                    None => filter.wanted.insert(name.into()),
                };
            }
        }
        filter
    }

    fn is_empty(&self) -> bool {
        self.wanted.is_empty() && self.refused.is_empty()
    }

    fn passes<'a>(&self, names: impl Iterator<Item = &'a str>) -> bool {
        let mut wanted = self.wanted.is_empty();
        for name in names {
            if self.refused.contains(name) {
                return false;
            }
            wanted |= self.wanted.contains(name);
        }
        wanted
    }
}
