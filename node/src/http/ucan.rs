//! ucanto's CAR transport. Its errors are plain text, and a verdict is never one of them.

use std::sync::Arc;

use axum::{
    Extension,
    body::Body,
    extract::State,
    http::{HeaderMap, StatusCode, header},
    response::{IntoResponse, Response},
};
use waymark_protocol::{
    car::MAX_SECTION_LEN,
    ucan,
    ucan::{CONTENT_TYPE, Request},
};

use super::{
    ApiError, Caller, Node, accept,
    openapi::{Api, ErrorForm, post},
};
use crate::http::service::Service;

/// Room for an attached index and an attached CAR, each as large as a block may be, and tokens.
const LARGEST_REQUEST: usize = 2 * MAX_SECTION_LEN + (1 << 20);

pub(super) fn routes() -> Api<Arc<Service>> {
    let at = |path| {
        post(path, "Invoke abilities, by ucanto's CAR transport")
            .raw_body(CONTENT_TYPE)
            .raw(
                200,
                CONTENT_TYPE,
                "A receipt for each invocation, refused or not.",
            )
            .errors_as(ErrorForm::Text)
            .error(400, "invalid_request")
            .error(406, "not_acceptable")
            .error(415, "unsupported_type")
    };
    Api::about("Offers")
        .route(at("/"), answer)
        .route(at("/ucan"), answer)
}

async fn answer(
    State(node): Node,
    Extension(caller): Extension<Caller>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let receipts = execute(&node, caller, &headers, body).await;
    receipts.unwrap_or_else(|refusal| {
        let headers = [
            (header::CONTENT_TYPE, "text/plain"),
            (header::ACCEPT, CONTENT_TYPE),
        ];
        (headers, refusal.into_text()).into_response()
    })
}

async fn execute(
    node: &Arc<Service>,
    caller: Caller,
    headers: &HeaderMap,
    body: Body,
) -> Result<Response, ApiError> {
    check_types(headers)?;
    // The body is kept to the end, because it stands for the memory of the blocks that are decoded from it.
    let body = node
        .core
        .limits
        .bodies
        .read(caller, body, LARGEST_REQUEST)
        .await?;
    let _turn = node.core.limits.invocations.enter(caller).await?;
    let encoded = body.clone();
    let request = node
        .core
        .tasks
        .blocking(move || Request::decode(&encoded))
        .await;
    let request = request.map_err(|error| {
        ApiError::bad_request("invalid_request", format!("malformed request: {error}"))
    })?;
    let blocks = Arc::new(request.blocks);
    let mut receipts = Vec::new();
    // Invocations run in order, so that one can rely on those before it.
    for invocation in &request.invocations {
        match node.dispatcher.invoke(invocation, &blocks).await {
            Ok(receipt) => receipts.push(receipt),
            Err(error) => return Ok(ApiError::internal(error).into_response()),
        }
    }
    let receipts = ucan::Response::encode(&receipts);
    Ok(([(header::CONTENT_TYPE, CONTENT_TYPE)], receipts).into_response())
}

fn check_types(headers: &HeaderMap) -> Result<(), ApiError> {
    if headers
        .get(header::CONTENT_TYPE)
        .is_none_or(|given| given != CONTENT_TYPE)
    {
        let text = format!("the content type must be exactly {CONTENT_TYPE}");
        let status = StatusCode::UNSUPPORTED_MEDIA_TYPE;
        return Err(ApiError::new(status, "unsupported_type", text));
    }
    let acceptable = [CONTENT_TYPE, "application/*", "*/*"];
    if headers.contains_key(header::ACCEPT) && !accept::names_any(headers, &acceptable) {
        let text = format!("receipts are sent only as {CONTENT_TYPE}");
        let status = StatusCode::NOT_ACCEPTABLE;
        return Err(ApiError::new(status, "not_acceptable", text));
    }
    Ok(())
}
