//! IPNI's publishing side: serving chains, and taking announces.

use std::{sync::Arc, time::Duration};

use axum::{
    Extension, Json,
    body::Body,
    extract::State,
    http::{HeaderMap, HeaderName, StatusCode, header},
    response::{IntoResponse, Response},
};
use waymark_protocol::{
    Cid, Multiaddr,
    block::{codec, sha256},
    ipni::{self, Announce, SignedHead},
};
use waymark_storage::Snapshot;

use super::{
    ApiError, Caller, Node, accept,
    openapi::{Api, CBOR, JSON, get, put},
    path::Path,
};
use crate::{
    http::service::Service,
    index::chain,
    ingest,
    ingest::{KnownHead, Lead},
    ledger::rows::ingest::Orders,
    lookup::AddressPolicy,
    ops::readers::Visitor,
    publish::announcer,
};

const LONGEST_ANNOUNCE: usize = 1 << 20;
const RETRY_AFTER: Duration = Duration::from_secs(30);
/// Any cache may keep a head, but must ask whether it still stands.
const REVALIDATE: (HeaderName, &str) = (header::CACHE_CONTROL, "no-cache");

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Chains")
        .route(
            get("/ipni/v1/ad/head", "The node's signed head")
                .conditional()
                .ok::<SignedHead>()
                .empty(204, "The chain is empty."),
            own_head,
        )
        .route(
            get(
                "/ipni/v1/ad/{cid}",
                "An advertisement or entry chunk, the node's own or mirrored",
            )
            .cid("The block's CID.")
            .raw(200, JSON, "The block, in DAG-JSON")
            .raw(200, CBOR, "or DAG-CBOR, as its CID says.")
            .or_not_found(),
            block,
        )
        .route(
            get(
                "/ipni/v1/heads",
                "The head of each chain that the node knows",
            )
            .ok::<Vec<KnownHead>>(),
            known_heads,
        )
        .route(
            get(
                "/ipni/v1/heads/{publisher}",
                "A publisher's signed head, if the node mirrors",
            )
            .peer_id("publisher")
            .conditional()
            .ok::<SignedHead>()
            .or_not_found(),
            mirrored_head,
        )
}

pub(super) fn announce_routes() -> Api<Arc<Service>> {
    let at = |path| {
        put(path, "Announce a chain's new head")
            .body::<Announce>()
            .raw_body(CBOR)
            .empty(204, "The announce is taken, and ingest follows.")
            .error(400, "invalid_announce")
            .error(403, "blocked")
    };
    Api::about("Chains")
        .route(at("/announce"), announce)
        .route(at("/ingest/announce"), announce)
}

fn head_response(request: &HeaderMap, signed: Vec<u8>) -> Response {
    let etag = format!("\"{}\"", hex::encode(sha256(&signed)));
    let headers = [(header::ETAG, &*etag), REVALIDATE];
    if accept::is_cached(request, &etag) {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (
        headers,
        [(header::CONTENT_TYPE, "application/json")],
        signed,
    )
        .into_response()
}

async fn own_head(
    State(node): Node,
    visitor: Visitor,
    request: HeaderMap,
) -> Result<Response, ApiError> {
    let Some(head) = node
        .core
        .ledger
        .read(|round| chain::head(&round.snapshot))
        .await?
    else {
        return Ok((StatusCode::NO_CONTENT, [REVALIDATE]).into_response());
    };
    node.readers.sent_head(visitor);
    let signed = SignedHead::sign(
        &node.profile.key.libp2p_keypair(),
        head,
        Some(&node.core.config.topic),
    );
    Ok(head_response(
        &request,
        signed.map_err(ApiError::internal)?.encode(),
    ))
}

async fn mirrored_head(
    State(node): Node,
    Path(publisher): Path<String>,
    request: HeaderMap,
) -> Result<Response, ApiError> {
    let publisher = super::providers::parse_peer_id(&publisher)?;
    let known = node
        .core
        .ledger
        .read(move |round| ingest::publisher(&round.snapshot, &publisher))
        .await?;
    let signed = known
        .filter(|known| known.is_shown())
        .and_then(|known| known.signed_head)
        .filter(|_| node.core.config.mirror);
    signed
        .map(|(_, signed)| head_response(&request, signed))
        .ok_or_else(|| ApiError::not_found("this node does not mirror that publisher"))
}

async fn known_heads(State(node): Node) -> Result<Json<Vec<KnownHead>>, ApiError> {
    let (own, others) = node
        .core
        .ledger
        .read(|round| {
            (
                chain::head(&round.snapshot),
                ingest::publishers(&round.snapshot),
            )
        })
        .await;
    let publisher = node.profile.key.peer_id();
    let policy = AddressPolicy::of(&node.core.config);
    let known_head = |publisher, head, addresses: Vec<Multiaddr>| {
        let shown = policy.shown(&addresses);
        let addresses = shown.iter().filter_map(|address| address.parse().ok());
        KnownHead::new(publisher, head, addresses.collect())
    };
    let own = own?.map(|head| {
        known_head(
            publisher,
            head,
            announcer::announce(&node.profile, head).addresses,
        )
    });
    let others = others?
        .into_iter()
        .filter(|known| known.is_shown())
        .filter_map(|known| Some(known_head(known.id, known.head?, known.addresses)));
    Ok(Json(own.into_iter().chain(others).collect()))
}

pub(super) fn held_block(snapshot: &Snapshot, cid: &Cid) -> Result<Vec<u8>, ApiError> {
    let block = snapshot
        .block(cid)?
        .filter(|block| block.size() <= ipni::MAX_BLOCK_LEN as u64)
        .ok_or_else(|| ApiError::not_found("this node does not hold that block"))?;
    Ok(block.to_vec()?)
}

async fn block(
    State(node): Node,
    visitor: Visitor,
    Path(cid): Path<String>,
) -> Result<Response, ApiError> {
    let cid: Cid = super::find::parse_cid(&cid)?;
    let content_type = match cid.codec() {
        codec::DAG_CBOR => "application/cbor",
        codec::DAG_JSON => "application/json",
        _ => {
            return Err(ApiError::not_found(
                "chains hold only DAG-CBOR and DAG-JSON",
            ));
        }
    };
    let readers = Arc::clone(&node.readers);
    let bytes = node.core.ledger.read(move |round| {
        let sent = |bytes: &Vec<u8>| readers.sent_blocks(round, visitor, cid, [bytes.len()]);
        held_block(&round.snapshot, &cid).inspect(sent)
    });
    let bytes = bytes.await?;
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "public, max-age=29030400, immutable"),
    ];
    Ok((headers, bytes).into_response())
}

async fn announce(
    State(node): Node,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    let body = node
        .core
        .limits
        .bodies
        .read(caller, body, LONGEST_ANNOUNCE)
        .await?;
    let json = headers
        .get(header::CONTENT_TYPE)
        .is_some_and(|value| value.as_bytes().starts_with(b"application/json"));
    let announce = if json {
        Announce::from_json(&body)
    } else {
        Announce::from_cbor(&body)
    };
    let announce = announce.map_err(|error| ApiError::bad_request("invalid_announce", error))?;
    let publisher = announce.addressed_peer().ok_or_else(|| {
        ApiError::bad_request(
            "invalid_announce",
            "an announce needs addresses that all end in /p2p/<publisher>",
        )
    })?;
    let orders = (node.core.ledger).look_up(move |round| Orders::of(&round.snapshot, publisher));
    if orders.await?.blocks(&node.core.config) {
        let reason = format!("this node's operator has not allowed the publisher {publisher}");
        return Err(ApiError::new(StatusCode::FORBIDDEN, "blocked", reason));
    }
    let lead = Lead {
        head: Some(announce.head),
        addresses: announce.addresses,
        ..Lead::default()
    };
    if !node.ingest.follow(publisher, lead) {
        let message = "too many publishers are being synced";
        return Err(ApiError::busy(message, RETRY_AFTER));
    }
    Ok(StatusCode::NO_CONTENT.into_response())
}
