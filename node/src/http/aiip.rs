//! AIIP in front of the routes: for libp2p's streams, and as the gateway `POST /aiip`.

use std::sync::Arc;

use axum::{
    Extension, Json, Router,
    body::{Body, to_bytes},
    extract::{Request, State},
    http::{Method, StatusCode, header},
    middleware::{from_fn, from_fn_with_state},
    response::{IntoResponse, Response},
};
use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use bytes::Bytes;
use hyper::service::Service as _;
use hyper_util::service::TowerToHyperService;
use serde_json::json;
use waymark_net::{
    aiip,
    aiip::{Answer, CONTENT_TYPE, MAX_REQUEST, Server, UCAN_PATH},
};
use waymark_protocol::{
    PeerId,
    aiip::{Document, WELL_KNOWN},
    ucan,
};

use super::{
    ApiError, Caller, for_browsers,
    limits::{RateLimit, rate_limited},
    openapi::{ANY_STATUS, Api, get, post},
};
use crate::http::{published::Published, service::Service};

/// The gateway's rate is this many times `--api-rate`. Keys are free there, so without one
/// a single client could fill the replay guard.
const RATE_FACTOR: u32 = 10;

#[derive(Clone)]
pub(crate) struct Invoker {
    node: Arc<Service>,
    routes: TowerToHyperService<Router>,
    pub(crate) server: Arc<Server>,
    document: Arc<Document>,
}

impl Invoker {
    pub(crate) fn new(node: &Arc<Service>, routes: Router, published: Published) -> Self {
        let key = node.profile.key.clone();
        Self {
            node: Arc::clone(node),
            routes: TowerToHyperService::new(routes),
            server: Server::new(
                key,
                published.names,
                published.policy,
                node.core.config.clock.clone(),
            ),
            document: Arc::new(published.document),
        }
    }

    /// The gateway, and the document that leads to the node.
    pub(crate) fn routes(&self) -> Api {
        let rate = self.node.core.config.api_rate.saturating_mul(RATE_FACTOR);
        let limit = from_fn_with_state(
            RateLimit::new(rate, rate, &self.node.core.config.clock),
            rate_limited,
        );
        let invoke = post("/aiip", "Invoke a route with a signed AIIP envelope")
            .raw_body(CONTENT_TYPE)
            .raw(200, CONTENT_TYPE, "The node's signed envelope.")
            .raw(
                ANY_STATUS,
                CONTENT_TYPE,
                "The same, with the status that it holds.",
            );
        Api::about("AIIP")
            .route(invoke, gateway)
            .wrap(|router| router.route_layer(limit))
            .route(
                get(WELL_KNOWN, "The node's key and addresses").ok::<Document>(),
                document,
            )
            .wrap(|router| router.route_layer(from_fn(for_browsers)))
            .with_state(self.clone())
    }

    async fn read_envelope(&self, caller: Caller, body: Body) -> Result<Bytes, ApiError> {
        let bodies = &self.node.core.limits.bodies;
        bodies.read(caller, body, MAX_REQUEST as usize).await
    }

    /// Answers as the HTTP route does.
    async fn call(&self, caller: Caller, path: String, body: Vec<u8>) -> Answer {
        let answer = self.route(caller, &path, body).await;
        parts(answer.into_response()).await
    }

    async fn route(&self, caller: Caller, path: &str, body: Vec<u8>) -> Result<Response, ApiError> {
        if !aiip::is_invocable(path) {
            let message = "only /ucan, /iil/, /api/v1/ and the node's status are invoked over AIIP";
            return Err(ApiError::new(
                StatusCode::NOT_FOUND,
                "unknown_route",
                message,
            ));
        }
        let is_ucan = path == UCAN_PATH;
        let (method, kind) = match (is_ucan, body.is_empty()) {
            (true, _) => (Method::POST, ucan::CONTENT_TYPE),
            (false, false) => (Method::POST, "application/json"),
            (false, true) => (Method::GET, "application/json"),
        };
        let request = (Request::builder().method(method).uri(path))
            .header(header::CONTENT_TYPE, kind)
            .extension(caller)
            .body(Body::from(body))
            .map_err(|error| ApiError::bad_request("invalid_request", error))?;
        let mut answer = self.routes.call(request).await.into_response();
        if is_ucan {
            answer = as_json(answer).await;
        }
        self.node.core.limits.send(answer, caller, None).await
    }
}

impl aiip::Routes for Invoker {
    async fn read(&self, peer: PeerId, body: Body) -> Result<Bytes, Answer> {
        match self.read_envelope(Caller::Peer(peer), body).await {
            Ok(envelope) => Ok(envelope),
            Err(refusal) => Err(parts(refusal.into_response()).await),
        }
    }

    async fn invoke(&self, peer: PeerId, path: String, body: Vec<u8>) -> Answer {
        self.call(Caller::Peer(peer), path, body).await
    }
}

async fn parts(answer: Response) -> Answer {
    let status = answer.status().as_u16();
    let body = to_bytes(answer.into_body(), usize::MAX).await;
    (status, body.unwrap_or_default())
}

/// ucanto's transport answers with a CAR, and refuses in plain text.
async fn as_json(answer: Response) -> Response {
    let (status, (_, body)) = (answer.status(), parts(answer).await);
    if status.is_success() {
        return Json(json!(BASE64_URL_SAFE_NO_PAD.encode(body))).into_response();
    }
    let code = match status {
        StatusCode::TOO_MANY_REQUESTS => "rate_limited",
        StatusCode::SERVICE_UNAVAILABLE => "busy",
        _ if status.is_server_error() => "internal_error",
        _ => "invalid_request",
    };
    ApiError::new(status, code, String::from_utf8_lossy(&body)).into_response()
}

/// Limits count against whoever brought the envelope, and not against its signer.
async fn gateway(
    State(invoker): State<Invoker>,
    Extension(caller): Extension<Caller>,
    body: Body,
) -> Result<Response, ApiError> {
    let envelope = invoker.read_envelope(caller, body).await?;
    let call = |path, body| invoker.call(caller, path, body);
    let sealed = Arc::clone(&invoker.server).answer(None, envelope, call);
    let sealed = sealed.await.map_err(ApiError::internal)?;
    let status = StatusCode::from_u16(sealed.status).map_err(ApiError::internal)?;
    let kind = [(header::CONTENT_TYPE, CONTENT_TYPE)];
    Ok((status, kind, sealed.envelope).into_response())
}

async fn document(State(invoker): State<Invoker>) -> Response {
    Json(&*invoker.document).into_response()
}
