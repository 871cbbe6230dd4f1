//! The node's HTTP routes: thin translations over the service, the same on TCP and on libp2p.

mod accept;
mod advertisement;
mod aiip;
mod bulk;
mod chain;
mod discovery;
mod error;
mod find;
mod gateway;
mod health;
mod iil;
mod limits;
mod live;
mod log;
mod monitor;
mod negotiate;
mod neighbours;
mod openapi;
mod page;
mod path;
mod providers;
pub(crate) mod published;
mod query;
mod refusal;
mod resolver;
mod routing;
mod server;
pub(crate) mod service;
mod sync;
mod timestamps;
mod tls;
mod turns;
mod ucan;
mod upload;
mod witness;

use std::sync::Arc;

use axum::{
    Extension, Router,
    extract::{Request, State},
    http::{HeaderValue, Method, StatusCode, Uri, header},
    middleware::{self, Next, from_fn_with_state},
    response::{IntoResponse, Response},
};
use waymark_protocol::PeerId;

pub(crate) use self::{
    aiip::Invoker,
    limits::{Caller, Limits},
    monitor::serve_monitor,
    server::{bind, serve},
    tls::tls_acceptor,
};
use self::{error::ApiError, openapi::Api};
use crate::{
    http::service::{Core, Service},
    ledger::LedgerError,
};

/// What a handler takes to reach the node.
type Node = State<Arc<Service>>;
/// What a handler takes if read replicas serve its route too.
type AnyNode = State<Arc<Core>>;

/// What replicas and writers both serve, but for [`find::routes`].
fn lookup_routes(core: &Arc<Core>) -> Api {
    iil::routes()
        .wrap(|router| router.route_layer(from_fn_with_state(Arc::clone(core), turns::costly)))
        .merge(health::routes())
        .merge(iil::query_routes())
        .merge(log::reading_routes(core))
        .merge(routing::routes())
        .with_state(Arc::clone(core))
}

fn finish(api: Api, core: &Arc<Core>) -> Api {
    api.merge(lookup_routes(core))
        .wrap(|router| router.layer(middleware::from_fn(for_browsers)))
        // These routes are merged after the layer, which would cost the busiest routes several allocations each time.
        .merge(find::routes().with_state(Arc::clone(core)))
}

pub(crate) fn replica_router(core: &Arc<Core>) -> Router {
    let refuse = async || {
        let message =
            "this is a read replica, which serves only lookups and proofs; ask its writer";
        ApiError::new(StatusCode::NOT_FOUND, "unknown_route", message)
    };
    finish(Api::new().wrap(|router| router.fallback(refuse)), core).into_router()
}

pub(crate) fn api(service: &Arc<Service>) -> Api {
    let core = &service.core;
    let costly = Api::new()
        .merge(advertisement::routes())
        .merge(bulk::routes())
        .merge(chain::routes())
        .merge(neighbours::routes())
        .merge(providers::routes())
        .merge(sync::routes())
        .merge(witness::routes())
        .wrap(|router| router.route_layer(from_fn_with_state(Arc::clone(core), turns::costly)));
    let fetching = from_fn_with_state(Arc::clone(core), turns::fetching);
    let api = Api::new()
        .merge(costly)
        .merge(chain::announce_routes())
        .merge(discovery::routes())
        .merge(gateway::routes().wrap(|router| router.route_layer(fetching)))
        .merge(log::signing_routes(core))
        .merge(page::routes())
        .merge(resolver::routes(service))
        .merge(sync::batch_routes())
        .merge(ucan::routes())
        .merge(upload::routes())
        .wrap(|router| router.fallback(page_or_unknown_route));
    finish(api.with_state(Arc::clone(service)), core)
}

async fn page_or_unknown_route(method: Method, uri: Uri) -> Result<Response, ApiError> {
    match page::for_round(&method, uri.path()) {
        Some(page) => Ok(page),
        None => Err(unknown_route()),
    }
}

fn unknown_route() -> ApiError {
    let message = "there is no such route";
    ApiError::new(StatusCode::NOT_FOUND, "unknown_route", message)
}

/// `router`, for requests that have their sender's peer ID as an extension.
pub(crate) fn for_peers(router: Router, service: &Arc<Service>) -> Router {
    router.layer(from_fn_with_state(Arc::clone(service), from_peer))
}

async fn from_peer(
    State(node): Node,
    Extension(peer): Extension<PeerId>,
    mut request: Request,
    next: Next,
) -> Response {
    let _under_way = node.core.tasks.requests.token();
    if node.core.tasks.closing.is_cancelled() {
        return ApiError::from(LedgerError::Stopped).into_response();
    }
    let caller = Caller::Peer(peer);
    request.extensions_mut().insert(caller);
    let answer = next.run(request).await;
    let answer = node
        .core
        .limits
        .send(answer, caller, None)
        .await
        .into_response();
    node.core.meters.answered(answer.status().as_u16());
    answer
}

async fn for_browsers(request: Request, next: Next) -> Response {
    if request.method() == Method::OPTIONS {
        return preflight().await;
    }
    let exposed = [(header::ACCESS_CONTROL_EXPOSE_HEADERS, "*")];
    for_any_page((exposed, next.run(request).await))
}

async fn preflight() -> Response {
    for_any_page([
        (
            header::ACCESS_CONTROL_ALLOW_METHODS,
            "GET, HEAD, POST, PUT, DELETE, OPTIONS",
        ),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "*, authorization"),
        (header::ACCESS_CONTROL_MAX_AGE, "86400"),
    ])
}

/// Any page may call any route: nothing here trusts a cookie or grants anything to an address.
fn for_any_page(response: impl IntoResponse) -> Response {
    let mut response = response.into_response();
    let headers = response.headers_mut();
    headers.insert(
        header::ACCESS_CONTROL_ALLOW_ORIGIN,
        HeaderValue::from_static("*"),
    );
    headers.insert(
        header::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    );
    response
}
