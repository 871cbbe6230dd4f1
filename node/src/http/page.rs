//! The web page and the verifier, built into the program.

use std::sync::Arc;

use axum::{
    Router,
    http::{Method, header},
    response::{IntoResponse, Response},
    routing::get,
};

use crate::service::Service;

/// Nothing from another host, nothing inline, and no text parsed as markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

/// A path under `web/`, and its text.
type File = (&'static str, &'static str);

macro_rules! files {
    ($($path:literal,)*) => {
        [$(($path, include_str!(concat!("../../web", $path)))),*]
    };
}

const PAGE: File = ("/", include_str!("../../web/index.html"));
const PARTS: &[File] = &files![
    "/verify.js",
    "/page/icon.svg",
    "/page/styles/frame.css",
    "/page/styles/parts.css",
    "/page/styles/theme.css",
    "/page/styles/trail.css",
    "/page/api.js",
    "/page/dom.js",
    "/page/failure.js",
    "/page/later.js",
    "/page/live.js",
    "/page/main.js",
    "/page/offerers.js",
    "/page/parts.js",
    "/page/paths.js",
    "/page/proofs.js",
    "/page/route.js",
    "/page/subject.js",
    "/page/trail.js",
    "/page/trust.js",
    "/page/verdict.js",
    "/page/views/chain.js",
    "/page/views/content.js",
    "/page/views/handle.js",
    "/page/views/home.js",
    "/page/views/key.js",
    "/page/views/lookup.js",
    "/page/views/network.js",
    "/page/views/provider.js",
    "/page/views/publishers.js",
    "/page/views/round.js",
    "/page/views/rounds.js",
];

pub(super) fn routes() -> Router<Arc<Service>> {
    (PARTS.iter().chain([&PAGE])).fold(Router::new(), |router, &file| {
        router.route(file.0, get(move || async move { serve(file) }))
    })
}

/// An `mth` reference, read as a URL, has a round's number as its path.
pub(super) fn for_round(method: &Method, path: &str) -> Option<Response> {
    let digits = path.strip_prefix('/')?;
    let is_round = digits.bytes().all(|byte| byte.is_ascii_digit());
    (is_round && matches!(*method, Method::GET | Method::HEAD)).then(|| serve(PAGE))
}

fn serve((path, text): File) -> Response {
    let content_type = match path.rsplit('.').next() {
        Some("js") => "text/javascript; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    };
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::CACHE_CONTROL, "no-cache"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
    ];
    (headers, text).into_response()
}
