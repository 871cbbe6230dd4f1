//! Writes: a bearer token and a request make an invocation, which goes through the one dispatcher.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use axum::{
    extract::{FromRequestParts, Request},
    http::{HeaderMap, StatusCode, header, request::Parts},
    middleware::Next,
    response::{IntoResponse, Response},
};
use serde::de::DeserializeOwned;
use waymark_protocol::{
    Cid,
    block::Block,
    identity::Did,
    ucan::{Ability, Bearer, Capability},
};

use super::{ApiError, ReadAccess};
use crate::{
    abilities::Success,
    http::{refusal, service::Service},
};

/// What a handler takes to write.
pub(super) struct WriteAccess {
    pub(super) reader: ReadAccess,
    pub(super) bearer: Arc<Bearer>,
    repeat: Repeat,
}

/// Whether a request was answered with the outcome of an earlier one.
#[derive(Clone, Default)]
struct Repeat(Arc<AtomicBool>);

/// A layer that marks the response to a repeat, which looks like the first and changed nothing.
pub(super) async fn mark_repeats(mut request: Request, next: Next) -> Response {
    let repeat = Repeat::default();
    request.extensions_mut().insert(repeat.clone());
    let response = next.run(request).await;
    let mark = (repeat.0.load(Ordering::Relaxed)).then_some([("idempotent-replayed", "true")]);
    (mark, response).into_response()
}

/// An invocation that had its effect.
pub(super) struct Written<T> {
    /// The receipt's `ok`.
    pub(super) ok: T,
    /// Whom it acted for.
    pub(super) resource: Did,
    /// The invocation's CID.
    pub(super) transaction: Cid,
}

fn unauthorized(message: impl ToString) -> ApiError {
    ApiError::new(StatusCode::UNAUTHORIZED, "unauthorized", message)
}

impl FromRequestParts<Arc<Service>> for WriteAccess {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, node: &Arc<Service>) -> Result<Self, ApiError> {
        Ok(Self {
            bearer: Arc::new(read_bearer(&parts.headers)?),
            repeat: parts.extensions.remove().unwrap_or_default(),
            reader: ReadAccess::from_request_parts(parts, node).await?,
        })
    }
}

fn read_bearer(headers: &HeaderMap) -> Result<Bearer, ApiError> {
    let credentials = headers.get(header::AUTHORIZATION);
    let (_, jwt) = credentials
        .and_then(|value| value.to_str().ok()?.split_once(' '))
        .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
        .ok_or_else(|| unauthorized("this route takes a UCAN in `Authorization: Bearer`"))?;
    let lists = headers.get_all("ucans").into_iter();
    let proofs = lists.flat_map(|list| list.to_str().unwrap_or_default().split(','));
    let proofs = proofs.map(str::trim).filter(|proof| !proof.is_empty());
    Bearer::decode(jwt.trim(), proofs)
        .map_err(|error| unauthorized(format!("the bearer token or a proof is malformed: {error}")))
}

impl WriteAccess {
    /// `named`, or else the one resource on which the token grants `A`.
    pub(super) fn resource<A: Ability>(&self, named: Option<Did>) -> Result<Did, ApiError> {
        let resource = named.map_or_else(|| self.bearer.resource(A::CAN), Ok);
        let invoked = Capability::new(Capability::ANY_RESOURCE, A::CAN);
        resource.map_err(|error| refusal::of_invocation(&invoked, error))
    }

    /// Whether [`Self::invoke`] gave the outcome of an earlier request.
    pub(super) fn is_repeat(&self) -> bool {
        self.repeat.0.load(Ordering::Relaxed)
    }

    /// Invokes `ability` for `resource`, or else for the one resource on which the token grants it.
    pub(super) async fn invoke<A: Ability, T: DeserializeOwned>(
        &self,
        resource: Option<Did>,
        ability: A,
        attachments: Vec<Block>,
    ) -> Result<Written<T>, ApiError> {
        let resource = self.resource::<A>(resource)?;
        let ReadAccess { node, caller } = &self.reader;
        let invoked = ability.on(&resource);
        let transaction = (self.bearer.invocation(&invoked))
            .map_err(|error| ApiError::bad_request("invalid_request", error))?;
        let _turn = node.core.limits.invocations.enter(*caller).await?;
        let success =
            (node.dispatcher).invoke_bearer(&self.bearer, &invoked, transaction, attachments);
        let Success { outcome, is_repeat } = success
            .await
            .map_err(|error| refusal::of_invocation(&invoked, error))?;
        let ok = outcome.result.map_err(ApiError::internal)?;
        self.repeat.0.store(is_repeat, Ordering::Relaxed);
        Ok(Written {
            ok: ipld_core::serde::from_ipld(ok).map_err(ApiError::internal)?,
            resource,
            transaction,
        })
    }
}
