//! Serving many blocks of a chain in one answer, as a CAR.
//!
//! An answer is bounded and is built whole, so the limits on turns and on unread answers cover it,
//! and a slow reader holds no snapshot.

use std::sync::Arc;

use axum::{
    extract::{Query, State, rejection::QueryRejection},
    http::header,
    response::{IntoResponse, Response},
};
use schemars::JsonSchema;
use serde::Deserialize;
use waymark_protocol::{Cid, block::Block, car, schema::CidText};
use waymark_storage::{Snapshot, StoreError};

use super::{
    ApiError, Node,
    find::parse_cid,
    openapi::{Api, get},
    path::Path,
    service::Service,
};
use crate::{index::stretch, ops::readers::Visitor};

const CAR: &str = "application/vnd.ipld.car";

pub(super) fn routes() -> Api<Arc<Service>> {
    Api::about("Chains")
        .route(
            get(
                "/ipni/v1/chain/{cid}",
                "A stretch of a chain, the node's own or mirrored",
            )
            .note(
                "The advertisement comes first, and then those before it. Each is followed by all \
                 its entry blocks, or by none if they are not all held, do not fit, or belong to a \
                 context that has been removed.",
            )
            .cid("The newest advertisement that is wanted.")
            .query::<Extent>()
            .raw(200, CAR, "A CARv1, which may end before the chain does.")
            .or_not_found(),
            chain,
        )
        .route(
            get(
                "/ipni/v1/entries/{cid}",
                "An entry block, and those that it leads to",
            )
            .cid("The first block that is wanted.")
            .raw(200, CAR, "A CARv1, which may end before the entries do.")
            .or_not_found(),
            entries,
        )
}

#[derive(Deserialize, JsonSchema)]
struct Extent {
    /// An older advertisement, before which the answer ends.
    #[schemars(with = "Option<CidText>")]
    until: Option<String>,
    /// About how long the answer may be. The default, and the most, is 4 MiB.
    bytes: Option<u64>,
}

async fn chain(
    State(node): Node,
    visitor: Visitor,
    Path(from): Path<String>,
    extent: Result<Query<Extent>, QueryRejection>,
) -> Result<Response, ApiError> {
    let Query(Extent { until, bytes }) = extent?;
    let until = until.as_deref().map(parse_cid).transpose()?;
    let most_bytes = bytes.unwrap_or(stretch::MOST_BYTES);
    let gather =
        move |snapshot: &Snapshot, from| stretch::of_chain(snapshot, from, until, most_bytes);
    send(&node, visitor, parse_cid(&from)?, gather).await
}

async fn entries(
    State(node): Node,
    visitor: Visitor,
    Path(from): Path<String>,
) -> Result<Response, ApiError> {
    send(&node, visitor, parse_cid(&from)?, stretch::of_entries).await
}

async fn send(
    node: &Service,
    visitor: Visitor,
    from: Cid,
    gather: impl FnOnce(&Snapshot, Cid) -> Result<Vec<Block>, StoreError> + Send + 'static,
) -> Result<Response, ApiError> {
    let readers = Arc::clone(&node.readers);
    let archive = node.core.ledger.read(move |round| {
        let blocks = gather(&round.snapshot, from)?;
        if blocks.is_empty() {
            return Err(ApiError::not_found("this node does not hold that block"));
        }
        let lengths = blocks.iter().map(|block| block.bytes().len());
        readers.sent_blocks(round, visitor, from, lengths);
        Ok(car::encode(&[from], &blocks))
    });
    // The answer depends on what the node holds, which changes.
    let headers = [
        (header::CONTENT_TYPE, CAR),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    Ok((headers, archive.await?).into_response())
}
