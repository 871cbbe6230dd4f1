//! Reading what a request says.

use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Request};
use serde::de::DeserializeOwned;
use waymark_protocol::{identity::Did, iil::Uid, ipni::parse_peer_id};

use super::{ApiError, ReadAccess};
use crate::http::{negotiate::json_object, openapi::Operation, service::Service};

const LARGEST_BODY: usize = 256 << 10;

/// A body in JSON, of at most `LARGEST` bytes.
pub(super) struct JsonBody<T, const LARGEST: usize = LARGEST_BODY>(pub(super) T);

impl<T: DeserializeOwned, const LARGEST: usize> FromRequest<Arc<Service>> for JsonBody<T, LARGEST> {
    type Rejection = ApiError;

    async fn from_request(request: Request, node: &Arc<Service>) -> Result<Self, ApiError> {
        let (mut head, body) = request.into_parts();
        let ReadAccess { caller, .. } = ReadAccess::from_request_parts(&mut head, node).await?;
        let body = node.core.limits.bodies.read(caller, body, LARGEST).await?;
        json_object(&body).map(Self).map_err(|error| {
            ApiError::bad_request(
                "invalid_request",
                format!("the body is not as expected: {error}"),
            )
        })
    }
}

/// A DID, or a peer ID that stands for the `did:key` of the same key.
pub(super) fn principal(text: &str) -> Result<Did, ApiError> {
    let of_peer = || Did::from_peer_id(&parse_peer_id(text)?);
    (text.parse().or_else(|error| of_peer().ok_or(error)))
        .map_err(|error| ApiError::bad_request("invalid_did", error))
}

pub(super) fn uid(text: &str) -> Result<Uid, ApiError> {
    text.parse()
        .map_err(|error| ApiError::bad_request("invalid_request", error))
}

impl Operation {
    /// A parameter of the path that [`principal`] reads.
    pub(super) fn principal(self, name: &'static str) -> Self {
        self.path::<String>(name, "A DID or a peer ID.")
            .error(400, "invalid_did")
    }
}
