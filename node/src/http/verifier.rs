//! The verifier for browsers and Node.

use std::sync::Arc;

use axum::{Router, http::header, routing::get};

use crate::service::Service;

const MODULE: &str = include_str!("../../web/verify.js");

pub(super) fn routes() -> Router<Arc<Service>> {
    let headers = [
        (header::CONTENT_TYPE, "text/javascript; charset=utf-8"),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    Router::new().route("/verify.js", get((headers, MODULE)))
}
