//! The resolver's routes under `/api/v1/`: who is behind a record.

mod attestations;
mod bearer;
mod delegations;
mod error;
mod health;
mod identities;
mod input;
mod offers;
mod page;
mod prover;
mod reputation;
mod revocations;
mod schemas;

use std::sync::Arc;

use axum::{
    Extension,
    extract::FromRequestParts,
    http::request::Parts,
    middleware::{from_fn, from_fn_with_state},
    response::{IntoResponse, Response},
};

use super::{ApiError, Caller, limits, limits::RateLimit, openapi::Api, unknown_route};
use crate::{
    http::{service::Service, turns},
    ledger::Sealed,
};

/// These routes share each client's `--api-rate`. The log's do not, since witnesses and auditors need many.
pub(super) fn routes(service: &Service) -> Api<Arc<Service>> {
    let (rate, clock) = (service.core.config.api_rate, &service.core.config.clock);
    Api::new()
        .merge(delegations::routes())
        .merge(attestations::routes())
        .merge(reputation::routes())
        .merge(schemas::routes())
        .merge(health::routes())
        .merge(revocations::routes())
        .merge(identities::routes())
        .merge(offers::routes())
        .refuse("/api/v1/{*unknown}", unknown_route)
        .wrap(|router| {
            router
                .route_layer(from_fn(bearer::mark_repeats))
                .route_layer(from_fn_with_state(
                    RateLimit::new(rate, rate, clock),
                    limits::rate_limited,
                ))
                .route_layer(from_fn_with_state(clock.clone(), error::restate))
        })
        .each(error::describe)
}

/// What a handler takes to read the store.
struct ReadAccess {
    node: Arc<Service>,
    caller: Caller,
}

impl FromRequestParts<Arc<Service>> for ReadAccess {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, node: &Arc<Service>) -> Result<Self, ApiError> {
        let caller = Extension::from_request_parts(parts, node).await;
        let Extension(caller) = caller.map_err(ApiError::internal)?;
        let node = Arc::clone(node);
        Ok(Self { node, caller })
    }
}

impl ReadAccess {
    /// Answers from the latest round, off the runtime, once the caller's turn has come.
    async fn answer<T: IntoResponse>(
        self,
        read: impl FnOnce(&Service, &Sealed) -> Result<T, ApiError> + Send + 'static,
    ) -> Result<Response, ApiError> {
        let (node, ledger) = (Arc::clone(&self.node), self.node.core.ledger.clone());
        let answer = move |round: &Sealed| read(&node, round).into_response();
        let work = async move { ledger.read(answer).await };
        turns::look_up(&self.node.core, self.caller, work).await
    }
}
