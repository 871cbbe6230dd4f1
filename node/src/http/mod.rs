//! The node's HTTP routes: thin translations over the service, the same on TCP and on libp2p.

mod accept;
mod chain;
mod discovery;
mod error;
mod find;
mod gateway;
mod iil;
mod live;
mod log;
mod negotiate;
mod providers;
mod query;
mod routing;
mod server;
mod sync;
mod timestamps;
mod tls;
mod ucan;
mod upload;
mod verifier;
mod witness;

use std::sync::Arc;

use axum::{
    Router,
    body::{Body, to_bytes},
    extract::Request,
    http::{HeaderValue, Method, StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
};
use futures::future::BoxFuture;
use hyper::service::Service as _;
use hyper_util::service::TowerToHyperService;

use self::error::ApiError;
pub(crate) use self::{server::serve, tls::tls_acceptor};
use crate::service::Service;

const AIIP_PATHS: [&str; 5] = [
    "/iil/",
    "/sync/status",
    "/api/v1/mth/",
    "/api/v1/st/",
    "/api/v1/ts/",
];

/// What a handler takes to reach the node.
type Node = axum::extract::State<Arc<Service>>;

pub(crate) fn router(service: &Arc<Service>) -> Router {
    Router::new()
        .merge(chain::routes())
        .merge(discovery::routes())
        .merge(gateway::routes())
        .merge(iil::routes())
        .merge(log::routes(service))
        .merge(providers::routes())
        .merge(sync::routes())
        .merge(routing::routes())
        .merge(ucan::routes())
        .merge(upload::routes())
        .merge(verifier::routes())
        .merge(witness::routes())
        .fallback(async || {
            ApiError::new(
                StatusCode::NOT_FOUND,
                "unknown_route",
                "there is no such route",
            )
        })
        .layer(middleware::from_fn(for_browsers))
        // After the layer, which would cost the busiest routes several allocations each time.
        .merge(find::routes())
        .with_state(Arc::clone(service))
}

async fn for_browsers(request: Request, next: Next) -> Response {
    if request.method() == Method::OPTIONS {
        return preflight().await;
    }
    for_any_page(next.run(request).await)
}

async fn preflight() -> Response {
    for_any_page([
        (
            header::ACCESS_CONTROL_ALLOW_METHODS,
            "GET, HEAD, POST, PUT, OPTIONS",
        ),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, "*, authorization"),
        (header::ACCESS_CONTROL_MAX_AGE, "86400"),
    ])
}

/// Any page may call any route: nothing here trusts a cookie or the caller's address.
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

/// Answers an AIIP invocation of a lookup or of the log as the HTTP route does.
pub(crate) fn aiip_handler(
    router: Router,
) -> impl Fn(String) -> BoxFuture<'static, (u16, Vec<u8>)> {
    let routes = TowerToHyperService::new(router);
    move |path| {
        let request = Request::get(&path)
            .body(Body::empty())
            .ok()
            .filter(|_| AIIP_PATHS.iter().any(|prefix| path.starts_with(prefix)));
        let answer = request.map(|request| routes.call(request));
        Box::pin(async move {
            let response = match answer {
                Some(answer) => answer.await.into_response(),
                None => ApiError::new(
                    StatusCode::NOT_FOUND,
                    "unknown_route",
                    "only lookups and the log are invoked over AIIP",
                )
                .into_response(),
            };
            let status = response.status().as_u16();
            (
                status,
                to_bytes(response.into_body(), usize::MAX)
                    .await
                    .unwrap_or_default()
                    .into(),
            )
        })
    }
}
