//! ucanto's CAR transport. Its errors are plain text, and a verdict is never one of them.

use std::{sync::Arc, time::Duration};

use axum::{
    Extension, Router,
    body::Body,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
    routing::post,
};
use http_body_util::BodyExt;
use tokio::{
    sync::{Semaphore, SemaphorePermit},
    time::timeout,
};
use waymark_protocol::{
    car::MAX_SECTION_LEN,
    ucan::{self, CONTENT_TYPE, Request},
};

use super::{ApiError, Node, accept};
use crate::{abilities, service::Service};

/// Room for an attached index and an attached CAR, each as large as a block may be, and tokens.
const LARGEST_REQUEST: usize = 2 * MAX_SECTION_LEN + (1 << 20);
const BODY_TIMEOUT: Duration = Duration::from_secs(300);
/// Each request may hold this much whatever the others do. The limits on connections bound the sum.
const SMALL_REQUEST: usize = 64 << 10;
/// What all requests together may hold beyond that, until they are answered.
const SHARED_BYTES: usize = 256 << 20;
const RETRY_AFTER_SECONDS: u64 = 5;

type Refusal = (StatusCode, String);

pub(super) fn routes() -> Router<Arc<Service>> {
    Router::new()
        .route("/", post(execute))
        .route("/ucan", post(execute))
        .layer(Extension(Arc::new(Semaphore::new(SHARED_BYTES))))
}

async fn execute(
    State(node): Node,
    Extension(room): Extension<Arc<Semaphore>>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let (request, _share) = match read_request(&node, &room, &headers, body).await {
        Ok(read) => read,
        Err(refusal) => return refuse(refusal),
    };
    let blocks = Arc::new(request.blocks);
    let mut receipts = Vec::new();
    // In order, so that an invocation can rely on those before it.
    for invocation in &request.invocations {
        match abilities::invoke(&node, invocation, &blocks).await {
            Ok(receipt) => receipts.push(receipt),
            Err(error) => return ApiError::internal(error).into_response(),
        }
    }
    let body = ucan::Response::encode(&receipts);
    ([(header::CONTENT_TYPE, CONTENT_TYPE)], body).into_response()
}

fn refuse((status, text): Refusal) -> Response {
    let headers = [
        (header::CONTENT_TYPE, "text/plain"),
        (header::ACCEPT, CONTENT_TYPE),
    ];
    let retry = (status == StatusCode::SERVICE_UNAVAILABLE)
        .then_some([(header::RETRY_AFTER, RETRY_AFTER_SECONDS)]);
    (status, headers, retry, text).into_response()
}

fn malformed(error: impl std::error::Error) -> Refusal {
    (
        StatusCode::BAD_REQUEST,
        format!("malformed request: {error}"),
    )
}

async fn read_request<'a>(
    node: &Service,
    room: &'a Semaphore,
    headers: &HeaderMap,
    body: Body,
) -> Result<(Request, Option<SemaphorePermit<'a>>), Refusal> {
    if headers
        .get(header::CONTENT_TYPE)
        .is_none_or(|given| given != CONTENT_TYPE)
    {
        let text = format!("the content type must be exactly {CONTENT_TYPE}");
        return Err((StatusCode::UNSUPPORTED_MEDIA_TYPE, text));
    }
    let acceptable = [CONTENT_TYPE, "application/*", "*/*"];
    if headers.contains_key(header::ACCEPT) && !accept::names_any(headers, &acceptable) {
        let text = format!("receipts are sent only as {CONTENT_TYPE}");
        return Err((StatusCode::NOT_ACCEPTABLE, text));
    }
    let slow = |_| {
        (
            StatusCode::REQUEST_TIMEOUT,
            "the body came too slowly".into(),
        )
    };
    let (body, share) = timeout(BODY_TIMEOUT, buffer(body, room))
        .await
        .map_err(slow)??;
    let request = node.tasks.blocking(move || Request::decode(&body)).await;
    Ok((request.map_err(malformed)?, share))
}

/// The body, and its share of `room`. That is taken as bytes arrive, so promising them holds nothing.
async fn buffer(
    mut body: Body,
    room: &Semaphore,
) -> Result<(Vec<u8>, Option<SemaphorePermit<'_>>), Refusal> {
    let (mut bytes, mut share) = (Vec::new(), None::<SemaphorePermit>);
    while let Some(frame) = body.frame().await {
        let Ok(piece) = frame.map_err(malformed)?.into_data() else {
            continue;
        };
        let length = bytes.len() + piece.len();
        if length > LARGEST_REQUEST {
            let text = format!(
                "a request may have {LARGEST_REQUEST} bytes; upload larger content with store/add"
            );
            return Err((StatusCode::PAYLOAD_TOO_LARGE, text));
        }
        let more = length.saturating_sub(SMALL_REQUEST).min(piece.len());
        let more = room.try_acquire_many(more as u32).map_err(|_| {
            let text = "the node is holding too many large requests; try again shortly";
            (StatusCode::SERVICE_UNAVAILABLE, text.into())
        })?;
        match &mut share {
            Some(share) => share.merge(more),
            None => share = Some(more),
        }
        bytes.extend_from_slice(&piece);
    }
    Ok((bytes, share))
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;

    use futures::{FutureExt, StreamExt, stream};

    use super::*;

    #[test]
    fn a_stalled_request_keeps_out_large_ones_and_no_small_one() {
        let room = Semaphore::new(10);
        let send = |length| {
            buffer(vec![0; length].into(), &room)
                .now_or_never()
                .unwrap()
        };
        let pieces = [SMALL_REQUEST - 1, 5, 6].map(|length| Ok::<_, Infallible>(vec![0; length]));
        let stalled = Body::from_stream(stream::iter(pieces).chain(stream::pending()));
        let mut stalled = Box::pin(buffer(stalled, &room));
        assert!(stalled.as_mut().now_or_never().is_none());

        assert!(send(SMALL_REQUEST).is_ok());
        let refusal = refuse(send(SMALL_REQUEST + 1).unwrap_err());
        assert_eq!(refusal.status(), StatusCode::SERVICE_UNAVAILABLE);
        assert!(refusal.headers().contains_key(header::RETRY_AFTER));
        drop(stalled);
        assert!(send(SMALL_REQUEST + 10).is_ok());
    }
}
