//! Delegated Routing V1: who provides a CID, as IPFS clients ask.

use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::Arc,
    time::Instant,
};

use axum::{
    extract::{RawQuery, State},
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use base64::{Engine, prelude::BASE64_STANDARD};
use schemars::JsonSchema;
use serde::Serialize;
use url::form_urlencoded;
use waymark_protocol::{
    Multiaddr, ipni,
    schema::{CidText, PeerIdText, tag},
};

use super::{
    AnyNode, ApiError, accept, find,
    find::{HIT_CACHING, MISS_CACHING, NDJSON},
    openapi::{Api, get},
    path::Path,
};
use crate::{http::service::Core, lookup, lookup::Route};

/// How many providers a JSON answer has at most. An NDJSON answer has them all.
const MOST_JSON_PROVIDERS: usize = 100;
/// The name that stands, in a filter, for a record with no protocols, or with no addresses.
const UNKNOWN: &str = "unknown";

pub(super) fn routes() -> Api<Arc<Core>> {
    let not_served = || {
        let message = "of the routing API, only GET /routing/v1/providers/{cid} is served";
        ApiError::new(StatusCode::NOT_IMPLEMENTED, "not_implemented", message)
    };
    let unknown = || ApiError::bad_request("unknown_route", "there is no such route");
    let operation = get("/routing/v1/providers/{cid}", "Find the providers of a CID, as IPFS clients ask")
        .note("Each provider has one record, with the addresses and protocols of all its contexts and extended-provider entries. A miss is 200 with none.")
        .note("Both filters are lists with commas between. They ignore case, and `!` refuses a name.")
        .note("The rest of the routing API gives 501 `not_implemented`.")
        .path::<CidText>("cid", "Only its multihash counts.")
        .option("filter-protocols", "Keeps providers with any of these protocols. `unknown` stands for having none.")
        .option("filter-addrs", "Keeps addresses with any of these parts, and the providers that have one left. `unknown` keeps providers that had no address. A `/dnsaddr` may hide any transport, so it stays unless it is refused.")
        .ok::<PeerRecords>()
        .raw(200, NDJSON, "If `Accept` names NDJSON, every `PeerRecord`, one a line.")
        .error(422, "invalid_cid");
    Api::about("IPNI lookups")
        .route(operation, providers)
        .refuse("/routing/v1/providers/{cid}", not_served)
        .refuse("/routing/v1/providers", not_served)
        .refuse("/routing/v1/peers", not_served)
        .refuse("/routing/v1/peers/{peer}", not_served)
        .refuse("/routing/v1/ipns/{name}", not_served)
        .refuse("/routing/v1/dht/closest/peers/{key}", not_served)
        .refuse("/routing/v1", unknown)
        .refuse("/routing/v1/", unknown)
        .refuse("/routing/v1/{*unknown}", unknown)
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
    let (start, cache) = (Instant::now(), Arc::clone(&node.routes));
    let lookup = node.ledger.look_up(move |round| {
        lookup::routes(round, &cache, &multihash).map(|routes| {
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
        let body = serde_json::to_vec(&PeerRecords { peers });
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

#[derive(Serialize, JsonSchema)]
struct PeerRecords {
    #[serde(rename = "Providers")]
    #[schemars(length(max = MOST_JSON_PROVIDERS))]
    peers: Vec<Peer>,
}

/// A record of the `peer` schema.
#[derive(Serialize, JsonSchema)]
#[serde(tag = "Schema", rename = "peer")]
#[schemars(rename = "PeerRecord", transform = tag("Schema", "peer"))]
struct Peer {
    #[serde(rename = "ID")]
    #[schemars(with = "PeerIdText")]
    id: String,
    #[serde(rename = "Addrs")]
    addresses: BTreeSet<String>,
    /// Of Bitswap, Graphsync, the HTTP gateway and Filecoin's HTTP pieces.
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
            address.is_ok_and(|address| match address.protocol_stack().next() {
                // It may list any transport. Resolving it here would let a provider slow every lookup.
                Some("dnsaddr") => !address
                    .protocol_stack()
                    .any(|name| filter.refused.contains(name)),
                _ => filter.passes(address.protocol_stack()),
            })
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
