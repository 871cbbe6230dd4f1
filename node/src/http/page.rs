//! The web page and the verifier, built into the program.

use std::sync::Arc;

use axum::{
    http::{Method, header},
    response::{IntoResponse, Response},
};

use super::{
    ApiError,
    openapi::{Api, get},
    path::Path,
    unknown_route,
};
use crate::http::service::Service;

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
const VERIFIER: File = ("/verify.js", include_str!("../../web/verify.js"));
const PARTS: &[File] = &files![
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

pub(super) fn routes() -> Api<Arc<Service>> {
    let page = get("/", "The web page")
        .note("A round's number, as in `/42`, is the same page.")
        .raw(200, "text/html", "");
    let verifier = get(VERIFIER.0, "The proof verifier, as a JavaScript module").raw(
        200,
        "text/javascript",
        "",
    );
    let parts = get("/page/{*file}", "A part of the web page")
        .path::<String>("file", "The names change between versions.")
        .raw(200, "text/javascript", "")
        .raw(200, "text/css", "")
        .raw(200, "image/svg+xml", "")
        .error(404, "unknown_route");
    Api::about("Node")
        .route(page, async || serve(PAGE))
        .route(verifier, async || serve(VERIFIER))
        .route(parts, part)
}

async fn part(Path(name): Path<String>) -> Result<Response, ApiError> {
    let file = PARTS
        .iter()
        .find(|(path, _)| path.strip_prefix("/page/") == Some(&name));
    file.copied().map(serve).ok_or_else(unknown_route)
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
